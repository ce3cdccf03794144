from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.agreements import (
    AGREEMENT_FIELDS,
    AgreementFilters,
    AgreementSerializer,
    TradeSerializer,
    declare_decisions,
    listed_agreements,
)
from certificates.api.holdings import READERS
from certificates.api.selection import SelectionSerializer, SerialRangeSerializer
from certificates.api.spending import SPENDING, spend_or_preview
from certificates.models import Approval, Entry, Transfer
from certificates.operations.transfers import decide_transfer
from certificates.queries.transfers import transfer_serials
from certificates.rules.agreements import TRANSFER_TRANSITIONS
from core.api.fields import OptionalTextField, WholeNumberField
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer

routes = Routes("Transfers")


class TransferSerializer(AgreementSerializer):
    class Meta:
        model = Transfer
        fields = [*AGREEMENT_FIELDS, "quantity", "lapses_at", "answer"]


class TransferFilters(AgreementFilters):
    status = serializers.ChoiceField(Transfer.Status.values)


class NewTransferSerializer(SelectionSerializer, TradeSerializer):
    to = WholeNumberField(source="receiver_id", help_text="An `id` from `organizations/`.")
    note = OptionalTextField()


class TransferDecisionSerializer(InputSerializer):
    reason = OptionalTextField()
    reference = OptionalTextField(help_text="Your own. Only the two parties see it.")
    sub_account_id = WholeNumberField(
        source="account_id", required=False, help_text="On accepting. Without it, the default."
    )

    class Meta:
        ref_name = "TransferAnswer"


@routes.listing("transfers/", READERS, TransferSerializer, TransferFilters)
def list_transfers(call: Call) -> QuerySet[Transfer]:
    """List the transfers from you and to you."""
    return listed_agreements(call, Transfer)


@routes.post(
    "transfers/",
    HOLDER,
    TransferSerializer,
    NewTransferSerializer,
    **SPENDING,
    example={"to": 4, "items": [{"holding": 1, "quantity": 5}]},
)
def create_transfer(call: Call) -> Any:
    """Offer certificates to another account holder.

    They are set aside until the offer is answered, or lapses after 14 days.
    """
    return spend_or_preview(call, Approval.Kind.TRANSFER)


@routes.get("transfers/<int:id>/", READERS, TransferSerializer)
def get_transfer(call: Call, id: int) -> Transfer:
    """Read a transfer."""
    return get_or_404(list_transfers(call), pk=id)


@routes.listing("transfers/<int:id>/serials/", READERS, SerialRangeSerializer)
def list_transfer_serials(call: Call, id: int) -> QuerySet[Entry]:
    """List the certificates of a transfer."""
    return transfer_serials(get_transfer(call, id)).select_related("batch")


def _decide_transfer(call: Call, id: int, action: str) -> Transfer:
    return call.run(decide_transfer, transfer_id=id, action=action)


declare_decisions(
    routes,
    "transfer",
    TRANSFER_TRANSITIONS,
    _decide_transfer,
    TransferSerializer,
    TransferDecisionSerializer,
)
