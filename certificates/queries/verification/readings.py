"""Interval reports against their readings, and the rows posted from them against those reports."""

import zlib
from collections.abc import Iterator

from django.db.models import Exists, OuterRef

from certificates.queries.verification.streams import stream
from generation.models import Upload, UploadRow
from generation.queries.logged import POSTED_ROWS
from generation.rules.log_replay import joined, mismatches
from intervals.models import IntervalReport
from intervals.series import DAY, MINUTE, Series, unpack

_SAME = ("report", "revision", "unit", "vintage", "begin_date", "end_date", "wh")


def reading_differences() -> Iterator[str]:
    passed = IntervalReport.objects.filter(values__isnull=False)
    columns: tuple[str, ...] = ("pk", "wh", "readings", "starts_at", "ends_at", "interval_minutes")
    columns += ("values", "loops", "loop_values")
    # Few at a time, since a month of readings is up to 70 kB.
    for report in passed.order_by("pk").values(*columns).iterator(chunk_size=100):
        if fault := _fault(report):
            yield f"Interval report {report['pk']} {fault}."

    source = passed.filter(
        is_week=False,
        upload__file=OuterRef("upload__file"),
        upload__registry=OuterRef("registry"),
        **{column: OuterRef(column) for column in _SAME},
    )
    rows = UploadRow.objects.filter(
        POSTED_ROWS, ~Exists(source), upload__kind=Upload.Kind.INTERVALS
    )
    for upload, report, wh in stream(rows, ("pk",), "upload_id", "report_id", "wh"):
        yield (
            f"Upload {upload} posted {wh:,} Wh as report {report}, but its file has no interval "
            "report with that unit, period, revision and total."
        )


def _fault(report: dict) -> str:
    try:
        values = unpack(report["values"])
        of_loops = unpack(report["loop_values"] or report["values"])
    except (zlib.error, ValueError):
        return "has readings that cannot be unpacked"
    # A correction of some EDI loops is added to the others as they are kept here.
    loops = len(report["loops"]) if isinstance(report["loops"], list) else 1
    if (len(of_loops), sum(of_loops)) != (loops * len(values), sum(values)):
        return "has loops that do not add up to its readings"
    seconds = (report["ends_at"] - report["starts_at"]).total_seconds()
    if report["interval_minutes"] * MINUTE == DAY:
        seconds = round(seconds / DAY) * DAY  # A change of the clocks lengthens or shortens one.
    expected = {
        "wh": Series(0, values=values).total_wh,
        "readings": len(values),
        "interval_minutes": seconds / MINUTE / len(values) if values else None,
    }
    found = mismatches(report, expected)
    return f"differs from its readings: {joined(found)}" if found else ""
