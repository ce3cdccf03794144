from functools import partial
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.holdings import READERS, SelectionSerializer, SerialRangeSerializer
from certificates.models import Entry, ForwardTransfer, Transfer
from certificates.operations.forwards import (
    decide_forward_transfer,
    offer_forward_transfer,
)
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.queries.transfers import (
    forwardable_units,
    transfer_serials,
    visible_agreements,
)
from certificates.rules.agreements import FORWARD_TRANSITIONS, TRANSFER_TRANSITIONS, Workflow
from core.api.fields import ExactDecimalField, MonthField, OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer

routes = Routes("Transfers")
_AGREEMENT_FIELDS = (
    *("id", "status", "sender", "sender_name", "receiver", "receiver_name", "note"),
    *("created_at", "decided_at", "updated_at"),
)


class AgreementSerializer(ReadOnlyModelSerializer):
    sender_name = serializers.CharField(source="sender.name")
    receiver_name = serializers.CharField(source="receiver.name")


class AgreementFilters(SyncFilters):
    sender = WholeNumberField()
    receiver = WholeNumberField()


class TransferSerializer(AgreementSerializer):
    class Meta:
        model = Transfer
        fields = [*_AGREEMENT_FIELDS, "quantity", "lapses_at", "answer"]


class TransferFilters(AgreementFilters):
    status = serializers.ChoiceField(Transfer.Status.values)


class NewTransferSerializer(SelectionSerializer):
    to = WholeNumberField(source="receiver_id", help_text="An `id` from `organizations/`.")
    note = OptionalTextField()


class TransferDecisionSerializer(InputSerializer):
    reason = OptionalTextField()
    sub_account_id = WholeNumberField(
        source="account_id", required=False, help_text="On accepting. Without it, the default."
    )

    class Meta:
        ref_name = "TransferAnswer"


class ForwardTransferSerializer(AgreementSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)
    percentage = ExactDecimalField(allow_null=True)

    class Meta:
        model = ForwardTransfer
        fields = [
            *_AGREEMENT_FIELDS,
            *("generator_id", "first_vintage", "last_vintage", "quantity", "percentage"),
            "priority",
        ]


class ForwardFilters(AgreementFilters):
    status = serializers.ChoiceField(ForwardTransfer.Status.values)
    generator_id = WholeNumberField(source="unit__generator_id")


class NewForwardTransferSerializer(InputSerializer):
    """Give either a `quantity` for each vintage or a `percentage`."""

    to = WholeNumberField(source="receiver_id")
    generator_id = WholeNumberField()
    first_vintage = MonthField()
    last_vintage = MonthField(required=False)
    quantity = WholeNumberField(required=False)
    percentage = ExactDecimalField(100, required=False)
    priority = WholeNumberField(
        required=False,
        help_text="Without it, 1. A lower number than that of an accepted order goes ahead of it "
        "only with its receiver's consent.",
    )
    note = OptionalTextField()


@routes.listing("transfers/", READERS, TransferSerializer, TransferFilters)
def list_transfers(call: Call) -> QuerySet[Transfer]:
    """List the transfers from you and to you."""
    return visible_agreements(call.actor, Transfer)


@routes.post(
    "transfers/",
    HOLDER,
    TransferSerializer,
    NewTransferSerializer,
    statuses=(201,),
    example={"to": 4, "items": [{"holding": 1, "quantity": 5}]},
)
def create_transfer(call: Call) -> Transfer:
    """Offer certificates to another account holder.

    They are set aside until the offer is answered, or lapses after 14 days.
    """
    return call.run(offer_transfer)


@routes.get("transfers/<int:id>/", READERS, TransferSerializer)
def get_transfer(call: Call, id: int) -> Transfer:
    """Read a transfer."""
    return get_or_404(list_transfers(call), pk=id)


@routes.listing("transfers/<int:id>/serials/", READERS, SerialRangeSerializer)
def list_transfer_serials(call: Call, id: int) -> QuerySet[Entry]:
    """List the certificates of a transfer."""
    return transfer_serials(get_transfer(call, id)).select_related("batch")


def _declare_decisions(
    noun: str, workflow: Workflow, handler: Any, *serializer_classes: Any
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


def _decide_transfer(call: Call, id: int, action: str) -> Transfer:
    return call.run(decide_transfer, transfer_id=id, action=action)


_declare_decisions(
    "transfer",
    TRANSFER_TRANSITIONS,
    _decide_transfer,
    TransferSerializer,
    TransferDecisionSerializer,
)


@routes.listing("forward-transfers/", READERS, ForwardTransferSerializer, ForwardFilters)
def list_forward_transfers(call: Call) -> QuerySet[ForwardTransfer]:
    """List the forward transfers from you and to you."""
    return visible_agreements(call.actor, ForwardTransfer).select_related("unit")


@routes.post(
    "forward-transfers/",
    HOLDER,
    ForwardTransferSerializer,
    NewForwardTransferSerializer,
    statuses=(201,),
    example={"to": 4, "generator_id": 1001, "first_vintage": "2025-07", "percentage": "12.5"},
)
def create_forward_transfer(call: Call) -> ForwardTransfer:
    """Offer a standing order on a unit's new certificates."""
    return call.run(offer_forward_transfer, unit_pk=named_unit_pk(call))


def named_unit_pk(call: Call) -> int:
    generator_id = call.validated_data.pop("generator_id")
    return get_or_404(forwardable_units(call.actor), generator_id=generator_id).pk


@routes.get("forward-transfers/<int:id>/", READERS, ForwardTransferSerializer)
def get_forward_transfer(call: Call, id: int) -> ForwardTransfer:
    """Read a forward transfer."""
    return get_or_404(list_forward_transfers(call), pk=id)


def _decide_forward(call: Call, id: int, action: str) -> ForwardTransfer:
    return call.run(decide_forward_transfer, forward_id=id, action=action)


_declare_decisions(
    "forward transfer", FORWARD_TRANSITIONS, _decide_forward, ForwardTransferSerializer
)
