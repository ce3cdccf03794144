"""The meters that an organization has to report for, and what each owes next."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

from django.db.models import Exists, F, OuterRef, Subquery, Value

from accounts.models import Designation, MeterMembership, Unit
from accounts.rules.classes import SELF_REPORTING_CLASSES, longest_period_months
from core.collector import collector_paused
from core.models import Registry
from core.periods import ONE_DAY, Period, month_start
from generation.models import Report
from generation.rules.deadlines import Schedule, Standing

_UNIT_FIELDS = ("pk", "name", "generator_id", "unit_class", "commenced", "created_at")


@dataclass(slots=True)
class Duty:
    organization_id: int
    unit_pk: int
    name: str
    generator_id: int
    qre_unit_id: str
    unit_class: str
    schedule: Schedule
    next_period: Period
    deadline: date
    standing: Standing


@collector_paused()
def duties(registry: Registry, today: date, organization_id: int | None = None) -> list[Duty]:
    """A QRE's designated meters, and a holder's self-reporting ones that have no QRE."""
    elsewhere = _time_on_other_meters(organization_id)
    found = []
    for row in _meters(organization_id):
        pk, name, number, unit_class, commenced, created, reported, owner, unit_id, start, end = row
        # A meter's first report may begin on any day, so nothing is owed from before it joined.
        begin = reported + ONE_DAY if reported else max(commenced, month_start(created.date()))
        begin, last_day = max(begin, start or date.min), end or date.max
        for joined, left in elsewhere.get(pk, ()):
            if joined > begin:
                last_day = min(last_day, joined - ONE_DAY)
            elif left == date.max:
                last_day = date.min
            else:
                begin = max(begin, left + ONE_DAY)
        if begin <= last_day:
            months = longest_period_months(unit_class)
            by_calendar = reported != begin - ONE_DAY
            schedule = Schedule(
                begin, months, registry.reporting_window_days, last_day, by_calendar
            )
            owed = _next_owed(schedule, today)
            found.append(Duty(owner, pk, name, number, unit_id, unit_class, schedule, *owed))
    return found


@lru_cache(maxsize=1024)
def _next_owed(schedule: Schedule, today: date) -> tuple[Period, date, Standing]:
    period = next(schedule.periods())
    return period, schedule.deadline(period), schedule.standing(period, today)


def _meters(organization_id: int | None) -> Iterator[tuple[Any, ...]]:
    accepted = Designation.objects.filter(status=Designation.Status.ACCEPTED)
    designated = accepted.filter(unit__is_active=True)
    own = Unit.objects.filter(
        ~Exists(accepted.filter(unit=OuterRef("pk"), end=None)),
        is_active=True,
        unit_class__in=sorted(SELF_REPORTING_CLASSES),
    )
    if organization_id:
        designated, own = designated.filter(qre=organization_id), own.filter(holder=organization_id)
    yield from designated.values_list(
        *(f"unit__{field}" for field in _UNIT_FIELDS),
        _last_reported_day("unit"),
        *("qre", "qre_unit_id", "start", "end"),
    ).order_by("unit", F("start").asc(nulls_first=True))

    last_designated = accepted.filter(unit=OuterRef("pk")).order_by("-end").values("end")[:1]
    columns = (_last_reported_day("pk"), "holder", Value(""), Subquery(last_designated))
    for *row, qre_left in own.values_list(*_UNIT_FIELDS, *columns):
        yield *row, qre_left and qre_left + ONE_DAY, None


def _last_reported_day(unit: str) -> Subquery:
    latest = Report.objects.filter(unit=OuterRef(unit)).order_by("-begin_date")
    return Subquery(latest.values("end_date")[:1])


def _time_on_other_meters(organization_id: int | None) -> dict[int, list[tuple[date, date]]]:
    stays = MeterMembership.objects.order_by(F("start").asc(nulls_first=True))
    if organization_id:
        designated = Designation.objects.filter(qre=organization_id).values("unit")
        held = Unit.objects.filter(holder=organization_id).values("pk")
        stays = stays.filter(unit__in=designated.union(held))
    by_unit = defaultdict(list)
    for unit, start, end in stays.values_list("unit", "start", "end"):
        by_unit[unit].append((start or date.min, end or date.max))
    return by_unit
