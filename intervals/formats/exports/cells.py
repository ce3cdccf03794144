"""What a cell looks like, and the time or number that it holds."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.tables import Context, read_number
from core.tables.values import without_text_mark
from intervals.formats.answers import Unsettled
from intervals.formats.timestamps import Clock, Timestamp
from intervals.formats.values import (
    MAX_REGISTER,
    Memo,
    energy_problem,
    quote,
    read_energy,
    to_milli_wh,
)
from intervals.series import DAY

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"(?:[0-9]{1,4}([-/.]) ?[0-9]{1,2}\1 ?[0-9]{1,4}"
    rf"|[0-9]{{1,2}}[- /]?{_MONTH}\.?[- /,]*[0-9]{{2,4}}"
    rf"|{_MONTH}\.?[- ][0-9]{{1,2}}(?:st|nd|rd|th)?(?:, ?|[- ])[0-9]{{2,4}}"
    r"|(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9](?:T?[0-2][0-9][0-5][0-9](?:[0-5][0-9])?)?)"
    r"(?![0-9]|[-/.][0-9])",
    re.IGNORECASE,
)
_LEAD = re.compile(r"""(?i)^(?:="|')?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?""")
_CLOCK = re.compile(r"(?i)[0-9]{1,2}(?::[0-9]{2}|(?::0)? ?[AP]\.?M\b)")
_NUMBER = re.compile(r"""(?:="|')?[-+−–(]? ?[.,]?[0-9][0-9.,'’\s]*(?:[Ee][+-]?[0-9]+)?[-)"]?""")
_EPOCH = re.compile(r"[12][0-9]{9}(?:000|\.0+)?")
_RUN_TOGETHER = re.compile(r"([0-9]{8})[T ]?([0-9]{2})([0-9]{2})([0-9]{2})?(Z|[+-][0-9:]+)?")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])")
_BETWEEN = re.compile(
    r"(?i) +(?:to|until|through|[-–—~]) +|[–—~]|(?<=[0-9Z])/(?=[0-9]{4}-)"
    r"|(?:(?<=^[0-9]:[0-9]{2})|(?<=^[0-9]{2}:[0-9]{2})|(?<=[AP]M))-(?=[0-9]{1,2}:[0-9]{2})"
)
_DATE_AND_CLOCK = re.compile(r"([0-9]+[-/.][0-9]+[-/.][0-9]+)[ T]([0-9]{1,2}:[0-9].*)")
_BARE_HOUR = re.compile(r"([0-9]+[-/][0-9]+[-/][0-9]+)[ T]([0-2]?[0-9])")
_DASH_AFTER_DATE = re.compile(r"(?<=[/.][0-9]{4}) - (?=[0-9]{1,2}:[0-9]{2})")
_REPEAT = re.compile(r"(?i) ?(?:\*|x|\(?dst\)?|\(2\))$")
_MISSING = {"", "-", "--", "---", "nan", "n/a", "na", "null", "none", "no data"}


class Moment(NamedTuple):
    """A time as it is written. See `Stamp`."""

    shown: int
    offset: int | None = None
    # It is marked as the repeated hour, or as daylight time.
    is_marked: bool = False
    # It is numbered past 24:00, as hour 25 is.
    is_extra: bool = False
    # The seconds that its interval lasts, if the file says.
    length: int = 0


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not (cell.count(".") == 2 and has_date(cell))


