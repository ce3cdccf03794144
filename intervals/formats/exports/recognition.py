"""Tells an export from a meter file of monthly totals, by its first rows."""

import re
from contextlib import suppress

from core.tables.findings import Unreadable
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.columns import Column, Holds, holding, read_columns
from intervals.formats.exports.grid import read_grid
from intervals.formats.exports.outline import NoRows
from intervals.series import DAY

_OF_METER_FILES = {"vintage", "unitid", "totalmwh"}
_MIDNIGHT = re.compile(r"(?i)(?<![0-9:])(0?0:00|12:00(:00)? ?AM|23:59)")
_OF_DAY = (Holds.SLOT, Holds.CLOCKS, Holds.HOURS, Holds.STEPS)


def is_export(data: bytes) -> bool:
    try:
        table = read_grid(data, head_only=True).tables[0]
    except Unreadable as fault:
        return isinstance(fault, NoRows)
    columns = read_columns(table)
    dates = holding(columns, Holds.DATES)
    if is_of_months(columns):
        return False
    if _has_times_of_day(columns) or any(_runs_day_by_day(c, len(dates) == 1) for c in dates):
        return True
    # The first rows of a file of many meters may all be for one day.
    figures = (v.meaning(column.heading) for column in holding(columns, Holds.VALUES))
    is_of_energy = holding(columns, Holds.UNITS) or any(
        unit in v.UNITS.values() and flow is not v.Flow.ASIDE for flow, unit, _, _ in figures
    )
    days = {text[:10] for column in dates for text in column.sample}
    return bool(is_of_energy) and (len(dates) == 1 or len(days) == 1)


def _runs_day_by_day(column: Column, is_alone: bool) -> bool:
    """Read day first, the months of a meter file would too. But that has more dates in a row."""
    for read in map(cell.TimeReader, (False, True) if is_alone else (False,)):
        days = set()
        for text in dict.fromkeys(column.cells):
            with suppress(ValueError):
                days.add(read(cell.halves(text)[0]).shown // DAY)
        if days and 2 * sum(day + 1 in days for day in days) >= len(days):
            return True
    return False


def is_of_months(columns: list[Column]) -> bool:
    """Whether it is a meter file, even one with faults, which its own reader explains best."""
    if not columns[0].table.has_headings:
        is_stamped = any(
            column.mostly(cell.has_time_of_day) for column in holding(columns, Holds.DATES)
        )
        is_alone = len(holding(columns, Holds.DATES)) == 1 and is_stamped
        return len(columns) > 2 and not (is_alone or _has_times_of_day(columns))
    headings = {column.words.replace(" ", "") for column in columns}
    if "vintage" in headings:
        return not holding(columns, *_OF_DAY)
    is_named = len(headings & _OF_METER_FILES) > 1 or (
        bool(headings & _OF_METER_FILES) and len(holding(columns, Holds.DATES)) > 1
    )
    return is_named and not _has_times_of_day(columns)


def _has_times_of_day(columns: list[Column]) -> bool:
    return bool(holding(columns, *_OF_DAY)) or any(
        (cell.has_time_of_day(text) or cell.is_epoch(text)) and not _MIDNIGHT.search(text)
        for column in holding(columns, Holds.DATES)
        for text in column.sample
    )
