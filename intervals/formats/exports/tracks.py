"""Splits a table into tracks: one for each meter, channel and column of values."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, TypeVar

from core.errors import FileError
from core.tables import Context, NumberedId
from core.tables.findings import join_with_and
from core.tables.values import without_text_mark
from intervals.formats.answers import NONE, Answers, MeterName, Unsettled
from intervals.formats.contents import MAX_REPORTS, bad_file, over_limit
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.cells import Moment
from intervals.formats.exports.columns import WITH_UNIT, Column, Holds, has_clocks, holding
from intervals.formats.exports.grid import Table
from intervals.formats.exports.marks import Mark, read_marks
from intervals.formats.exports.timing import Timing, joined
from intervals.formats.exports.vocabulary import Flow, Meaning, words
from intervals.formats.values import Memo, printable, quote

MAX_READINGS = 2_000_000
MAX_TRACKS = 3 * MAX_REPORTS
_ID_IN_HEADING = re.compile(r"(?<![\w.-])(?=[\w-]*[0-9])[A-Za-z0-9][\w-]{2,}(?![\w.-])")
_OF_DEVICES = re.compile("device|circuit|sensor|entity id")
_SAYS_USAGE = re.compile(r"\b(usage|consumption|consumed)\b")

_MAY_SAY_USAGE = (Holds.UNKNOWN, Holds.QUALITY)
Item = TypeVar("Item")


@dataclass(eq=False)
class Track:
    """One channel's cells as they are written. The four lists are in step, in file order."""

    meter: MeterName
    heading: str
    # What its rows or titles call it, such as "Received" or "Channel 2".
    channel: str
    number: int
    meaning: Meaning
    timing: Timing
    # Whether usage or consumption is mentioned anywhere around it.
    says_usage: bool
    multipliers: list[str]
    lines: list[int] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    marks: list[Mark | None] = field(default_factory=list)
    # Rows that have no readable time, and why other rows cannot be trusted.
    untimed: list[FileError] = field(default_factory=list)
    misaligned: dict[int, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return printable(", ".join(filter(None, (self.heading, self.channel))))

    def __str__(self) -> str:
        return f"“{self.label}”"


def read_tracks(
    table: Table, columns: list[Column], timing: Timing, answers: Answers, notes: list[str]
) -> list[Track]:
    return _Splitter(table, columns, timing, answers).split(notes)


class _Splitter:
    def __init__(
        self, table: Table, columns: list[Column], timing: Timing, answers: Answers
    ) -> None:
        self.table, self.columns, self.timing, self.answers = table, columns, timing, answers
        # A number may mean a channel, so only a heading overrules what a column was taken for.
        named = [name for name in answers.column + answers.inflow_column if not name.isdigit()]
        for column in columns:
            is_free = column.sample and column not in timing.used and not timing.slots
            if is_free and any(map(column.is_called, named)) and column.mostly(cell.is_number):
                column.holds = Holds.VALUES
            if answers.meter_column and column.is_called(answers.meter_column):
                column.holds = Holds.METERS
        self.values = [c for c in holding(columns, Holds.VALUES) if c not in timing.used]
        self.names = sorted(holding(columns, Holds.METERS), key=self._rank)
        self.channels = holding(columns, Holds.CHANNELS)
        # The latest rows' first index, lines and times, which all of their tracks share.
        self.shared: tuple[int, list[int], list[Any]] = -1, [], []
        self.units = holding(columns, Holds.UNITS)
        self.others = [c for c in columns if c not in self.values]
        self.says_usage = table.titles.says_usage or any(
            _SAYS_USAGE.search(words(text))
            for c in self.others
            if c.holds is not Holds.REMARKS
            for text in (c.heading, *(c.sample if c.holds in _MAY_SAY_USAGE else ()))
        )

    def _rank(self, column: Column) -> int:
        is_chosen = self.answers.meter_column and column.is_called(self.answers.meter_column)
        return -1 if is_chosen else v.meter_rank(column.heading) or 0

    def split(self, notes: list[str]) -> list[Track]:
        table, slots = self.table, self.timing.slots
        if not (self.values or slots):
            message = "No column of readings was found. Send the file as it was downloaded."
            raise bad_file(message, line=table.lines[0])
        if len(table.lines) * len(slots or self.values) > MAX_READINGS:
            self.values = [c for c in self.values if v.unit_of(c.heading) != v.NOT_ENERGY]
            if len(table.lines) * len(slots or self.values) > MAX_READINGS:
                raise over_limit(MAX_READINGS, "values")
        groups = self._groups()
        if len(groups) * len(self.values or [slots]) > MAX_TRACKS:
            raise over_limit(MAX_TRACKS, "channels")
        # An unknown column that tells meters or channels apart holds no marks.
        keys = holding([*self.names, *self.channels], Holds.UNKNOWN)
        others = [column for column in self.columns if column not in keys]
        marks, marking = read_marks(others, self.values or list(slots), self.answers)
        in_headings = self._meters_in_headings()
        tracks = [
            self._track(rows, column, marks, in_headings.get(column))
            for rows in groups
            for column in self.values or [next(iter(slots))]
        ]
        # Beside a device called Solar, one called Kitchen is no generator.
        is_of_devices = any(_OF_DEVICES.search(column.words) for column in self.names)
        if is_of_devices and any(track.meaning.flow is not Flow.UNSAID for track in tracks):
            for track in tracks:
                track.says_usage = True
        used = {*self.values, *slots, *self.timing.used, *self.names, *self.channels, *self.units}
        used.update(marking, holding(self.columns, Holds.MULTIPLIERS, Holds.NOTHING))
        if unused := [str(column) for column in self.columns if column not in used]:
            names = join_with_and(unused, most=20)
            notes.append(f"Ignored the column{'s' if len(unused) > 1 else ''} {names}.")
        return tracks

    def _groups(self) -> list[list[int]]:
        """The rows of each meter and channel. A column that tells rows apart is never ignored."""
        while True:
            keys = [*self.names[:1], *self.channels, *self.units]
            groups = _grouped([column.cells for column in keys], len(self.table.lines))
            repeats = self._repeats(groups)
            if repeats * 4 < len(self.table.lines) or repeats < 2:
                return groups
            spare = [
                column
                for column in self.columns
                if column not in (*keys, *self.timing.used, *self.timing.slots)
                and 1 < column.variety <= repeats + 1
                and (column not in self.values or self._could_be_codes(column))
            ]
            by_repeats = {
                column: self._repeats(_grouped([c.cells for c in (*keys, column)], 0))
                for column in spare[:12]
            }
            best = min(by_repeats, key=lambda c: (by_repeats[c], c.variety), default=None)
            if best is None or by_repeats[best] * 4 > repeats * 3:
                return groups
            self._tell_apart_by(best)

    def _could_be_codes(self, column: Column) -> bool:
        is_plain = v.meaning(column.heading) == Meaning() and len(self.values) > 1
        return is_plain and all(map(str.isdigit, column.sample))

    def _repeats(self, groups: list[list[int]]) -> int:
        moments = self.timing.moments
        return sum(len(rows) - len(set(map(moments.__getitem__, rows))) for rows in groups)

    def _tell_apart_by(self, column: Column) -> None:
        answers = self.answers
        if column in self.values:
            self.values.remove(column)
        if not self.timing.has_time_of_day and all(map(str.isdigit, column.sample)):
            raise Unsettled(
                "time_column",
                f"The rows have dates but no times of day. If {column} counts the hours or "
                "intervals, name it and the column of dates.",
                [other.name for other in self.columns if other.sample],
            )
        is_net_or_gross = {words(text)[:1] for text in column.sample} == {"g", "n"}
        if column in self.names:
            self.names.remove(column)
            self.names.insert(0, column)
            if self._repeats(_grouped([column.cells], 0)) * 4 >= len(self.table.lines):
                self.names.insert(0, self.names.pop(1))
                self.channels.append(column)
        elif self.names or is_net_or_gross or answers.meter_column == NONE or answers.column:
            self.channels.append(column)
        elif answers.meter and words(answers.meter) in map(words, set(column.cells)):
            self.names.append(column)
        else:
            raise Unsettled(
                "meter_column",
                f"Rows with the same time differ in {column}, which has "
                f"{join_with_and([quote(text) for text in column.sample], most=4)}. "
                f"Does it name meters? If these are the channels of one meter, answer {NONE}.",
                [column.name, NONE],
            )

    def _meters_in_headings(self) -> dict[Column, str]:
        """A column for each meter, as in "M-101 kWh, M-102 kWh"."""
        if self.names or self.answers.column:
            return {}
        found = {
            column: ids[-1]
            for column in self.values
            if v.unit_of(column.heading) != v.NOT_ENERGY
            and (ids := _ID_IN_HEADING.findall(re.sub(r"(?i)_?[kmg]?wh?\b", "", column.heading)))
            and not re.match(
                r"(?i)(ch|channel|phase|string|mppt|pv|inv|tariff|[0-9]+-?min)", ids[-1]
            )
        }
        return found if len(set(found.values())) > 1 else {}

    def _track(
        self,
        rows: list[int],
        column: Column,
        marks: dict[Column, list[Mark | None]],
        id_: str | None,
    ) -> Track:
        table, timing, first = self.table, self.timing, rows[0]
        heading = "Readings" if timing.slots else column.name
        channel = ", ".join(filter(None, self._channel_words(column, first)))
        multipliers = holding(self.columns, Holds.MULTIPLIERS)
        track = Track(
            MeterName(id_) if id_ else self._meter(first),
            heading,
            channel,
            column.index + 1,
            self._meaning(column, first),
            timing,
            self.says_usage,
            sorted(
                set(_pick(multipliers[0].cells, rows)) if multipliers else {table.titles.multiplier}
            ),
            misaligned=table.misaligned,
        )
        if timing.problems:
            track.untimed = [timing.problems[row] for row in rows if row in timing.problems]
            rows = [row for row in rows if row not in timing.problems]
        if self.shared[0] != first:
            self.shared = first, _pick(table.lines, rows), _pick(timing.moments, rows)
        _, lines, moments = self.shared
        if not timing.slots:
            track.lines, track.moments = lines, moments
            track.cells = _pick(column.cells, rows)
            track.marks = _pick(marks[column], rows) if column in marks else []
            self._take_unit_from_cells(track, column)
            return track
        pairs = [(n, slot) for n in range(len(rows)) for slot in timing.slots]
        if has_clocks(list(timing.slots)):
            track.moments = [_at(moments[n], timing.slots[slot]) for n, slot in pairs]
        else:
            pairs.sort(key=lambda pair: pair[1].index)
            track.moments = [joined(timing.slots[slot], moments[n]) for n, slot in pairs]
        track.lines = [table.lines[rows[n]] for n, _ in pairs]
        track.cells = [slot.cells[rows[n]] for n, slot in pairs]
        if marks:
            track.marks = [marks[slot][rows[n]] if slot in marks else None for n, slot in pairs]
        return track

    def _take_unit_from_cells(self, track: Track, column: Column) -> None:
        """For cells such as "1.5 kWh". One in another unit stays as it is, and fails."""
        if column.sample and (first := WITH_UNIT.fullmatch(column.sample[0])):
            track.meaning = track.meaning._replace(unit=v.unit_of(first[2]))
            track.cells = [text.removesuffix(first[2]).strip() for text in track.cells]

    def _meter(self, row: int) -> MeterName:
        titles, scratch = self.table.titles, Context(None)
        names, generator_id = [], None
        for column in self.names:
            names.append(name := without_text_mark(column.cells[row], scratch).lstrip("'"))
            if v.GENERATOR_ID.fullmatch(column.words):
                try:
                    generator_id = NumberedId()(name, scratch)
                except ValueError:
                    continue
        known = [printable(name) for name in (*names, titles.meter, *titles.other_names) if name]
        # A row that leaves its meter out must not take the account's name, or any other.
        name = printable(names[0]) if names else next(iter(known), "")
        return MeterName(name, tuple(dict.fromkeys(n for n in known if n != name)), generator_id)

    def _channel_words(self, value: Column, row: int) -> Iterator[str]:
        for column in self.channels:
            if column.variety > 1 and (text := column.cells[row]):
                yield text if len(text) > 3 else f"{column.name} {text}"
        if (unit := self._unit_column(value)) and unit.variety > 1:
            yield unit.cells[row]
        yield self.table.titles.channel if self.table.titles.is_declared else ""

    def _unit_column(self, value: Column) -> Column | None:
        """Among several, the one that follows it. A lone one may stand anywhere."""
        if len(self.units) == 1:
            before = [c for c in self.values if c.index < self.units[0].index]
            is_meant = not v.unit_of(value.heading) or len(self.values) == 1 or value in before[-1:]
            return self.units[0] if is_meant and "demand" not in value.words else None
        return next((unit for unit in self.units if unit.index == value.index + 1), None)

    def _meaning(self, column: Column, row: int) -> Meaning:
        """A row outranks a heading, and a heading outranks the titles."""
        titles, own = self.table.titles, v.meaning(column.heading)
        said = [
            v.direction_code(c.cells[row], c.heading) or c.cells[row]
            for c in (*self.channels, *self.names)
        ]
        in_row = v.meaning(" ".join(text for text in said if v.is_label(text)))
        above = v.meaning(titles.channel)
        flow = own.flow
        # "Electric usage" in every row of a table with import and export describes neither.
        flows = {v.flow_of(c.heading) for c in self.values if v.unit_of(c.heading) != v.NOT_ENERGY}
        if len(flows - {Flow.UNSAID, Flow.ASIDE}) <= 1 and own.flow is not Flow.ASIDE:
            is_fuel = all(words(t) in ("solar", "pv") for t in said if v.is_label(t))
            if in_row.flow is not Flow.UNSAID and not (is_fuel and own.flow is not Flow.UNSAID):
                flow = in_row.flow
            elif self._has_unknown_direction(row, in_row):
                flow = Flow.UNCLEAR
            elif above.flow is not Flow.UNSAID and (titles.is_declared or flow is Flow.UNSAID):
                flow = above.flow
        units = {own.unit}
        if unit_column := self._unit_column(column):
            text = unit_column.cells[row]
            units.add(
                v.unit_of({"k": "kWh", "M": "MWh"}.get(text, text))
                or (v.DOUBTFUL if text else None)
            )
        if len(self.values) <= 1 or not own.unit:  # A meter's name, such as Gas 1, gives no unit.
            units.add(v.unit_of(" ".join(filter(v.is_label, said[: len(self.channels)]))))
        units.discard(None)
        unit = next(iter(units), None if "demand" in column.words else titles.unit)
        if v.NOT_ENERGY in units or titles.unit == v.NOT_ENERGY:
            unit = v.NOT_ENERGY
        elif len(units) > 1:
            unit = v.DOUBTFUL
        values = in_row.values or own.values or above.values
        if unit and unit.is_power and values != "power":
            values = ""
        return Meaning(flow, unit, values, own.is_net or in_row.is_net)

    def _has_unknown_direction(self, row: int, in_row: Meaning) -> bool:
        return any(
            v.DIRECTION_HEADING.search(column.words) and column.cells[row] and not in_row.is_net
            for column in self.channels
        )


def _grouped(keys: list[list[str]], count: int) -> list[list[int]]:
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    # Spelling that differs only in case or a final point names the same thing.
    fold: Memo[str, str] = Memo(
        lambda text: unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    )
    folded = (map(fold.__getitem__, cells) for cells in keys)
    for row, key in enumerate(zip(*folded, strict=True) if keys else repeat((), count)):
        groups[key].append(row)
    return list(groups.values())


def _pick(items: Sequence[Item], rows: list[int]) -> list[Item]:
    return list(map(items.__getitem__, rows))


def _at(day: Moment, slot: Moment) -> Moment:
    return joined(day, slot)._replace(offset=day.offset)
