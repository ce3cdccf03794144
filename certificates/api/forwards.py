from typing import Any

from django.db.models import Prefetch, Q, QuerySet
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
from certificates.api.selection import DryRunSerializer
from certificates.api.spending import SPENDING, spend_or_preview
from certificates.models import Approval, ForwardTransfer
from certificates.operations.forward_checks import MAX_UNITS
from certificates.operations.forwards import (
    decide_forward_transfer,
    keep_forward_transfer,
)
from certificates.queries.transfers import forwardable_units
from certificates.rules.agreements import FORWARD_TRANSITIONS
from core.api.fields import (
    ExactDecimalField,
    FlagField,
    MonthField,
    OptionalTextField,
    WholeNumberField,
)
from core.api.routes import HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer
from core.errors import NotFound, Refusal
from core.tables.findings import join_with_and

routes = Routes("Transfers")


class ForwardTransferSerializer(AgreementSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id", help_text="Its first unit.")
    generator_ids = serializers.SerializerMethodField(help_text="All of its units.")
    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)
    percentage = ExactDecimalField(allow_null=True)

    class Meta:
        model = ForwardTransfer
        fields = [
            *AGREEMENT_FIELDS,
            *("generator_id", "first_vintage", "last_vintage", "quantity", "percentage"),
            *("priority", "generator_ids", "irrevocable", "end_requested_by"),
        ]

    def get_generator_ids(self, order: ForwardTransfer) -> list[int]:
        others = sorted(order.others.all(), key=lambda row: row.pk)
        return [row.unit.generator_id for row in (order, *others)]


class ForwardFilters(AgreementFilters):
    status = serializers.ChoiceField(ForwardTransfer.Status.values)
    generator_id = WholeNumberField()

    @staticmethod
    def by_generator_id(number: int) -> Q:
        rows = ForwardTransfer.objects.filter(unit__generator_id=number)
        return Q(pk__in=rows.values("pk")) | Q(pk__in=rows.values("lead"))


class NewForwardTransferSerializer(TradeSerializer, DryRunSerializer):
    """Give either a `quantity` for each vintage or a `percentage`. It is for each unit."""

    to = WholeNumberField(source="receiver_id")
    generator_id = WholeNumberField(required=False)
    generator_ids = serializers.ListField(
        child=WholeNumberField(),
        max_length=MAX_UNITS,
        required=False,
        help_text="In place of `generator_id`, for an order on many units.",
    )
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
    irrevocable = FlagField(help_text="Once accepted, it ends early only if both sides agree.")


class ForwardDecisionSerializer(InputSerializer):
    reference = OptionalTextField(help_text="Your own. Only the two parties see it.")


@routes.listing("forward-transfers/", READERS, ForwardTransferSerializer, ForwardFilters)
def list_forward_transfers(call: Call) -> QuerySet[ForwardTransfer]:
    """List the forward transfers from you and to you."""
    others = Prefetch("others", ForwardTransfer.objects.select_related("unit"))
    orders = listed_agreements(call, ForwardTransfer)
    return orders.select_related("unit").prefetch_related(others)


@routes.post(
    "forward-transfers/",
    HOLDER,
    ForwardTransferSerializer,
    NewForwardTransferSerializer,
    **SPENDING,
    example={"to": 4, "generator_id": 1001, "first_vintage": "2025-07", "percentage": "12.5"},
)
def create_forward_transfer(call: Call) -> Any:
    """Offer a standing order on the new certificates of one unit or many."""
    return spend_or_preview(call, Approval.Kind.FORWARD, **named_units(call))


def named_units(call: Call) -> dict[str, Any]:
    """As the operation's arguments."""
    one, many = (call.validated_data.pop(name, None) for name in ("generator_id", "generator_ids"))
    numbers, field = many or [], "generator_ids" if many else "generator_id"
    if one is not None:
        numbers = [one, *numbers]
    if not numbers:
        raise Refusal("Give generator_id or generator_ids.", code="required", field=field)
    named = forwardable_units(call.actor).filter(generator_id__among=numbers)
    held = dict(named.values_list("generator_id", "pk"))
    if unknown := [str(number) for number in numbers if number not in held]:
        raise NotFound(f"You hold no unit {join_with_and(unknown, most=10)}.", field=field)
    return {"unit_pk": held[numbers[0]], "other_unit_pks": [held[n] for n in numbers[1:]]}


@routes.get("forward-transfers/<int:id>/", READERS, ForwardTransferSerializer)
def get_forward_transfer(call: Call, id: int) -> ForwardTransfer:
    """Read a forward transfer."""
    return get_or_404(list_forward_transfers(call), pk=id)


def _decide_forward(call: Call, id: int, action: str) -> ForwardTransfer:
    return call.run(decide_forward_transfer, forward_id=id, action=action)


declare_decisions(
    routes,
    "forward transfer",
    FORWARD_TRANSITIONS,
    _decide_forward,
    ForwardTransferSerializer,
    ForwardDecisionSerializer,
)


@routes.post("forward-transfers/<int:id>/keep/", HOLDER, ForwardTransferSerializer)
def keep_irrevocable_forward_transfer(call: Call, id: int) -> ForwardTransfer:
    """Decline the other side's request to end an irrevocable order, or withdraw your own.

    On such an order `end/` only asks, and sets `end_requested_by`. The other side's `end/` agrees.
    """
    return call.run(keep_forward_transfer, forward_id=id)
