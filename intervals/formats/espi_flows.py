"""Combines a usage point's forward, reverse and net series into one series of outflow."""

from collections.abc import Sequence

from intervals.formats.contents import Channel, ReadingType, Submission
from intervals.formats.espi_quality import combined
from intervals.series import MINUTE, UNPLACED, Direction, Series, add_channels, concatenate

FORWARD, REVERSE, NET = Direction.FORWARD, Direction.REVERSE, Direction.NET


def to_submission(
    channels: list[Channel], notes: list[str], types: Sequence[ReadingType] = ()
) -> Submission:
    """One meter's outflow minus inflow, at the shortest interval that covers both directions.

    `types` has one for each channel.
    """
    name = channels[0].meter
    lengths = sorted({channel.series.seconds for channel in channels})
    whole = next((seconds for seconds in lengths if _tells_all(channels, seconds)), None)
    seconds = lengths[0] if whole is None else whole
    parts: dict[Direction, list[Series]] = {}
    for _, direction, series in channels:
        if series.seconds == seconds:
            parts.setdefault(direction, []).append(series)
        else:
            notes.append(
                f"The {series.seconds // MINUTE:,}-minute {direction} series of {name} is left "
                f"out. The {seconds // MINUTE:,}-minute readings are used."
            )
    flows = {direction: _joined(series, notes) for direction, series in parts.items()}
    if NET in flows and len(flows) > 1:
        notes.append(f"Only the net series of {name} is loaded, since it includes the others.")
    outflow = _outflow(flows)
    if whole is None:
        problem = (
            "Its forward and reverse series have different intervals, so one cannot be taken "
            "from the other. Download both at the same interval."
        )
        outflow.faults.add("interval_length", UNPLACED, f"Usage point {name}", problem)
    sources = [
        (reading_type, series)
        for reading_type, (_, direction, series) in zip(types, channels, strict=False)
        if series.seconds == seconds and (direction is NET or NET not in flows)
    ]
    return Submission(
        outflow,
        place=f"Usage point {name}",
        usage_point=name,
        forward_only=list(flows) == [FORWARD] and whole is not None,
        reading_type=combined(sources) if sources and seconds else None,
    )


def repeats_note(count: int) -> str:
    return f"Identical repeats of a reading were counted once ({count:,} left out)."


def _tells_all(channels: list[Channel], seconds: int) -> bool:
    """Whether the series of this interval have every flow that others report for that time."""
    own = [channel for channel in channels if channel.series.seconds == seconds]
    directions = {channel.direction for channel in own}
    timed = [channel.series for channel in own if channel.series]
    if NET in directions or directions == {FORWARD, REVERSE} or not timed:
        return True
    start, end = min(series.start for series in timed), max(series.end for series in timed)
    return not any(
        direction not in directions and series and series.start < end and start < series.end
        for _, direction, series in channels
    )


def _joined(parts: list[Series], notes: list[str]) -> Series:
    """Downloads that overlap give the same readings under several MeterReadings."""
    series = concatenate(parts)
    if len(parts) == 1:
        return series
    joined = Series(series.seconds, faults=series.faults)
    for end, value in dict.fromkeys(zip(series.ends, series.values, strict=True)):
        joined.ends.append(end)
        joined.values.append(value)
    if repeats := len(series) - len(joined):
        notes.append(repeats_note(repeats))
    return joined


def _outflow(flows: dict[Direction, Series]) -> Series:
    if NET in flows:
        return flows[NET].negated()
    if REVERSE not in flows:
        return flows[FORWARD]
    reverse = flows[REVERSE]
    _check_reverse_sign(reverse)
    if FORWARD not in flows:
        return reverse
    forward = flows[FORWARD]
    _check_forward_sign(forward, reverse)
    return add_channels([("Reverse series", reverse), ("Forward series", forward.negated())])


def _check_reverse_sign(reverse: Series) -> None:
    """Exports written with a minus sign would turn generation into consumption."""
    if reverse and max(reverse.values) <= 0:
        problem = (
            "The series has negative readings and no positive one, so its direction is in doubt. "
            "With flowDirection 19, write outflow without a minus sign."
        )
        for end, value in zip(reverse.ends, reverse.values, strict=True):
            if value:
                reverse.faults.add("format", end, "Reverse series", problem)


def _check_forward_sign(forward: Series, reverse: Series) -> None:
    """A forward series that is really net already holds the outflow, which would count twice."""
    if min(forward.values, default=0) < 0:
        exporting = {end for end, wh in zip(reverse.ends, reverse.values, strict=True) if wh > 0}
        problem = (
            "It is negative while the reverse series has outflow, which would count twice. "
            "If the series is net, give it flowDirection 4."
        )
        for end, value in zip(forward.ends, forward.values, strict=True):
            if value < 0 and end in exporting:
                forward.faults.add("format", end, "Forward series", problem)
