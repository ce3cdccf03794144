"""How figures and dates read on a page. Times are shown in the active zone, the registry's."""

from datetime import date, datetime
from decimal import Decimal

from django.utils import timezone

from core.energy import format_mwh, wh_to_kwh

NOTHING = "—"


def mwh(wh: int | Decimal | None) -> str:
    """Exact, with at least three decimals so that a column of figures lines up."""
    if wh is None:
        return NOTHING
    whole, _, decimals = format_mwh(int(wh)).partition(".")
    return f"{whole}.{decimals:0<3}"


def kwh(wh: int | None) -> str:
    return NOTHING if wh is None else f"{wh_to_kwh(wh):,}"


def integer(number: int | Decimal | None) -> str:
    return NOTHING if number is None else f"{number:,}"


def decimal(number: Decimal) -> str:
    """Exact, without trailing zeros or an exponent."""
    return f"{number.normalize():,f}"


def money(amount: Decimal | None) -> str:
    if amount is None:
        return NOTHING
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def vintage(month: date | None) -> str:
    return f"{month:%b} {month.year}" if month else NOTHING


def local_day(when: date) -> date:
    return timezone.localdate(when) if isinstance(when, datetime) else when


def day(when: date | None) -> str:
    if not when:
        return NOTHING
    when = local_day(when)
    return f"{when:%b} {when.day}, {when.year}"


def period(begin: date, end: date) -> str:
    """Reads "Nov 1 to Nov 30, 2025"."""
    first = f"{begin:%b} {begin.day}" if begin.year == end.year else day(begin)
    return f"{first} to {day(end)}"


def moment(when: datetime | None) -> str:
    return f"{day(when)}, {timezone.localtime(when):%H:%M %Z}" if when else NOTHING


def relative_day(when: date | None) -> str:
    """Reads "today", "in 3 days", "12 days ago" or "4 years ago"."""
    if not when:
        return NOTHING
    days = (local_day(when) - timezone.localdate()).days
    near = {-1: "yesterday", 0: "today", 1: "tomorrow"}
    span = f"{abs(days)} days" if abs(days) < 2 * 365 else f"{abs(days) // 365:,} years"
    return near.get(days) or (f"in {span}" if days > 0 else f"{span} ago")
