"""The generating unit classes of Appendices A and B of the WREGIS standard."""

UNIT_CLASSES = tuple("ABCDEFGHIJ")
SELF_REPORTING_CLASSES = frozenset("IJ")
_LONGEST_PERIOD_MONTHS = {"D": 3, "G": 3, "J": 12}


def longest_period_months(unit_class: str) -> int:
    return _LONGEST_PERIOD_MONTHS.get(unit_class, 1)
