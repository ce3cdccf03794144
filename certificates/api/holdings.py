from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from certificates.api.selection import PortfolioFilters, SelectionSerializer, SerialRangeSerializer
from certificates.api.spending import SPENDING, PreviewSerializer, spend_or_preview
from certificates.models import Approval, Holding, Seal, State, SubAccount
from certificates.operations import sub_accounts
from certificates.operations.uses import MOVE
from certificates.queries.holding_filters import FILTERS, matching
from certificates.queries.holdings import filter_by_holder, visible_holdings
from core.api.fields import OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import ADMINISTRATOR, HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.errors import Refusal

routes = Routes("Holdings")
READERS = (HOLDER, ADMINISTRATOR)


class HoldingSerializer(SerialRangeSerializer, ReadOnlyModelSerializer):
    account_holder = serializers.CharField(source="holder.name")
    sub_account = serializers.CharField(source="account.name")
    sub_account_id = serializers.IntegerField(source="account_id")

    class Meta:
        model = Holding
        fields = [
            *(
                "id",
                "account_holder",
                *SerialRangeSerializer._declared_fields,
                "state",
                "sub_account",
            ),
            *("sub_account_id", "transfer", "retirement", "updated_at"),
        ]


class HoldingFilters(SyncFilters, PortfolioFilters):
    state = serializers.ChoiceField(State.values)
    batch = WholeNumberField(source="batch__number")
    sub_account_id = WholeNumberField(source="account")
    account_holder_id = WholeNumberField(source="holder")
    retirement = WholeNumberField()


class SubAccountSerializer(ReadOnlyModelSerializer):
    account_holder_id = serializers.IntegerField(source="holder_id")

    class Meta:
        model = SubAccount
        fields = ["id", "name", "is_default", "account_holder_id"]


class SubAccountNameSerializer(InputSerializer):
    name = serializers.CharField()


class MoveSerializer(SelectionSerializer):
    sub_account_id = WholeNumberField(source="account_id")


class ReservationSerializer(SelectionSerializer):
    note = OptionalTextField()


class SealNumberSerializer(ReadOnlyModelSerializer):
    """The ledger's record of an operation."""

    seal = serializers.IntegerField(source="number")

    class Meta:
        model = Seal
        fields = ["seal", "quantity", "at"]
        ref_name = "Sealed"


@routes.listing("holdings/", READERS, HoldingSerializer, HoldingFilters)
def list_holdings(call: Call) -> QuerySet[Holding]:
    """List your ranges of certificates."""
    given = call.validated_data
    try:
        asked = matching(call.actor, {name: given.pop(name) for name in FILTERS if name in given})
    except Refusal as refusal:
        raise HoldingFilters.refusal(refusal.message, refusal.code, **refusal.facts) from None
    return visible_holdings(call.actor).filter(asked).select_related("batch", "holder", "account")


@routes.get("holdings/<int:id>/", READERS, HoldingSerializer)
def get_holding(call: Call, id: int) -> Holding:
    """Read a holding."""
    return get_or_404(list_holdings(call), pk=id)


@routes.listing("sub-accounts/", READERS, SubAccountSerializer)
def list_sub_accounts(call: Call) -> QuerySet[SubAccount]:
    """List your sub-accounts."""
    return filter_by_holder(call.actor, SubAccount.objects.all())


@routes.post(
    "sub-accounts/",
    HOLDER,
    SubAccountSerializer,
    SubAccountNameSerializer,
    statuses=(201,),
    example={"name": "Green tariff"},
)
def create_sub_account(call: Call) -> SubAccount:
    """Add a sub-account."""
    return call.run(sub_accounts.add_sub_account)


@routes.post(
    "sub-accounts/<int:id>/rename/", HOLDER, SubAccountSerializer, SubAccountNameSerializer
)
def rename_sub_account(call: Call, id: int) -> SubAccount:
    """Rename a sub-account."""
    return call.run(sub_accounts.rename_sub_account, account_id=id)


@routes.post(
    "moves/",
    HOLDER,
    SealNumberSerializer,
    MoveSerializer,
    statuses=(201, 200),
    dry_run_serializer=PreviewSerializer,
    example={"sub_account_id": 2, "items": [{"holding": 1, "quantity": 5}]},
)
def move_certificates(call: Call) -> Any:
    """Move certificates to another of your sub-accounts."""
    return spend_or_preview(call, MOVE)


@routes.post("reservations/", HOLDER, SealNumberSerializer, ReservationSerializer, **SPENDING)
def reserve_certificates(call: Call) -> Any:
    """Take certificates out of use for good, without a claim."""
    return spend_or_preview(call, Approval.Kind.RESERVATION)
