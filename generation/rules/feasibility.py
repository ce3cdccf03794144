"""Nameplate MW × capacity factor × 24 × days × 1.02, summed over a meter's units, exactly."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from accounts.rules.output import FEASIBILITY_MARGIN, HOURS_PER_YEAR, limit_wh
from accounts.rules.seasons import factors_by_days
from accounts.rules.timeline import Rating, UnitTimeline
from core import formats
from core.energy import format_mwh
from core.text import counted
from generation.meter_file import MeterRow


class Feasibility:
    """The limits of one meter."""

    def __init__(self, meter: UnitTimeline) -> None:
        self._meter = meter
        first, *later = meter.ratings
        varies = meter.member_spans or later or first.monthly_factors
        self._constant_mw = None if varies else first.average_mw

    def limit_for(self, row: MeterRow) -> int:
        if (average_mw := self._constant_mw) is None:
            ratings = self._ratings_on(row.end)
            average_mw = sum((r.average_mw_over(row.begin, row.end) for r in ratings), Fraction())
        return limit_wh(average_mw, (row.end - row.begin).days + 1)

    def warning(self, row: MeterRow) -> str:
        ratings, days = self._ratings_on(row.end), (row.end - row.begin).days + 1
        if any(rating.monthly_factors for rating in ratings):
            formula = f"{_sum([_term_with_days(each, row, days) for each in ratings])} × 24 h"
        else:
            formula = f"{_sum([_term(each) for each in ratings])} × 24 h × {days} days"
        beyond = "is above" if row.wh > 0 else "is, in absolute value, above"
        return (
            f"{format_mwh(row.wh)} MWh {beyond} the feasibility limit: {formula} × "
            f"{FEASIBILITY_MARGIN} = {format_mwh(self.limit_for(row))} MWh."
        )

    def _ratings_on(self, day: date) -> list[Rating]:
        return [
            unit.rating_on(day) for unit in self._meter.members_on(day) if unit.commenced <= day
        ]


def _sum(terms: list[str]) -> str:
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"


def _term_with_days(rating: Rating, row: MeterRow, days: int) -> str:
    if not rating.monthly_factors:
        return f"{_term(rating)} × {days} days"
    months = factors_by_days(rating.monthly_factors, row.begin, row.end)
    parts = [f"{factor:f} × {counted(count, 'day')}" for factor, count in months]
    return f"{formats.decimal(rating.nameplate_mw)} MW × {_sum(parts)}"


def _term(rating: Rating) -> str:
    if rating.capacity_factor is None:
        return f"{formats.decimal(rating.max_annual_mwh or Decimal())} MWh ÷ {HOURS_PER_YEAR:,} h"
    return f"{formats.decimal(rating.nameplate_mw)} MW × {formats.decimal(rating.capacity_factor)}"
