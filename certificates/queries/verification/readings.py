"""Interval reports against their readings, and the rows posted from them against those reports."""

import zlib
from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Exists, OuterRef

from certificates.queries.verification.streams import stream
from generation.models import Upload, UploadRow
from generation.queries.logged import POSTED_ROWS
from generation.rules.log_replay import joined, mismatches
from intervals.models import IntervalReport
from intervals.series import Series, unpack


def reading_differences() -> Iterator[str]:
    passed = IntervalReport.objects.filter(values__isnull=False)
    columns = ("pk", "wh", "readings", "starts_at", "ends_at", "interval_minutes", "values")
    # Few at a time, since a month of readings is up to 70 kB.
    for report in passed.order_by("pk").values(*columns).iterator(chunk_size=100):
        if fault := _fault(report):
            yield f"Interval report {report['pk']} {fault}."

    source = passed.filter(
        is_week=False,
        upload__file=OuterRef("upload__file"),
        **{c: OuterRef(c) for c in ("report", "unit", "vintage", "begin_date", "end_date", "wh")},
    )
    rows = UploadRow.objects.filter(
        POSTED_ROWS, ~Exists(source), upload__kind=Upload.Kind.INTERVALS
    )
    for upload, report, wh in stream(rows, ("pk",), "upload_id", "report_id", "wh"):
        yield (
            f"Upload {upload} posted {wh:,} Wh as report {report}, but its file has no interval "
            "report with that unit, period and total."
        )


def _fault(report: dict) -> str:
    try:
        values = unpack(report["values"])
    except (zlib.error, ValueError):
        return "has readings that cannot be unpacked"
    length: timedelta = report["ends_at"] - report["starts_at"]
    expected = {
        "wh": Series(0, values=values).total_wh,
        "readings": len(values),
        "interval_minutes": length // timedelta(minutes=1) / len(values) if values else None,
    }
    found = mismatches(report, expected)
    return f"differs from its readings: {joined(found)}" if found else ""
