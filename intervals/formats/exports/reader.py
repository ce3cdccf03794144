"""Reads an export's tables into channels, and each meter's channels into its generation."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

from core.errors import BadFile, FileError
from core.tables.findings import Unreadable, join_with_and, on_lines
from intervals.formats.answers import (
    Answers,
    Known,
    MeterName,
    Question,
    Sender,
    Unsettled,
    chosen_meters,
)
from intervals.formats.contents import (
    MAX_REPORTS,
    Channel,
    Format,
    IntervalFile,
    Submission,
    bad_file,
    over_limit,
)
from intervals.formats.exports import measures
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.choosing import Choice, Chooser, energy_tracks, is_period_total
from intervals.formats.exports.clocks import Times, runs_in_whole_days
from intervals.formats.exports.columns import read_columns
from intervals.formats.exports.grid import Grid, read_grid
from intervals.formats.exports.measures import Values
from intervals.formats.exports.netting import fill_repeated_hour, is_negative, net
from intervals.formats.exports.recognition import is_of_months
from intervals.formats.exports.timing import read_timing
from intervals.formats.exports.totals import compare_totals, month_totals
from intervals.formats.exports.tracks import Track, read_tracks
from intervals.formats.exports.vocabulary import Flow, words
from intervals.formats.timestamps import offset_at
from intervals.formats.values import quote
from intervals.series import DAY, HOUR, Direction, Faults, Series

_DIRECTIONS = {
    Flow.EXPORT: Direction.REVERSE,
    Flow.IMPORT: Direction.FORWARD,
    Flow.USAGE: Direction.FORWARD,
}


def read_export(data: bytes, sender: Sender) -> IntervalFile:
    try:
        grid = read_grid(data)
    except Unreadable as fault:
        raise BadFile([fault.error]) from None
    found = IntervalFile(Format.CSV, notes=grid.notes, heading=_heading_key(grid))
    found.first_rows = grid.first_rows
    values = Values(grid.context)
    answers = sender.for_file(found.heading)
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
            meters.append(_Meter(name, by_meter[name], about, values, found))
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
        timing = read_timing(table, columns, answers)
        if timing.is_day_first:
            notes.append("Read the dates with the day first.")
        for track in read_tracks(table, columns, timing, answers, notes):
            by_meter[names.setdefault(track.meter.name, track.meter)].append(track)
        notes += compare_totals(table, columns, values)
    if len(by_meter) > MAX_REPORTS:
        raise over_limit(MAX_REPORTS, "meters")
    return {meter: by_meter[meter] for meter in chosen_meters(answers.meter, list(by_meter), notes)}


def _of_meter(name: MeterName, refusal: BadFile) -> Iterator[FileError]:
    return (error._replace(column=f"Meter {name.name}") for error in refusal.errors)


def _settle(meters: list["_Meter"], found: IntervalFile) -> None:
    """One meter's missing row, or its idle month, is judged by what the file's others do."""
    unsaid = [meter for meter in meters if meter.needs_side]
    starts = sum(runs_in_whole_days(list(meter.times.values())) for meter in unsaid)
    for meter in meters:
        meter.usual_side = "start" if 2 * starts >= len(unsaid) and starts else "end"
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


class _Meter:
    def __init__(
        self,
        name: MeterName,
        tracks: list[Track],
        known: Known,
        values: Values,
        found: IntervalFile,
    ) -> None:
        self.name, self.known, self.values, self.found = name, known, values, found
        self.answers, self.notes = known.answers, found.notes
        kept = energy_tracks(tracks, self.answers, self.notes)
        self.times = {track: Times(track, known) for track in kept}
        self.usual_side = "end"
        self.questions: list[Question] = []
        self.choice = Choice([], [])
        self.submission: Submission | None = None

    @property
    def needs_side(self) -> bool:
        return any(not (times.stated_side or times.is_daily) for times in self.times.values())

    @property
    def total(self) -> int:
        return sum(self.submission.series.values) if self.submission else 0

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"{track.label} {track.meaning.flow}" for track in self.choice.outflow)

    @cached_property
    def step(self) -> int | None:
        return min(filter(None, (times.step for times in self.times.values())), default=None)

    def read(self) -> None:
        tracks = list(self.times)
        totals = [track for track in tracks if self._repeats_a_total(track)]
        tracks = [track for track in tracks if track not in totals] or tracks
        numbers = cache(lambda track: self.values.numbers(self.times[track]))
        try:
            self.choice = Chooser(tracks, self.answers, numbers, self._is_register).choose()
        except Unsettled as unsettled:
            self.questions.append(unsettled.question)
        outflow, inflow, is_usage = self.choice
        if is_usage and not (self.answers.forward_is_generation or self.answers.reverse_sign):
            self.questions.append(_usage_question(outflow[0]))
        series = self._channels(tracks)
        if self.questions:
            return
        parts = ([(str(track), series[track]) for track in side] for side in (outflow, inflow))
        self.submission = submission = net(self.name.name, *parts, self.notes)
        # Exports with minus signs were turned already.
        if self.answers.reverse_sign and not (inflow and is_negative(series[outflow[0]])):
            submission.series = submission.series.negated()
        times = self.times[outflow[0]]
        fill_repeated_hour(submission, times.zone)
        submission.place = f"Meter {self.name.name}" if self.name.name else ""
        submission.meter, submission.answers = self.name, self.answers
        submission.matched_unit, submission.zone = self.known.generator_id, times.meter_zone
        submission.usage_point = ""
        for track in totals:
            submission.stated_totals |= month_totals(self.times[track], self.values)
        if inflow or len(tracks) > 1:
            less = f" less {join_with_and([str(track) for track in inflow])}" if inflow else ""
            added = join_with_and([str(track) for track in outflow])
            self.notes.append(f"Took {added}{less} as generation.")

    def _repeats_a_total(self, track: Track) -> bool:
        times = self.times[track]
        if times.is_daily or len(self.times) == 1 or not is_period_total(track):
            return False
        return len(set(track.cells)) <= len({shown // DAY for shown, _ in times.stamps}) + 1

    def _is_register(self, track: Track) -> bool:
        is_stated = track.meaning.values == "register"
        return is_stated or measures.looks_cumulative(self.times[track], self.values)

    def _channels(self, tracks: list[Track]) -> dict[Track, Series]:
        """The chosen ones. The others are listed too, but their faults stop nothing."""
        chosen = {}
        for track in tracks:
            series = None
            if track in self.choice.outflow or track in self.choice.inflow:
                try:
                    chosen[track] = series = self._series(track, self.notes)
                except Unsettled as unsettled:
                    if all(unsettled.question.option != asked.option for asked in self.questions):
                        self.questions.append(unsettled.question)
            else:
                with suppress(Unsettled, BadFile):
                    series = replace(self._series(track, []), faults=Faults())
            if series is not None:
                is_usage = self.choice.is_usage and track in self.choice.outflow
                direction = _DIRECTIONS.get(Flow.USAGE if is_usage else track.meaning.flow)
                channel = Channel(self.name.name, direction or Direction.NET, series)
                self.found.channels.append(channel)
        return chosen

    def _series(self, track: Track, notes: list[str]) -> Series:
        times = self.times[track]
        unit = measures.unit_of(times)
        kind = measures.kind_of(times, unit, self.values)
        multiplier = measures.multiplier_of(times, self.values)
        placed = times.place(self._side(times, kind, notes), self.step, kind == "register")
        if times.lacks_zone:
            notes.append("Times without an offset are shown as UTC. A load uses the meter's zone.")
        if placed.dropped:
            lines = sorted({track.lines[row] for row in placed.dropped})
            notes.append(f"Dropped the empty hour that the clocks skipped, on {on_lines(lines)}.")
        read = self.values.of([track.cells[row] for row in placed.rows], unit.power_of_ten)
        return measures.to_series(times, placed, read, kind, multiplier, notes)

    def _side(self, times: Times, kind: str, notes: list[str]) -> str:
        timing, said = times.track.timing, times.stated_side
        if times.is_daily:
            notes.append("Read the rows as daily totals, which post as a month with no hours.")
            return self._side_of_days(times, kind)
        if kind == "register":
            notes.append(f"Read {times.track} as a register, and took its rise in each interval.")
            return said if timing.is_bounded else "end"
        side = said or self.usual_side
        why = "since they run in whole days from 00:00"
        if said:
            why = (
                "as you said"
                if self.answers.times and not timing.is_bounded
                else "as the header says"
            )
        elif side == "end":
            why = "since nothing says otherwise"
        notes.append(f"Read the times as the {side}s of their intervals, {why}.")
        return side

    def _side_of_days(self, times: Times, kind: str) -> str:
        """ "end" if a row's midnight ends the day that it is for."""
        timing, said = times.track.timing, self.answers.times
        if kind != "register":
            return said if said and not timing.is_bounded else timing.side * timing.has_time_of_day
        if timing.is_bounded or (timing.has_time_of_day and times.stamps[0][0] % DAY > 12 * HOUR):
            return "start"
        if not (said or timing.has_time_of_day):
            raise Unsettled(
                "times",
                f"{times.track} has one reading for each date. Was the register read at the start "
                "of that day or at its end?",
            )
        return "start" if said == "end" else "end"

    def doubt_sign(self, is_like_others: bool) -> None:
        """Plain energy keeps its sign, since negative means inflow. Other words may mean either."""
        answers, choice = self.answers, self.choice
        if not self.submission or choice.inflow or choice.is_usage:
            return
        if answers.reverse_sign is not None:
            return
        track, series = choice.outflow[0], self.submission.series
        flow, _, _, is_net = track.meaning
        if is_net and flow is Flow.UNSAID:
            zone = self.times[track].meter_zone
            offset = offset_at(series.end, zone) if series else 0
            readings = zip(series.ends, series.values, strict=True)
            midday = sum(
                wh for end, wh in readings if 10 * HOUR < (end + offset) % DAY <= 15 * HOUR
            )
            is_doubtful = midday < 0 or self.total < 0
        else:
            is_worded = flow is not Flow.UNSAID or bool(answers.column or answers.meter)
            is_doubtful = is_worded and not is_net and self.total < 0
        if is_doubtful and not (is_like_others and self.total < 0):
            message = (
                f"{track} is negative when a unit would be generating. Does the file write "
                "generation as negative?"
            )
            self.questions.append(Question("reverse_sign", message))


def _usage_question(track: Track) -> Question:
    cause = f"The file calls {track} usage or inflow, which is normally consumption."
    if track.meaning.flow is v.Flow.UNCLEAR:
        cause = f"The file does not make clear which way {track} flows."
    return Question(
        "forward_is_generation",
        f"{cause} Is it from a production meter? If it is from a net meter, where generation is "
        "negative, reverse its sign instead.",
    )
