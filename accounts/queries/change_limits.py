"""The earliest dates from which a unit may change without affecting what is settled."""

from collections.abc import Collection
from datetime import date
from itertools import product
from typing import NamedTuple

from accounts.hooks import CARRY_OF_UNITS, REPORTED_SO_FAR
from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline
from core.periods import ONE_DAY, add_months, month_start


class ChangeLimits(NamedTuple):
    """The earliest that a change may begin. `date.min` sets no bound."""

    # After every report that covers the unit, on any meter, and within its holder's tenure.
    open_day: date
    # After every vintage that was issued or paid for, and within its holder's tenure.
    open_vintage: date
    held_since: date
    # No report that covers the unit begins before this; `date.max` where there is none.
    first_reported_day: date


def change_limits_of(unit_pks: Collection[int]) -> dict[int, ChangeLimits]:
    timelines = load_timelines(unit_pks)
    answers = [hook(timelines.keys()) for hook in REPORTED_SO_FAR]
    limits_by_unit = {}
    for pk in unit_pks:
        unit = timelines[pk]
        held_since = add_months(unit.holders[-2][0], 1) if len(unit.holders) > 1 else date.min
        day, vintage, first = held_since, held_since, date.max
        meters = [
            (pk, date.min, date.max),
            *((s.primary.pk, s.start, s.end) for s in unit.memberships),
        ]
        for (meter, start, end), reported in product(meters, answers):
            so_far = reported.get(meter)
            if not (so_far and so_far.last_day and so_far.last_day >= start):
                continue
            day = max(day, min(so_far.last_day, end) + ONE_DAY)
            first = min(first, so_far.first_day or date.min)
            if so_far.last_issued_vintage:
                issued = min(so_far.last_issued_vintage, month_start(end))
                months = 2 if _uses_next_shares(timelines[meter], issued, so_far.last_day) else 1
                vintage = max(vintage, add_months(issued, months))
        limits_by_unit[pk] = ChangeLimits(day, vintage, held_since, first)
    return limits_by_unit


def _uses_next_shares(meter: UnitTimeline, vintage: date, last_day: date) -> bool:
    """A unit that joined after its month's shares were fixed is split by the next month's."""
    named = meter.percentages_in(vintage)
    joined = {span.unit.pk for span in meter.member_spans if vintage <= span.start <= last_day}
    return month_start(last_day) == vintage and bool(named and joined - named.keys())


def joint_change_limits(unit_pks: Collection[int]) -> ChangeLimits:
    """The strictest limits among these units."""
    days, vintages, tenures, firsts = zip(*change_limits_of(unit_pks).values(), strict=True)
    return ChangeLimits(max(days), max(vintages), max(tenures), min(firsts))


def carries_of(unit_pks: Collection[int]) -> dict[int, dict[str, int]]:
    """Each unit's carried Wh, by fuel."""
    carried = {pk: by_fuel for hook in CARRY_OF_UNITS for pk, by_fuel in hook(unit_pks).items()}
    return {pk: carried.get(pk, {}) for pk in unit_pks}
