"""Reads Green Button (NAESB ESPI), the form in which utilities deliver the NAESB usage model."""

import operator
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC
from functools import partial
from urllib.parse import unquote

from core.errors import FileError
from intervals.formats import espi_feed
from intervals.formats.answers import Known, MeterName, Question, Sender, Unsettled, chosen_meters
from intervals.formats.contents import (
    MAX_REPORTS,
    Channel,
    Format,
    IntervalFile,
    ReadingType,
    Remark,
    Submission,
    bad_file,
    over_limit,
)
from intervals.formats.espi_dialects import from_local_clock, with_own_types
from intervals.formats.espi_feed import Resource
from intervals.formats.espi_flows import repeats_note, to_submission
from intervals.formats.espi_links import MeterReading, meter_readings
from intervals.formats.espi_quality import Codes, as_runs, quality_fault, read_codes, worst
from intervals.formats.exports.netting import fill_repeated_hour
from intervals.formats.values import (
    LAST_INSTANT,
    Memo,
    energy_check,
    energy_problem,
    printable,
    quote,
    read_energy,
)
from intervals.series import DAY, UNPLACED, Direction, Series, snap

WATT_HOURS = "72"
DIRECTIONS = {"1": Direction.FORWARD, "19": Direction.REVERSE, "4": Direction.NET}
_UNITS = {
    "38": "demand in watts",
    "42": "a volume in cubic meters",
    "61": "demand in volt-amperes",
    "63": "reactive power",
    "71": "apparent energy",
    "73": "reactive energy",
    "119": "gas or water in cubic feet",
    "128": "water in gallons",
    "169": "gas in therms",
}
_UNSTATED = ("", "0")
# ESPI's codes for one phase of several: A, B and C, each alone or to neutral.
_SINGLE_PHASES = ("128", "129", "64", "65", "32", "33")
_IS_IT_PRODUCTION = (
    "The file has only a forward series, which is normally consumption. Is it from a production "
    "meter?"
)
_LONGEST_INTERVAL = 400 * DAY


@dataclass
class _Point:
    """A usage point's series, with their types, and those that were skipped, with the reason."""

    channels: list[Channel] = field(default_factory=list)
    types: list[ReadingType] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    skipped: list[tuple[MeterReading, str]] = field(default_factory=list)


def read(text: str, sender: Sender | None = None) -> IntervalFile:
    found = IntervalFile(Format.GREEN_BUTTON, heading=Format.GREEN_BUTTON.value)
    points: dict[Resource | int, _Point] = {}
    readings = with_own_types(meter_readings(espi_feed.parse(text)))
    if len(readings) > MAX_REPORTS:
        raise over_limit(MAX_REPORTS, "series")
    try:
        known = _known(readings, sender or Sender(), found)
    except Unsettled as unsettled:
        found.questions.append(unsettled.question)
        return found
    for number, reading in enumerate(readings):
        if (name := _meter_name(reading.usage_point)) not in known:
            continue
        if known[name].answers.local_clock and from_local_clock(reading, known[name].zone or UTC):
            found.notes.append("Dropped the empty hour that the clocks skipped.")
        point = points.setdefault(reading.usage_point or number, _Point())
        if not (count := sum(len(block.values) for block in reading.blocks)):
            point.skipped.append((reading, "there are no readings"))
            continue
        if reason := _why_skipped(reading):
            where = f"line {reading.blocks[0].line:,}"
            found.notes.append(f"Skipped {count:,} readings from {where}: {reason}.")
            point.skipped.append((reading, reason))
            continue
        assert reading.reading_type
        flow = reading.reading_type.fields.get("flowDirection", "")
        if flow in _UNSTATED:
            found.notes.append(f"The series of {name} has no flowDirection. It counts as forward.")
        series, reading_type = _series(reading.blocks, reading.reading_type, found.notes)
        channel = Channel(name, DIRECTIONS.get(flow, Direction.FORWARD), series)
        found.channels.append(channel)
        point.channels.append(channel)
        point.types.append(reading_type)
        point.remarks += (Remark("format", d) for d in _doubts(reading.reading_type, series))
    for point in points.values():
        if point.channels:
            submission = to_submission(point.channels, found.notes, point.types)
            submission.remarks += [*point.remarks, *_missing_flows(point)]
            _apply_answers(submission, known[submission.usage_point], found.notes)
            found.submissions.append(submission)
    if waiting := tuple(s.usage_point for s in found.submissions if s.forward_only):
        found.questions.append(Question("forward_is_generation", _IS_IT_PRODUCTION, (), waiting))
    if not found.channels:
        why = found.notes[0] if found.notes else "It has no IntervalBlock with readings."
        message = f"The file holds no interval data of electric energy. {why}"
        found.errors.append(FileError(None, "feed", message))
    return found