def has_date(cell: str) -> bool:
    return bool(DATE.match(_LEAD.sub("", cell, 1)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.match(_LEAD.sub("", cell, 1))) or cell.startswith("1 day, ")


def is_epoch(cell: str) -> bool:
    return bool(_EPOCH.fullmatch(cell))


def has_time_of_day(cell: str) -> bool:
    return ":" in with_minutes(cell) or bool(_RUN_TOGETHER.fullmatch(cell) or _CLOCK.search(cell))


def with_minutes(cell: str) -> str:
    """Grid operators write an hour alone after its date, as in "06/01/2025 13"."""
    parts = _BARE_HOUR.fullmatch(cell)
    return f"{parts[1]} {parts[2]}:00" if parts else cell


def halves(cell: str) -> list[str]:
    """Both ends of "A to B", or the cell alone."""
    parts = _BETWEEN.split(_DASH_AFTER_DATE.sub(" ", " ".join(cell.split())), 1)
    # "06/01/2025 - 00:15" is one time.
    is_range = len(parts) == 2 and has_time_of_day(parts[0]) == has_time_of_day(parts[1])
    return parts if is_range else [" ".join(parts)]


def without_repeat_mark(cell: str) -> tuple[str, bool]:
    bare = _REPEAT.sub("", cell)
    return bare, bare != cell


class TimeReader:
    """Reads a date, a time of day or both. A ValueError completes a sentence about the cell."""

    def __init__(self, is_day_first: bool = False) -> None:
        self.is_day_first = is_day_first
        self.context = Context(None)
        self.timestamp, self.clock = Timestamp(), Clock()
        self.known = Memo(self._read)

    def __call__(self, cell: str) -> Moment:
        # Few dates and few times of day make up all of a file's timestamps, so each is read once.
        if parts := _DATE_AND_CLOCK.fullmatch(cell):
            day, clock = self.known[parts[1]], self.known[parts[2]]
            return Moment(day.shown + clock.shown, clock.offset, clock.is_marked)
        return self._read(cell)

    def _read(self, cell: str) -> Moment:
        text = " ".join(without_text_mark(cell, self.context).split())
        text, is_marked = without_repeat_mark(_LEAD.sub("", text, 1))
        text = re.sub(r"(?i)(?<=[0-9]):0(?= ?[AP]\.?M\b)", ":00", with_minutes(text))
        if is_epoch(text):
            return Moment(int(text[:10]), 0)
        if text.startswith("1 day, "):  # a workbook's 24:00
            return Moment(DAY + self(text.removeprefix("1 day, ")).shown)
        if run := _RUN_TOGETHER.fullmatch(text):
            text = "{} {}:{}:{}".format(*run.groups("00")) + (run[5] or "")
        if re.fullmatch("[01][0-9][0-3][0-9]{3}", text):  # as meter translation systems write it
            text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
        if written := _YEAR_LAST.match(text):
            first, _, second, year = written.groups()
            month, day = (second, first) if self.is_day_first else (first, second)
            text = f"{month}/{day}/{year}{text[written.end() :]}"
        if ":" not in text:
            text = re.sub(r"(?i)(?<=[0-9])(?= ?[AP]\.?M\b)", ":00", text)
        read = self.clock if is_clock(text) else self.timestamp
        stamp = read(text, self.context)
        self.context.remarks.clear()
        return Moment(*stamp, is_marked)


def is_day_first(cells: Iterable[str], headings: str) -> bool:
    """By the order that a heading declares, or else by the one in which the dates make sense."""
    starts = dict.fromkeys(
        cell[:11] if cell[6:10].isdigit() or cell[:4].isdigit() else cell for cell in cells
    )
    matches = filter(None, (_YEAR_LAST.match(_LEAD.sub("", cell, 1)) for cell in starts))
    written = {match[0]: match.groups() for match in matches}
    if not written:
        return False
    example, (_, mark, _, _) = next(iter(written.items()))
    # A spreadsheet rewrites the dates and keeps the heading, which then has another separator.
    if declared := re.search(rf"(?i)\b(d|m)\1?[{mark}][dm]{{1,2}}[{mark}]yy", headings):
        return declared[1] in "dD"
    month_first = _days((year, a, b) for a, _, b, year in written.values())
    day_first = _days((year, b, a) for a, _, b, year in written.values())
    if len(day_first) != len(month_first):
        return len(day_first) > len(month_first)
    if day_first == month_first:
        return False
    spans = [max(days) - min(days) for days in (month_first, day_first)]
    if spans[0] < spans[1] or (spans[0] == spans[1] and mark != "."):
        return False
    raise Unsettled(
        "date_order",
        f"Dates such as {quote(example)} could have the month first or the day first. Which is it?",
    )


def _days(dates: Iterable[tuple[str, str, str]]) -> list[int]:
    days = []
    for year, month, day in dates:
        try:
            days.append(date(2000 + int(year) % 100, int(month), int(day)).toordinal())
        except ValueError:
            continue
    return days


def plain_values(cells: Sequence[str], power_of_ten: int) -> list[int] | None:
    """The mWh of each, if all are bare digits with a point and need no rounding. Most are."""
    number = rf"-?[0-9]{{1,{15 - power_of_ten}}}(?:\.[0-9]{{0,{power_of_ten + 3}}}0{{0,6}})?"
    if not all(map(re.compile(number).fullmatch, cells)):
        return None
    return list(map(int, map(Decimal(10 ** (power_of_ten + 3)).__mul__, map(Decimal, cells))))


def read_value(cell: str, power_of_ten: int, context: Context) -> int | tuple[str, str]:
    """The mWh, or else the check that the cell fails and why."""
    is_plain = context.separator == "," or cell[-4:-3] != "."
    if is_plain and (energy := read_energy(cell, power_of_ten, MAX_REGISTER)) is not None:
        return energy
    if not cell:
        return "empty_value", "There is no value."
    try:
        number = read_number(cell, context)
    except ValueError as fault:
        return "format", f"{quote(cell)} {fault}"
    energy = to_milli_wh(number, power_of_ten, MAX_REGISTER)
    return ("maximum", energy_problem(str(number))) if energy is None else energy
