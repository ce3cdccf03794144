"""Tells an export from a meter file of monthly totals, by its first rows."""

import re

from core.tables.findings import Unreadable
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.columns import Column, Holds, holding, read_columns
from intervals.formats.exports.grid import NoRows, read_grid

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
    if _has_times_of_day(columns) or len(dates) == 1:
        return True
    return bool(dates) and any(v.meaning(column.heading) != v.Meaning() for column in columns)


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
