"""Business days: Monday to Friday, except the federal holidays of the United States."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta

from core.periods import ONE_DAY

# Each is (month, day), and is observed on the nearest weekday.
_ON_A_DATE = {
    "New Year's Day": (1, 1),
    "Juneteenth": (6, 19),
    "Independence Day": (7, 4),
    "Veterans Day": (11, 11),
    "Christmas Day": (12, 25),
}
# Each is (month, the earliest day that it can be, weekday).
_ON_A_WEEKDAY = {
    "Birthday of Martin Luther King, Jr.": (1, 15, MONDAY),
    "Washington's Birthday": (2, 15, MONDAY),
    "Memorial Day": (5, 25, MONDAY),
    "Labor Day": (9, 1, MONDAY),
    "Columbus Day": (10, 8, MONDAY),
    "Thanksgiving Day": (11, 22, THURSDAY),
}


def is_business_day(day: date) -> bool:
    # New Year's Day may be observed in the year before its own.
    return day.weekday() < SATURDAY and day not in _holidays(day.year) | _holidays(day.year + 1)


def add_business_days(day: date, count: int) -> date:
    while count:
        day += ONE_DAY
        count -= is_business_day(day)
    return day


def _holidays(year: int) -> set[date]:
    days = set()
    for month, number in _ON_A_DATE.values():
        day = date(year, month, number)
        days.add(day + timedelta({SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0)))
    for month, number, weekday in _ON_A_WEEKDAY.values():
        day = date(year, month, number)
        days.add(day + timedelta((weekday - day.weekday()) % 7))
    return days
