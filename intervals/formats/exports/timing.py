"""Each reading's time as the file writes it, put together from whichever columns give it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar
from zoneinfo import ZoneInfo

from core.errors import BadFile, FileError
from core.limits import MAX_LISTED_ERRORS
from core.tables.findings import join_with_and
from intervals.formats.answers import Answers, Unsettled
from intervals.formats.contents import bad_file
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.cells import Moment, TimeReader
from intervals.formats.exports.columns import Column, Holds, has_clocks, holding, slot_of
from intervals.formats.exports.counting import Counting, read_count
from intervals.formats.exports.grid import Table
from intervals.formats.exports.nights import leave_out_nights, which_side
from intervals.formats.exports.time_columns import (
    Source,
    clock_variety,
    day_for,
    merit,
    read_any_zone,
    side_of,
    zone_in,
)
from intervals.formats.timestamps import on_day
from intervals.formats.values import quote
from intervals.series import DAY, HOUR, MINUTE, snap

# With more than one bad time in this many rows, the format was probably misread, so the whole
# file is refused.
_ROWS_PER_BAD_TIME = 100
_OF_DAY = (Holds.CLOCKS, Holds.HOURS, Holds.STEPS)

Parsed = TypeVar("Parsed")


@dataclass
class Timing:
    """`moments` is in step with the table's rows. An unreadable time is None."""

    moments: Sequence[Moment | None] = ()
    # "start" or "end" if the file says which. If it gives both, the sender cannot say otherwise.
    side: str = ""
    is_bounded: bool = False
    zone: ZoneInfo | None = None
    # Hours or steps are counted, so on the day of a clock change they may not be the clock's.
    is_counted: bool = False
    # What their numbers or headings mark. `moments` has been moved to the ends.
    counted_side: str = ""
    has_time_of_day: bool = True
    is_day_first: bool = False
    # For a table with a column for each time of day or each day: that part of the time.
    slots: dict[Column, Moment] = field(default_factory=dict)
    used: list[Column] = field(default_factory=list)
    problems: dict[int, FileError] = field(default_factory=dict)


def joined(day: Moment, of_day: Moment) -> Moment:
    shown, offset = on_day(day.shown - day.shown % DAY, of_day[:2])
    return Moment(shown, offset, *of_day[2:])


def read_timing(table: Table, columns: list[Column], answers: Answers) -> Timing:
    return _TimingReader(table, columns, answers).read()


