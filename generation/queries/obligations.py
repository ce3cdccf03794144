"""The meters that an organization has to report for, and what each owes next."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from django.db.models import Exists, F, OuterRef, Q, Subquery

from accounts.models import Designation, FormerHolder, MeterMembership, Unit
from accounts.queries.tenures import with_class
from accounts.rules.classes import SELF_REPORTING_CLASSES, longest_period_months
from core.garbage_collection import gc_paused
from core.models import Registry
from core.periods import ONE_DAY, Period, month_end, month_start
from generation.models import NoDataPeriod, Report
from generation.queries.reports import last_reported_day
from generation.rules.deadlines import DueStatus, Schedule

_UNIT_FIELDS = ("pk", "generator_id", "commenced", "created_at")
_ACCEPTED = Designation.Status.ACCEPTED


class _Time(NamedTuple):
    """One holder's time with a unit, and what the unit was to them."""

    start: date
    end: date
    holder: int
    name: str
    unit_class: str
    is_active: bool


_Former = dict[int, list[_Time]]


@dataclass(slots=True)
class ReportingObligation:
    organization_id: int
    unit_pk: int
    name: str
    generator_id: int
    qre_unit_id: str
    unit_class: str
    schedule: Schedule
    next_period: Period
    deadline: date
    standing: DueStatus


@gc_paused()
def reporting_obligations(
    registry: Registry,
    today: date,
    organization_id: int | None = None,
    unit_pks: Collection[int] | None = None,
) -> list[ReportingObligation]:
    """A QRE's designated meters, and a holder's self-reporting ones that have no QRE.

    Without `unit_pks` it works out every meter. A page should read an `Agenda`.
    """
    concerned = _concerning(organization_id) if unit_pks is None else _among(unit_pks)
    elsewhere, former = _time_on_other_meters(concerned), _former_times(concerned)
    mid_month = _no_data_ends_off_cycle(concerned)
    found = []
    for row in chain(
        _designated(organization_id, unit_pks, former),
        _self_reported(organization_id, unit_pks, former),
    ):
        pk, number, commenced, created, reported, time, owner, unit_id, start, last_day = row
        name, unit_class = time.name, time.unit_class
        # A first report may begin on any day, so months before registration are not owed.
        if reported:
            begin = max(commenced, reported + ONE_DAY)
        else:
            begin = max(commenced, month_start(registry.today(created)))
        begin = max(begin, start)
        for joined, left in elsewhere.get(pk, ()):
            if joined > begin:
                last_day = min(last_day, joined - ONE_DAY)
            elif left == date.max:
                last_day = date.min
            else:
                begin = max(begin, left + ONE_DAY)
        if begin <= last_day:
            months = longest_period_months(unit_class)
            by_calendar = reported != begin - ONE_DAY or (pk, reported) in mid_month
            schedule = Schedule(
                begin, months, registry.reporting_window_days, last_day, by_calendar
            )
            owed = _next_owed(schedule, today)
            found.append(
                ReportingObligation(owner, pk, name, number, unit_id, unit_class, schedule, *owed)
            )
    return found


@lru_cache(maxsize=1024)
def _next_owed(schedule: Schedule, today: date) -> tuple[Period, date, DueStatus]:
    period = next(schedule.periods())
    return period, schedule.deadline(period), schedule.due_status(period, today)


def _designated(
    organization_id: int | None, unit_pks: Collection[int] | None, former: _Former
) -> Iterator[tuple[Any, ...]]:
    """A row for each holder's part of each designation, as a report cannot span two."""
    designated = Designation.objects.filter(_among(unit_pks), status=_ACCEPTED)
    if organization_id:
        designated = designated.filter(qre=organization_id)
    rows = designated.values_list(
        *(f"unit__{field}" for field in (*_UNIT_FIELDS, *_Time._fields[2:])),
        last_reported_day("unit"),
        *("qre", "qre_unit_id", "start", "end"),
    ).order_by("unit", F("start").asc(nulls_first=True))
    for pk, number, commenced, created, *present, reported, qre, unit_id, start, end in rows:
        for time in _active_times(former.get(pk, []), present):
            first, last = max(start or date.min, time.start), min(end or date.max, time.end)
            yield pk, number, commenced, created, reported, time, qre, unit_id, first, last


