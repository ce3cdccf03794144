"""Lets interval files be sent wherever a meter file can be."""

from dataclasses import replace
from datetime import datetime

from core.actors import Actor
from core.links import page_url
from core.tables import find_layout
from generation.file_kinds import FileKind, Receipt
from generation.meter_file import READABLE_LAYOUTS
from generation.models import Upload
from generation.readings_file import READINGS
from intervals.formats import recognize
from intervals.formats.contents import Format
from intervals.operations.loading import IntervalLoader, IntervalOptions, load_intervals
from intervals.results import stored_result

# Without a header, the export reader tells hourly rows from monthly ones.
_HEADED_LAYOUTS = [
    replace(layout, header_optional=False)
    for layout in (*READABLE_LAYOUTS, READINGS)
    if not layout.never_has_header
]


def claims(data: bytes) -> bool:
    """A meter file may have extra columns that look like an interval CSV's."""
    file_format = recognize(data)
    return (
        find_layout(data, _HEADED_LAYOUTS) is None
        if file_format is Format.CSV
        else bool(file_format)
    )


def receive(*, actor: Actor, now: datetime, name: str, data: bytes, adjustment: bool) -> Receipt:
    options = IntervalOptions(adjustment=adjustment)
    result = load_intervals(actor=actor, now=now, name=name, data=data, options=options)
    pk = result.upload.upload_id
    url = page_url(actor.registry, "generation:upload", pk) if pk else ""
    return Receipt(url, f"{result.summary}.", result.accepted, result.as_json())


INTERVAL_DATA = FileKind(
    "interval data", claims, receive, Upload.Kind.INTERVALS, IntervalLoader.read, stored_result
)
