"""Turns one meter's register readings into rows, which then pass the checks of any meter file."""

from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from accounts.rules.timeline import UnitTimeline
from core import formats
from core.energy import WH_PER_MWH
from core.limits import MAX_TOTAL_MWH
from core.periods import ONE_DAY, Period, format_day, month_start
from generation.meter_file import MeterRow
from generation.readings_file import Opening, ReadingRow
from generation.rules import reading_checks as checks
from generation.rules.continuity import MeterHistory
from generation.rules.feasibility import Feasibility
from generation.rules.identity import Directory, identify
from generation.rules.judging import judge_row
from generation.rules.load import Load
from generation.rules.outcomes import DROPPED, Code, Outcome, Rejection, Verdict
from generation.rules.periods import ends_before_it_begins
from generation.rules.register import Event, KnownReading, Slot, energy_wh
from generation.rules.superseded import LaterChange, check_not_superseded

_slot = attrgetter("slot")


@dataclass(slots=True)
class ReadingLine:
    """A line of the file, and its verdict."""

    row: ReadingRow
    verdict: Verdict
    is_initial: bool
    # Set where the sender may report only the days after it, so that it can end no report.
    not_theirs: Rejection | None = None

    @property
    def slot(self) -> Slot:
        return self.row.day, self.is_initial

    @property
    def first_day(self) -> date:
        return self.row.opening.begin - ONE_DAY if self.row.opening else self.row.day


class Pair(NamedTuple):
    verdict: Verdict
    first: KnownReading
    second: KnownReading


@dataclass
class Changes:
    """What is to be stored beside the rows."""

    kept: list[tuple[UnitTimeline, KnownReading]] = field(default_factory=list)
    dropped: list[KnownReading] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    # The rows that follow the last of some corrected readings, each under that reading's line.
    following: list[Verdict] = field(default_factory=list)


def identify_reading(row: ReadingRow, load: Load, directory: Directory) -> ReadingLine:
    """A baseline is taken the day before a QRE's or holder's time, so they may send that day's."""
    begin, vintage = row.opening[:2] if row.opening else (row.day, month_start(row.day))
    verdict = Verdict(MeterRow(row.line, row.generator_id, row.unit_id, vintage, begin, row.day, 0))
    sent = ReadingLine(row, verdict, row.event == Event.INITIAL)
    try:
        identify(verdict, load, directory)
    except Rejection as rejection:
        next_day = row.day + ONE_DAY
        trial = Verdict(verdict.row._replace(vintage=month_start(next_day), end=next_day))
        try:
            if row.opening:
                raise
            identify(trial, load, directory)
        except Rejection:
            rejection.apply_to(verdict)
        else:
            trial.row, trial.suspected_unit = verdict.row, verdict.suspected_unit
            sent.verdict, sent.not_theirs = trial, rejection
    return sent


class _NotPosted(Exception):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


