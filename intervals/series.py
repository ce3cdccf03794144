"""The one model that every format is read into.

Instants are whole seconds since 1970 UTC and energy is integer milliwatt-hours. Readings live in
two parallel arrays, so a month costs 48 kB and no object per reading.
"""

import operator
import sys
import zlib
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import NamedTuple, TypeVar

from core.limits import MAX_LISTED_ERRORS

MILLI_WH_PER_WH = 1_000
MILLI_WH_PER_KWH = 1_000_000
MINUTE, HOUR, DAY = 60, 3_600, 86_400
CLOCK_TOLERANCE = MINUTE
# Every interval that can be approved is a multiple of this, and so is every zone's offset.
FINEST_GRID = 5 * MINUTE
# Stands for the instant of a reading whose timestamp could not be read.
UNPLACED = -(2**62)
# The fault code of a reading whose quality draws a warning, and not a failure.
UNSURE_QUALITY = "unsure_quality"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Item = TypeVar("Item")


class Direction(StrEnum):
    FORWARD = "forward"
    REVERSE = "reverse"
    NET = "net"


class Fault(NamedTuple):
    """What is wrong with one reading, which `end` locates in time and `place` in its file."""

    end: int
    place: str
    problem: str


@dataclass
class Faults:
    """Faulty readings by check code: the instants of all, and the details of the first ones."""

    instants: dict[str, "array[int]"] = field(default_factory=dict)
    details: dict[str, list[Fault]] = field(default_factory=dict)

    def add(self, code: str, end: int, place: str, problem: str) -> None:
        if code not in self.instants:
            self.instants[code], self.details[code] = array("q"), []
        self.instants[code].append(end)
        if len(self.details[code]) < MAX_LISTED_ERRORS:
            self.details[code].append(Fault(end, place, problem))

    def absorb(self, other: "Faults") -> None:
        for code, instants in other.instants.items():
            self.instants.setdefault(code, array("q")).extend(instants)
            details = self.details.setdefault(code, [])
            details.extend(other.details[code][: MAX_LISTED_ERRORS - len(details)])

    @property
    def has_unreadable_times(self) -> bool:
        return UNPLACED in self.instants.get("format", ())

    def between(self, start: int, end: int) -> "Faults":
        """The faults in a period. One with an unreadable timestamp is included in every period."""
        kept = Faults()
        for code, (instants, details) in self._in_order.items():
            if inside := _within(instants, start, end, snap):
                kept.instants[code] = array("q", inside)
                kept.details[code] = _within(details, start, end, lambda fault: snap(fault.end))
        return kept

    @cached_property
    def _in_order(self) -> dict[str, tuple[list[int], list[Fault]]]:
        """Sorted once, so that `between` can bisect. Add no faults after this is first read."""
        return {
            code: (sorted(self.instants[code]), sorted(self.details[code]))
            for code in self.instants
        }


