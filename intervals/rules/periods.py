"""Which reporting periods a meter's readings are for."""

from bisect import bisect_right
from collections.abc import Container, Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from core.periods import ONE_DAY, Period, add_months, month_end, month_start
from core.text import counted
from intervals.formats.contents import Format, Submission
from intervals.series import DAY, HOUR, Series, format_instant, to_datetime, to_instant

MID_MONTH = 16
WEEK = timedelta(days=7)


class ReportPeriod(NamedTuple):
    """Whole days, and the instants at which they start and end."""

    days: Period
    start: int
    end: int

    @classmethod
    def of(cls, begin: date, last: date, zone: tzinfo) -> "ReportPeriod":
        return cls(Period(begin, last), midnight(begin, zone), midnight(last + ONE_DAY, zone))

    @property
    def vintage(self) -> date:
        return month_start(self.days.end)


class Part(NamedTuple):
    """What becomes one report. It has no period if none of its timestamps could be read."""

    period: ReportPeriod | None
    series: Series
    # It is one of the months of a longer series.
    is_excerpt: bool = False


def midnight(day: date, zone: tzinfo) -> int:
    return to_instant(datetime.combine(day, time(), zone))


def cycle_around(instant: int, cycle_day: int, zone: tzinfo) -> ReportPeriod:
    day = to_datetime(instant, zone).date()
    begin = add_months(day.replace(day=cycle_day), -1 if day.day < cycle_day else 0)
    return ReportPeriod.of(begin, add_months(begin, 1) - ONE_DAY, zone)


def divide(
    submission: Submission,
    file_format: Format,
    zone: tzinfo,
    *,
    usual_cycle_day: int | None = None,
    stored_ends: Container[int] = (),
) -> tuple[list[Part], list[str]]:
    """One part for each whole month or cycle, and notes on what that leaves out.

    Readings that fill none become one part, for the period that they come closest to, so that the
    checks can say what is missing.
    """
    series = submission.series.snapped()
    if not series:
        return [Part(None, series)], []
    if submission.weekly:
        return [Part(_week(series, zone), series)], []
    start, end = submission.stated_period or (series.start, series.end)
    clock = zone
    if file_format is Format.EDI_867 and not start % DAY and not _is_midnight(start, zone):
        clock = UTC
    cycle_day = 1
    if file_format is not Format.CLEAN_PEAK:
        cycle_day = submission.cycle_day or _cycle_day(start, end, clock, usual_cycle_day)
    nearest = cycle_around(series.ends[len(series) // 2] - 1, cycle_day, clock)
    if submission.stated_period:
        stated = cycle_around(start + DAY, cycle_day, clock)
        # Allow one report to switch a meter between GMT midnights and local ones.
        other_end = midnight(stated.days.end + ONE_DAY, zone if clock is UTC else UTC)
        if start in stored_ends and end == other_end:
            stated = stated._replace(end=end)
        if abs(end - stated.end) <= DAY:
            return [Part(stated, series)], []

    if series.faults.has_unreadable_times:
        return [Part(nearest, series)], []

    parts = [
        Part(period, series.between(period.start, period.end), is_excerpt=True)
        for period in _cycles_with_readings(series, cycle_day, clock)
        if series.start <= period.start and period.end <= series.end
    ]
    left_over = len(series) - sum(len(part.series) for part in parts)
    # These formats are written for a period, so a few readings beyond it are a mistake.
    overruns = file_format in (Format.CLEAN_PEAK, Format.EDI_867) and len(parts) == 1
    if not parts or (overruns and left_over * series.seconds <= DAY):
        return [Part(nearest, series)], []
    return parts, list(_left_out(series, parts, zone))


def _is_midnight(instant: int, zone: tzinfo) -> bool:
    return instant == midnight(to_datetime(instant, zone).date(), zone)


def _cycle_day(start: int, end: int, zone: tzinfo, usual: int | None) -> int:
    """The 1st or 16th if the readings start and end on that day, or else the usual cycle day."""
    first, last = (to_datetime(instant + 12 * HOUR, zone).day for instant in (start, end))
    return first if first == last and first in (1, MID_MONTH) else usual or 1


def _cycles_with_readings(series: Series, cycle_day: int, zone: tzinfo) -> Iterator[ReportPeriod]:
    index = 0
    while index < len(series):
        period = cycle_around(series.ends[index] - 1, cycle_day, zone)
        yield period
        index = max(index + 1, bisect_right(series.ends, period.end))


def _left_out(series: Series, parts: list[Part], zone: tzinfo) -> Iterator[str]:
    periods = [part.period for part in parts if part.period]
    for start, end in ((series.start, periods[0].start), (periods[-1].end, series.end)):
        if count := bisect_right(series.ends, end) - bisect_right(series.ends, start):
            yield (
                f"Left out {counted(count, 'reading')} from "
                f"{format_instant(start, zone)} to {format_instant(end, zone)}: "
                "only whole months are loaded."
            )
    for before, after in pairwise(periods):
        if before.end != after.start:
            gap = Period(before.days.end + ONE_DAY, after.days.begin - ONE_DAY)
            yield f"The file has no readings for {gap}."


def _week(series: Series, zone: tzinfo) -> ReportPeriod:
    """Seven days, or fewer where they begin or end a month."""
    begin = to_datetime(series.start + 12 * HOUR, zone).date()
    last = to_datetime(series.end - 12 * HOUR, zone).date()
    is_short = begin <= last < begin + WEEK and (begin.day == 1 or last == month_end(last))
    return ReportPeriod.of(begin, last if is_short else begin + WEEK - ONE_DAY, zone)


def roll_up(weeks: Sequence[Series], month: ReportPeriod) -> Series | None:
    """The month's readings, at the weeks' longest interval, or None until they cover it."""
    pieces = [piece for week in weeks if (piece := week.between(month.start, month.end))]
    if sum(len(piece) * piece.seconds for piece in pieces) != month.end - month.start:
        return None
    seconds = max(piece.seconds for piece in pieces)
    values = (
        sum(piece.values[index : index + seconds // piece.seconds])
        for piece in pieces
        for index in range(0, len(piece), seconds // piece.seconds)
    )
    return Series.regular(month.start, seconds, values)
