"""The monthly cycle, which falls `issue_after_days` after each month's last day."""

from datetime import date, timedelta

from core.periods import ONE_DAY, month_end, month_start


def cycle_of(day: date, issue_after_days: int) -> date:
    """The first day on which a period that ends on `day` can be issued."""
    return month_end(day) + timedelta(days=issue_after_days)


def latest_cycle(today: date, issue_after_days: int) -> date:
    """The last cycle on or before `today`."""
    latest_month_end = month_start(today - timedelta(days=issue_after_days - 1)) - ONE_DAY
    return cycle_of(latest_month_end, issue_after_days)


def first_cycle_from(day: date, issue_after_days: int) -> date:
    """The first cycle on or after `day`."""
    return cycle_of(day - timedelta(days=issue_after_days), issue_after_days)
