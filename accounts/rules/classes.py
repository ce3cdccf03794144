"""The generating unit classes of Appendices A and B of the WREGIS standard."""

from decimal import Decimal
from fractions import Fraction

from django.db import models

UNIT_CLASSES = tuple("ABCDEFGHIJ")
SELF_REPORTING_CLASSES = frozenset("IJ")
INFREQUENT_READING_CLASSES = frozenset("DG")
_LONGEST_PERIOD_MONTHS = {"D": 3, "G": 3, "J": 12}

_SMALL_WHOLESALE_MW = Decimal("0.125")
_SMALL_CUSTOMER_SITED_MW = Decimal("0.360")
_SMALL_ANNUAL_MWH = 30


class Arrangement(models.TextChoices):
    """The columns of Appendix A."""

    BALANCING = "balancing_authority", "Reported to a balancing authority, unit by unit"
    WHOLESALE = "wholesale", "Sold wholesale"
    ON_SITE = "wholesale_and_on_site", "Sold wholesale, and also serving load on the site"
    CUSTOMER_SITED = "customer_sited", "Customer-sited distributed generation, such as a rooftop"


_CLASSES_OF = {
    Arrangement.BALANCING: "A",
    Arrangement.WHOLESALE: "BCD",
    Arrangement.ON_SITE: "EFG",
    Arrangement.CUSTOMER_SITED: "HIJ",
}
_LARGE = "over 125 kW"
_MONTHLY = "125 kW or less, and read monthly"
_INFREQUENT = "125 kW or less, and read less often under an earlier contract"
CLASS_MEANINGS = {
    "A": "Reported to a balancing authority, unit by unit",
    "B": f"Wholesale, {_LARGE}",
    "C": f"Wholesale, {_MONTHLY}",
    "D": f"Wholesale, {_INFREQUENT}",
    "E": f"Wholesale with on-site load, {_LARGE}",
    "F": f"Wholesale with on-site load, {_MONTHLY}",
    "G": f"Wholesale with on-site load, {_INFREQUENT}",
    "H": "Customer-sited, over 360 kW",
    "I": "Customer-sited, 360 kW or less, and able to exceed 30 MWh a year",
    "J": "Customer-sited, 360 kW or less, and not able to exceed 30 MWh a year",
}


def derive_class(
    arrangement: str, nameplate_mw: Decimal, annual_mwh: Fraction, infrequent_reading: bool
) -> str:
    """`infrequent_reading`: an earlier contract lets the meter be read less often than monthly."""
    if arrangement == Arrangement.BALANCING:
        return "A"
    if arrangement == Arrangement.CUSTOMER_SITED:
        if nameplate_mw > _SMALL_CUSTOMER_SITED_MW:
            return "H"
        return "I" if annual_mwh > _SMALL_ANNUAL_MWH else "J"
    large, monthly, infrequent = tuple(_CLASSES_OF[Arrangement(arrangement)])
    if nameplate_mw > _SMALL_WHOLESALE_MW:
        return large
    return infrequent if infrequent_reading else monthly


def arrangement_of(unit_class: str) -> str:
    return next(column.value for column, classes in _CLASSES_OF.items() if unit_class in classes)


def longest_period_months(unit_class: str) -> int:
    return _LONGEST_PERIOD_MONTHS.get(unit_class, 1)


def reporting_rule(unit_class: str) -> str:
    """The class's row of Appendix B, in words."""
    often = {1: "Monthly", 3: "At least quarterly", 12: "At least yearly"}
    who = "a QRE or the holder" if unit_class in SELF_REPORTING_CLASSES else "a QRE"
    return f"{often[longest_period_months(unit_class)]}, by {who}"
