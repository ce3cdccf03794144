"""One meter's tracks, made into its generation or into questions."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from core.errors import BadFile
from core.tables.findings import join_with_and, on_lines
from core.text import counted
from intervals.formats.answers import (
    Known,
    MeterName,
    Question,
    Unsettled,
)
from intervals.formats.contents import (
    Channel,
    IntervalFile,
    Submission,
)
from intervals.formats.exports import measures
from intervals.formats.exports.blanks import fill, idle_rows
from intervals.formats.exports.choosing import Choice, Chooser, energy_tracks, is_period_total
from intervals.formats.exports.clocks import Times, runs_in_whole_days
from intervals.formats.exports.measures import Values
from intervals.formats.exports.netting import fill_repeated_hour, is_negative, net
from intervals.formats.exports.nights import ABSENT_NIGHTS, fill_nights, which_side
from intervals.formats.exports.totals import month_totals
from intervals.formats.exports.tracks import Track
from intervals.formats.exports.vocabulary import Flow
from intervals.formats.timestamps import offset_at
from intervals.series import DAY, HOUR, Direction, Faults, Series

_DIRECTIONS = {
    Flow.EXPORT: Direction.REVERSE,
    Flow.IMPORT: Direction.FORWARD,
    Flow.USAGE: Direction.FORWARD,
}
_WHY_UNSAID = {
    "start": "since they run in whole days from 00:00",
    "end": "since nothing says otherwise",
}


class Meter:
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
        self.times: dict[Track, Times] = {}
        alike: dict[int, Times] = {}
        for track in kept:
            if id(track.moments) not in alike:
                alike[id(track.moments)] = Times(track, known)
            self.times[track] = alike[id(track.moments)].of(track)
        # What the times of the file's meters mark where no heading says. Empty if none shows it.
        self.usual_side = ""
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

    def side_shown(self) -> str:
        """What its times mark by their run alone: "start", "end", or nothing if it cannot tell."""
        every = list(self.times.values())
        if runs_in_whole_days(every):
            return "start"
        return "" if all(times.lacks_nights for times in every) else "end"

    def read(self) -> None:
        tracks = list(self.times)
        totals = [track for track in tracks if self._repeats_a_total(track)]
        tracks = [track for track in tracks if track not in totals] or tracks
        try:
            self.choice = Chooser(
                tracks, self.answers, self.values.by_moment, self._is_register
            ).choose()
        except Unsettled as unsettled:
            self.questions.append(unsettled.question)
        outflow, inflow, is_usage = self.choice
        if is_usage and not (self.answers.forward_is_generation or self.answers.reverse_sign):
            self.questions.append(_usage_question(outflow[0]))
        series = self._channels(tracks)
        if self.questions:
            return
        out, into = ([(str(track), series[track]) for track in side] for side in (outflow, inflow))
        self.submission = submission = net(self.name.name, out, into, self.notes)
        # Exports with minus signs were turned already.
        if self.answers.reverse_sign and not (inflow and is_negative(series[outflow[0]])):
            submission.series = submission.series.negated()
        times = self.times[outflow[0]]
        if not inflow and times.lacks_nights:
            if self.answers.empty_is_zero:
                fill_nights(submission, times.meter_zone)
            else:
                self.notes.append(ABSENT_NIGHTS)
        fill_repeated_hour(submission, times.zone)
        submission.place = f"Meter {self.name.name}" if self.name.name else ""
        submission.meter, submission.answers = self.name, self.answers
        submission.matched_unit, submission.zone = self.known.generator_id, times.meter_zone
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
        if unit.power_of_ten == measures.power_of(track):
            every = self.values.of_track(track)
        else:
            every = self.values.of(track.cells, unit.power_of_ten)
        read = list(map(every.__getitem__, placed.rows))
        # Beside another channel, an empty value may only mean that the other has this interval.
        is_alone = self.choice.outflow == [track] and not self.choice.inflow
        if idle := idle_rows(times, placed, read, may_ask=is_alone):
            notes.append(f"Counted {counted(len(idle), 'empty value')} of {track} as no energy.")
            read = fill(read, idle, is_register=kind == "register")
        return measures.to_series(times, placed, read, kind, multiplier, notes)

    def _side(self, times: Times, kind: str, notes: list[str]) -> str:
        timing, said = times.track.timing, times.stated_side
        if times.is_daily:
            notes.append("Read the rows as daily totals, which post as a month with no hours.")
            return self._side_of_days(times, kind)
        if kind == "register":
            notes.append(f"Read {times.track} as a register, and took its rise in each interval.")
            return said if timing.is_bounded else "end"
        if not (side := said or self.usual_side):
            raise which_side()
        written = timing.counted_side or side
        if not said:
            why = _WHY_UNSAID[side]
        elif self.answers.times == written:
            why = "as you said"
        else:
            why = "by their numbering" if timing.is_counted else "as the header says"
        notes.append(f"Read the times as the {written}s of their intervals, {why}.")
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
    if track.meaning.flow is Flow.UNCLEAR:
        cause = f"The file does not make clear which way {track} flows."
    return Question(
        "forward_is_generation",
        f"{cause} Is it from a production meter? If it is from a net meter, where generation is "
        "negative, reverse its sign instead.",
    )
