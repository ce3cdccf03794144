"""Dividing a meter's energy among its units, and a unit's among its fuels, to the Wh."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import gcd
from typing import NamedTuple

from accounts.rules.timeline import MembershipSpan, UnitTimeline
from core.periods import month_end

# Percentages of a shared meter have four decimals at most.
_WEIGHT_PER_PERCENT = 10_000


class Shares(NamedTuple):
    """The primary unit comes first. Weights are in lowest terms, so equal sets compare equal."""

    units: tuple[int, ...]
    weights: tuple[int, ...]

    def share_of(self, unit: int) -> Fraction:
        return Fraction(self.weights[self.units.index(unit)], sum(self.weights))


def percentage_text(share: Fraction) -> str:
    return f"{Decimal(round(share * 1_000_000)).scaleb(-4).normalize():f}"


def shares_for(meter: UnitTimeline, vintage: date, end: date) -> Shares | None:
    """How a period that ends on `end` is divided. None where the primary unit gets it all."""
    if not meter.member_spans:
        return None
    memberships = [
        s for s in meter.member_spans if s.start <= end <= s.end and s.unit.commenced <= end
    ]
    if not memberships:
        return None
    units = (meter.pk, *sorted(span.unit.pk for span in memberships))
    percentages = _percentages_for(meter, vintage, memberships)
    weights = [int(percentages.get(unit, 0) * _WEIGHT_PER_PERCENT) for unit in units]
    divisor = gcd(*weights)
    if not divisor:
        return Shares(units, (1,) * len(units))
    return Shares(units, tuple(weight // divisor for weight in weights))


def _percentages_for(
    meter: UnitTimeline, vintage: date, memberships: list[MembershipSpan]
) -> dict[int, Decimal]:
    """The percentages to use for the units in `memberships`. Empty means equal shares.

    Units join and leave by the day but shares change by the vintage, so the vintage's own set may
    omit one of these units. In that case the nearest set that covers them all is used.
    """
    day = max(vintage, *(span.start for span in memberships))
    percentages = meter.percentages_in(day)
    unnamed = [span for span in memberships if span.unit.pk not in percentages]
    if not (percentages and unnamed):
        return percentages
    if any(span.end < month_end(day) for span in unnamed):
        nearest_first = [given for first, given in reversed(meter.shares) if first <= day]
    else:
        nearest_first = [given for first, given in meter.shares if first > day]
    units = {span.unit.pk for span in memberships}
    return next((given for given in nearest_first if not given or units <= given.keys()), {})


def split_by_shares(wh: int, shares: Shares, running_total: int) -> list[int]:
    """Split `wh` among the units, as the change in each one's share of the running total.

    Rounding applies to the running total and not to each credit, so errors do not accumulate.
    """
    whole, new_total = sum(shares.weights), running_total + wh
    others = [
        new_total * weight // whole - running_total * weight // whole
        for weight in shares.weights[1:]
    ]
    return [wh - sum(others), *others]


def split_by_fuel(wh: int, fuels: Sequence[str], percentages: Mapping[str, str]) -> dict[str, int]:
    """Each further fuel's part is rounded down, and the first fuel gets the rest.

    A fuel named only in `percentages` keeps its part. Otherwise the first fuel would be credited
    with that energy.
    """
    first, *further = dict.fromkeys([*fuels, *percentages])
    parts = {fuel: wh * Fraction(percentages.get(fuel, 0)) // 100 for fuel in further}
    return {first: wh - sum(parts.values()), **parts}
