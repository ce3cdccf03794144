"""What each organization had and did in a month, for the operator to bill from."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import NamedTuple

from django.db.models import BigIntegerField, Count, Max, Min, OuterRef, Subquery, Sum
from django.db.models.functions import Coalesce
from django.utils import timezone
from django_scopes import get_scope

from accounts.models import FormerHolder, Organization, Unit
from certificates.models import Entry, Seal
from certificates.models.batches import QUANTITY
from core.exports import ExportTable
from core.models import AuditEntry, Registry
from core.periods import add_months, format_vintage, month_start

# The column that each kind of operation adds to, and whether it counts for whoever received.
_COUNTED: dict[str, tuple[str, bool]] = {
    Seal.Kind.ISSUE: ("issued", True),
    Seal.Kind.ACCEPT: ("transferred", False),
    Seal.Kind.FORWARD: ("transferred", False),
    Seal.Kind.RETIRE: ("retired", False),
    Seal.Kind.RESERVE: ("reserved", False),
    Seal.Kind.EXPORT: ("exported", False),
    Seal.Kind.IMPORT: ("imported", True),
}
_REACTIVATED = "unit.reactivated"


class MonthActivity(NamedTuple):
    organization: str
    month: str
    units: int = 0
    issued: int = 0
    transferred: int = 0
    retired: int = 0
    reserved: int = 0
    exported: int = 0
    imported: int = 0


def activity_in(registry: Registry, month: date) -> list[MonthActivity]:
    """By name. An organization with nothing to count is left out."""
    start, end = (datetime.combine(add_months(month, n), time(), registry.zone) for n in (0, 1))
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for holder, units in _active_units(registry, month, start, end):
        counts[holder]["units"] = units
    seals = Seal.objects.filter(kind__in=_COUNTED, at__gte=start, at__lt=end)
    moved = Entry.objects.filter(seal__in=seals).values_list(
        "seal__kind", "from_holder", "to_holder"
    )
    for kind, sender, receiver, quantity in moved.annotate(total=Sum(QUANTITY)):
        column, for_receiver = _COUNTED[kind]
        counts[receiver if for_receiver else sender][column] += int(quantity)
    names = Organization.objects.filter(pk__among=counts).values_list("pk", "name")
    return sorted(MonthActivity(name, format_vintage(month), **counts[pk]) for pk, name in names)


def _active_units(
    registry: Registry, month: date, start: datetime, end: datetime
) -> list[tuple[int, int]]:
    """By the holder of that vintage, the units that were active at any time in it."""
    # A month before the registry was made is history that was replayed with --as-of.
    is_replayed = end <= registry.created_at
    known = {"commenced__lt": end.date()} if is_replayed else {"created_at__lt": end}
    was_active = _switched_units(start, end)
    units = Unit.objects.filter(**known)
    units = units.filter(generator_id__among=[n for n, was in was_active.items() if was]) | (
        units.filter(is_active=True).exclude(generator_id__among=was_active)
    )
    former = FormerHolder.objects.filter(unit=OuterRef("pk"), last_vintage__gte=month)
    then = Subquery(former.order_by("last_vintage").values("holder")[:1])
    held = units.annotate(held_by=Coalesce(then, "holder", output_field=BigIntegerField()))
    return list(held.values_list("held_by").annotate(Count("pk")))


def _switched_units(start: datetime, end: datetime) -> dict[int, bool]:
    """For each generator that was made inactive or active since `start`: whether it counts.

    A unit has only its present state, so the audit log gives the earlier ones.
    """
    switches = AuditEntry.objects.filter(
        action__in=["unit.deactivated", _REACTIVATED], at__gte=start
    )
    was_active: dict[int, bool] = {}
    for action, at, facts in switches.order_by("at", "pk").values_list("action", "at", "after"):
        for number in (facts or {})["generator_ids"]:
            was_active.setdefault(number, action != _REACTIVATED or at < end)
    return was_active


def _rows() -> Iterator[MonthActivity]:
    registry = get_scope()["registry"]
    sealed = Seal.objects.aggregate(Min("at"), Max("at")).values()
    days = [registry.today(at) for at in (*sealed, registry.created_at, timezone.now()) if at]
    month = month_start(min(days))
    while month <= max(days):
        yield from activity_in(registry, month)
        month = add_months(month, 1)


TABLE = ExportTable("activity", MonthActivity._fields, _rows)
