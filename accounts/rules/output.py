"""How much a unit can make. The registration form and the check on each report both use this."""

from decimal import Decimal
from fractions import Fraction

from core.energy import WH_PER_MWH

HOURS_PER_YEAR = 8_760
FEASIBILITY_MARGIN = Decimal("1.02")
_DAILY_WH_PER_MW = int(24 * WH_PER_MWH * FEASIBILITY_MARGIN)


def limit_wh(average_mw: Fraction, days: int) -> int:
    """The feasibility limit. Rounding down is exact, because reports are in whole Wh."""
    numerator, denominator = average_mw.as_integer_ratio()
    return numerator * _DAILY_WH_PER_MW * days // denominator


def impossible_maximum(nameplate_mw: Decimal, max_annual_mwh: Decimal | None) -> str:
    """An error message if the maximum annual output exceeds full power all year, or else ""."""
    most = nameplate_mw * HOURS_PER_YEAR
    if max_annual_mwh is None or max_annual_mwh <= most:
        return ""
    return (
        f"At full power all year this unit would make {most.normalize():,f} MWh. "
        "Give no more than that; 1 MWh is 1,000 kWh."
    )
