from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True, slots=True)
class Load:
    """What the checks need to know about a load as a whole: who, when, and under which policy."""

    sender_id: int
    is_administrator: bool
    is_holder: bool
    is_adjustment: bool
    # Given a unit's primary key: does an infeasible row for it continue?
    continues: Callable[[int], bool]
    today: date
    short_name: str
    reporting_window_days: int | None
    adjustment_limit_days: int | None
    period_grace_days: int
    # The primary keys of disputed reports that the sender chose not to repeat.
    kept_disputes: Collection[int] = ()