def _known(readings: list[MeterReading], sender: Sender, found: IntervalFile) -> dict[str, Known]:
    names = [MeterName(n) for n in dict.fromkeys(_meter_name(r.usage_point) for r in readings)]
    chosen = chosen_meters(sender.for_file(found.heading).meter, names, found.notes)
    return {meter.name: known for meter, known in sender.for_meters(found.heading, chosen).items()}


def _apply_answers(submission: Submission, known: Known, notes: list[str]) -> None:
    answers = submission.answers = known.answers
    submission.meter, submission.zone = MeterName(submission.usage_point), known.zone or UTC
    submission.matched_unit = known.generator_id
    if answers.forward_is_generation or answers.reverse_sign:
        submission.forward_only = False
    if answers.reverse_sign:
        submission.series = submission.series.negated()
    if answers.local_clock:
        fill_repeated_hour(submission, submission.zone)
        notes.append(f"Read the seconds as counted on the local clock, in {submission.zone}.")


def _doubts(reading_type: Resource, series: Series) -> Iterator[str]:
    """What the type leaves open about readings that were taken as each interval's energy."""
    fields, name = reading_type.fields, f"The ReadingType at line {reading_type.line:,}"
    if not fields.get("powerOfTenMultiplier"):
        yield f"{name} has no powerOfTenMultiplier. Its values were taken as Wh."
    for element, usual, meaning in (("kind", "12", "energy"), ("dataQualifier", "12", "normal")):
        if fields.get(element, "") not in (*_UNSTATED, usual):
            yield f"{name} has {element} {quote(fields[element])}, not {usual} ({meaning})."
    if fields.get("phase") in _SINGLE_PHASES:
        yield f"{name} is for one phase ({fields['phase']}), which may not be the whole output."
    values = series.values
    rises = values and values[0] < values[-1] and all(map(operator.le, values, values[1:]))
    if rises and fields.get("accumulationBehaviour", "") in _UNSTATED:
        yield f"{name} has no accumulationBehaviour, and its values only rise, as a register's do."


def _missing_flows(point: _Point) -> Iterator[Remark]:
    """A skipped series may be the inflow that should have been taken from the outflow."""
    taken = {channel.direction for channel in point.channels}
    if Direction.NET in taken or len(taken) > 1:
        return
    for reading, reason in point.skipped:
        fields = reading.reading_type.fields if reading.reading_type else {}
        if (
            fields.get("uom") not in _UNITS
            and DIRECTIONS.get(fields.get("flowDirection", "")) not in taken
        ):
            message = (
                f"The series at line {reading.blocks[0].line:,} may be this meter's other flow, "
                f"but is not in the total: {reason}."
            )
            yield Remark("complete", message)


def _meter_name(usage_point: Resource | None) -> str:
    """The ID at the end of its URL. Titles are often the same for every customer."""
    if usage_point is None:
        return "an unnamed meter"
    address = next(iter(usage_point.entry.hrefs("self")), "")
    return printable(unquote(address.rpartition("/")[2])) or printable(usage_point.entry.title)


