"""The checks that only register readings need, and what is said of them."""

from collections.abc import Sequence
from datetime import date

from core import formats
from core.energy import WH_PER_MWH, format_mwh
from core.limits import MAX_TOTAL_MWH
from core.periods import ONE_DAY, Period, format_day
from core.tables.findings import on_lines
from generation.readings_file import Opening
from generation.rules.continuity import MeterHistory
from generation.rules.load import Load
from generation.rules.no_data import first_shared, uncovered
from generation.rules.outcomes import Code, Outcome, Rejection, Verdict
from generation.rules.register import Event, KnownReading, energy_wh
from generation.rules.reloads import SEND_AS_ADJUSTMENT


def _named(reading: KnownReading) -> str:
    return f"{formats.decimal(reading.kwh)} on {format_day(reading.day)}"


def is_lost(days: Period, history: MeterHistory) -> bool:
    return first_shared(days, history.no_data) is not None


def unreported(days: Period, history: MeterHistory) -> list[Period]:
    reported = (Period(r.begin, r.end) for r in history.reports)
    return uncovered(days, [*reported, *history.no_data, *history.issued_elsewhere])


def duplicate(lines: list[int], day: date) -> Rejection:
    return Rejection(
        Code.DUPLICATE_ROW,
        f"This meter has a reading for {format_day(day)} on each of {on_lines(lines)}. Keep the "
        "right one. If the meter was changed, give one the Event “final” and the other “initial”.",
    )


def _fell(first: KnownReading, second: KnownReading) -> Rejection:
    return Rejection(
        Code.REGISTER_FELL,
        f"The reading {_named(second)} is below {_named(first)}. Correct it, or give the Event: "
        "“rollover” if the register passed its highest value, or for a meter change two rows of "
        "one date, “final” and “initial”.",
    )


def check_rise(first: KnownReading, second: KnownReading, wh: int) -> None:
    if first.event == Event.FINAL:
        raise Rejection(
            Code.NO_INITIAL,
            f"The old meter's final reading was on {format_day(first.day)}. Send the new meter's "
            "first reading for that date, with the Event “initial”, and then this one again.",
        )
    if second.kwh < first.kwh and second.event != Event.ROLLOVER:
        raise _fell(first, second)
    if wh > MAX_TOTAL_MWH * WH_PER_MWH:
        raise Rejection(
            Code.INFEASIBLE,
            f"The rise from {_named(first)} × {formats.decimal(second.multiplier)} is beyond the "
            f"limit of {MAX_TOTAL_MWH:,} MWh. Check the reading and the multiplier.",
        )


def check_baseline(
    reading: KnownReading, before: KnownReading | None, history: MeterHistory, load: Load
) -> str:
    """What to tell the sender of a reading that makes no report."""
    if reading.day >= load.today:
        raise Rejection(
            Code.FUTURE_PERIOD,
            f"A reading is the register at the end of its day, and {format_day(reading.day)} is "
            f"not over: today is {format_day(load.today)}. Send it after that day.",
        )
    text = f"The baseline is {_named(reading)}. The next reading makes a report from it."
    if before is None:
        return text
    days = Period(before.day + ONE_DAY, reading.day)
    missing, after_loss = unreported(days, history), is_lost(days, history)
    if missing and reading.is_initial and not after_loss:
        raise Rejection(
            Code.GAP,
            f"This would leave {missing[0]} unreported. Send with it the old meter's last reading, "
            "of the same date and with the Event “final”. If that is lost for good, the "
            "administrator can record those days as no data.",
        )
    if reading.kwh < before.kwh and not reading.event:
        if not after_loss:
            raise _fell(before, reading)
        text += f" It is below {_named(before)}, so correct it unless the meter was changed."
    if missing:
        text += f" First {missing[0]} needs an earlier reading, a total or a record of no data."
    return text


def check_below_next(reading: KnownReading, baseline: KnownReading, history: MeterHistory) -> None:
    """Or the kWh between the two would be counted again from that baseline."""
    is_same_meter = not (baseline.is_initial or baseline.event)
    days = Period(reading.day + ONE_DAY, baseline.day)
    if is_same_meter and baseline.kwh < reading.kwh and not is_lost(days, history):
        raise Rejection(
            Code.REGISTER_FELL,
            f"The reading {_named(reading)} is above the next on record, of "
            f"{format_day(baseline.day)}. Correct whichever of the two is wrong.",
        )


def check_first_reading(opening: Opening, last: KnownReading, history: MeterHistory) -> None:
    """A typed one must be the last on record, or leave room for the totals reported since."""
    cure = "If the meter was replaced, say so under “What happened to the meter”."
    if last.day + ONE_DAY == opening.begin:
        raise Rejection(
            Code.READING_DIFFERS,
            f"The last reading on record is {_named(last)}, not {formats.decimal(opening.kwh)}. "
            "Start from it, or correct the report that ends with it, so that no kWh is counted "
            f"twice. {cure}",
        )
    since = sum(r.wh for r in history.reports if last.day < r.begin and r.end < opening.begin)
    if energy_wh(last.kwh, opening.kwh, last.multiplier) < max(since, 0):
        raise Rejection(
            Code.READING_DIFFERS,
            f"The last reading on record is {_named(last)}, and {format_mwh(since)} MWh have been "
            f"reported since, so starting from {formats.decimal(opening.kwh)} would count some "
            f"kWh twice. Correct the reading or those totals. {cure}",
        )


def add_cure(verdict: Verdict, history: MeterHistory) -> None:
    """A row's message may say to change its dates or total, which a reading does not have."""
    row = verdict.row
    last = history.around(row.end)[0]
    verdict.message = verdict.message.replace(
        SEND_AS_ADJUSTMENT, "To correct the reading, send it again as a prior-period adjustment."
    )
    if verdict.code == Code.PERIOD_TOO_LONG:
        verdict.message += " That takes a reading on the last of those days, or a total for each."
    elif verdict.code == Code.ISSUED_ELSEWHERE:
        verdict.message += " A reading for the old registry's last day becomes the baseline."
    elif verdict.code in (Code.OVERLAP, Code.ALREADY_ISSUED) and last and last.end < row.end:
        verdict.message += (
            f" If days since the last reading were reported as totals, send a reading for "
            f"{format_day(last.end)} too."
        )


def choose_headline(own: Verdict, following: Verdict) -> None:
    """A line has one result, which is that of the row that most needs attention."""

    def urgency(verdict: Verdict) -> tuple[bool, bool, bool]:
        is_pending = verdict.outcome == Outcome.PENDING
        return verdict.code == Code.INFEASIBLE, is_pending, verdict.is_posted

    headline, extra = sorted((own, following), key=urgency, reverse=True)
    extra.is_extra = True
    if extra.is_posted:
        also = f"It also reloads {Period(extra.row.begin, extra.row.end)}."
        headline.message = f"{headline.message} {also}".lstrip()


def fail_together(verdicts: Sequence[Verdict], cause: Verdict) -> None:
    for verdict in verdicts:
        if verdict is not cause:
            verdict.outcome, verdict.code = cause.outcome, cause.code
            verdict.message = (
                f"This reading also changes the report for {Period(cause.row.begin, cause.row.end)}"
                f", and both sides of a reading are reloaded or neither. {cause.message}"
            )
            verdict.suspected_unit = cause.suspected_unit
        verdict.report_id = verdict.revision = None
        verdict.status, verdict.is_repeat = "", False
