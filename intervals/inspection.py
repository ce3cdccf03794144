"""Summarizing an interval file without loading it into a registry."""

from typing import Any

from core.errors import FileError
from core.limits import MAX_LISTED_ERRORS
from intervals.formats.contents import Channel, IntervalFile, Submission
from intervals.series import MINUTE, UNSURE_QUALITY, to_datetime


def describe(found: IntervalFile) -> dict[str, Any]:
    """Totals keep the file's sign. A reading that is left out of a total is listed as an error."""
    notes, errors = list(found.notes), list(found.errors)
    for channel in found.channels:
        faults, ends = channel.series.faults, channel.series.ends
        for code in ("format", "empty_value", "maximum"):
            details = faults.details.get(code, [])
            errors += (FileError(None, fault.place, fault.problem) for fault in details)
        doubtful = {
            "are estimated, edited or test data": len(faults.instants.get("quality", ())),
            "are of a quality that is not known to be good": len(
                faults.instants.get(UNSURE_QUALITY, ())
            ),
            "repeat an instant": len(ends) - len(set(ends)),
        }
        notes += (
            f"Of the readings of {channel.meter or 'the meter'}, {count:,} {what}."
            for what, count in doubtful.items()
            if count
        )
    errors += (
        FileError(None, None, s.register_problem) for s in found.submissions if s.register_problem
    )
    notes += (
        f"Of the readings of {s.meter.name or 'the meter'}, {len(lone):,} lack one of its channels."
        for s in found.submissions
        if (lone := s.series.faults.instants.get("complete"))
    )
    remarks = dict.fromkeys(remark for s in found.submissions for remark in s.remarks)
    errors += (FileError(None, None, remark.message) for remark in remarks if remark.fails)
    notes += (remark.message for remark in remarks if not remark.fails)
    return {
        "format": found.format,
        "series": [_describe(channel) for channel in found.channels if channel.series],
        "generation": [
            _generation(s) for s in found.submissions if s.series and not found.questions
        ],
        "questions": [question.as_json() for question in found.questions],
        "notes": list(dict.fromkeys(notes)),
        "errors": [error._asdict() for error in errors[: MAX_LISTED_ERRORS + 1]],
    }


def _generation(submission: Submission) -> dict[str, Any]:
    series = submission.series
    names = (submission.meter.name, *submission.meter_numbers, submission.unit_id)
    return {
        "meter": next(filter(None, names), str(submission.generator_id or "")),
        "start": to_datetime(series.start).isoformat(),
        "end": to_datetime(series.end).isoformat(),
        "total_wh": series.total_wh,
        "flagged": len(set(series.faults.instants.get("quality", ()))),
    }


def _describe(channel: Channel) -> dict[str, Any]:
    series = channel.series
    return {
        "meter": channel.meter,
        "direction": channel.direction,
        "readings": len(series),
        "interval_minutes": series.seconds // MINUTE,
        "start": to_datetime(series.start).isoformat(),
        "end": to_datetime(series.end).isoformat(),
        "total_wh": series.total_wh,
    }
