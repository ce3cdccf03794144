"""The checks on one report. `CHECKS` lists them in the order in which results show them."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from core.periods import format_day
from intervals.daily import DailySeries
from intervals.formats.contents import Format, Remark, Submission
from intervals.rules.periods import Part, ReportPeriod
from intervals.series import (
    DAY,
    HOUR,
    MILLI_WH_PER_KWH,
    MINUTE,
    UNSURE_QUALITY,
    Fault,
    Faults,
    Series,
    commonest_step,
    format_instant,
    format_kwh,
    snap,
    to_instant,
)

SUM_TOLERANCE_PERCENT = 2
REGISTER_DATE_DAYS = 3
NIGHT_PERCENT = 2
_MOST_REMARKS = 5


class Result(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    WARNING = "warning"
    SKIPPED = "skipped"


class Check(NamedTuple):
    """A check's result. `instants` has every faulty reading; `faults` details the first ones."""

    code: str
    result: Result
    message: str
    faults: Sequence[Fault] = ()
    instants: Sequence[int] = ()


@dataclass(frozen=True)
class Meter:
    """What the registry knows about a meter, as it bears on one period."""

    zone: tzinfo
    today: date
    nameplate_kw: Decimal
    interval_minutes: int
    deadline_days: int | None
    deadline_excused: bool = False
    sum_excused: bool = False
    weekly_approved: bool = False
    test_periods: Sequence[tuple[int, int]] = ()
    # From the stored reports before and after this period, which it must meet exactly.
    previous_end: int | None = None
    previous_register: int | None = None
    next_start: int | None = None
    # The next report's register reading, and the sum of its readings.
    next_register: int | None = None
    next_total: int = 0
    # The report before, or the one to be replaced, had a register reading or a monthly total.
    was_summed: bool = False
    # The report before has no register reading, though an earlier one has.
    register_lapsed: bool = False
    is_solar: bool = False


@dataclass
class _Report:
    submission: Submission
    file_format: Format
    series: Series
    period: ReportPeriod
    is_excerpt: bool
    meter: Meter
    faults: Faults = field(default_factory=Faults)

    @cached_property
    def is_regular(self) -> bool:
        """Whether the timestamps are exactly as expected, which lets three checks skip a scan."""
        step = self.series.seconds
        expected = range(self.period.start + step, self.period.end + 1, step)
        return len(expected) == len(self.series) and self.series.ends == array("q", expected)

    def time(self, instant: int) -> str:
        return format_instant(instant, self.meter.zone)


Verdict = tuple[Result, str]
_UNREADABLE_TIMES = Result.SKIPPED, "Not checked, because some timestamps could not be read."


def check_report(
    submission: Submission, file_format: Format, part: Part, meter: Meter | None, identity: Check
) -> list[Check]:
    """Run every check. Without a meter or a period, only the parser's faults can be reported."""
    faults = Faults()
    faults.absorb(part.series.faults)
    report = None
    if meter and part.period:
        report = _Report(
            submission, file_format, part.series, part.period, part.is_excerpt, meter, faults
        )
    remarks = [
        remark
        for remark in submission.remarks
        if not (remark.at and part.period) or part.period.start < remark.at <= part.period.end
    ]
    checks = []
    for code, (_, judge) in CHECKS.items():
        if judge is None:
            verdict = identity.result, identity.message
        elif report:
            verdict = judge(report)
        else:
            lacking = "no timestamp could be read" if meter else "the meter is not identified"
            verdict = Result.SKIPPED, f"Not checked, because {lacking}."
        shown = code
        if code in faults.instants and verdict[0] is not Result.FAILED:
            verdict = Result.FAILED, _summary(faults, code)
        elif code == "quality" and UNSURE_QUALITY in faults.instants:
            shown = UNSURE_QUALITY
            verdict = Result.WARNING, _summary(faults, shown, "in doubt")
        verdict = _with_remarks(verdict, [r for r in remarks if r.code == code])
        checks.append(
            Check(code, *verdict, faults.details.get(shown, ()), faults.instants.get(shown, ()))
        )
    return checks


def _with_remarks(verdict: Verdict, remarks: list[Remark]) -> Verdict:
    """The worst result, with the messages of that weight."""
    for result in (Result.FAILED, Result.WARNING):
        messages = [verdict[1]] if verdict[0] is result else []
        messages += (r.message for r in remarks if r.fails == (result is Result.FAILED))
        if messages:
            return result, " ".join(list(dict.fromkeys(messages))[:_MOST_REMARKS])
    return verdict