class Register:
    """One meter's readings near a file's dates, in order. The file's are added as they are kept."""

    def __init__(
        self,
        meter: UnitTimeline,
        readings: list[KnownReading],
        load: Load,
        directory: Directory,
        histories: dict[int, MeterHistory],
        later: Sequence[LaterChange],
        later_baselines: Sequence[LaterChange],
    ) -> None:
        self.meter, self.readings, self.load, self.directory = meter, readings, load, directory
        self.histories, self.later, self.later_baselines = histories, later, later_baselines
        self.history = histories.setdefault(meter.pk, MeterHistory())
        if meter.issued_through:
            self.history.issued_elsewhere = [Period(date.min, meter.issued_through)]
        self.feasibility = Feasibility(meter)
        # A stored multiplier that the file corrects, and the new one, which later lines inherit.
        self._corrected: dict[Decimal, Decimal] = {}

    def judge(self, lines: list[ReadingLine], changes: Changes) -> None:
        waiting = deque(self._in_order(lines))
        while waiting:
            # Readings that share a stored report are kept together, or not at all.
            taken: list[ReadingLine] = []
            step, reports, corrected = Changes(), self.history.reports[:], {**self._corrected}
            try:
                self._take(waiting, taken, step)
            except _NotPosted as failure:
                self.history.reports, self._corrected = reports, corrected
                checks.fail_together([sent.verdict for sent in taken], failure.verdict)
                self.history.note_failure(failure.verdict.row)
            else:
                self._keep(step, changes)

    def _in_order(self, lines: list[ReadingLine]) -> Iterator[ReadingLine]:
        slots = Counter(map(_slot, lines))
        for sent in sorted(lines, key=_slot):
            day = sent.row.day
            if slots[sent.slot] > 1:
                twins = [twin.row.line for twin in lines if twin.slot == sent.slot]
                checks.duplicate(twins, day).apply_to(sent.verdict)
                continue
            if not (sent.row.event or sent.row.opening or (day, True) in slots):
                # It means the day's only stored reading, even if that is a new meter's first.
                _, stored, after = self._around(sent.slot)
                sent.is_initial = not stored and after is not None and after.day == day
            yield sent

    def _around(
        self, slot: Slot
    ) -> tuple[KnownReading | None, KnownReading | None, KnownReading | None]:
        """The reading before this place, the one in it, and the one after."""
        readings = self.readings
        index = bisect_left(readings, slot, key=_slot)
        before, rest = readings[index - 1] if index else None, readings[index : index + 2]
        stored = rest.pop(0) if rest and rest[0].slot == slot else None
        return before, stored, rest[0] if rest else None

    def _take(self, waiting: deque[ReadingLine], taken: list[ReadingLine], step: Changes) -> None:
        reading: KnownReading | None = None
        while True:
            taken.append(sent := waiting.popleft())
            try:
                reading, after = self._judge_line(sent, reading, step)
            except Rejection as rejection:
                rejection.apply_to(sent.verdict)
                raise _NotPosted(sent.verdict) from None
            if after is None:
                return None
            if not waiting or waiting[0].slot > after.slot:
                return self._judge_following(sent, reading, after, step)

    def _judge_line(
        self, sent: ReadingLine, just_taken: KnownReading | None, step: Changes
    ) -> tuple[KnownReading, KnownReading | None]:
        """The reading, and the stored one after it if the report between them has to change."""
        row, verdict = sent.row, sent.verdict
        before, stored, after = self._around(sent.slot)
        before = self._open(row, row.opening, step) if row.opening else just_taken or before
        reading = self._as_meant(sent, before, stored, after)
        if stored and reading.repeats(stored):
            reading = stored
        else:
            step.kept.append((self.meter, reading))
            if stored:
                step.dropped.append(stored)
        if after in step.dropped or (stored and stored.kwh == reading.kwh):
            after = None
        elif after and not self._is_measured_from(reading, after, stored, row):
            checks.check_below_next(reading, after, self.history)
            after = None

        if before and self._ends_a_report(sent, before, stored, bool(just_taken)):
            if not sent.not_theirs:
                is_followed = after is not None and not row.opening
                vintage = row.opening and row.opening.vintage
                self._judge_rise(verdict, before, reading, step, vintage, is_followed)
            elif reading is stored and not just_taken:
                verdict.outcome = Outcome.UNCHANGED
            else:
                raise sent.not_theirs
        elif reading is stored:
            verdict.outcome = Outcome.UNCHANGED
        else:
            verdict.message = checks.check_baseline(reading, before, self.history, self.load)
            verdict.outcome, verdict.code = Outcome.POSTED, Code.BASELINE
        if stored and reading is not stored:
            since = [c for c in (*self.later, *self.later_baselines) if c.end == row.day]
            check_not_superseded(verdict.row, since, self.load)
        return reading, after

    def _as_meant(
        self,
        sent: ReadingLine,
        before: KnownReading | None,
        stored: KnownReading | None,
        after: KnownReading | None,
    ) -> KnownReading:
        """With what the line leaves out taken from the record."""
        row, event, multiplier = sent.row, sent.row.event or "", sent.row.multiplier
        if stored is None:
            multiplier = multiplier or (before.multiplier if before else Decimal(1))
        else:
            multiplier = multiplier or self._corrected.get(stored.multiplier, stored.multiplier)
            self._corrected = {stored.multiplier: multiplier}
            still_holds: dict[str, bool] = {
                Event.ROLLOVER: before is not None and row.kwh < before.kwh,
                Event.FINAL: after is not None and after.day == row.day,
            }
            if not event and still_holds.get(stored.event, True):
                event = stored.event
        return KnownReading(row.day, sent.is_initial, row.kwh, multiplier, event, line=row.line)

    def _open(self, row: ReadingRow, opening: Opening, step: Changes) -> KnownReading:
        """A typed entry's first reading. The entry replaces any readings within its period."""
        if row.day < opening.begin:
            raise ends_before_it_begins(opening.begin, row.day)
        day = opening.begin - ONE_DAY
        before, initial, _ = self._around((day, True))
        last = initial or before
        reloaded = self.history.around(opening.begin)[1]
        through = max(row.day, reloaded.end if reloaded else day)
        step.dropped += [r for r in self.readings if day < r.day <= through and r.day != row.day]
        if last and (last.day, last.kwh) == (day, opening.kwh):
            return last
        if last and not opening.is_new_meter:
            checks.check_first_reading(opening, last, self.history)
        event = Event.INITIAL if opening.is_new_meter else ""
        multiplier = row.multiplier or Decimal(1)
        first = KnownReading(day, bool(event), opening.kwh, multiplier, event, line=row.line)
        step.kept.append((self.meter, first))
        if initial:
            step.dropped.append(initial)
        return first

    def _ends_a_report(
        self, sent: ReadingLine, before: KnownReading, stored: KnownReading | None, is_awaited: bool
    ) -> bool:
        if sent.is_initial:
            return False
        if sent.row.opening or is_awaited:
            return True
        if stored:
            return stored.closes
        days = Period(before.day + ONE_DAY, sent.row.day)
        if checks.is_lost(days, self.history):
            return False
        # Where totals have been reported up to this day, readings start afresh.
        total = self.history.around(days.end + ONE_DAY)[0]
        if total and total.end == days.end:
            return total.begin == days.begin and not sent.not_theirs
        return days.end != self.meter.meter_issued_through(days.end)

    def _is_measured_from(
        self,
        reading: KnownReading,
        after: KnownReading,
        stored: KnownReading | None,
        row: ReadingRow,
    ) -> bool:
        """A baseline comes to end a report once there is an earlier reading to measure from."""
        if stored or row.opening:
            return after.closes and stored is not None
        if after.closes or after.is_initial:
            return after.closes
        days = Period(reading.day + ONE_DAY, after.day)
        return checks.unreported(days, self.history) == [days]

    def _judge_following(
        self, sent: ReadingLine, reading: KnownReading, after: KnownReading, step: Changes
    ) -> None:
        days = month_start(after.day), reading.day + ONE_DAY, after.day
        verdict = Verdict(MeterRow(sent.row.line, self.meter.generator_id, "", *days, 0))
        try:
            identify(verdict, self.load, self.directory)
            self._judge_rise(verdict, reading, after, step)
        except Rejection as rejection:
            rejection.apply_to(verdict)
            raise _NotPosted(verdict) from None
        if verdict.is_posted:
            verdict.row = MeterRow._make(sent.verdict.row[:3] + verdict.row[3:])
            step.following.append(verdict)
            checks.choose_headline(sent.verdict, verdict)

    def _judge_rise(
        self,
        verdict: Verdict,
        first: KnownReading,
        second: KnownReading,
        step: Changes,
        vintage: date | None = None,
        is_followed: bool = False,
    ) -> None:
        given, begin = verdict.row, first.day + ONE_DAY
        stored = self.history.around(begin)[1]
        if not vintage:
            vintage = stored.vintage if stored and stored.end == second.day else given.vintage
        wh = energy_wh(first.kwh, second.kwh, second.multiplier, second.event)
        is_readable = 0 <= wh <= MAX_TOTAL_MWH * WH_PER_MWH
        verdict.row = MeterRow(*given[:3], vintage, begin, second.day, wh * is_readable)
        if vintage != given.vintage:
            identify(verdict, self.load, self.directory)
        checks.check_rise(first, second, wh)
        judge_row(
            *(verdict, self.meter, self.load, self.feasibility, self.histories, self.later),
            from_readings=True,
            is_followed=is_followed,
        )
        if verdict.outcome in DROPPED and not verdict.needs_no_action:
            checks.add_cure(verdict, self.history)
            raise _NotPosted(verdict)
        if verdict.is_posted and second.multiplier != first.multiplier:
            verdict.message = (
                f"{verdict.message} The multiplier is {formats.decimal(second.multiplier)}, and "
                f"was {formats.decimal(first.multiplier)} on {format_day(first.day)}."
            ).lstrip()
        if verdict.is_posted or first.pk is None or second.pk is None:
            step.pairs.append(Pair(verdict, first, second))

    def _keep(self, step: Changes, changes: Changes) -> None:
        for reading in step.dropped:
            self.readings.remove(reading)
        for _, reading in step.kept:
            self.readings.insert(bisect_left(self.readings, reading.slot, key=_slot), reading)
        for pair in step.pairs:
            pair.second.closes = True
        changes.kept += step.kept
        changes.dropped += step.dropped
        changes.pairs += step.pairs
        changes.following += step.following
