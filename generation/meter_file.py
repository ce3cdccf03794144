"""Meter files: the layouts of WREGIS, NAR, NC-RETS and MIRECS, read into one kind of row."""

from dataclasses import dataclass
from datetime import date
from itertools import repeat
from typing import NamedTuple

from core.energy import mwh_to_wh, wh_to_mwh
from core.errors import FileError
from core.limits import MAX_TOTAL_MWH
from core.periods import format_day
from core.tables import Column, Day, Identifier, Layout, Month, Number, NumberedId, read_table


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


def read_meter_file(data: bytes) -> MeterFile:
    """Whatever the bytes, the answer is rows or named errors."""
    table = read_table(data, LAYOUTS)
    rows: list[MeterRow] = []
    if not table.error_count:
        columns = table.columns
        rows = list(
            map(
                MeterRow,
                table.lines,
                columns.get("generator_id", repeat(None)),
                columns["unit_id"],
                columns["vintage"],
                columns["begin"],
                columns["end"],
                map(mwh_to_wh, columns["mwh"]),
            )
        )
    layout = table.layout.name if table.layout else ""
    return MeterFile(rows, table.errors, table.error_count, table.notes, layout)


def file_header(layout: Layout) -> list[str]:
    return [column.heading for column in layout.columns]


def file_cells(
    generator_id: int | None, unit_id: str, vintage: date, begin: date, end: date, wh: int | None
) -> list[object]:
    """A row to write in the NAR layout, or without a generator ID in the WREGIS layout."""
    ids = [unit_id] if generator_id is None else [generator_id, unit_id]
    total = None if wh is None else wh_to_mwh(wh)
    return [*ids, f"{vintage:%m/%Y}", format_day(begin), format_day(end), total]
