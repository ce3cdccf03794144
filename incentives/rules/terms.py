"""A project's terms, and their bounds, for the form and the import alike."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.errors import Refusal

DEFAULT_TERM_MONTHS, MOST_TERM_MONTHS = 60, 360
DEFAULT_TOLERANCE_PCT, MOST_TOLERANCE_PCT = Decimal(30), Decimal(100_000)
LEAST_RATE, MOST_RATE = Decimal("0.000001"), Decimal(100)
MOST_EXPECTED_KWH = 10**10
YEARS = range(1990, 2150)


class Terms(NamedTuple):
    rate: Decimal
    first_month: date
    expected_wh: list[int]
    term_months: int = DEFAULT_TERM_MONTHS
    tolerance_pct: Decimal = DEFAULT_TOLERANCE_PCT

    def check(self) -> None:
        rate, tolerance, month = self.rate, self.tolerance_pct, self.first_month
        rules = {
            "rate": (
                LEAST_RATE <= rate <= MOST_RATE and rate == round(rate, 6),
                f"Give a rate above 0 and up to {MOST_RATE} dollars, with six decimals at most.",
            ),
            "first_month": (
                month.day == 1 and month.year in YEARS,
                f"Give a month from {YEARS[0]} to {YEARS[-1]}.",
            ),
            "expected_kwh": (
                len(self.expected_wh) == 12
                and all(0 <= wh <= MOST_EXPECTED_KWH * 1_000 for wh in self.expected_wh),
                f"Give twelve expected figures, each from 0 to {MOST_EXPECTED_KWH:,} kWh.",
            ),
            "term_months": (
                1 <= self.term_months <= MOST_TERM_MONTHS,
                f"Give a term of 1 to {MOST_TERM_MONTHS} months.",
            ),
            "tolerance_pct": (
                0 <= tolerance <= MOST_TOLERANCE_PCT and tolerance == round(tolerance, 2),
                f"Give a tolerance from 0 to {MOST_TOLERANCE_PCT:,}%, with two decimals at most.",
            ),
        }
        for field, (holds, cure) in rules.items():
            if not holds:
                raise Refusal(cure, field=field)
