"""Numbers and times as text. Meter data repeats itself, so each spelling is read only once."""

import re
from collections.abc import Callable
from datetime import date
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import TypeVar

from intervals.series import DAY, HOUR, MINUTE

# 100 GWh in one interval. No meter reads that much, and Green Button's integers end soon after.
MAX_READING = 10**14
MAX_REGISTER = 10**18
FIRST_YEAR, LAST_YEAR = 1970, 2199
LAST_INSTANT = 7_258_118_400  # The end of LAST_YEAR in UTC.
KILO = 3

_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,3})?"
)
_EXACT = Context(prec=2_000, rounding=ROUND_HALF_EVEN)
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_MEMO_SIZE = 100_000

Key = TypeVar("Key")
Value = TypeVar("Value")


class Memo(dict[Key, Value]):
    """`memo[text]` is `read(text)`. A hit costs no Python call, unlike one on a cached function."""

    def __init__(self, read: Callable[[Key], Value]) -> None:
        self.read = read

    def __missing__(self, key: Key) -> Value:
        if len(self) >= _MEMO_SIZE:
            self.clear()
        value = self[key] = self.read(key)
        return value


def read_energy(text: str, power_of_ten: int = KILO, limit: int = MAX_READING) -> int | None:
    """The mWh in `text` × 10^power_of_ten Wh, or None if it is no number or beyond the limit."""
    whole, _, fraction = text.partition(".")
    digits, spare_places = whole + fraction, power_of_ten + 3 - len(fraction)
    # Nearly every value is plain digits that need no rounding, and so no Decimal.
    if digits.isdigit() and digits.isascii() and len(digits) < 20 and spare_places >= 0:
        energy = int(digits) * 10**spare_places
        return energy if energy <= limit else None
    if not _NUMBER.fullmatch(text):
        return None
    return to_milli_wh(Decimal(text), power_of_ten, limit)


def to_milli_wh(number: Decimal, power_of_ten: int, limit: int = MAX_READING) -> int | None:
    scaled = _EXACT.scaleb(number, power_of_ten + 3)
    return int(_EXACT.to_integral_value(scaled)) if scaled.copy_abs() <= limit else None


def energy_check(text: str) -> str:
    """The check that a value fails when `read_energy` gives None. An overflow is well formed."""
    return "maximum" if _NUMBER.fullmatch(text) and text[0] != "-" else "format"


def energy_problem(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return f"{quote(text)} is more than any meter reads. Check the value and its unit."
    return f"{quote(text)} is not a number. Write it like 12.5."


def day_instant(year: int, month: int, day: int) -> int | None:
    """When this day begins in UTC, or None if there is no such day in the years we take."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    try:
        return (date(year, month, day).toordinal() - _EPOCH_ORDINAL) * DAY
    except ValueError:
        return None


def clock_seconds(hour: int, minute: int, second: int = 0) -> int | None:
    """Seconds since midnight. Meters end their day at 24:00."""
    seconds = hour * HOUR + minute * MINUTE + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None


def quote(text: str) -> str:
    return f"“{printable(text, 40)}”"


def printable(text: str, length: int = 100) -> str:
    """A sender's text, made safe to store and to show."""
    shown = "".join(c if c.isprintable() else "\ufffd" for c in text[:length])
    return shown if len(text) <= length else f"{shown[:-1]}…"
