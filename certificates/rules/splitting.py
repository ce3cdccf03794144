"""Dividing a meter's energy among its units, and a unit's among its fuels, to the Wh."""

from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction
from math import gcd
from typing import NamedTuple

from accounts.rules.timeline import UnitTimeline

# Percentages of a shared meter have four decimals at most.
_WEIGHT_PER_PERCENT = 10_000


class Shares(NamedTuple):
    """The primary unit comes first. Weights are in lowest terms, so equal sets compare equal."""

    units: tuple[int, ...]
    weights: tuple[int, ...]

    def share_of(self, unit: int) -> Fraction:
        return Fraction(self.weights[self.units.index(unit)], sum(self.weights))


def shares_for(meter: UnitTimeline, vintage: date, end: date) -> Shares | None:
    """How a period that ends on `end` is divided. None where the primary unit gets it all."""
    if not meter.guests:
        return None
    others = sorted(unit.pk for unit in meter.members_on(end)[1:] if unit.commenced <= end)
    if not others:
        return None
    units = (meter.pk, *others)
    percentages = meter.percentages_in(vintage)
    weights = [int(percentages.get(unit, 0) * _WEIGHT_PER_PERCENT) for unit in units]
    divisor = gcd(*weights)
    if not divisor:
        return Shares(units, (1,) * len(units))
    return Shares(units, tuple(weight // divisor for weight in weights))


def split_by_shares(wh: int, shares: Shares, running_total: int) -> list[int]:
    """The change in each unit's entitlement as the running total grows by `wh`.

    Entitlements are rounded and credits are not, so rounding never builds up.
    """
    whole, new_total = sum(shares.weights), running_total + wh
    others = [
        new_total * weight // whole - running_total * weight // whole
        for weight in shares.weights[1:]
    ]
    return [wh - sum(others), *others]


def split_by_fuel(wh: int, fuels: Sequence[str], percentages: Mapping[str, str]) -> dict[str, int]:
    """Each further fuel's part is rounded down, and the first fuel gets the rest.

    A fuel that only the percentages name keeps its part, or the first fuel would earn on it.
    """
    first, *further = dict.fromkeys([*fuels, *percentages])
    parts = {fuel: wh * Fraction(percentages.get(fuel, 0)) // 100 for fuel in further}
    return {first: wh - sum(parts.values()), **parts}
