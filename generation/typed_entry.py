"""A report typed into a form. It is kept as a one-row meter file, with the readings beside it."""

import io
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.energy import WH_PER_KWH, mwh_to_wh
from core.tables import Column, Layout, Number, read_table
from core.tables.writer import write_csv
from generation.meter_file import NAR, MeterRow, file_cells, file_header

_READINGS = Layout(
    "Readings",
    tuple(Column(name, Number()) for name in ("FirstReading", "SecondReading", "Multiplier")),
)


class Readings(NamedTuple):
    """Of the meter's register, in kWh before the multiplier."""

    first: Decimal
    second: Decimal
    multiplier: Decimal

    @property
    def wh(self) -> int:
        return mwh_to_wh((self.second - self.first) * self.multiplier / WH_PER_KWH)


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
