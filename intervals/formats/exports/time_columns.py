"""What a column of times says of itself, and which of several is the best."""

import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from core.tables import Context
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary as v
from intervals.formats.exports.columns import Column, Holds
from intervals.formats.timestamps import read_zone

_ZONE_IN_HEADING = re.compile(
    r"(?:UTC|GMT) ?[+-][0-9:]+|[A-Z][a-z]+/[A-Z][A-Za-z_]+"
    r"|(?i:(?<![a-z])(?:UTC|GMT|[ECMP][SP]T)(?![a-z]))|(?<=[a-z])(?:UTC|Utc|GMT)"
)


class Source(NamedTuple):
    """The columns that together give a time."""

    day: Column | None
    of_day: Column | None

    @property
    def last(self) -> Column:
        column = self.of_day or self.day
        assert column
        return column

    @property
    def side(self) -> str:
        return side_of(self.last.heading)


def side_of(heading: str) -> str:
    said = v.words(heading)
    starts, ends = bool(v.START.search(said)), bool(v.END.search(said))
    return "" if starts == ends else "start" if starts else "end"


def read_any_zone(text: str) -> int | ZoneInfo | None:
    """Also takes the long names, as in "(UTC-08:00) Pacific Time (US & Canada)"."""
    if region := re.search(r"(?i)\b(eastern|central|mountain|pacific)\b( standard)?", text):
        text = f"{region[1][0]}ST" if region[2] else region[1]
    is_local = v.words(text) in ("", "local", "local time", "prevailing")
    return None if is_local else read_zone(text, Context(None))


def zone_in(column: Column) -> str:
    named = _ZONE_IN_HEADING.search(column.heading.replace("Date/Time", ""))
    try:
        return named[0].replace(" ", "") if named and read_any_zone(named[0]) is not None else ""
    except ValueError:
        return ""


def clock_variety(column: Column) -> int:
    if column.mostly(cell.is_epoch) or (column.mostly(str.isdigit) and len(column.sample[0]) > 8):
        return column.variety
    written = map(cell.with_minutes, column.sample)
    clocks = (re.search(r"(?i)[0-9]+(:[0-9]{1,2}| ?[ap]m)", text) for text in written)
    return len({clock[0] if clock else "" for clock in clocks})


def day_for(of_day: Column, days: list[Column]) -> Column | None:
    side = side_of(of_day.heading)
    return max(
        days, key=lambda day: (side_of(day.heading) in (side, ""), day.variety), default=None
    )


def merit(source: Source) -> tuple[object, ...]:
    """Starts are preferred, since an end at midnight or at a clock change is written many ways."""
    last = source.last
    has_offsets = bool(re.search(r":[0-9.]+ ?(Z|[+-][0-9:]+)$", last.sample[0]))
    return (
        source.day is not None,
        has_offsets or zone_in(last).upper() in ("UTC", "GMT"),
        {"start": 2, "end": 1, "": 0}[source.side],
        last.holds not in (Holds.HOURS, Holds.STEPS),
        bool(v.TIME.search(last.words)),
    )
