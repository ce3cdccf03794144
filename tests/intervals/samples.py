"""Small interval files, made with the project's own writers."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from core.periods import ONE_DAY, add_months
from intervals.formats import (
    clean_peak,
    green_button_writer,
    interval_csv,
    read_interval_file,
    x12_writer,
)
from intervals.rules.periods import midnight
from intervals.series import Series

DENVER = ZoneInfo("America/Denver")
NOW = datetime(2024, 12, 2, 19, tzinfo=UTC)
KWH = 1_000_000


def days(begin, last, *, zone=DENVER, minutes=15, value=100_000):
    start, end = midnight(begin, zone), midnight(last + ONE_DAY, zone)
    return Series.regular(start, minutes * 60, [value] * ((end - start) // (minutes * 60)))


def month(number, *, year=2024, day=1, months=1, **options):
    begin = date(year, number, day)
    return days(begin, add_months(begin, months) - ONE_DAY, **options)


def few(*kwh):
    return Series.regular(midnight(date(2024, 6, 1), DENVER), 900, [n * KWH for n in kwh])


def as_json(series, generator_id=1, zone=DENVER, **options):
    return clean_peak.write(series, generator_id=generator_id, zone=zone, **options)


def as_edi(series, **options):
    defaults = {
        "unit_id": "PV-1",
        "meter_number": "M-1",
        "provider_number": "42",
        "reference": "R1",
    }
    return x12_writer.write_867(series, created=NOW, **defaults | options)


def enveloped(*sets, **options):
    return x12_writer.write_envelope(
        sets, sender="PROVIDER", receiver="REGISTRY", created=NOW, control=7, **options
    )


def as_xml(series, zone=DENVER, meter="M-1", **options):
    return green_button_writer.write(
        series, meter=meter, title="Roof & yard", zone=zone, updated=NOW, **options
    )


def as_csv(series, zone=DENVER):
    return interval_csv.write(series, zone).decode()


WRITERS = {"json": as_json, "edi": as_edi, "xml": as_xml, "csv": as_csv}


def recounted(edi):
    """An edited transaction set, with its SE count put right."""
    body = edi[: edi.rindex("SE*")]
    return f"{body}SE*{body.count('~') + 1}*{edi[7:11]}~\n"


def read(text, zone=DENVER):
    return read_interval_file(text.encode() if isinstance(text, str) else text, now=NOW, zone=zone)


def only_series(text, zone=DENVER):
    found = read(text, zone)
    assert found.errors == []
    (submission,) = found.submissions
    assert submission.series.faults.details == {}
    return submission.series


def only_error(text):
    found = read(text)
    assert found.submissions == []
    (error,) = found.errors
    return str(error)