def _summary(faults: Faults, code: str, state: str = "at fault") -> str:
    count = len(faults.instants[code])
    lead = f"1 reading is {state}." if count == 1 else f"{count:,} readings are {state}."
    if not faults.details[code]:
        return lead
    first = faults.details[code][0]
    return f"{lead} {first.place}: {first.problem}" if first.place else f"{lead} {first.problem}"


def _kwh(milli_wh: int) -> str:
    return f"{format_kwh(milli_wh, grouped=True)} kWh"


def _deadline(report: _Report) -> Verdict:
    meter = report.meter
    if meter.deadline_days is None:
        return Result.SKIPPED, "This registry sets no deadline for interval reports."
    due = report.period.days.end + timedelta(days=meter.deadline_days)
    facts = f"It was due by {format_day(due)} and arrived on {format_day(meter.today)}."
    if meter.today <= due:
        return Result.PASSED, facts
    if meter.deadline_excused:
        return Result.WARNING, f"{facts} The administrator granted an exception."
    if report.file_format is Format.CLEAN_PEAK:
        return Result.FAILED, f"{facts} Ask the administrator for an exception, and send it again."
    return Result.WARNING, facts


def _interval_length(report: _Report) -> Verdict:
    if isinstance(report.series, DailySeries):
        return Result.SKIPPED, "The readings are daily totals, so the month posts with no hours."
    seconds, approved = report.series.seconds, report.meter.interval_minutes
    if seconds != approved * MINUTE:
        return Result.FAILED, (
            f"The interval is {seconds / MINUTE:g} minutes, but this meter is approved for "
            f"{approved}. Send {approved}-minute readings, or ask the administrator for approval."
        )
    step = None if report.is_regular else commonest_step(report.series.ends)
    if step and step > seconds and not step % seconds:
        return Result.FAILED, (
            f"The file gives the interval as {approved} minutes, but its timestamps are "
            f"{step // MINUTE:,} minutes apart. Send a reading for every {approved} minutes, or "
            "ask the administrator to approve the longer interval and give that."
        )
    for end in () if report.is_regular else report.series.ends:
        if (end - report.period.start) % seconds:
            problem = f"It is more than a minute off the {approved}-minute grid. Set the clock."
            report.faults.add("interval_length", end, report.time(end), problem)
    return Result.PASSED, f"The readings are {approved} minutes apart."


