"""A stored report as a file."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

from accounts.queries.tenures import unit_in
from core.errors import NotFound
from intervals.formats import green_button_writer, interval_csv
from intervals.models import IntervalReport
from intervals.sources import Sources


class Export(NamedTuple):
    content: bytes
    filename: str
    content_type: str


def export_report(report: IntervalReport, extension: str) -> Export:
    """`extension` is "csv", or "xml" for Green Button."""
    unit = report.unit
    if unit is None or report.values is None:
        raise NotFound("Only a report that passed its checks has readings to export.")
    if report.is_daily:
        raise NotFound("A report of daily totals has no interval readings to export.")
    assert report.vintage
    unit = unit_in(unit, report.vintage)
    zone, name = ZoneInfo(unit.time_zone), f"{unit.generator_id}-{report.begin_date}.{extension}"
    if extension == "csv":
        return Export(interval_csv.write(report.series, zone), name, "text/csv; charset=utf-8")
    if extension != "xml":
        raise NotFound("A report is exported as csv, or as xml for Green Button.")
    feed = green_button_writer.write(
        report.series,
        meter=unit.meter_number or str(unit.generator_id),
        title=report.meter,
        zone=zone,
        updated=report.received_at,
        source=Sources().reading_type(report),
    )
    return Export(feed.encode(), name, "application/atom+xml")
