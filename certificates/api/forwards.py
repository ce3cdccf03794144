from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.agreements import (
    AGREEMENT_FIELDS,
    AgreementFilters,
    AgreementSerializer,
    declare_decisions,
)
from certificates.api.holdings import READERS
from certificates.models import ForwardTransfer
from certificates.operations.forwards import (
    decide_forward_transfer,
    offer_forward_transfer,
)
from certificates.queries.transfers import (
    forwardable_units,
    visible_agreements,
)
from certificates.rules.agreements import FORWARD_TRANSITIONS
from core.api.fields import ExactDecimalField, MonthField, OptionalTextField, WholeNumberField
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer

routes = Routes("Transfers")


class ForwardTransferSerializer(AgreementSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)
    percentage = ExactDecimalField(allow_null=True)

    class Meta:
        model = ForwardTransfer
        fields = [
            *AGREEMENT_FIELDS,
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


declare_decisions(
    routes, "forward transfer", FORWARD_TRANSITIONS, _decide_forward, ForwardTransferSerializer
)