def _within(items: list[Item], start: int, end: int, key: Callable[[Item], int]) -> list[Item]:
    placed, first, last = (bisect_right(items, at, key=key) for at in (UNPLACED // 2, start, end))
    return items[:placed] + items[first:last]


@dataclass
class Series:
    """One meter's readings: the instant at which each interval ends, and its energy."""

    seconds: int
    ends: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[int]" = field(default_factory=lambda: array("q"))
    faults: Faults = field(default_factory=Faults, compare=False)

    @classmethod
    def regular(cls, start: int, seconds: int, values: Iterable[int]) -> "Series":
        """Readings that follow each other without a gap from `start`."""
        energy = array("q", values)
        ends = range(start + seconds, start + seconds * len(energy) + 1, seconds)
        return cls(seconds, array("q", ends), energy)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def start(self) -> int:
        return self.start_of(self.ends[0])

    @property
    def end(self) -> int:
        return self.ends[-1]

    def start_of(self, end: int) -> int:
        return end - self.seconds

    @property
    def total_wh(self) -> int:
        """Summed first, then rounded half-even once."""
        return round(Fraction(sum(self.values), MILLI_WH_PER_WH))

    def in_order(self) -> "Series":
        if all(map(operator.le, self.ends, islice(self.ends, 1, None))):
            return self
        order = sorted(range(len(self)), key=self.ends.__getitem__)
        return replace(
            self,
            ends=array("q", map(self.ends.__getitem__, order)),
            values=array("q", map(self.values.__getitem__, order)),
        )

    def snapped(self) -> "Series":
        if not any(end % FINEST_GRID for end in self.ends):
            return self
        return replace(self, ends=array("q", map(snap, self.ends)))

    def snapped_between(self, start: int, end: int) -> "Series":
        """Snaps only those readings, since a long file is cut once for each of its months."""
        near = self.between(start - CLOCK_TOLERANCE, end + CLOCK_TOLERANCE)
        return near.snapped().between(start, end)

    def negated(self) -> "Series":
        return replace(self, values=array("q", map(operator.neg, self.values)))

    def between(self, start: int, end: int) -> "Series":
        """The readings that end after `start` and by `end`. The series must be in order."""
        part = slice(bisect_right(self.ends, start), bisect_right(self.ends, end))
        return Series(
            self.seconds, self.ends[part], self.values[part], self.faults.between(start, end)
        )


def snap(instant: int) -> int:
    """Move an instant that is within a minute of the grid onto it."""
    nearest = (instant + FINEST_GRID // 2) // FINEST_GRID * FINEST_GRID
    return nearest if abs(instant - nearest) <= CLOCK_TOLERANCE else instant


def zeros(seconds: int, ends: Sequence[int]) -> Series:
    return Series(seconds, array("q", ends), array("q", [0]) * len(ends))


def concatenate(parts: Sequence[Series]) -> Series:
    whole = Series(parts[0].seconds)
    for part in parts:
        whole.ends.extend(part.ends)
        whole.values.extend(part.values)
        whole.faults.absorb(part.faults)
    return whole.in_order()


def add_channels(channels: Sequence[tuple[str, Series]]) -> Series:
    """Sum named channels instant by instant. Each must have each instant exactly once."""
    if len(channels) == 1:
        return channels[0][1]
    net = Series(channels[0][1].seconds)
    totals: Counter[int] = Counter()
    coverage: Counter[int] = Counter()
    for name, channel in channels:
        net.faults.absorb(channel.faults)
        seen: set[int] = set()
        for end, value in zip(channel.snapped().ends, channel.values, strict=True):
            if end in seen:
                net.faults.add("duplicate", end, name, "This instant has a second reading.")
            seen.add(end)
            totals[end] += value
        coverage.update(seen)
    net.ends.extend(sorted(totals))
    net.values.extend(map(totals.__getitem__, net.ends))
    for end in net.ends:
        if coverage[end] < len(channels):
            problem = f"Only {coverage[end]} of the {len(channels)} channels have this reading."
            net.faults.add("complete", end, "", problem)
    return net


def commonest_step(ends: Sequence[int]) -> int | None:
    """The most common gap between sorted timestamps, for files that do not state their interval."""
    snapped = array("q", map(snap, ends))
    steps = Counter(filter(None, map(operator.sub, islice(snapped, 1, None), snapped)))
    return steps.most_common(1)[0][0] if steps else None


def pack(values: "array[int]") -> bytes:
    """The stored form: little-endian 64-bit integers, deflated."""
    return zlib.compress(_little_endian(array("q", values)).tobytes(), 1)


def unpack(packed: bytes | memoryview) -> "array[int]":
    return _little_endian(array("q", zlib.decompress(packed)))


def _little_endian(values: "array[int]") -> "array[int]":
    if sys.byteorder == "big":
        values.byteswap()
    return values


def to_datetime(instant: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(seconds=instant)).astimezone(zone)


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(seconds=1)


def format_instant(instant: int, zone: tzinfo = UTC) -> str:
    moment = to_datetime(instant, zone)
    return moment.strftime("%m/%d/%Y %H:%M:%S %Z" if moment.second else "%m/%d/%Y %H:%M %Z")


def format_kwh(milli_wh: int, *, grouped: bool = False) -> str:
    """The exact kWh, without trailing zeros."""
    text = format(Decimal(milli_wh).scaleb(-6), ",f" if grouped else "f")
    return text.rstrip("0").rstrip(".")
