"""What a stored report was made of: an EDI report's loops, or a Green Button reading type.

Release 0.1.0 kept neither, so its reports get them from their files.
"""

import hashlib
from array import array
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from core.errors import Refusal
from core.files import StorageUnavailable, read_file
from intervals.formats import read_interval_file
from intervals.formats.contents import (
    Format,
    LoopKey,
    MeterLoop,
    QualityRun,
    ReadingType,
    Submission,
)
from intervals.formats.espi_quality import within
from intervals.models import IntervalReport
from intervals.rules.corrections import match_loops
from intervals.series import Series, pack, to_instant, unpack

Status = IntervalReport.Status


def loops_between(loops: Sequence[MeterLoop], start: int, end: int) -> list[MeterLoop]:
    cut = (loop._replace(series=loop.series.snapped_between(start, end)) for loop in loops)
    return [loop for loop in cut if loop.series]


def digest_of(loops: Sequence[MeterLoop]) -> str:
    digest = hashlib.sha256()
    for key, series, _ in sorted(loops, key=lambda loop: loop.key):
        digest.update(repr((*key, len(series))).encode() + series.values.tobytes())
    return digest.hexdigest() if loops else ""


def keep_loops(report: IntervalReport, loops: Sequence[MeterLoop]) -> None:
    """Only a report that passed keeps their readings, and those of a lone loop are its own."""
    report.loops = [[*loop.key, loop.reference] for loop in loops] or None
    report.loop_values = None
    if report.status == Status.CURRENT and len(loops) > 1:
        values = array("q")
        for loop in loops:
            values.extend(loop.series.values)
        report.loop_values = pack(values)


def kept_loops(report: IntervalReport) -> list[MeterLoop]:
    """Their series are empty unless the report passed."""
    values, start, seconds = array("q"), 0, 1
    if report.values is not None:
        whole = report.series
        start, seconds = whole.start, whole.seconds
        values = unpack(report.loop_values) if report.loop_values else whole.values
    count = report.readings
    return [
        MeterLoop(
            LoopKey(meter, channel, role),
            Series.regular(start, seconds, values[index * count : (index + 1) * count]),
            reference,
        )
        for index, (meter, channel, role, reference) in enumerate(report.loops or ())
    ]


def keep_reading_type(report: IntervalReport, reading_type: ReadingType, series: Series) -> None:
    report.reading_type = asdict(within(reading_type, series.start, series.end))


class Sources:
    """Reads each file at most once."""

    def __init__(self) -> None:
        self._files: dict[int, list[Submission]] = {}

    def reading_type(self, report: IntervalReport) -> ReadingType | None:
        kept: dict[str, Any] | None = report.reading_type
        if kept is not None:
            runs = (QualityRun(start, end, tuple(codes)) for start, end, codes in kept["qualities"])
            return ReadingType(**{**kept, "qualities": tuple(runs)})
        sent = self._as_sent(report) if report.upload.format == Format.GREEN_BUTTON else None
        return sent.reading_type if sent else None

    def loops(self, report: IntervalReport, unit_id: str) -> list[MeterLoop]:
        """Empty if it is not EDI, or if they cannot be told. `unit_id` is the meter's REF 10."""
        if report.loops is not None or not report.reference:
            return kept_loops(report)
        sent = self._as_sent(report, unit_id)
        if sent is None or report.values is None:
            return sent.loops if sent else []
        assert report.unit
        loops = loops_between(sent.loops, report.series.start, report.series.end)
        # 0.1.0 kept only what a correction carried. The loops that it dropped still stand.
        versions = IntervalReport.objects.filter(report=report.report_id, status=Status.SUPERSEDED)
        before = (
            versions.filter(pk__lt=report.pk).order_by("pk").last() if report.corrects else None
        )
        if before is None or not before.reference:
            return loops
        earlier = self.loops(before, unit_id)
        match = match_loops(earlier, loops, report.unit.meter_number)
        return [*match.standing, *loops] if earlier and not match.unclear else []

    def _as_sent(self, report: IntervalReport, unit_id: str = "") -> Submission | None:
        if report.upload_id not in self._files:
            self._files[report.upload_id] = self._read(report)
        named = [s for s in self._files[report.upload_id] if s.reference == report.reference]
        if report.values is None:
            return next((sent for sent in named if sent.unit_id == unit_id), None)
        assert report.starts_at and report.ends_at
        span, stored = (to_instant(report.starts_at), to_instant(report.ends_at)), report.series
        named.sort(key=lambda sent: sent.unit_id != unit_id)
        return next((s for s in named if s.series.snapped_between(*span) == stored), None)

    def _read(self, report: IntervalReport) -> list[Submission]:
        try:
            data = read_file(report.upload.file)
        except StorageUnavailable:
            raise
        except Refusal:
            return []
        return read_interval_file(data, now=report.received_at).submissions
