"""A trade's terms on forms and pages."""

from typing import Any

from django import forms

from certificates.rules.trades import LONGEST_REFERENCE, USUAL_CURRENCY, Trade
from core.web.fields import DayField

TRADE_FIELDSET = ("Terms", Trade._fields, "Optional. Only you and the receiver see them.")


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
