"""Loads, in bulk, what the checks need to know about the meters in a file."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, timedelta, tzinfo
from functools import cached_property

from django.db.models import Min, Q, QuerySet

from core.periods import ONE_DAY, Period
from generation.models import Report
from intervals.models import Grant, IntervalReport
from intervals.rules.periods import ReportPeriod
from intervals.series import to_instant

Status = IntervalReport.Status
# Far enough to take in an adjoining month, and all the weeks of a month that a week touches.
_REACH = timedelta(days=40)


def _not_withdrawn(unit_pks: Collection[int]) -> QuerySet[IntervalReport]:
    """A report whose generation was withdrawn counts as never sent."""
    reports = IntervalReport.objects.filter(unit__among=unit_pks)
    return reports.filter(Q(report=None) | Q(report__withdrawn=False))


def current_periods(unit_pks: Collection[int]) -> dict[int, list[ReportPeriod]]:
    """Each meter's months, in order."""
    periods = defaultdict(list)
    months = (
        _not_withdrawn(unit_pks).filter(status=Status.CURRENT, is_week=False).order_by("begin_date")
    )
    fields = ("unit_id", "begin_date", "end_date", "starts_at", "ends_at")
    for pk, begin, end, starts_at, ends_at in months.values_list(*fields):
        periods[pk].append(
            ReportPeriod(Period(begin, end), to_instant(starts_at), to_instant(ends_at))
        )
    return periods


class History:
    """The current reports around some periods, those with certain references, and the grants."""

    def __init__(
        self,
        sender_id: int,
        unit_pks: Collection[int],
        days: Collection[date],
        references: set[str],
    ) -> None:
        self._current: dict[int, dict[tuple[date, bool], IntervalReport]] = defaultdict(dict)
        self._named: dict[tuple[int, str], list[IntervalReport]] = defaultdict(list)
        self._grants: dict[int, list[Grant]] = defaultdict(list)
        self._unit_pks, self._reach = unit_pks, (min(days) - _REACH, max(days) + _REACH)
        near = _not_withdrawn(unit_pks).filter(status=Status.CURRENT, begin_date__range=self._reach)
        for report in near.defer("checks"):
            self.assume(report)
        self._stored = {pk: dict(reports) for pk, reports in self._current.items()}
        named = _not_withdrawn(unit_pks).filter(reference__among=references, organization=sender_id)
        for report in named.defer("picture").order_by("pk") if references else ():
            self._named[report.unit_id or 0, report.reference].append(report)
        for grant in Grant.objects.filter(unit__among=unit_pks, revoked_at=None).order_by("pk"):
            self._grants[grant.unit_id].append(grant)

    def assume(self, report: IntervalReport) -> None:
        """Let later reports of the same file see one that has passed."""
        assert report.unit_id and report.begin_date
        self._current[report.unit_id][report.begin_date, report.is_week] = report

    def same_period(self, report: IntervalReport) -> IntervalReport | None:
        assert report.unit_id and report.begin_date
        return self._current[report.unit_id].get((report.begin_date, report.is_week))

    def month(self, unit_pk: int, begin: date) -> IntervalReport | None:
        """The stored one, and not one of this batch that has yet to be posted."""
        return self._stored.get(unit_pk, {}).get((begin, False))

    def posted(self, unit_pk: int, begin: date) -> Report | None:
        """The generation report, from whatever source."""
        return self._posted.get((unit_pk, begin))

    def stands(self, report: IntervalReport) -> bool:
        assert report.unit_id and report.begin_date
        posted = self.posted(report.unit_id, report.begin_date)
        return posted is not None and (posted.wh, posted.end_date) == (report.wh, report.end_date)

    def had_register(self, unit_pk: int, before: date) -> bool:
        return self._first_registers.get(unit_pk, before) < before

    @cached_property
    def _posted(self) -> dict[tuple[int, date], Report]:
        reports = Report.objects.filter(unit__among=self._unit_pks, begin_date__range=self._reach)
        return {(report.unit_id, report.begin_date): report for report in reports}

    @cached_property
    def _first_registers(self) -> dict[int, date]:
        read = _not_withdrawn(self._unit_pks).filter(
            status=Status.CURRENT, register_milli_wh__isnull=False
        )
        return dict(read.values_list("unit").annotate(Min("begin_date")))

    def named(self, unit_pk: int, reference: str) -> list[IntervalReport]:
        return self._named.get((unit_pk, reference), [])

    def weeks(self, unit_pk: int) -> list[IntervalReport]:
        return [
            report for (_, is_week), report in sorted(self._current[unit_pk].items()) if is_week
        ]

    def neighbors(
        self, unit_pk: int, days: Period, is_week: bool
    ) -> tuple[IntervalReport | None, IntervalReport | None]:
        """The reports that adjoin or overlap these days. A week may overlap a month."""
        before = after = None
        # Those of the same kind come last, and so count for more.
        reports = sorted(self._current[unit_pk].values(), key=lambda r: r.is_week == is_week)
        for report in reports:
            assert report.begin_date and report.end_date
            begin, end, same_kind = report.begin_date, report.end_date, report.is_week == is_week
            if end + ONE_DAY == days.begin or (same_kind and begin < days.begin <= end):
                before = report
            elif begin - ONE_DAY == days.end or (same_kind and days.begin < begin <= days.end):
                after = report
        return before, after

    def grants(self, unit_pk: int, period: ReportPeriod, zone: tzinfo) -> list[Grant]:
        """Oldest first. Test mode goes by the instant, and the others by local days."""
        local = ReportPeriod.of(*period.days, zone)
        return [
            grant
            for grant in self._grants[unit_pk]
            if _touches(grant, period if grant.kind == Grant.Kind.TEST_MODE else local)
        ]


def _touches(grant: Grant, period: ReportPeriod) -> bool:
    has_ended = grant.ends_at is not None and to_instant(grant.ends_at) <= period.start
    return to_instant(grant.starts_at) < period.end and not has_ended
