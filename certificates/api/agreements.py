"""What the routes of transfers and forward transfers share."""

from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from certificates.models.transfers import Agreement
from certificates.queries.transfers import Offer, sent_or_received_by, visible_agreements
from certificates.rules.agreements import Workflow
from certificates.rules.trades import USUAL_CURRENCY, Trade, format_amount
from core.api.fields import DayField, ExactDecimalField, OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import HOLDER, Call, Routes
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer

_TERMS = (*Trade._fields, "counterparty_reference")
AGREEMENT_FIELDS = (
    *("id", "status", "sender", "sender_name", "receiver", "receiver_name", "note"),
    *("created_at", "decided_at", "updated_at", *_TERMS),
)


class PriceField(ExactDecimalField):
    def to_representation(self, value: Decimal) -> str:
        return format_amount(value)


class AgreementSerializer(ReadOnlyModelSerializer):
    sender_name = serializers.CharField(source="sender.name")
    receiver_name = serializers.CharField(source="receiver.name")
    price = PriceField(source="seen.price", allow_null=True, help_text="Of each certificate.")
    currency = serializers.CharField(source="seen.currency")
    trade_date = serializers.DateField(source="seen.trade_date", allow_null=True)
    trade_id = serializers.CharField(source="seen.trade_id")
    reference = serializers.CharField(source="seen.reference", help_text="Your own.")
    counterparty_reference = serializers.CharField(source="seen.counterparty_reference")

    def to_representation(self, instance: Agreement) -> Any:
        """The terms are empty for all but the two parties."""
        actor = getattr(self.context.get("call"), "actor", None)
        viewer = actor.organization_id if actor else 0
        instance.seen = {  # type: ignore[attr-defined]
            **instance.trade_seen_by(viewer)._asdict(),
            "counterparty_reference": instance.counterparty_reference(viewer),
        }
        return super().to_representation(instance)


class AgreementFilters(SyncFilters):
    sender = WholeNumberField()
    receiver = WholeNumberField()
    trade_id = serializers.CharField()
    reference = serializers.CharField(help_text="Your own.")

    never_guessed = Trade._fields


def listed_agreements(call: Call, model: type[Offer]) -> QuerySet[Offer]:
    """Only a party finds one by its terms."""
    rows, party = visible_agreements(call.actor, model), call.actor.organization_id
    if trade_id := call.validated_data.pop("trade_id", None):
        rows = rows.filter(sent_or_received_by(party), trade_id=trade_id)
    if own := call.validated_data.pop("reference", None):
        sent = Q(sender=party, sender_reference=own)
        rows = rows.filter(sent | Q(receiver=party, receiver_reference=own))
    return rows


class TradeSerializer(InputSerializer):
    """Gives the operation its argument `trade`."""

    never_guessed = Trade._fields

    price = ExactDecimalField(
        required=False, help_text="Of each certificate. Only the two parties see the terms."
    )
    currency = OptionalTextField(help_text=f"Three letters. A price alone is in {USUAL_CURRENCY}.")
    trade_date = DayField(required=False)
    trade_id = OptionalTextField(help_text="The name that both sides know the trade by.")
    reference = OptionalTextField(help_text="Your own.")

    def to_internal_value(self, data: Any) -> Any:
        values = super().to_internal_value(data)
        terms = {name: values.pop(name) for name in Trade._fields if name in values}
        return values | {"trade": Trade(**terms)}


def declare_decisions(
    routes: Routes, noun: str, workflow: Workflow, handler: Any, *serializer_classes: Any
) -> None:
    """Add a POST route for each transition of the workflow."""
    for action, transition in workflow.items():
        routes.post(
            f"{noun.replace(' ', '-')}s/<int:id>/{action}/",
            HOLDER,
            *serializer_classes,
            name=f"{action}_{noun.replace(' ', '_')}",
            summary=f"{action.capitalize()} a {noun}, as its {' or '.join(transition.sides)}",
        )(partial(handler, action=action))
