"""Two ways in which utilities' Green Button files depart from the standard."""

from datetime import tzinfo
from itertools import compress

from intervals.formats.espi_feed import Entry, Resource
from intervals.formats.espi_links import MeterReading
from intervals.formats.exports.vocabulary import UNITS, Flow, flow_of, unit_of
from intervals.formats.timestamps import instants
from intervals.formats.values import LAST_INSTANT, printable

_FLOWS = {Flow.EXPORT: "19", Flow.PRODUCTION: "19", Flow.IMPORT: "1", Flow.USAGE: "1"}


def with_own_types(readings: list[MeterReading]) -> list[MeterReading]:
    """A block that states its own unit and interval needs no ReadingType."""
    typed = [reading for reading in readings if reading.reading_type]
    points: dict[str, Resource] = {}
    own: dict[tuple[object, ...], MeterReading] = {}
    for reading in readings:
        untyped = []
        for block in () if reading.reading_type else reading.blocks:
            if not (fields := _type_fields(block.fields)):
                untyped.append(block)
                continue
            name = printable(block.fields.get("servicePointId") or block.fields.get("meterId", ""))
            point = points.setdefault(name, Resource("UsagePoint", Entry(name), block.line))
            point = point if name else reading.usage_point or point
            stated = MeterReading(point, Resource("ReadingType", Entry(), block.line, fields))
            own.setdefault((point, *fields.values()), stated).blocks.append(block)
        if untyped:
            typed.append(MeterReading(reading.usage_point, None, untyped))
    return [*typed, *own.values()] if own else readings


def _type_fields(block: dict[str, str]) -> dict[str, str]:
    unit = unit_of(block.get("unitOfMeasure") or block.get("uom", ""))
    if unit not in UNITS.values() or unit is None or unit.is_power:
        return {}
    flow = block.get("flowDirection") or block.get("direction", "")
    is_electric = block.get("serviceType", "electric").lower().startswith("electric")
    return {
        "uom": "72",
        "powerOfTenMultiplier": str(unit.power_of_ten),
        "intervalLength": block.get("secondsPerInterval") or block.get("intervalLength", ""),
        "flowDirection": _FLOWS.get(flow_of(flow), flow),
        "commodity": "1" if is_electric else "7",
    }


def from_local_clock(reading: MeterReading, zone: tzinfo) -> int:
    """Rewrites starts that count on the local clock. Returns how many empty readings it dropped."""
    places = [
        (block, index)
        for block in reading.blocks
        for index, start in enumerate(block.starts)
        if _is_time(start)
    ]
    written = [block.starts[index] for block, index in places]
    dropped: dict[Resource, set[int]] = {}
    for (block, index), start in zip(places, _in_utc(written, zone), strict=True):
        if start is not None:
            block.starts[index] = start
        elif block.values[index].strip("0."):
            block.starts[index] += ", which the clocks skipped"
        else:
            dropped.setdefault(block, set()).add(index)
    for block in reading.blocks:
        if _is_time(start := block.fields.get("start", "")):
            block.fields["start"] = _in_utc([start], zone)[0] or ""
    for block, indexes in dropped.items():
        kept = [index not in indexes for index in range(len(block.starts))]
        for cells in (block.starts, block.durations, block.values, block.qualities):
            cells[:] = compress(cells, kept)
        for index in sorted(indexes, reverse=True):
            del block.lines[index]
    return sum(map(len, dropped.values()))


def _is_time(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 12 and int(text) < LAST_INSTANT


def _in_utc(starts: list[str], zone: tzinfo) -> list[str | None]:
    # A second later, a start is plainly on one side of a change of the clocks.
    found = instants([(int(start) + 1, None) for start in starts], zone)
    return [None if instant is None else str(instant - 1) for instant in found]
