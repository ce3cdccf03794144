"""Overlaps and gaps: each day of a unit is reported once, and none is skipped."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from operator import attrgetter

from accounts.rules.timeline import UnitTimeline
from core.periods import ONE_DAY, Period
from generation.meter_file import MeterRow
from generation.rules.identity import may_report
from generation.rules.load import Load
from generation.rules.no_data import uncovered
from generation.rules.outcomes import Code, KnownReport, Rejection

_begin = attrgetter("begin")


class MeterHistory:
    """A meter's reports near a file's dates, in order. The file's rows are added as they post."""

    def __init__(self) -> None:
        self.reports: list[KnownReport] = []
        # All of its periods recorded as no data, in order, whether filled since or not.
        self.no_data: Sequence[Period] = ()
        # For register readings: the days that an old registry dealt with.
        self.issued_elsewhere: Sequence[Period] = ()
        # The line numbers of the file's failed rows, by their begin and end dates.
        self._failed_lines: dict[date, int] = {}

    def around(
        self, begin: date
    ) -> tuple[KnownReport | None, KnownReport | None, KnownReport | None]:
        """The report before `begin`, the one that begins on it, and the one after."""
        reports = self.reports
        if not reports or reports[-1].begin < begin:
            return (reports[-1] if reports else None), None, None
        index = bisect_left(reports, begin, key=_begin)
        before = reports[index - 1] if index else None
        if reports[index].begin != begin:
            return before, None, reports[index]
        return before, reports[index], reports[index + 1] if index + 1 < len(reports) else None

    def post(self, report: KnownReport, replacing: bool) -> None:
        if not self.reports or self.reports[-1].begin < report.begin:
            self.reports.append(report)
            return
        index = bisect_left(self.reports, report.begin, key=_begin)
        self.reports[index : index + replacing] = [report]

    def note_failure(self, row: MeterRow) -> None:
        self._failed_lines.setdefault(row.begin, row.line)
        self._failed_lines.setdefault(row.end, row.line)

    def failed_line_on(self, *days: date) -> int | None:
        return next(filter(None, map(self._failed_lines.get, days)), None)


def check_overlap(
    row: MeterRow,
    meter: UnitTimeline,
    before: KnownReport | None,
    after: KnownReport | None,
    histories: Mapping[int, MeterHistory],
) -> None:
    if before and before.end >= row.begin:
        raise overlap(row, before)
    if after and after.begin <= row.end:
        raise overlap(row, after)
    if not (meter.memberships or meter.member_spans):
        return
    for unit in meter.members_on(row.end):
        for other in dict.fromkeys([unit, *(span.primary for span in unit.memberships)]):
            if other is meter or other.pk not in histories:
                continue
            for report in histories[other.pk].reports:
                shares_a_day = report.begin <= row.end and row.begin <= report.end
                if shares_a_day and unit.primary_on(report.end) is other:
                    name = unit.label_in(row.vintage)
                    raise overlap(row, report, f", which covers {name} on another meter")


def overlap(row: MeterRow, other: KnownReport, remark: str = "") -> Rejection:
    shared = Period(max(row.begin, other.begin), min(row.end, other.end))
    source = f"line {other.line}" if other.line else "the report"
    return Rejection(
        Code.OVERLAP,
        f"The days {shared} are already in {source} for {Period(other.begin, other.end)}{remark}. "
        "Change the dates so that each day is reported once.",
    )


def check_gap(
    row: MeterRow,
    meter: UnitTimeline,
    before: KnownReport | None,
    after: KnownReport | None,
    history: MeterHistory,
    load: Load,
    is_followed: bool = False,
) -> None:
    """Reject a row that leaves a gap, naming any failed line that matches either end of it."""
    last, first = before.end if before else None, after.begin if after else None
    if no_data := history.no_data:
        # With no report on one side, the meter's history still reaches as far as these do.
        last, first = last or no_data[0].begin, first or no_data[-1].end
    if through := meter.meter_issued_through(row.end):
        # An imported history may have holes, so a row answers only for a gap that it makes.
        stored = history.around(row.begin)[1]
        ends = [each.end for each in (before, *no_data) if each and each.begin < row.begin]
        last = None if stored else max(through, meter.commenced - ONE_DAY, *ends)
        first = first if stored and row.end < stored.end else None
    if last and (missing := _unreported(meter, no_data, last, row.begin)):
        raise _gap(missing, history.failed_line_on(missing.begin, missing.end), row, meter, load)
    if first and not is_followed and (missing := _unreported(meter, no_data, row.end, first)):
        raise _gap(missing, history.failed_line_on(missing.end, missing.begin), row, meter, load)


def _unreported(
    meter: UnitTimeline, no_data: Sequence[Period], last: date, first: date
) -> Period | None:
    """The first days missing between two dates. Days on another meter are reported there."""
    if (first - last).days <= 1:
        return None
    elsewhere = [Period(span.start, span.end) for span in meter.memberships]
    missing = uncovered(Period(last + ONE_DAY, first - ONE_DAY), [*elsewhere, *no_data])
    return missing[0] if missing else None


def _gap(
    missing: Period, failed_line: int | None, row: MeterRow, meter: UnitTimeline, load: Load
) -> Rejection:
    if not may_report(meter, row._replace(end=missing.end), load):
        cure = (
            ". You were not designated for those days, so ask the account holder to have them "
            "reported, and then send this row again."
        )
    elif failed_line:
        cure = f", because line {failed_line} was not posted. Settle that line and send both again."
    else:
        cure = ". Report those days too, with 0 MWh if nothing was generated."
    record = "record" if load.is_administrator else "ask the administrator to record"
    cure += f" If their data is lost for good, {record} those days as no data."
    return Rejection(Code.GAP, f"This would leave {missing} unreported{cure}")
