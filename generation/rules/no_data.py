"""Periods whose data is lost for good. They leave no gap, and only an adjustment fills them."""

from collections.abc import Iterable, Iterator, Sequence

from core.periods import ONE_DAY, Period, month_end
from generation.meter_file import MeterRow
from generation.rules.load import Load
from generation.rules.outcomes import Code, KnownReport, Rejection


def by_month(period: Period) -> Iterator[Period]:
    begin = period.begin
    while begin <= period.end:
        yield Period(begin, min(month_end(begin), period.end))
        begin = month_end(begin) + ONE_DAY


def uncovered(period: Period, covers: Iterable[Period]) -> list[Period]:
    """The runs of its days that none of `covers` has, in order."""
    runs, begin = [], period.begin
    for first, last in sorted(covers):
        if last < begin or first > period.end:
            continue
        if first > begin:
            runs.append(Period(begin, first - ONE_DAY))
        if last >= period.end:
            return runs
        begin = last + ONE_DAY
    return [*runs, Period(begin, period.end)] if begin <= period.end else runs


def first_shared(period: Period, others: Iterable[Period]) -> Period | None:
    for begin, end in others:
        if begin <= period.end and period.begin <= end:
            return Period(max(begin, period.begin), min(end, period.end))
    return None


def check_may_fill(
    row: MeterRow, stored: KnownReport | None, no_data: Sequence[Period], load: Load
) -> None:
    """Days that the stored report has filled already follow the rules for a reload."""
    if load.is_adjustment or load.is_administrator:
        return
    filled = [Period(stored.begin, stored.end)] if stored else []
    for days in uncovered(Period(row.begin, row.end), filled):
        if lost := first_shared(days, no_data):
            raise Rejection(
                Code.ADMINISTRATOR_LOCKED,
                f"The administrator recorded {lost} as no data. If the data has been found, send "
                "it as a prior-period adjustment. Otherwise leave those days out.",
            )