def _self_reported(
    organization_id: int | None, unit_pks: Collection[int] | None, former: _Former
) -> Iterator[tuple[Any, ...]]:
    """Rows like those of `_designated`. Each holder owes its own days, once no QRE does."""
    accepted = Designation.objects.filter(status=_ACCEPTED)
    small = Q(unit_class__in=sorted(SELF_REPORTING_CLASSES), is_active=True)
    if organization_id:
        small &= Q(holder=organization_id)
    present = Unit.objects.filter(small, ~Exists(accepted.filter(unit=OuterRef("pk"), end=None)))
    present = present.filter(_among(unit_pks, "pk"))
    passed_on = with_class(FormerHolder.objects.filter(_among(unit_pks))).filter(small)
    units = Unit.objects.filter(pk__in=present.values("pk").union(passed_on.values("unit")))
    designated = defaultdict(list)
    for pk, start, end in accepted.filter(unit__in=units).values_list("unit", "start", "end"):
        designated[pk].append((start or date.min, end or date.max))

    rows = units.values_list(*_UNIT_FIELDS, *_Time._fields[2:], last_reported_day("pk"))
    for pk, number, commenced, created, *now, reported in rows:
        for time in _active_times(former.get(pk, []), now):
            ends = [end for start, end in designated.get(pk, ()) if start <= time.end]
            is_own = organization_id in (None, time.holder)
            if (
                is_own
                and time.unit_class in SELF_REPORTING_CLASSES
                and all(e < time.end for e in ends)
            ):
                first = max([time.start, *(end + ONE_DAY for end in ends)])
                yield (
                    pk,
                    number,
                    commenced,
                    created,
                    reported,
                    time,
                    time.holder,
                    "",
                    first,
                    time.end,
                )


def _active_times(earlier: list[_Time], present: list[Any]) -> list[_Time]:
    since = earlier[-1].end + ONE_DAY if earlier else date.min
    return [time for time in (*earlier, _Time(since, date.max, *present)) if time.is_active]


def _former_times(concerned: Q) -> _Former:
    formers = FormerHolder.objects.filter(concerned).order_by("end")
    by_unit = defaultdict(list)
    for pk, *time in with_class(formers).values_list("unit", *_Time._fields):
        by_unit[pk].append(_Time(*time))
    return by_unit


def _time_on_other_meters(concerned: Q) -> dict[int, list[tuple[date, date]]]:
    memberships = MeterMembership.objects.filter(concerned)
    in_order = memberships.order_by(F("start").asc(nulls_first=True))
    by_unit = defaultdict(list)
    for unit, start, end in in_order.values_list("unit", "start", "end"):
        by_unit[unit].append((start or date.min, end or date.max))
    return by_unit


def _no_data_ends_off_cycle(concerned: Q) -> set[tuple[int, date]]:
    """The last days of no data on meters read by calendar month. They begin no reading cycle."""
    earlier = Report.objects.filter(unit=OuterRef("unit"), begin_date__lt=OuterRef("begin_date"))
    last_read = Subquery(earlier.order_by("-begin_date").values("end_date")[:1])
    lost = NoDataPeriod.objects.filter(concerned)
    return {
        (unit, end)
        for unit, end, read in lost.values_list("unit", "end_date", last_read)
        if read is None or read == month_end(read)
    }


def _among(unit_pks: Collection[int] | None, field: str = "unit") -> Q:
    return Q() if unit_pks is None else Q((f"{field}__among", list(unit_pks)))


def _concerning(organization_id: int | None) -> Q:
    """A filter for rows whose `unit` the organization has ever held or reported for."""
    if not organization_id:
        return Q()
    designated = Designation.objects.filter(qre=organization_id).values("unit")
    held = Unit.objects.filter(holder=organization_id).values("pk")
    once_held = FormerHolder.objects.filter(holder=organization_id).values("unit")
    return Q(unit__in=designated.union(held, once_held))
