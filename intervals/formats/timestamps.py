"""Timestamps as people and spreadsheets write them, and the instants that they mean in a zone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from core.tables import Context, Day
from core.zones import time_zone_names
from intervals.formats.values import FIRST_YEAR, Memo, clock_seconds, day_instant
from intervals.series import DAY, HOUR, MINUTE, to_datetime

Stamp = tuple[int, int | None]
"""A clock's reading, in seconds as though it showed UTC, and its offset where one is written."""

_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "HST": -10, "AKST": -9, "AKDT": -8} | {
    f"{region}{season}T": hours + shift
    for region, hours in {"E": -5, "C": -6, "M": -7, "P": -8}.items()
    for season, shift in {"S": 0, "D": 1}.items()
}
_REGIONS = {
    spelling: f"America/{city}"
    for region, city in {
        "EASTERN": "New_York",
        "CENTRAL": "Chicago",
        "MOUNTAIN": "Denver",
        "PACIFIC": "Los_Angeles",
    }.items()
    for spelling in (region, f"{region} TIME", f"{region[0]}T", f"{region[0]}PT")
}
_CLOCK = re.compile(
    r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9])[0-9]*)?)? ?(?:([AP])\.?M\.?)? ?"
    rf"(?:({'|'.join(_ZONE_HOURS)})|(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?)?",
    re.IGNORECASE,
)
_ROWS_THAT_SHOW_ORDER = 500
_WRITE_A_TIME = "Write it like 07/01/2025 00:15 or 2025-07-01T00:15-04:00."


def _read_clock(cell: str) -> Stamp:
    match = _CLOCK.fullmatch(" ".join(cell.split()))
    if match:
        hour, minute, second, tenths, half, name, sign, hours, minutes = match.groups("")
        if half:
            hour = str(int(hour) % 12 + 12 * (half in "Pp")) if int(hour) <= 12 else "99"
        seconds = clock_seconds(int(hour), int(minute), int(second or 0))
    if not match or seconds is None:
        raise ValueError(f"has no readable time of day. {_WRITE_A_TIME}")
    offset = _ZONE_HOURS[name.upper()] * HOUR if name else None
    if sign:
        offset = int(sign + hours) * HOUR + int(sign + (minutes or "0")) * MINUTE
    return seconds + (tenths >= "5"), offset


def read_zone(cell: str, context: Context) -> int | ZoneInfo:
    """A table's parser for an offset, which it gives in seconds, or for a zone's name."""
    with suppress(ValueError):
        if (offset := _read_clock(f"00:00 {'Z' if cell == '0' else cell}")[1]) is not None:
            return offset
    if (name := _REGIONS.get(cell.upper(), cell)) in time_zone_names():
        return ZoneInfo(name)
    raise ValueError("is not a time zone. Write it like UTC, EST, -05:00 or America/New_York.")


def read_day(cell: str, context: Context) -> int:
    day = Day()(cell, context)
    if (instant := day_instant(day.year, day.month, day.day)) is None:
        raise ValueError(f"is before {FIRST_YEAR}. Check the year.")
    return instant


class Timestamp:
    """A table's parser for a date with a time. Make one for each file."""

    def __init__(self) -> None:
        self.days: dict[str, int] = {}
        self.clocks: Memo[str, Stamp] = Memo(_read_clock)

    def __call__(self, cell: str, context: Context) -> Stamp:
        colon = cell.find(":")
        # Spreadsheets leave out a midnight.
        day, (seconds, offset) = cell, (0, None)
        if colon > 2:
            split = colon - 2 if cell[colon - 2].isdigit() else colon - 1
            day, (seconds, offset) = cell[:split], self.clocks[cell[split:]]
        if day not in self.days:
            if day.isdigit() and len(day) >= 9:
                raise ValueError(f"is a count of seconds or digits run together. {_WRITE_A_TIME}")
            self.days[day] = read_day(day.strip().rstrip("Tt,") if colon > 2 else day, context)
        return self.days[day] + seconds, offset


class Clock(Timestamp):
    """For the time beside a column of dates. Some files repeat the date there."""

    def __call__(self, cell: str, context: Context) -> Stamp:
        return super().__call__(cell, context) if cell.find(":") > 2 else self.clocks[cell]


def on_day(day: int, stamp: Stamp) -> Stamp:
    shown, offset = stamp
    return stamp if shown > 2 * DAY else (day + shown, offset)


def with_closing_midnights(ends: Sequence[Stamp]) -> list[Stamp]:
    """Some meters date the 00:00 that follows 23:45 on the day that it ends, like a 24:00."""
    closed = list(ends)
    for index, ((before, _), (shown, offset)) in enumerate(pairwise(ends), 1):
        if not shown % DAY and DAY - HOUR <= before - shown < DAY:
            closed[index] = shown + DAY, offset
    return closed


def is_newest_first(stamps: Sequence[Stamp]) -> bool:
    """By most of the steps, since days may run backward while their hours run forward."""
    steps = [after[0] - before[0] for before, after in pairwise(stamps[:_ROWS_THAT_SHOW_ORDER])]
    return sum(step < 0 for step in steps) > sum(step > 0 for step in steps)


def instants(stamps: Sequence[Stamp], zone: tzinfo) -> list[int | None]:
    """None for a time that DST skips. Row order resolves a time that DST repeats."""
    newest_first = is_newest_first(stamps)
    steady_offsets: Memo[int, int | None] = Memo(lambda day: _steady_offset(day, zone))
    found: list[int | None] = []
    taken: set[int] = set()
    for shown, offset in reversed(stamps) if newest_first else stamps:
        if offset is None:
            offset = steady_offsets[shown // DAY]
        if offset is not None:
            found.append(shown - offset)
        elif possible := possible_instants(shown, zone):
            instant = next((instant for instant in possible if instant not in taken), possible[-1])
            taken.add(instant)
            found.append(instant)
        else:
            found.append(None)
    return found[::-1] if newest_first else found


@lru_cache(maxsize=4_096)
def _steady_offset(day: int, zone: tzinfo) -> int | None:
    """None where the clocks change on or next to that day."""
    before, after = (offset_at((day + shift) * DAY, zone) for shift in (-1, 2))
    return before if before == after else None


def offset_at(instant: int, zone: tzinfo) -> int:
    return (to_datetime(instant, zone).utcoffset() or timedelta()) // timedelta(seconds=1)


@lru_cache(maxsize=4_096)
def possible_instants(shown: int, zone: tzinfo) -> Sequence[int]:
    """The moment of a DST change may be written with either offset: 02:00 or 03:00."""
    offsets = {offset_at(shown + shift, zone) for shift in (-2 * DAY, 2 * DAY)}
    return sorted(
        shown - offset
        for offset in offsets
        if offset in (offset_at(shown - offset, zone), offset_at(shown - offset - 1, zone))
    )
