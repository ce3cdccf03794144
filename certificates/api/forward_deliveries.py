"""What a forward transfer is likely to get, what it got, and which order goes first."""

from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.forwards import (
    ForwardTransferSerializer,
    NewForwardTransferSerializer,
    get_forward_transfer,
    list_forward_transfers,
    named_units,
)
from certificates.api.holdings import READERS
from certificates.models import ForwardTally, ForwardTransfer
from certificates.operations.forward_consent import answer_passing
from certificates.operations.forwards import (
    draft_forward_transfer,
)
from certificates.queries.forward_outlook import outlook_of, passing_orders
from certificates.queries.forwards import shortfalls
from certificates.queries.transfers import (
    OPEN_FORWARDS,
)
from core.api.fields import ExactDecimalField, MonthField, WholeNumberField
from core.api.filters import QuerySerializer
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer

routes = Routes("Transfers")


class ProspectSerializer(serializers.Serializer):
    """A typical month of a run of vintages, in all of which the same orders are served first."""

    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)
    orders_before = serializers.IntegerField()
    taken_before = serializers.IntegerField()
    due = serializers.IntegerField()
    likely = serializers.IntegerField()
    enough = serializers.IntegerField(
        allow_null=True, help_text="A month of this many serves it in full. Null if none does."
    )


class PassingOrderSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="number")
    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)
    quantity = serializers.IntegerField(allow_null=True)
    percentage = ExactDecimalField(allow_null=True)


class ForwardOutlookSerializer(serializers.Serializer):
    typical = serializers.IntegerField(help_text="The unit's certificates in a typical month.")
    basis = serializers.CharField()
    prospects = ProspectSerializer(many=True)
    unconsenting = serializers.IntegerField(
        help_text="Earlier orders that its priority would pass if their receivers consented."
    )
    warnings = serializers.ListField(child=serializers.CharField())
    passing = PassingOrderSerializer(
        many=True, help_text="Later orders that wait for its receiver's consent to go first."
    )


class OutlookQuerySerializer(QuerySerializer):
    generator_id = WholeNumberField(required=False, help_text="Without it, the order's first unit.")


class ForwardConsentSerializer(InputSerializer):
    passing = WholeNumberField(source="passing_id", help_text="An `id` from the outlook's list.")
    consent = serializers.BooleanField()


class ForwardTallySerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="forward.unit.generator_id")
    vintage = MonthField()
    cause = serializers.CharField(help_text="Empty unless the delivery is short.")
    explanation = serializers.CharField()

    class Meta:
        model = ForwardTally
        fields = [
            *("vintage", "issued", "taken_before", "due", "delivered", "cause", "explanation"),
            "generator_id",
        ]


def _outlook(order: ForwardTransfer) -> dict[str, Any]:
    more = {"warnings": list(shortfalls(order)), "passing": passing_orders(order)}
    return outlook_of(order)._asdict() | more


@routes.post(
    "forward-transfers/preview/", HOLDER, ForwardOutlookSerializer, NewForwardTransferSerializer
)
def preview_forward_transfer(call: Call) -> dict[str, Any]:
    """See what an order would be likely to get of its first unit, without offering it."""
    call.validated_data.pop("dry_run")  # It is one anyway.
    return _outlook(call.run(draft_forward_transfer, **named_units(call)))


@routes.get(
    "forward-transfers/<int:id>/outlook/",
    READERS,
    ForwardOutlookSerializer,
    input_serializer=OutlookQuerySerializer,
)
def get_forward_outlook(call: Call, id: int) -> dict[str, Any]:
    """See what an open order is likely to get after the orders before it."""
    order = get_or_404(list_forward_transfers(call).filter(OPEN_FORWARDS), pk=id)
    number = call.validated_data.get("generator_id", order.unit.generator_id)
    return _outlook(get_or_404(order.parts(), unit__generator_id=number))


@routes.listing("forward-transfers/<int:id>/deliveries/", READERS, ForwardTallySerializer)
def list_forward_deliveries(call: Call, id: int) -> QuerySet[ForwardTally]:
    """List what an order was due and got in each vintage, and why any delivery was short."""
    tallies = ForwardTally.objects.filter(forward__in=get_forward_transfer(call, id).parts())
    return tallies.select_related("forward__unit")


@routes.post(
    "forward-transfers/<int:id>/consent/",
    HOLDER,
    ForwardTransferSerializer,
    ForwardConsentSerializer,
)
def answer_forward_passing(call: Call, id: int) -> ForwardTransfer:
    """As its receiver, say once whether a later order may be served before this one."""
    return call.run(answer_passing, forward_id=id)
