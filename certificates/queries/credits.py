"""Reading what issuance has credited and carried."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Max, QuerySet, Sum

from accounts.models import Unit
from certificates.models import Batch, Carry, Credit
from certificates.rules.carry import Source
from core.periods import month_start


def credits_behind(batch: Batch) -> QuerySet[Credit]:
    """The report revisions whose energy made a batch. An imported batch has none."""
    credits = Credit.objects.filter(vintage=batch.vintage, batch=batch.pk)
    return credits.filter(unit=batch.unit_id).order_by("pk") if batch.unit_id else credits.none()


def credited_reports(report_pks: Collection[int]) -> dict[int, tuple[int, int]]:
    credits = Credit.objects.filter(report__among=report_pks).values_list("report_id")
    return {pk: (last, int(wh)) for pk, last, wh in credits.annotate(Max("revision"), Sum("wh"))}


def credited_members(batches: QuerySet[Batch]) -> dict[int, set[int]]:
    """The units whose energy is in each of these that is a group's batch."""
    credits = Credit.objects.filter(
        unit__in=batches.values("unit"), batch__in=batches, member__isnull=False
    )
    members = defaultdict(set)
    for batch, member in credits.values_list("batch", "member"):
        members[batch].add(member)
    return dict(members)


def last_credited(unit_pks: Collection[int]) -> dict[int, date]:
    """Here, or by the old registry before a takeover."""
    if not unit_pks:
        return {}
    taken_over = Unit.with_groups.filter(pk__among=unit_pks, issued_through__isnull=False)
    last = {
        pk: month_start(day) for pk, day in taken_over.values_list("pk", "issued_through") if day
    }
    for field in ("unit", "member"):
        credits = Credit.objects.filter(**{f"{field}__among": unit_pks})
        for pk, vintage in credits.values_list(field).annotate(Max("vintage")):
            last[pk] = max(vintage, last.get(pk, vintage))
    return last


def carry_by_source(unit_pks: Collection[int]) -> dict[Source, int]:
    rows = Carry.objects.filter(unit__among=unit_pks).values_list("unit_id", "fuel", "wh")
    return {(unit, fuel): wh for unit, fuel, wh in rows}


def carry_of_units(unit_pks: Collection[int]) -> dict[int, dict[str, int]]:
    carried: dict[int, dict[str, int]] = {pk: {} for pk in unit_pks}
    for (pk, fuel), wh in sorted(carry_by_source(unit_pks).items()):
        carried[pk][fuel] = wh
    return carried


def carry_of_unit(unit_pk: int) -> dict[str, int]:
    return carry_of_units([unit_pk])[unit_pk]