def _complete(report: _Report) -> Verdict:
    if report.faults.has_unreadable_times:
        return _UNREADABLE_TIMES
    period, series = report.period, report.series
    expected = (period.end - period.start) // series.seconds
    if isinstance(series, DailySeries):
        expected = round((period.end - period.start) / DAY)
    if len(series) == expected:
        return Result.PASSED, f"All {expected:,} readings are there."
    inside = (end for end in series.ends if period.start < end <= period.end)
    for before, after in pairwise([period.start, *inside, period.end + series.seconds]):
        if missing := max(0, (after - before + series.seconds // 2) // series.seconds - 1):
            first = before + series.seconds
            problem = f"{missing:,} readings are missing from here on."
            problem = problem if missing > 1 else "This reading is missing."
            report.faults.add("complete", first, report.time(first), problem)
    return Result.FAILED, (
        f"There are {len(series):,} readings, but {period.days} has {expected:,} intervals "
        f"({(period.end - period.start) / HOUR:g} hours). Send one reading for each."
    )


def _period_start(report: _Report) -> Verdict:
    if report.faults.has_unreadable_times:
        return _UNREADABLE_TIMES
    series, start, adjoining = report.series, report.period.start, report.meter.previous_end
    if series.start != start:
        hint = " A timestamp marks the end of its interval." if series.ends[0] == start else ""
        return Result.FAILED, (
            f"The first reading ends at {report.time(series.ends[0])}. The period starts at "
            f"{report.time(start)}, so it must end at {report.time(start + series.seconds)}.{hint}"
        )
    stated = report.submission.stated_period
    if stated and not report.is_excerpt and stated[0] != start:
        return (
            Result.FAILED,
            f"DTM 150 is {report.time(stated[0])}. It must be {report.time(start)}.",
        )
    if adjoining not in (None, start):
        return Result.FAILED, _does_not_meet(report, "starts", start, "before it ends", adjoining)
    return Result.PASSED, f"The readings start at {report.time(start)}."


def _period_end(report: _Report) -> Verdict:
    if report.submission.weekly and not report.meter.weekly_approved:
        return Result.FAILED, (
            "This meter is not approved for weekly reports. Send the whole month, or ask the "
            "administrator for approval."
        )
    if report.faults.has_unreadable_times:
        return _UNREADABLE_TIMES
    last, end, adjoining = report.series.end, report.period.end, report.meter.next_start
    if last != end:
        return Result.FAILED, (
            f"The last reading ends at {report.time(last)}. "
            f"It must end with the period, at {report.time(end)}."
        )
    stated = report.submission.stated_period
    if stated and not report.is_excerpt and stated[1] != end:
        return Result.FAILED, f"DTM 151 is {report.time(stated[1])}. It must be {report.time(end)}."
    if adjoining not in (None, end):
        return Result.FAILED, _does_not_meet(report, "ends", end, "after it starts", adjoining)
    return Result.PASSED, f"The readings end at {report.time(end)}."


def _does_not_meet(report: _Report, edge: str, own: int, other_edge: str, other: int) -> str:
    return (
        f"This report {edge} at {report.time(own)}, but the one {other_edge} at "
        f"{report.time(other)}. Reports must meet exactly: do not mix GMT and local midnights."
    )


def _duplicate(report: _Report) -> Verdict:
    for before, end in () if report.is_regular else pairwise(report.series.ends):
        if before == end:
            problem = "This instant has a second reading. Keep one."
            report.faults.add("duplicate", end, report.time(end), problem)
    return Result.PASSED, "No instant has two readings."


def _empty_value(report: _Report) -> Verdict:
    return Result.PASSED, "Every reading has a value."


def _format(report: _Report) -> Verdict:
    problem = report.submission.register_problem
    if problem and not report.meter.sum_excused:
        return Result.FAILED, problem
    if problem:
        return Result.WARNING, f"{problem} The administrator granted an exception."
    return Result.PASSED, "Every timestamp and value is in the format's form."


def _maximum(report: _Report) -> Verdict:
    series, kw = report.series, report.meter.nameplate_kw
    milli_watts = int(kw * MILLI_WH_PER_KWH)
    most = milli_watts * series.seconds // HOUR
    limit = f"{_kwh(most)} ({kw.normalize():,f} kW × {series.seconds / MINUTE:g} minutes ÷ 60)"
    if max(series.values) > most:
        for end, value in zip(series.ends, series.values, strict=True):
            # A daily total's day may last 25 hours.
            if value > most and value * HOUR > milli_watts * (end - series.start_of(end)):
                problem = f"{_kwh(value)} is above {limit}. Check the meter's multiplier."
                report.faults.add("maximum", end, report.time(end), problem)
    return Result.PASSED, f"No reading is above {limit}."


def _sum(report: _Report) -> Verdict:
    submission, meter = report.submission, report.meter
    if meter.sum_excused:
        return Result.SKIPPED, "The administrator granted an exception."
    register = register_at_end(submission, report.period)
    expected = stated_total(submission, report.period, report.is_excerpt)
    if expected is not None:
        return _compared(report, expected, "the monthly total is")
    if register is None:
        return _without_register(report)
    if meter.previous_register is not None:
        source = f"the register went from {_kwh(meter.previous_register)} to {_kwh(register)}, by"
        result, message = _compared(report, register - meter.previous_register, source)
    elif meter.register_lapsed:
        result, message = Result.WARNING, "Not checked: the report before has no register reading."
    else:
        result, message = Result.SKIPPED, "There is no register reading for the period before."
    doubts = list(_register_doubts(report, register))
    if doubts and result is not Result.FAILED:
        result = Result.WARNING
    return result, " ".join([*doubts, message])


def _agree(total: int, expected: int) -> bool:
    return abs(total - expected) * 100 <= abs(expected) * SUM_TOLERANCE_PERCENT


def _compared(report: _Report, expected: int, source: str) -> Verdict:
    total = sum(report.series.values) - report.submission.untotaled
    readings = "corrected readings" if report.submission.untotaled else "readings"
    facts = f"The {readings} sum to {_kwh(total)}, and {source} {_kwh(expected)}."
    if _agree(total, expected):
        return Result.PASSED, facts
    return Result.FAILED, (
        f"{facts} They differ by more than {SUM_TOLERANCE_PERCENT}%. Check the meter's constants; "
        "after a meter change, ask the administrator for an exception."
    )


def _without_register(report: _Report) -> Verdict:
    if report.submission.register_problem:
        return Result.SKIPPED, "Not checked, because the register or total could not be read."
    if report.file_format is not Format.CLEAN_PEAK:
        lack = "The report has no register reading or monthly total"
        if report.meter.was_summed or report.submission.stated_totals:
            return Result.WARNING, f"{lack}, unlike the one before it, so its sum is not checked."
        return Result.SKIPPED, f"{lack}."
    lack = "The report has no register reading (MonthlyNetEnergy)"
    if report.meter.previous_register is None:
        return Result.WARNING, f"{lack}, so its sum is not checked. Send one with each report."
    return Result.FAILED, (
        f"{lack}, though the report before had one. Add it; if the register could not be read, "
        "ask the administrator for an exception."
    )


def _register_doubts(report: _Report, register: int) -> Iterator[str]:
    read_at, end, meter = report.submission.register_read_at, report.period.end, report.meter
    if read_at is None:
        yield "The register reading has no date (MonthlyRegistryDate)."
    elif abs(read_at - end) > REGISTER_DATE_DAYS * DAY:
        yield (
            f"The register date, {report.time(read_at)}, is more than {REGISTER_DATE_DAYS} days "
            f"from the period's end, {report.time(end)}."
        )
    # The next report came first, or was held against a reading that this one replaces.
    if meter.next_register is not None and not _agree(
        meter.next_total, rise := meter.next_register - register
    ):
        yield (
            f"From this reading the register rose by {_kwh(rise)} to the next report's, whose "
            f"readings sum to {_kwh(meter.next_total)}. Correct whichever is wrong."
        )


def stated_total(submission: Submission, period: ReportPeriod, is_excerpt: bool) -> int | None:
    if submission.stated_totals and not is_excerpt:
        return sum(submission.stated_totals.values())
    return submission.stated_totals.get(period.end)


def register_at_end(submission: Submission, period: ReportPeriod) -> int | None:
    """A series of several months has one register reading, which belongs to its end."""
    is_last = snap(submission.series.end) <= period.end + DAY
    return submission.register if is_last else None


def _quality(report: _Report) -> Verdict:
    series = report.series
    for start, stop in report.meter.test_periods:
        for end in series.ends:
            if start < end and end - series.seconds < stop:
                problem = "The meter was in test mode. Test output is not generation."
                report.faults.add("quality", end, report.time(end), problem)
    return Result.PASSED, "No reading is estimated, edited or test data."


def _night(report: _Report) -> Verdict:
    series, zone, days = report.series, report.meter.zone, report.period.days
    if not report.meter.is_solar:
        return Result.SKIPPED, "The unit is not solar."
    if series.seconds > HOUR:
        return Result.SKIPPED, "The readings have no hours."
    at_night = 0
    for number in range((days.end - days.begin).days + 2):
        dawn = datetime.combine(days.begin + timedelta(number), time(3), zone)
        first, last = (
            bisect_right(series.ends, to_instant(edge))
            for edge in (dawn - timedelta(hours=4), dawn)
        )
        at_night += sum(value for value in series.values[first:last] if value > 0)
    output = sum(value for value in series.values if value > 0) if at_night else 0
    if at_night * 100 <= output * NIGHT_PERCENT:
        return (
            Result.PASSED,
            f"At most {NIGHT_PERCENT}% of the output falls between 23:00 and 03:00.",
        )
    cure = "whether its times are UTC (--clock utc) or local (--local-clock)"
    if report.file_format is Format.GREEN_BUTTON:
        cure = "whether it counts seconds on the local clock (--local-clock)"
    elif report.file_format is not Format.CSV:
        cure = "the meter's clock"
    return Result.WARNING, (
        f"{Decimal(at_night * 100) / output:.1f}% of this solar unit's output falls between "
        f"23:00 and 03:00. Check that the file is not of consumption, and {cure}."
    )


# A check also fails if there is any fault with its code, from the parser or from its function.
CHECKS: dict[str, tuple[str, Callable[[_Report], Verdict] | None]] = {
    "deadline": ("Deadline", _deadline),
    "identity": ("Identity", None),
    "interval_length": ("Interval length", _interval_length),
    "complete": ("Completeness", _complete),
    "empty_value": ("Empty values", _empty_value),
    "period_start": ("Period start", _period_start),
    "period_end": ("Period end", _period_end),
    "duplicate": ("Duplicates", _duplicate),
    "format": ("Format", _format),
    "maximum": ("Maximum", _maximum),
    "sum": ("Sum", _sum),
    "quality": ("Quality", _quality),
    "night": ("Output at night", _night),
}


def check_name(code: str) -> str:
    """The label for a check, or for a rejection code from the generation pipeline."""
    return CHECKS[code][0] if code in CHECKS else code.replace("_", " ").capitalize()
