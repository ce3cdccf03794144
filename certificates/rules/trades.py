"""The terms on which certificates are sold. Only the two parties may see them."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from core.errors import Refusal
from core.limits import YEARS
from core.text import clean_line

# SQLite keeps 15 digits exactly.
PRICE_DIGITS, PRICE_PLACES = 15, 6
LONGEST_REFERENCE = 200
USUAL_CURRENCY = "USD"


class Trade(NamedTuple):
    """As one side gives or sees it. `reference` is that side's own; `trade_id` is shared."""

    price: Decimal | None = None
    currency: str = ""
    trade_date: date | None = None
    trade_id: str = ""
    reference: str = ""

    def cleaned(self) -> "Trade":
        price, currency = self.price, self.currency.strip().upper()
        limit = 10 ** (PRICE_DIGITS - PRICE_PLACES)
        if price is not None and not (
            price.is_finite() and 0 <= price < limit and price == round(price, PRICE_PLACES)
        ):
            raise Refusal(
                f"The price of each certificate must be 0 or more and below {limit:,}, with at "
                f"most {PRICE_PLACES} decimals.",
                field="price",
            )
        if not re.fullmatch("([A-Z]{3})?", currency):
            raise Refusal("Give the currency as three letters, such as USD.", field="currency")
        if self.trade_date and self.trade_date.year not in YEARS:
            raise Refusal(f"Give a year from {YEARS[0]} to {YEARS[-1]}.", field="trade_date")
        return Trade(
            None if price is None else abs(price),  # "-0" is 0
            currency or ("" if price is None else USUAL_CURRENCY),
            self.trade_date,
            clean_reference(self.trade_id, "trade_id", "the trade ID"),
            clean_reference(self.reference),
        )

    def columns(self) -> dict[str, object]:
        """As the sender's offer stores it."""
        columns = self.cleaned()._asdict()
        columns["sender_reference"] = columns.pop("reference")
        return columns


NO_TRADE = Trade()


def clean_reference(text: str, field: str = "reference", label: str = "the reference") -> str:
    try:
        return clean_line(text, label, limit=LONGEST_REFERENCE, required=False)
    except Refusal as refusal:
        refusal.facts["field"] = field
        raise


def format_amount(amount: Decimal, grouping: str = "") -> str:
    """Every digit that counts, and at least two decimals."""
    whole, _, decimals = f"{amount:{grouping}f}".partition(".")
    return f"{whole}.{decimals.rstrip('0'):0<2}"
