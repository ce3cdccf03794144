"""A report typed into a form. It is kept as a one-row meter file, with the readings beside it."""

import io
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.tables import Column, Layout, Number, Text, read_table
from core.tables.writer import write_csv
from generation.meter_file import NAR, MeterFile, MeterRow, file_cells, file_header, read_meter_file
from generation.readings_file import Opening, ReadingRow
from generation.rules.register import LARGEST, PLACES, Event, energy_wh

_READINGS = Layout(
    "Readings",
    (
        *(
            Column(name, Number(0, LARGEST, PLACES))
            for name in ("FirstReading", "SecondReading", "Multiplier")
        ),
        Column("Event", Text(), required=False),
    ),
)


class Readings(NamedTuple):
    """Of the meter's register, in kWh before the multiplier."""

    first: Decimal
    second: Decimal
    multiplier: Decimal
    # A rollover between the two, or `initial` where the first is a new meter's.
    event: str | None = None

    @property
    def wh(self) -> int:
        return energy_wh(self.first, self.second, self.multiplier, self.event or "")


def typed_row(
    generator_id: int | None, unit_id: str, vintage: date | None, begin: date, end: date, wh: int
) -> MeterRow:
    """The vintage is the month in which the period ends, unless one is given."""
    return MeterRow(2, generator_id, unit_id, (vintage or end).replace(day=1), begin, end, wh)


def write_entry(row: MeterRow, readings: Readings | None) -> bytes:
    header = file_header(NAR) + (file_header(_READINGS) if readings else [])
    stream = io.BytesIO()
    write_csv(stream, header, [[*file_cells(*row[1:]), *(readings or ())]])
    return stream.getvalue()


def read_readings(entry: bytes) -> Readings | None:
    records = read_table(entry, [_READINGS]).records()
    return next((Readings(*values.values()) for _, values in records), None)


def read_entry(entry: bytes) -> MeterFile:
    """As readings, where it has two that give its total."""
    content, readings = read_meter_file(entry), read_readings(entry)
    if not (readings and [row.wh for row in content.rows] == [readings.wh]):
        return content
    (row,) = content.rows
    opening = Opening(row.begin, row.vintage, readings.first, readings.event == Event.INITIAL)
    event = Event.ROLLOVER.value if readings.event == Event.ROLLOVER else None
    second = ReadingRow(*row[:3], row.end, readings.second, readings.multiplier, event, opening)
    return replace(content, rows=[], readings=[second])