class _TimingReader:
    def __init__(self, table: Table, columns: list[Column], answers: Answers) -> None:
        self.table, self.columns, self.answers = table, columns, answers
        self.timing = Timing()
        self.slots = holding(columns, Holds.SLOT)
        self.read_time = TimeReader()

    def read(self) -> Timing:
        timing = self.timing
        source, closing = self._sources()
        timing.is_day_first = self._is_day_first(source)
        self.read_time = TimeReader(timing.is_day_first)
        timing.moments = self._moments(source, half=0)
        if source:
            self._measure(source, closing)
        if self.slots:
            self._read_slots()
        timing.side = timing.side or self.table.titles.side
        self._apply_flags_and_zones(source)
        if len(timing.problems) * _ROWS_PER_BAD_TIME > len(self.table.lines):
            errors = sorted(timing.problems.values(), key=lambda error: error.line or 0)
            raise BadFile(errors[:MAX_LISTED_ERRORS], len(errors))
        return timing

    def _holding(self, *kinds: Holds) -> list[Column]:
        found = holding(self.columns, *kinds)
        if self.answers.time_column:
            return [c for c in found if any(map(c.is_called, self.answers.time_column))]
        return [c for c in found if not v.CLERICAL.search(c.words)] or (
            found if Holds.DATES in kinds else []
        )

    def _sources(self) -> tuple[Source | None, Source | None]:
        """The best source of times, and one that gives the ends if that one gives the starts."""
        self._take_answer()
        dates = self._holding(Holds.DATES)
        of_day = self._holding(Holds.CLOCKS, Holds.HOURS) or self._holding(Holds.STEPS)
        stamps = [column for column in dates if clock_variety(column) > 1]
        days = [column for column in dates if column not in stamps]
        if self.slots and has_clocks(self.slots):
            of_day, stamps, days = [], [], dates
        sources = [Source(column, None) for column in stamps]
        if days or not stamps:
            sources += (Source(day_for(column, days), column) for column in of_day)
        sources = sources or [Source(column, None) for column in days]
        if not sources:
            if self._date_parts():
                return None, None
            raise self._which_column("No column of dates or times was recognized.")
        sources.sort(key=merit, reverse=True)
        best = sources[0]
        rivals = [s.last for s in sources if merit(s) == merit(best)]
        if any(rival.cells != best.last.cells for rival in rivals):
            names = join_with_and([str(rival) for rival in rivals])
            raise self._which_column(f"The columns {names} give different times.")
        ends = (s for s in sources if s.side == "end" and zone_in(s.last) == zone_in(best.last))
        return best, next(ends, None) if best.side == "start" else None

    def _take_answer(self) -> None:
        for answer in self.answers.time_column:
            column = next((c for c in self.columns if c.is_called(answer) and c.sample), None)
            if column is None:
                raise self._which_column(f"The file has no times in a column {quote(answer)}.")
            if column.holds not in (Holds.DATES, *_OF_DAY):
                is_date = column.mostly(lambda text: cell.has_date(text) or cell.is_epoch(text))
                column.holds = Holds.DATES if is_date else Holds.STEPS

    def _which_column(self, cause: str) -> Unsettled:
        return Unsettled(
            "time_column",
            f"{cause} Which column gives each reading's time? Name two if the date has its own.",
            [column.name for column in self.columns if column.sample],
        )

    def _is_day_first(self, source: Source | None) -> bool:
        if self.answers.date_order:
            return self.answers.date_order == "dmy"
        written = (
            self.table.block_days if source is None or source.day is None else source.day.cells
        )
        if self.slots and not has_clocks(self.slots):
            written = [column.heading for column in self.slots]
        return cell.is_day_first(dict.fromkeys(written), " ".join(self.table.headings))

    def _parse(
        self, name: str, cells: Sequence[str], read: Callable[[str], Parsed]
    ) -> list[Parsed | None]:
        parsed: dict[str, Parsed | None] = dict.fromkeys(cells)
        faults = {}
        for text in parsed:
            try:
                parsed[text] = read(text)
            except ValueError as fault:
                faults[text] = f"{quote(text)} {fault}" if text else f"{name} is empty."
        for row, text in enumerate(cells if faults else ()):
            if text in faults:
                error = FileError(self.table.lines[row], name, faults[text])
                self.timing.problems.setdefault(row, error)
        return list(map(parsed.__getitem__, cells))

    def _read_column(self, column: Column, half: int = 0) -> list[Moment | None]:
        self.timing.used.append(column)
        if not any(cell.halves(text) != [text] for text in column.sample):
            return self._parse(column.name, column.cells, self.read_time)
        return self._parse(
            column.name, column.cells, lambda text: self.read_time(cell.halves(text)[half])
        )

    def _moments(self, source: Source | None, half: int) -> list[Moment | None]:
        if source and source.day and not source.of_day:
            return self._read_column(source.day, half)
        days = self._read_column(source.day) if source and source.day else self._days_elsewhere()
        if source is None:
            self.timing.has_time_of_day = False
            return days
        assert source.of_day
        is_clock = source.of_day.holds is Holds.CLOCKS
        times = self._read_column(source.of_day, half) if is_clock else self._count(source.of_day)
        pairs = list(zip(days, times, strict=True))
        whole = {(d, t): joined(d, t) if d and t else None for d, t in set(pairs)}
        return list(map(whole.__getitem__, pairs))

    def _date_parts(self) -> list[Column]:
        parts = {column.words: column for column in self._parts()}
        year, month = parts.get("year") or parts.get("yr"), parts.get("month") or parts.get("mo")
        found = [year, month, parts.get("day")]
        return list(filter(None, found)) if all(found) else []

    def _parts(self) -> list[Column]:
        return holding(self.columns, Holds.DATE_PART)

    def _days_elsewhere(self) -> list[Moment | None]:
        if self.slots and not has_clocks(self.slots):
            return [Moment(0)] * len(self.table.lines)
        if parts := self._date_parts():
            self.timing.used += parts
            written = list(map("-".join, zip(*(part.cells for part in parts), strict=True)))
            return self._parse(parts[2].name, written, self.read_time)
        if not any(self.table.block_days):
            raise self._which_column("The rows have times of day, but no date was recognized.")
        return self._parse("The date above the rows", self.table.block_days, self.read_time)

    def _count(self, column: Column) -> list[Moment | None]:
        """Hours or steps given as numbers, with any column that divides the hour."""
        timing = self.timing
        timing.used.append(column)
        numbers = self._parse(column.name, column.cells, read_count)
        minutes = next((part for part in self._parts() if part.words.startswith("min")), None)
        counting = Counting.of([n for n, _ in filter(None, numbers)], column, self.answers)
        if minutes:
            timing.used.append(minutes)
            rest = self._parse(minutes.name, minutes.cells, read_count)
            return [
                Moment(hour[0] * HOUR + minute[0] * MINUTE) if hour and minute else None
                for hour, minute in zip(numbers, rest, strict=True)
            ]
        if counting is None:
            raise bad_file(
                "Its numbers are not the hours or intervals of a day. Send a file with times.",
                column.name,
                self.table.lines[0],
            )
        steps = self._holding(Holds.STEPS) if column.holds is Holds.HOURS else []
        parts: list[tuple[int, bool] | None] = [(1, False)] * len(numbers)
        if steps:
            timing.used.append(steps[0])
            parts = self._parse(steps[0].name, steps[0].cells, read_count)
        per_hour = max((number for number, _ in filter(None, parts)), default=1)
        if per_hour not in (1, 2, 4, 6, 12):
            self.answers = Answers(time_column=(steps[0].name,))  # They count through the day.
            return self._count(steps[0])
        if counting.seconds:
            timing.is_counted, timing.is_bounded, timing.side = True, True, "end"
            timing.counted_side = counting.side
        pairs = list(zip(numbers, parts, strict=True))
        moments = {
            (number, part): counting.moment(*number, part[0], per_hour) if number and part else None
            for number, part in set(pairs)
        }
        return list(map(moments.__getitem__, pairs))

    def _measure(self, source: Source, closing: Source | None) -> None:
        """Find what the file says of the side and the length of its intervals."""
        timing, last = self.timing, source.last
        timing.has_time_of_day = bool(source.of_day) or any(
            cell.has_time_of_day(text) or cell.is_epoch(text) for text in last.sample
        )
        if timing.is_counted:
            return
        timing.side = source.side
        is_range = last.mostly(lambda text: len(cell.halves(text)) == 2)
        lengths: Sequence[int | None] = ()
        if is_range or (closing and closing.last.holds in (Holds.DATES, Holds.CLOCKS)):
            timing.side, timing.is_bounded = "start", True
            ends = self._moments(source if is_range else closing, half=-1)
            lengths = list(map(_length, timing.moments, ends))
        elif stated := holding(self.columns, Holds.LENGTHS):
            timing.used.append(stated[0])
            lengths = self._parse(stated[0].name, stated[0].cells, _read_length)
        if lengths:
            timing.moments = [
                moment and Moment(*moment[:4], length or 0)
                for moment, length in zip(timing.moments, lengths, strict=True)
            ]

    def _read_slots(self) -> None:
        timing = self.timing
        labels = {column: slot_of(column.heading) for column in self.slots}
        first = self.slots[0]
        if not has_clocks(self.slots):
            timing.slots = {c: self._slot(c, self.read_time, text) for c, text in labels.items()}
            return None
        timing.has_time_of_day = timing.is_counted = timing.is_bounded = True
        timing.side = "end"
        if cell.is_clock(labels[first]):
            moments = [self._slot(c, self.read_time, cell.halves(labels[c])[0]) for c in labels]
            if (step := moments[2].shown - moments[1].shown) < 0:
                self.slots.reverse()
                return self._read_slots()
            step = step or moments[1].shown - moments[0].shown
            is_range = len(cell.halves(labels[first])) == 2
            said = self.answers.times or ("start" if is_range else side_of(first.heading))
            clocks = [moment.shown for moment in moments]
            if not said and all(clock % DAY for clock in clocks) and leave_out_nights(clocks):
                raise which_side()
            timing.counted_side = said or ("end" if clocks[0] else "start")
            shift = step if timing.counted_side == "start" else 0
            shown = [m.shown + shift or (DAY if n else 0) for n, m in enumerate(moments)]
            moments = [
                Moment(at, None, m.is_marked or at in shown[:n])
                for n, (at, m) in enumerate(zip(shown, moments, strict=True))
            ]
        else:
            numbers = [self._slot(column, read_count, text) for column, text in labels.items()]
            counting = Counting.of([number for number, _ in numbers], first, self.answers)
            if counting is None or not counting.seconds:
                raise bad_file("The numbered columns are not the intervals of a day.", first.name)
            timing.counted_side = counting.side
            moments = [
                counting.moment(number, is_marked or (number, False) in numbers[:n])
                for n, (number, is_marked) in enumerate(numbers)
            ]
        timing.slots = dict(zip(labels, moments, strict=True))
        return None

    @staticmethod
    def _slot(column: Column, read: Callable[[str], Parsed], text: str) -> Parsed:
        try:
            return read(text)
        except ValueError as fault:
            raise bad_file(f"The heading {fault}", column.name) from None

    def _apply_flags_and_zones(self, source: Source | None) -> None:
        timing = self.timing
        for flags in holding(self.columns, Holds.REPEAT_FLAGS)[:1]:
            timing.used.append(flags)
            marks = {text for text in flags.sample if v.yes_or_no(text)}
            timing.moments = [
                moment._replace(is_marked=True) if moment and text in marks else moment
                for moment, text in zip(timing.moments, flags.cells, strict=True)
            ]
        zones = holding(self.columns, Holds.ZONES)[:1]
        timing.used += zones
        stated = source and (zone_in(source.last) or (source.day and zone_in(source.day)))
        if stated or not zones:
            if not (stated := stated or self.table.titles.zone):
                return
            name, written = "Time zone", [stated] * len(timing.moments)
        else:
            name, written = zones[0].name, zones[0].cells
        read = self._parse(name, written, read_any_zone)
        named = sorted({zone for zone in set(read) if isinstance(zone, ZoneInfo)}, key=str)
        if len(named) > 1:
            message = f"The rows name both {named[0]} and {named[1]}. Give one zone, or offsets."
            raise bad_file(message, name)
        timing.zone = next(iter(named), None)
        timing.moments = [
            Moment(moment.shown, zone, *moment[2:])
            if moment and moment.offset is None and isinstance(zone, int)
            else moment
            for moment, zone in zip(timing.moments, read, strict=True)
        ]


def _length(start: Moment | None, end: Moment | None) -> int:
    """An interval may end at 00:14 or 00:14:59, and at a 00:00 that has the date of its start."""
    if not (start and end):
        return 0
    length = snap(end.shown - start.shown)
    return length if length >= 0 else length % DAY


def _read_length(text: str) -> int:
    """0 if it is not plainly minutes or seconds. The times then give the length."""
    if clock := re.fullmatch(r"([0-9]{1,2}):([0-9]{2})(:00)?", text):
        return int(clock[1]) * HOUR + int(clock[2]) * MINUTE
    number = int(text) if text.isascii() and text.isdigit() and len(text) < 6 else 0
    return number * MINUTE if number in (5, 10, 15, 30, 60) else number * (number % 300 == 0)
