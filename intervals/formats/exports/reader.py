"""Reads an export's tables into channels, and each meter's channels into its generation."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator

from core.errors import BadFile, FileError
from core.tables.findings import Unreadable, join_with_and
from intervals.formats.answers import (
    Answers,
    MeterName,
    Question,
    Sender,
    Unsettled,
    chosen_meters,
)
from intervals.formats.contents import (
    MAX_REPORTS,
    Format,
    IntervalFile,
    bad_file,
    over_limit,
)
from intervals.formats.exports.columns import Holds, holding, read_columns
from intervals.formats.exports.grid import Grid, read_grid
from intervals.formats.exports.measures import Values
from intervals.formats.exports.meter import Meter
from intervals.formats.exports.recognition import is_of_months
from intervals.formats.exports.timing import read_timing
from intervals.formats.exports.totals import compare_totals
from intervals.formats.exports.tracks import Track, read_tracks
from intervals.formats.exports.vocabulary import words
from intervals.formats.values import quote


def read_export(data: bytes, sender: Sender) -> IntervalFile:
    try:
        grid = read_grid(data)
    except Unreadable as fault:
        raise BadFile([fault.error]) from None
    found = IntervalFile(Format.CSV, notes=grid.notes, heading=_heading_key(grid))
    found.first_rows = grid.first_rows
    answers = sender.for_file(found.heading)
    values = Values(grid.context, answers.decimal_mark)
    try:
        by_meter = _tracks_by_meter(grid, answers, values, found.notes)
        known = sender.for_meters(found.heading, list(by_meter))
    except Unsettled as unsettled:
        found.questions.append(unsettled.question)
        return found
    if others := [quote(meter.name) for meter in by_meter if meter not in known]:
        found.notes.append(f"Read the unit's own meter, and left out {join_with_and(others)}.")
    meters, found.meter_count = [], len(known)
    for name, about in known.items():
        try:
            meters.append(Meter(name, by_meter[name], about, values, found))
        except BadFile as refusal:
            if len(known) == 1:
                raise
            found.errors += _of_meter(name, refusal)
    _settle([meter for meter in meters if meter.times], found)
    if not (found.submissions or found.questions or found.errors):
        raise bad_file(f"The file holds no readings of electric energy. {found.notes[-1]}")
    found.notes = list(dict.fromkeys(found.notes))
    return found


def _heading_key(grid: Grid) -> str:
    """Figures in a heading, such as a date or a serial number, may differ from file to file."""
    said = (words(heading).split() for heading in grid.tables[0].headings)
    row = dict.fromkeys(" ".join(word for word in each if word.isalpha()) for each in said)
    return hashlib.sha256("\0".join(row).encode()).hexdigest()[:32]


def _tracks_by_meter(
    grid: Grid, answers: Answers, values: Values, notes: list[str]
) -> dict[MeterName, list[Track]]:
    by_meter: dict[MeterName, list[Track]] = defaultdict(list)
    names: dict[str, MeterName] = {}
    for table in grid.tables:
        columns = read_columns(table)
        if is_of_months(columns):
            raise bad_file("The rows are totals for whole months. Send them as a meter file.")
        values.require_clear_marks(holding(columns, Holds.VALUES, Holds.SLOT))
        timing = read_timing(table, columns, answers)
        if timing.is_day_first:
            notes.append("Read the dates with the day first.")
        for track in read_tracks(table, columns, timing, answers, notes):
            by_meter[names.setdefault(track.meter.name, track.meter)].append(track)
        notes += compare_totals(table, columns, values)
        # The tracks have all that is still needed.
        table.release()
        timing.used.clear()
        timing.moments = ()
    if len(by_meter) > MAX_REPORTS:
        raise over_limit(MAX_REPORTS, "meters")
    return {meter: by_meter[meter] for meter in chosen_meters(answers.meter, list(by_meter), notes)}


def _of_meter(name: MeterName, refusal: BadFile) -> Iterator[FileError]:
    return (error._replace(column=f"Meter {name.name}") for error in refusal.errors)


def _settle(meters: list[Meter], found: IntervalFile) -> None:
    """One meter's missing row, or its idle month, is judged by what the file's others do."""
    unsaid = [meter for meter in meters if meter.needs_side]
    shown = [side for meter in unsaid if (side := meter.side_shown())]
    usual_side = max(("start", "end"), key=shown.count) if shown else ""
    for meter in meters:
        meter.usual_side = usual_side
        try:
            meter.read()
        except BadFile as refusal:
            found.errors += _of_meter(meter.name, refusal) if meter.name.name else refusal.errors
    positive = {meter.labels for meter in meters if meter.total > 0}
    waiting: dict[Question, list[str]] = defaultdict(list)
    for meter in meters:
        meter.doubt_sign(is_like_others=meter.labels in positive)
        for question in meter.questions:
            waiting[question].append(meter.name.name)
        if meter.submission and not meter.questions:
            found.submissions.append(meter.submission)
    found.questions += (q._replace(meters=tuple(names)) for q, names in waiting.items())
