"""Twelve monthly capacity factors. They are kept as text, January first: "0.12 0.15 …"."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from core.periods import ONE_DAY, month_end

_PLACES = 8
_FACTOR = re.compile(r"([0-9]{1,3}(?:[.,][0-9]{1,20})?|\.[0-9]{1,20})(%?)")


@lru_cache(maxsize=4_096)
def read_monthly_factors(text: str) -> str:
    """The factors as they are kept. A ValueError completes a sentence that begins with the text."""
    words = re.split(r"\s*;\s*|,?\s+", re.sub(r"\s+%", "%", text.strip()))
    if len(words) == 1:
        words = words[0].split(",")
    if len(words) != 12:
        raise ValueError(
            f"is not twelve factors, but {len(words)}. Give one for each month from January, "
            "separated by spaces."
        )
    factors = [_read_factor(word) for word in words]
    if not any(factors):
        raise ValueError("allows nothing in any month. Give at least one factor above 0.")
    return " ".join(f"{factor.normalize():f}" for factor in factors)


def _read_factor(word: str) -> Decimal:
    if parts := _FACTOR.fullmatch(word):
        factor = Decimal(parts[1].replace(",", ".")) / (100 if parts[2] else 1)
        if factor <= 1:
            return round(factor, _PLACES)
    raise ValueError(f"has “{word[:20]}”. Write each factor as a fraction from 0 to 1, like 0.25.")


@lru_cache(maxsize=4_096)
def factors_by_days(factors: str, begin: date, end: date) -> tuple[tuple[Decimal, int], ...]:
    """For each month that the period touches, its factor and how many of the days are in it."""
    by_month = factors.split()
    return tuple((Decimal(by_month[month - 1]), days) for month, days in _days_by_month(begin, end))


def _days_by_month(begin: date, end: date) -> Iterator[tuple[int, int]]:
    while (last := month_end(begin)) < end:
        yield begin.month, (last - begin).days + 1
        begin = last + ONE_DAY
    yield begin.month, (end - begin).days + 1


@lru_cache(maxsize=4_096)
def mean_factor(factors: str, begin: date, end: date) -> Fraction:
    """The period's factor, in which each day counts with its month's."""
    weighted = sum(factor * days for factor, days in factors_by_days(factors, begin, end))
    return Fraction(weighted) / ((end - begin).days + 1)


def common_year() -> list[tuple[date, date]]:
    """The first and last day of each month of a year with 365 days."""
    firsts = [date(2001, month, 1) for month in range(1, 13)]
    return [(first, month_end(first)) for first in firsts]


def annual_factor(factors: str) -> Fraction:
    return mean_factor(factors, date(2001, 1, 1), date(2001, 12, 31))
