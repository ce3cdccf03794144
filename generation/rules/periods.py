"""The checks on a row's dates."""

from datetime import date, timedelta

from accounts.rules.classes import longest_period_months
from accounts.rules.timeline import UnitTimeline
from core import formats
from core.periods import ONE_DAY, Period, add_months, format_day, month_end
from core.text import counted
from generation.meter_file import MeterRow
from generation.rules.load import Load
from generation.rules.outcomes import Code, Rejection


def check_period(row: MeterRow, meter: UnitTimeline, load: Load, may_be_long: bool = False) -> str:
    """With `may_be_long`, a period too long for its class passes, and the reason is returned."""
    if row.end < row.begin:
        raise ends_before_it_begins(row.begin, row.end)
    if row.end < row.vintage or row.begin > month_end(row.vintage):
        raise Rejection(
            Code.VINTAGE_MISMATCH,
            f"The period {Period(row.begin, row.end)} has no day in the vintage "
            f"{row.vintage:%m/%Y}. Correct the vintage or the dates.",
        )
    unit_class = meter.rating_on(row.end).unit_class
    months = longest_period_months(unit_class)
    full_length = add_months(row.begin, months)
    too_long = ""
    if (row.end - full_length).days >= load.period_grace_days:
        last_day = full_length + timedelta(days=load.period_grace_days) - ONE_DAY
        too_long = (
            f"A class {unit_class} unit reports at most {counted(months, 'month')} at a time, so a "
            f"period from {format_day(row.begin)} must end by {format_day(last_day)}."
        )
        if not may_be_long:
            raise Rejection(Code.PERIOD_TOO_LONG, f"{too_long} Split it.")
    if row.end >= load.today:
        raise Rejection(
            Code.FUTURE_PERIOD,
            f"The period is not over: it ends on {format_day(row.end)}, and today is "
            f"{format_day(load.today)}. Send it after its last day.",
        )
    if row.end < meter.commenced:
        raise Rejection(
            Code.BEFORE_COMMENCEMENT,
            f"The period ends on {format_day(row.end)}, before {meter.label_in(row.vintage)} "
            f"commenced operation on {format_day(meter.commenced)}. Leave it out, or ask the "
            "holder to amend that date.",
        )
    return too_long


def ends_before_it_begins(begin: date, end: date) -> Rejection:
    return Rejection(
        Code.BAD_PERIOD,
        f"The period ends on {format_day(end)}, before it begins on {format_day(begin)}. Correct "
        "or swap the dates.",
    )


def check_not_issued_elsewhere(row: MeterRow, meter: UnitTimeline, load: Load) -> None:
    through = meter.meter_issued_through(row.end)
    if through is None or row.begin > through:
        return
    cure = "Leave this row out."
    if row.end > through:
        cure = f"Report only the days from {format_day(through + ONE_DAY)}."
    move = "move" if load.is_administrator else "ask the administrator to move"
    raise Rejection(
        Code.ISSUED_ELSEWHERE,
        f"The old registry dealt with this meter's days up to {format_day(through)}. {cure} If it "
        f"never issued the earlier ones, {move} that date back on the unit's page.",
    )


def is_one_reading(begin: date, end: date, grace_days: int) -> bool:
    """Whether a period is no longer than a monthly meter-read cycle."""
    return (end - add_months(begin, 1)).days < grace_days


def check_one_holder(row: MeterRow, meter: UnitTimeline, load: Load) -> None:
    """A report's energy is all its vintage's holder's, so it may not take in another's days.

    The exception is a read cycle of a month at most, from a sender who acts for both holders.
    """
    last_day = meter.tenure_on(row.begin).end
    if row.end <= last_day:
        return
    reporters = (meter.reporter_on(row.begin), meter.reporter_on(row.end))
    for_both = load.is_administrator or all(r and r.qre_id == load.sender_id for r in reporters)
    if not (for_both and is_one_reading(row.begin, row.end, load.period_grace_days)):
        raise Rejection(
            Code.PERIOD_TOO_LONG,
            f"The unit has another holder from {format_day(last_day + ONE_DAY)}, and a report "
            f"cannot cover the days of both. End this one by {format_day(last_day)}, or begin it "
            "after that.",
        )


def check_adjustment_limit(row: MeterRow, load: Load) -> None:
    if last_day := _missed(row, load, load.adjustment_limit_days):
        raise Rejection(
            Code.TOO_OLD,
            f"The last day to load or adjust this period was {formats.day(last_day)}. "
            "Only the administrator can load it now.",
        )


def check_window(row: MeterRow, load: Load) -> None:
    if not load.is_adjustment and (last_day := _missed(row, load, load.reporting_window_days)):
        raise Rejection(
            Code.WINDOW_CLOSED,
            f"The reporting window for this period closed on {formats.day(last_day)}. "
            "Send it as a prior-period adjustment.",
        )


def _missed(row: MeterRow, load: Load, days_allowed: int | None) -> date | None:
    """The deadline if it has passed and applies to this sender, or else None."""
    if days_allowed is None or load.is_administrator:
        return None
    if (load.today - month_end(row.end)).days <= days_allowed:
        return None
    return month_end(row.end) + timedelta(days=days_allowed)
