"""A meter's register: its readings, and the energy between two of them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db import models

from core.energy import WH_PER_KWH, mwh_to_wh

# SQLite keeps 15 digits of a decimal exactly.
DIGITS, PLACES = 15, 5
LARGEST = 10 ** (DIGITS - PLACES) - Decimal(1).scaleb(-PLACES)


class Event(models.TextChoices):
    ROLLOVER = "rollover", "Rolled over"
    FINAL = "final", "Old meter’s last"
    INITIAL = "initial", "New meter’s first"


# A day has up to two readings: the old meter's, and then a new meter's first.
Slot = tuple[date, bool]


@dataclass(slots=True, eq=False)
class KnownReading:
    """A stored reading, or (with a `line` and at first no `pk`) one that this load would keep."""

    day: date
    is_initial: bool
    kwh: Decimal
    multiplier: Decimal
    event: str = ""
    # It has ended a report. One that has not is a baseline.
    closes: bool = False
    pk: int | None = None
    line: int | None = None

    @property
    def slot(self) -> Slot:
        return self.day, self.is_initial

    def repeats(self, other: "KnownReading") -> bool:
        return (self.kwh, self.multiplier, self.event) == (other.kwh, other.multiplier, other.event)


def rollover_at(first: Decimal) -> Decimal:
    """The next power of ten above the reading."""
    return Decimal(10) ** (first.adjusted() + 1)


def energy_wh(first: Decimal, second: Decimal, multiplier: Decimal, event: str = "") -> int:
    rise = second - first
    if rise < 0 and event == Event.ROLLOVER:
        rise += rollover_at(first)
    return mwh_to_wh(rise * multiplier / WH_PER_KWH)


def plain(number: Decimal) -> Decimal:
    """Without trailing zeros or an exponent."""
    return Decimal(f"{number.normalize():f}")
