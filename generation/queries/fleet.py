"""A month of an organization's customer-sited systems, in a fixed number of queries."""

from collections import defaultdict
from datetime import date
from typing import Any

from django.db.models import FloatField, Max, Min, OuterRef, QuerySet, Subquery, Sum
from django.db.models.functions import Cast

from accounts.models import FormerHolder, MeterMembership, Unit
from accounts.queries.public_names import CUSTOMER_SITED
from accounts.queries.units import covering, current_designations, current_units
from core.actors import Actor
from core.periods import add_months, month_end, month_start
from generation.queries.reports import visible_reports
from generation.rules.fleet import Output, System

_MONTHS_LOOKED_BACK = 3


def fleet_units(actor: Actor, today: date) -> QuerySet[Unit]:
    return current_units(actor, today).filter(CUSTOMER_SITED, is_active=True)


def latest_month(actor: Actor, today: date) -> date:
    """The last finished month, or a recent one if nothing has been reported for that yet."""
    months = [add_months(month_start(today), -back) for back in range(1, _MONTHS_LOOKED_BACK + 1)]
    reports = visible_reports(actor).filter(unit__in=fleet_units(actor, today))
    return next((month for month in months if reports.filter(vintage=month).exists()), months[0])


def systems_in(actor: Actor, today: date, month: date) -> list[System]:
    """Each meter that was the actor's to watch in the month. A shared one counts once."""
    last_day = month_end(month)
    members = MeterMembership.objects.filter(covering(last_day))
    units = fleet_units(actor, today).filter(commenced__lte=last_day)
    units = units.exclude(pk__in=members.values("unit"))
    if not actor.is_administrator:
        own = actor.organization_id
        others = FormerHolder.objects.filter(last_vintage__gte=month).exclude(holder=own)
        reported = current_designations(month).filter(covering(last_day), qre=own)
        held = units.filter(holder=own).exclude(pk__in=others.values("unit"))
        units = held | units.filter(pk__in=reported.values("unit")) if actor.is_qre else held
    added: dict[int, float] = defaultdict(float)
    for pk, nameplate_mw in members.values_list("primary", "unit__nameplate_mw"):
        added[pk] += float(nameplate_mw)
    numbers = [Cast(name, FloatField()) for name in ("latitude", "longitude", "nameplate_mw")]
    # The old registry had that month, so to lack a report of it is not to be silent.
    units = units.exclude(issued_through__gte=last_day)
    rows = list(units.values_list("pk", "fuel", "state", *numbers))
    pks = [row[0] for row in rows]
    now, then = _outputs(actor, pks, month), _outputs(actor, pks, add_months(month, -12))
    # A meter that is read less often may have this month inside a later report.
    unread = [pk for pk in pks if pk not in now]
    spanning = visible_reports(actor).filter(
        unit__among=unread, begin_date__lte=last_day, end_date__gte=month
    )
    for pk, wh, begin, end in spanning.values_list("unit", "wh", "begin_date", "end_date"):
        days = (end - begin).days + 1
        inside = (min(end, last_day) - max(begin, month)).days + 1
        now[pk] = Output(wh * inside // days, inside)
    return [
        System(pk, fuel, state, north, east, mw + added[pk], now.get(pk), then.get(pk))
        for pk, fuel, state, north, east, mw in rows
    ]


def _outputs(actor: Actor, pks: list[int], month: date) -> dict[int, Output]:
    reports = visible_reports(actor).filter(vintage=month, unit__among=pks)
    sums = reports.values_list("unit", "unit__commenced").annotate(
        Sum("wh"), Min("begin_date"), Max("end_date")
    )
    return {
        pk: Output(int(wh), max((end - max(begin, commenced)).days + 1, 1))
        for pk, commenced, wh, begin, end in sums
    }


def describe_units(actor: Actor, pks: list[int], month: date) -> dict[int, dict[str, Any]]:
    """What the list shows of each, with the last day that it had reported by the month's end."""
    reports = visible_reports(actor).filter(unit=OuterRef("pk"), begin_date__lte=month_end(month))
    last = Subquery(reports.order_by("-begin_date").values("end_date")[:1])
    units = Unit.objects.filter(pk__among=pks).annotate(last_reported=last)
    fields = ("pk", "generator_id", "name", "address", "holder__name", "last_reported")
    return {unit["pk"]: unit for unit in units.values(*fields)}
