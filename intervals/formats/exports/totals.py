"""The totals that an export states beside its readings."""

from collections.abc import Iterator
from datetime import UTC, datetime, time

from core.periods import add_months
from intervals.formats.exports.clocks import Times
from intervals.formats.exports.columns import Column, Holds, holding
from intervals.formats.exports.grid import Table
from intervals.formats.exports.measures import Values
from intervals.formats.exports.vocabulary import UNITS, words
from intervals.series import format_kwh, to_datetime, to_instant


def compare_totals(table: Table, columns: list[Column], values: Values) -> Iterator[str]:
    """A note for a lone total that is not its column's sum. Several may be subtotals."""
    for line, row in table.totals if len(table.totals) == 1 else ():
        for column in holding(columns, Holds.VALUES):
            (stated,) = values.of(row[column.index : column.index + 1] or [""])
            if isinstance(stated, int):
                actual = sum(n for n in values.of(column.cells) if isinstance(n, int))
                if abs(stated - actual) * 1_000 > abs(actual):
                    yield (
                        f"{column.name}: the total on line {line} is {format_kwh(stated)}, but the "
                        f"rows add up to {format_kwh(actual)}. Check that no row is missing."
                    )


def month_totals(times: Times, values: Values) -> dict[int, int]:
    """The mWh that rows give for their month, by the instant at which it ends."""
    track, unit = times.track, times.track.meaning.unit
    is_of_a_day = {"day", "daily", "today"} & set(words(track.heading).split())
    if unit not in UNITS.values() or is_of_a_day:
        return {}
    assert unit
    totals = {}
    stated = values.of(track.cells, unit.power_of_ten)
    for value, moment in dict(zip(stated[::-1], track.moments[::-1], strict=True)).items():
        if isinstance(value, int):
            month = to_datetime(moment.shown, UTC).date().replace(day=1)
            end = datetime.combine(add_months(month, 1), time(), times.meter_zone)
            totals[to_instant(end)] = value
    return totals
