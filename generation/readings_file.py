"""The layout of a meter file that gives register readings in place of totals."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.periods import format_day
from core.tables import Choice, Column, Context, Day, Identifier, Layout, Number, NumberedId, Table
from core.tables.layout import fold
from generation.rules.register import LARGEST, PLACES, Event, plain


class Opening(NamedTuple):
    """What a typed entry says beyond its second reading."""

    begin: date
    vintage: date
    kwh: Decimal
    is_new_meter: bool


class ReadingRow(NamedTuple):
    line: int
    generator_id: int | None
    unit_id: str
    day: date
    kwh: Decimal
    multiplier: Decimal | None
    event: str | None
    opening: Opening | None = None


def _no_other_unit(cell: str, context: Context) -> None:
    if fold(cell) in ("wh", "mwh", "gwh", "kw", "mw"):
        raise ValueError("is not kWh, in which readings are read. Convert the reading to kWh.")


READINGS = Layout(
    "Register readings",
    (
        Column("GENERATORID", NumberedId(), required=False),
        Column("UNITID", Identifier()),
        Column("ReadDate", Day(), aliases=("ReadingDate", "DateRead")),
        Column(
            "Reading",
            Number(0, LARGEST, PLACES, rounds=True),
            aliases=("ReadingkWh", "MeterReading", "RegisterReading"),
            unit="kWh",
        ),
        Column(
            "Multiplier",
            Number(Decimal(1).scaleb(-PLACES), LARGEST, PLACES),
            required=False,
            aliases=("MeterMultiplier", "Mult"),
        ),
        Column("Event", Choice({event: event for event in Event.values}), required=False),
    ),
)
# Ignoring this column would read MWh as kWh.
UNIT_COLUMN = Column(
    "UOM", _no_other_unit, required=False, aliases=("Unit", "Units", "UnitOfMeasure")
)


def reading_rows(table: Table) -> list[ReadingRow]:
    columns = (table.columns[column.name] for column in READINGS.columns)
    return list(map(ReadingRow, table.lines, *columns))


def reading_cells(row: ReadingRow) -> list[object]:
    multiplier = row.multiplier and plain(row.multiplier)
    day = format_day(row.day)
    return [row.generator_id, row.unit_id, day, plain(row.kwh), multiplier, row.event]
