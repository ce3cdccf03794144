"""Interval CSV. Any table of readings is read, by `exports`; ours has timestamps and kWh."""

import io
from datetime import tzinfo
from decimal import Decimal

from core.tables.writer import write_csv
from intervals.formats.answers import Sender
from intervals.formats.contents import IntervalFile
from intervals.formats.exports.reader import read_export
from intervals.formats.exports.recognition import is_export
from intervals.series import Series, format_kwh, to_datetime


def recognizes(data: bytes) -> bool:
    return is_export(data)


def read(data: bytes, zone: tzinfo | None) -> IntervalFile:
    """Times without an offset are in `zone`, or else in UTC with a note."""
    return read_export(data, Sender(zone))


def write(series: Series, zone: tzinfo) -> bytes:
    stream = io.BytesIO()
    rows = (
        (to_datetime(end, zone).isoformat(), Decimal(format_kwh(value)))
        for end, value in zip(series.ends, series.values, strict=True)
    )
    write_csv(stream, ("Timestamp", "kWh"), rows)
    return stream.getvalue()
