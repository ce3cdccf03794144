"""What each column of a table holds, judged by its heading and its cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import filterfalse

from core.tables import Context
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.grid import Table
from intervals.formats.exports.vocabulary import Flow, words
from intervals.formats.timestamps import read_zone
from intervals.formats.values import quote

_SAMPLE_CELLS = 60
WITH_UNIT = re.compile(r"(?i)(.*[0-9]) ?([kmg]?wh?)")
_SLOT = re.compile(
    r"(?i)(?:[a-z][a-z _.#(]*?)?([0-9]{1,4})[ _]?(x|\*|dst|b)?[ _]?(?:[(\[]?[kmg]?wh?[)\]]?)?"
)
_AT = r"[0-9]{1,2}(?:(?::[0-9]{2}){1,2}(?: ?[ap]m)?| ?[ap]m)"
_CLOCK_SLOT = re.compile(
    rf"(?i)(?:[a-z ]+ )?({_AT}(?: ?(?:-|–|to) ?{_AT})?(?: ?(?:\*|x\b|dst\b))?|1 day, {_AT})"
    r"(?: [(\[]?[a-z][^:]*)?"
)
_OTHER_FIGURE = re.compile(r"[-(]?[$€£]|.*[0-9] ?[%°]|-?[0-9.,]+ ?(?:[kM]?Wh?/\w+|[VACF]|Hz)$")
_OF_READINGS = re.compile(r"\b(read(ing)?|type|code|method|source|indicator)\b")
_FEWEST_SLOTS = 23
_ABOUT_PRICES = re.compile(r"\b(peak|shoulder|winter|summer|[a-z]+day|mon|tue|wed|thu|fri)\b")


class Holds(Enum):
    NOTHING = auto()
    # Dates, with or without a time of day.
    DATES = auto()
    CLOCKS = auto()
    HOURS = auto()
    STEPS = auto()
    # A year, month, day or minute.
    DATE_PART = auto()
    LENGTHS = auto()
    REPEAT_FLAGS = auto()
    ZONES = auto()
    METERS = auto()
    UNITS = auto()
    # A direction, a commodity or a channel's number.
    CHANNELS = auto()
    QUALITY = auto()
    REMARKS = auto()
    MULTIPLIERS = auto()
    VALUES = auto()
    # Values too, in a table with a column for each time of day, or for each day.
    SLOT = auto()
    BACKGROUND = auto()
    UNKNOWN = auto()


@dataclass(eq=False)
class Column:
    table: Table
    index: int
    heading: str
    # Distinct cells that hold something, from all over the column.
    sample: list[str]
    variety: int
    holds: Holds = Holds.UNKNOWN

    @cached_property
    def cells(self) -> list[str]:
        return self.table.cells(self.index)

    @property
    def name(self) -> str:
        return self.heading or f"Column {self.index + 1}"

    @property
    def words(self) -> str:
        return words(self.heading)

    def __str__(self) -> str:
        return quote(self.name)

    def mostly(self, test: Callable[[str], object]) -> bool:
        passes = fails = 0
        for text in self.sample:
            passes, fails = (passes + 1, fails) if test(text) else (passes, fails + 1)
            if 2 * max(passes, fails) > len(self.sample):
                break
        return passes >= fails

    def is_called(self, answer: str) -> bool:
        return words(answer) in (words(self.name), str(self.index + 1))


def read_columns(table: Table) -> list[Column]:
    columns = []
    for index, heading in enumerate(table.headings):
        distinct = list(filterfalse(cell.is_missing, dict.fromkeys(table.cells(index))))
        sample = distinct[:: len(distinct) // _SAMPLE_CELLS + 1]
        columns.append(Column(table, index, heading, sample, len(distinct)))
    slots = _slots(columns) if table.has_headings else []
    for column in columns:
        column.holds = Holds.SLOT if column in slots else _holds(column)
    if slots:  # Any other figures are the day's total, its peak and the like.
        for column in holding(columns, Holds.VALUES, Holds.CLOCKS if has_clocks(slots) else None):
            column.holds = Holds.BACKGROUND
    elif not holding(columns, Holds.VALUES):
        for column in holding(columns, Holds.UNKNOWN, Holds.NOTHING, Holds.QUALITY):
            if v.unit_of(column.heading) in v.UNITS.values():
                column.holds = Holds.VALUES
        for column in holding(columns, Holds.BACKGROUND):
            if column.mostly(cell.is_number):
                column.holds = Holds.VALUES
    return columns


def holding(columns: Sequence[Column], *kinds: Holds | None) -> list[Column]:
    return [column for column in columns if column.holds in kinds]


def slot_of(heading: str) -> str:
    """The time of day, the number or the date that a heading gives, as in "HE 2X" or "0:15 kWh"."""
    if cell.has_date(heading):
        return heading
    if clock := _CLOCK_SLOT.fullmatch(heading):
        return clock[1]
    number = _SLOT.fullmatch(heading)
    return f"{number[1]}{'*' if number[2] else ''}" if number else ""


def has_clocks(slots: Sequence[Column]) -> bool:
    return not cell.has_date(slots[0].heading)


def _slots(columns: list[Column]) -> list[Column]:
    figures = [c for c in columns if slot_of(c.heading) and c.mostly(cell.is_number)]
    figures = [c for c in figures if not v.QUALITY_HEADING.search(c.words)]
    others = [column for column in columns if column not in figures and column.sample]
    if len(days := [column for column in figures if cell.has_date(column.heading)]) > 1:
        return days
    # With a time of day in each row, numbered columns are meters or channels.
    dates = [column for column in others if column.mostly(cell.has_date)]
    by_day = any(len({text[-8:] for text in c.sample if ":" in text}) <= 2 for c in dates)
    is_timed = any(c.variety > 2 and _holds(c) in (Holds.CLOCKS, Holds.HOURS) for c in others)
    return figures if len(figures) >= _FEWEST_SLOTS and by_day and not is_timed else []


def _holds(column: Column) -> Holds:
    said = column.words
    if not column.sample:
        return Holds.NOTHING
    if v.REMARKS.search(said) or (said == "description" and not column.mostly(v.is_label)):
        return Holds.REMARKS
    return _of_time(column) or _by_heading(column) or _by_cells(column)


def _of_time(column: Column) -> Holds | None:
    said = column.words
    if column.mostly(cell.has_date) and v.meter_rank(column.heading) is None:
        is_figure = column.mostly(cell.is_number) and not v.TIME.search(said)
        if not is_figure or not column.table.has_headings:
            return Holds.DATES
    if column.mostly(cell.is_clock):
        return Holds.LENGTHS if v.LENGTH.search(said) else Holds.CLOCKS
    is_named = bool(v.TIME.search(said) or v.START.search(said) or v.END.search(said))
    if column.mostly(cell.is_epoch) and (is_named or not column.table.has_headings):
        return Holds.DATES if not v.unit_of(column.heading) else None
    if column.mostly(lambda text: re.fullmatch(r"(?i)(he ?)?[0-9]{1,4}(\.0+)? ?(x|\*|dst)?", text)):
        if said in ("year", "month", "day", "minute", "yr", "mo", "min"):
            return Holds.DATE_PART
        if v.LENGTH.search(said) or (said == "interval" and column.variety == 1):
            return Holds.LENGTHS
        if v.STEP_NUMBER.fullmatch(said) and re.search("int|period|quarter|half|slot", said):
            return Holds.STEPS
        if v.HOUR_NUMBER.fullmatch(said) and re.search(r"\b(hour|h[reb]\b|time)", said):
            return Holds.HOURS
    if v.REPEAT_FLAG.search(said) and column.mostly(lambda text: v.yes_or_no(text) is not None):
        return Holds.REPEAT_FLAGS
    if v.ZONE.search(said) and ((said != "zone" and "load" not in said) or column.mostly(_is_zone)):
        return Holds.ZONES if re.search("time|tz|offset", said) or said == "zone" else None
    if re.fullmatch("(date ?)?time(stamp)?|date", said) and column.mostly(cell.is_number):
        return Holds.DATES  # whose cells are refused with the reason
    return None


def _is_zone(text: str) -> bool:
    try:
        read_zone(text, Context(None))
    except ValueError:
        return False
    return True


def _by_heading(column: Column) -> Holds | None:
    said, unit = column.words, v.unit_of(column.heading)
    is_figure = column.mostly(cell.is_number)
    if v.MULTIPLIER.search(said):
        return Holds.MULTIPLIERS
    if v.UNIT_HEADING.search(said) and column.mostly(lambda t: v.unit_of(t) or t in ("k", "M")):
        return Holds.UNITS
    if v.meter_rank(column.heading) is not None and not column.mostly(lambda t: "." in t[-5:]):
        # A column of row numbers names no meters, nor does one that says "Electric".
        is_serial = column.variety == len(column.table.lines) > 1
        is_service = said in ("service", "resource") and not column.mostly(_has_digit)
        if not is_serial and not (is_service and column.mostly(_is_commodity)):
            return Holds.METERS
    elif v.meter_rank(column.heading) is not None and (not is_figure or column.variety == 1):
        return Holds.METERS
    is_mark = not is_figure or all(re.fullmatch("[0-9]{1,2}", text) for text in column.sample)
    if v.ESTIMATE.search(said) and unit != v.NOT_ENERGY and (is_mark or not unit):
        return Holds.QUALITY
    if is_mark and (v.QUALITY_HEADING.search(said) or _is_quality_flag(column)):
        return Holds.CHANNELS if _are_directions(column) else Holds.QUALITY
    if v.CHANNEL_HEADING.search(said) and not unit and (is_mark and column.variety <= 20):
        return Holds.CHANNELS
    if v.BACKGROUND.search(said) and not unit and v.flow_of(column.heading) is Flow.UNSAID:
        return Holds.BACKGROUND
    return None


def _has_digit(text: str) -> bool:
    return bool(re.search("[0-9]", text))


def _is_commodity(text: str) -> bool:
    return bool(re.fullmatch("electric(ity)?|(natural )?gas|water", words(text)))


def _is_quality_flag(column: Column) -> bool:
    """Yes or no under a heading such as "Actual" or "Calculated"."""
    is_flag = all(v.yes_or_no(text) is not None for text in column.sample)
    is_named = v.MEASURED.search(column.words) or v.DOUBT.search(column.words)
    return is_flag and bool(is_named) and not v.unit_of(column.heading)


def _are_directions(column: Column) -> bool:
    return all(
        v.direction_code(text, column.heading)
        or (v.is_label(text) and v.flow_of(text) is not Flow.UNSAID)
        for text in column.sample
    )


def _by_cells(column: Column) -> Holds:
    if column.mostly(lambda text: cell.is_number(text) or _has_unit(text)):
        return Holds.VALUES
    if column.mostly(_OTHER_FIGURE.match):
        return Holds.BACKGROUND
    # EST is a time zone too.
    may_be_zones = not _OF_READINGS.search(column.words) and set(column.sample) <= {"EST", "EDT"}
    if (any(map(v.is_quality, column.sample)) and not may_be_zones) or (
        {words(text) for text in column.sample} in ({"a", "e"}, {"e"})
    ):
        return Holds.QUALITY
    if column.mostly(lambda text: v.unit_of(text) and len(words(text).split()) == 1):
        return Holds.CHANNELS if column.mostly(_is_commodity) else Holds.UNITS
    if _are_directions(column) or any(_names_a_channel(text) for text in column.sample):
        return Holds.CHANNELS
    if column.mostly(lambda text: re.fullmatch("[ECMP][SD]T|UTC|GMT|[A-Z][a-z]+/\\w+", text)):
        return Holds.ZONES if column.mostly(_is_zone) else Holds.UNKNOWN
    if column.mostly(lambda text: _ABOUT_PRICES.search(words(text))):
        return Holds.BACKGROUND
    return Holds.UNKNOWN


def _has_unit(text: str) -> bool:
    parts = WITH_UNIT.fullmatch(text)
    return bool(parts and cell.is_number(parts[1]))


def _names_a_channel(text: str) -> bool:
    """A gross-or-net indicator says nothing of direction."""
    return v.is_label(text) and v.meaning(text)._replace(is_net=False) != v.Meaning()
