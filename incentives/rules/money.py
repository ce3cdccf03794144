"""Amounts are stored as whole cents, so that either database sums them exactly."""

from decimal import ROUND_HALF_UP, Decimal

from core.energy import wh_to_kwh


def dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def earned_cents(wh: int, rate: Decimal) -> int:
    """kWh × rate, rounded half up to the cent. Net consumption earns nothing."""
    return int((wh_to_kwh(max(wh, 0)) * rate * 100).to_integral_value(ROUND_HALF_UP))
