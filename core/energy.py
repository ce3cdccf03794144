"""Energy is integer Wh inside and Decimal at the edges, never a float."""

from decimal import ROUND_HALF_EVEN, Context, Decimal

WH_PER_KWH = 1_000
WH_PER_MWH = 1_000_000

# The default context keeps 28 digits, which would round a longer value twice.
_EXACT = Context(prec=2_000, rounding=ROUND_HALF_EVEN)


def mwh_to_wh(mwh: Decimal) -> int:
    """Round half-even to the Wh."""
    return round(_EXACT.scaleb(mwh, 6))


def wh_to_mwh(wh: int) -> Decimal:
    """The exact MWh, without trailing zeros."""
    return Decimal(format_mwh(wh).replace(",", ""))


def format_mwh(wh: int) -> str:
    """1_234_500_000 reads "1,234.5"."""
    whole, rest = divmod(abs(wh), WH_PER_MWH)
    text = f"{whole:,}.{rest:06d}".rstrip("0").rstrip(".")
    return f"-{text}" if wh < 0 else text


def wh_to_kwh(wh: int) -> Decimal:
    """The exact kWh, with three decimals."""
    return Decimal(wh).scaleb(-3)
