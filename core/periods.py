"""Calendar arithmetic. A vintage is held as the first day of its month."""

import calendar
import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

ONE_DAY = timedelta(days=1)


class Period(NamedTuple):
    """Whole days, from `begin` to `end` inclusive."""

    begin: date
    end: date

    @property
    def days(self) -> int:
        return (self.end - self.begin).days + 1

    def __str__(self) -> str:
        return f"{format_day(self.begin)} to {format_day(self.end)}"


def month_start(day: date) -> date:
    return day.replace(day=1)


@lru_cache(maxsize=4096)
def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


@lru_cache(maxsize=4096)
def add_months(day: date, months: int) -> date:
    """A month after January 31 is February's last day."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def format_day(day: date) -> str:
    """MM/DD/YYYY, as meter files write it."""
    return f"{day.month:02d}/{day.day:02d}/{day.year:04d}"


def format_vintage(vintage: date) -> str:
    """YYYY-MM, as serial numbers, exports and the API write it."""
    return f"{vintage.year:04d}-{vintage.month:02d}"


def parse_vintage(text: str) -> date:
    match = re.fullmatch(r"([12][0-9]{3})-(0[1-9]|1[0-2])", text.strip())
    if not match:
        raise ValueError(f"“{text}” is not a month. Write it as YYYY-MM, such as 2025-06.")
    return date(int(match[1]), int(match[2]), 1)
