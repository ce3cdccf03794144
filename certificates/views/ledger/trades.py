"""A trade's terms on forms and pages."""

from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet

from accounts.access import PageRequest
from certificates.rules.trades import LONGEST_REFERENCE, USUAL_CURRENCY, Trade, format_amount
from core.web.fields import DayField
from core.web.listing import Listing, columns

_DOWNLOADED = {
    "price": "Price",
    "currency": "Currency",
    "trade_date": "Trade date",
    "trade_id": "Trade ID",
    "sender_reference": "Sender's reference",
    "receiver_reference": "Receiver's reference",
}
TRADE_FIELDSET = ("Terms", Trade._fields, "Optional. Only you and the receiver see them.")


class TermsListing(Listing):
    """A holder's downloads have the terms, and its search finds them. It lists only its own."""

    def __init__(self, request: PageRequest, rows: QuerySet[Any], **options: Any) -> None:
        if not request.actor.is_administrator:
            self.search = [*self.search, "trade_id", "sender_reference", "receiver_reference"]
            options["extra_columns"] = [
                (name, columns.Text(label, visible=False)) for name, label in _DOWNLOADED.items()
            ]
        super().__init__(request, rows, **options)

    def value_price(self, value: Decimal) -> Decimal:
        return Decimal(format_amount(value))


def reference_field() -> forms.CharField:
    return forms.CharField(label="Your reference", max_length=LONGEST_REFERENCE, required=False)


def trade_fields() -> dict[str, forms.Field]:
    return {
        "price": forms.DecimalField(label="Price of each certificate", required=False),
        "currency": forms.CharField(
            required=False, help_text=f"Three letters. A price alone is in {USUAL_CURRENCY}."
        ),
        "trade_date": DayField(required=False),
        "trade_id": forms.CharField(
            label="Trade ID",
            max_length=LONGEST_REFERENCE,
            required=False,
            help_text="The name that both sides know the trade by, such as a broker's.",
        ),
        "reference": reference_field(),
    }


def trade_from(cleaned_data: dict[str, Any]) -> Trade:
    """May raise a refusal that names its field."""
    return Trade(**{name: cleaned_data[name] for name in Trade._fields}).cleaned()
