"""Meter files: the layouts of several registries, read into one kind of row."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress, repeat
from typing import NamedTuple

from core.energy import mwh_to_wh, wh_to_mwh
from core.errors import FileError
from core.limits import MAX_TOTAL_MWH
from core.periods import format_day, month_end
from core.tables import (
    Column,
    Context,
    Day,
    Identifier,
    Layout,
    Month,
    Number,
    NumberedId,
    Table,
    read_table,
)
from core.tables.findings import on_lines, quote
from core.tables.layout import fold
from generation.readings_file import READINGS, UNIT_COLUMN, ReadingRow, reading_rows


class MeterRow(NamedTuple):
    line: int
    generator_id: int | None
    unit_id: str
    vintage: date  # the first of its month
    begin: date
    end: date
    wh: int


@dataclass(frozen=True)
class MeterFile:
    rows: list[MeterRow]  # empty if there is any error
    errors: list[FileError]  # the first of `error_count`
    error_count: int
    notes: list[str]
    layout: str  # empty if none was recognized
    # The file itself says that its rows are prior-period adjustments.
    is_adjustment: bool = False
    # In place of `rows`, where the file gives register readings.
    readings: list[ReadingRow] = field(default_factory=list)


TOTAL_MWH = Number(-MAX_TOTAL_MWH, MAX_TOTAL_MWH)
_REPORT = (
    Column("Vintage", Month(), key="vintage"),
    Column("BeginDate", Day(), aliases=("FromDate", "From", "StartDate"), key="begin"),
    Column("EndDate", Day(), aliases=("ToDate", "To"), key="end"),
    Column("TotalMWh", TOTAL_MWH, aliases=("MWh",), unit="MWh", key="mwh"),
)


def _layout(name: str, generator: str | None, unit: str, header_optional: bool = False) -> Layout:
    ids = [Column(generator, NumberedId(), key="generator_id")] if generator else []
    ids.append(Column(unit, Identifier(), key="unit_id"))
    return Layout(name, (*ids, *_REPORT), header_optional)


WREGIS = _layout("WREGIS", None, "UNITID", header_optional=True)
NAR = _layout("NAR", "GENERATORID", "UNITID", header_optional=True)
LAYOUTS = (
    WREGIS,
    NAR,
    _layout("NC-RETS", "PROJECTID", "REPORTINGENTITYID"),
    _layout("MIRECS", "MIRECSID", "REPORTINGID"),
)


def _the_word_adjustment(cell: str, context: Context) -> bool:
    if fold(cell) != "adjustment":
        raise ValueError(
            "is a seventh field, which in a file with no header must be the word “adjustment”. "
            "Put a header above the rows, or if it is part of the total, take the comma out."
        )
    return True


def _no_other_unit(cell: str, context: Context) -> None:
    if fold(cell) in ("wh", "kwh", "gwh", "kw", "mw"):
        raise ValueError("is not MWh, in which totals are read. Convert the total and write MWh.")


def _is_estimate(cell: str, context: Context) -> bool:
    return fold(cell).startswith("estimat")


def _month_or_day(cell: str, context: Context) -> date:
    """A later day than the first is kept, for `_check_whole_months` to refuse."""
    month = Month()(cell, context)
    with suppress(ValueError):
        day = Day()(cell, Context(context.separator))
        return day if day.replace(day=1) == month else month
    return month


_MARK = Column("Adjustment", _the_word_adjustment, required=False, key="adjustment")
# Ignoring this column would read kWh as MWh.
_UNIT = Column("UOM", _no_other_unit, required=False, aliases=("Unit", "Units", "UnitOfMeasure"))
_QUALITY = Column("Quality", _is_estimate, required=False, aliases=("Status", "ReadType"))
_M_RETS = Layout("M-RETS adjustment", (*NAR.columns, _MARK), header_optional=True)
_MONTH = replace(_REPORT[0], parser=_month_or_day)
_NEPOOL = Layout("NEPOOL", (NAR.columns[0], _MONTH, _REPORT[-1]), header_optional=True)
READABLE_LAYOUTS = (
    *(Layout(each.name, (*each.columns, _UNIT, _QUALITY)) for each in LAYOUTS),
    *(replace(each, never_has_header=True) for each in (WREGIS, NAR, _M_RETS, _NEPOOL)),
)
_READINGS = Layout(READINGS.name, (*READINGS.columns, UNIT_COLUMN, _QUALITY))
_LIKE_GENERATOR_ID = re.compile("gen(erator)?|.*id|(gen|plant|project|facility).*(no|number|code)")


def read_meter_file(data: bytes) -> MeterFile:
    """Whatever the bytes, the answer is rows or named errors."""
    table = read_table(data, (*READABLE_LAYOUTS, _READINGS))
    if table.layout is _READINGS and not table.columns:
        faulty = {error.column for error in table.errors}
        if faulty >= {"ReadDate", "Reading"}:  # A unit ID alone is no sign of readings.
            table = read_table(data, READABLE_LAYOUTS)
    rows: list[MeterRow] = []
    readings: list[ReadingRow] = []
    columns, layout = table.columns, table.layout.name if table.layout else ""
    if layout == _M_RETS.name:
        _check_all_are_adjustments(table)
    if layout == _NEPOOL.name:
        _check_whole_months(table)
    if not table.error_count and layout == READINGS.name:
        readings = reading_rows(table)
    elif not table.error_count:
        if layout == _NEPOOL.name:
            columns |= {"begin": columns["vintage"], "end": [*map(month_end, columns["vintage"])]}
            table.notes.append("Read each row as the total for its whole month.")
        rows = list(
            map(
                MeterRow,
                table.lines,
                columns.get("generator_id", repeat(None)),
                columns.get("unit_id", repeat("")),
                columns["vintage"],
                columns["begin"],
                columns["end"],
                map(mwh_to_wh, columns["mwh"]),
            )
        )
    if rows and "generator_id" not in columns:
        _note_unread_id(table)
    if estimates := [*compress(table.lines, columns.get(_QUALITY.name, ()))]:
        figure = "reading" if layout == READINGS.name else "total"
        table.notes.append(
            f"The {figure} is marked as an estimate on {on_lines(estimates)}, and is read like any "
            f"other. Certificates are for metered energy: send the metered {figure} in its place."
        )
    is_adjustment = layout == _M_RETS.name and not table.error_count
    if is_adjustment:
        table.notes.append("Read the rows as prior-period adjustments, as their last field says.")
    findings = table.errors, table.error_count, table.notes
    return MeterFile(rows, *findings, layout, is_adjustment, readings)


def _note_unread_id(table: Table) -> None:
    """It may be another body's ID, such as EIA's, so reading it would be a guess."""
    headings = table.ignored_headings
    if like := next((each for each in headings if _LIKE_GENERATOR_ID.fullmatch(fold(each))), None):
        table.notes.append(
            f"The unit ID alone finds each unit, and was not checked against {quote(like)}. "
            "If that is the registry's generator ID, name the column GENERATORID."
        )


def _check_all_are_adjustments(table: Table) -> None:
    for line, mark in zip(table.lines, table.columns.get(_MARK.name, ()), strict=False):
        if not mark and line not in table.unreadable_lines:
            table.add_error(
                line,
                _MARK.heading,
                "The row does not end in “adjustment”, unlike the rest of the file. Add the word, "
                "or send ordinary rows in a file of their own.",
            )


def _check_whole_months(table: Table) -> None:
    """Register readings that lost their header have three fields too, and their kWh are no MWh."""
    for line, month in zip(table.lines, table.columns.get(_MONTH.name, ()), strict=False):
        if month and month.day != 1:
            table.add_error(
                line,
                _MONTH.heading,
                f"{format_day(month)} is a day, not a month. If these are register readings, put "
                "the header UNITID,ReadDate,Reading above them. If they are monthly totals, write "
                f"the vintage as {month:%m/%Y}.",
            )


def file_header(layout: Layout) -> list[str]:
    return [column.heading for column in layout.columns]


def file_cells(
    generator_id: int | None, unit_id: str, vintage: date, begin: date, end: date, wh: int | None
) -> list[object]:
    """A row to write in the NAR layout, or without a generator ID in the WREGIS layout."""
    ids = [unit_id] if generator_id is None else [generator_id, unit_id]
    total = None if wh is None else wh_to_mwh(wh)
    return [*ids, f"{vintage:%m/%Y}", format_day(begin), format_day(end), total]