def _why_skipped(reading: MeterReading) -> str:
    if reading.reading_type is None:
        return "no ReadingType is linked to them, so their unit is unknown"
    fields = reading.reading_type.fields
    unit, flow = fields.get("uom", ""), fields.get("flowDirection", "")
    service = reading.usage_point.fields.get("kind", "") if reading.usage_point else ""
    if not unit:
        return "their ReadingType has no uom, so their unit is unknown"
    if unit != WATT_HOURS:
        return f"they are {_UNITS.get(unit, 'in another unit')} (uom {printable(unit, 9)}), not Wh"
    if service not in _UNSTATED or fields.get("commodity", "") not in (*_UNSTATED, "1", "2"):
        return "they are of gas, water or another service that is not electricity"
    if fields.get("kind") in ("8", "37"):
        return "they are demand, not energy"
    if fields.get("accumulationBehaviour", "") not in (*_UNSTATED, "4"):
        return "they are register readings, not interval data (accumulationBehaviour is not 4)"
    if flow not in (*_UNSTATED, *DIRECTIONS):
        return f"flowDirection {quote(flow)} is not forward (1), reverse (19) or net (4)"
    return ""


def _series(
    blocks: list[Resource], reading_type: Resource, notes: list[str]
) -> tuple[Series, ReadingType]:
    power = reading_type.fields.get("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[+-]?(?:[0-9]|1[0-2])", power):
        message = f"{quote(power)} is not a power of ten from -12 to 12."
        raise bad_file(message, "ReadingType/powerOfTenMultiplier", reading_type.line)
    energies = Memo(partial(read_energy, power_of_ten=int(power)))
    stated_length = reading_type.fields.get("intervalLength", "")
    default = read_codes(reading_type.fields.get("defaultQuality", ""))
    lengths: Memo[str, int | None] = Memo(lambda t: _whole(t or stated_length, _LONGEST_INTERVAL))
    codes = Memo(read_codes)
    doubts: Memo[str, tuple[str, str] | None] = Memo(lambda t: quality_fault(codes[t] or default))
    marked: dict[int, Codes] = {}
    durations = Counter(lengths[text] for block in blocks for text in block.durations)
    series = Series(max(filter(None, durations), key=durations.__getitem__, default=0))
    fault = series.faults.add
    seen: dict[int, tuple[int | None, int]] = {}
    repeats = 0
    for block in blocks:
        # A reading with no time of its own follows the one before, from the block's start.
        end = _whole(block.fields.get("start", ""), LAST_INSTANT)
        block_quality = block.fields.get("quality", "")
        for line, start_text, duration, text, quality in zip(
            block.lines, block.starts, block.durations, block.values, block.qualities, strict=True
        ):
            start = _whole(start_text, LAST_INSTANT) if start_text else end
            seconds, energy = lengths[duration], energies[text]
            if start is None or not seconds or start > LAST_INSTANT:
                problem = (
                    f"The start {quote(start_text)} and duration {quote(duration)} are not a time. "
                    "Give whole seconds, the start counted from 1970."
                )
                fault("format", UNPLACED, f"Line {line}, timePeriod", problem)
                continue
            end = start + seconds
            if quality := quality or block_quality:
                earlier = marked.setdefault(snap(end), codes[quality])
                if earlier != codes[quality]:
                    marked[snap(end)] = tuple(sorted({*earlier, *codes[quality]}))
            if doubt := doubts[quality]:
                fault(doubt[0], end, f"Line {line}, quality", doubt[1])
            if seen.get(end) == (energy, seconds):
                repeats += 1
                continue
            seen[end] = energy, seconds
            if not text:
                fault("empty_value", end, f"Line {line}, value", "There is no value.")
            elif energy is None:
                fault(energy_check(text), end, f"Line {line}, value", energy_problem(text))
            if seconds != series.seconds:
                problem = f"It lasts {seconds:,} seconds, and the others {series.seconds:,}."
                fault("interval_length", end, f"Line {line}, duration", problem)
            series.ends.append(end)
            series.values.append(energy or 0)
    if repeats:
        notes.append(repeats_note(repeats))
    entry, runs = reading_type.entry, as_runs(marked, series.seconds)
    return series.in_order(), ReadingType(
        entry.address, entry.id, entry.title, worst(default), runs
    )


def _whole(text: str, most: int) -> int | None:
    if text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most:
        return int(text)
    return _whole(text[:-2], most) if text.endswith(".0") and len(text) < 20 else None
