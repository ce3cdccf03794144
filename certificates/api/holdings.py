from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from accounts.rules.fuels import Fuel
from certificates.models import Holding, Seal, State, SubAccount
from certificates.operations import retirements, sub_accounts
from certificates.operations.selection import MAX_HOLDINGS
from certificates.operations.selection import Item as Selected
from certificates.queries.holdings import filter_by_holder, visible_holdings
from core.api.fields import MonthField, OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import ADMINISTRATOR, HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.limits import LARGEST_INTEGER

routes = Routes("Holdings")
READERS = (HOLDER, ADMINISTRATOR)


# The operations reject an empty list or a quantity below 1, so pages and API share error codes.
class HoldingPartSerializer(InputSerializer):
    holding = WholeNumberField()
    quantity = WholeNumberField(
        required=False, min_value=-LARGEST_INTEGER, help_text="1 or more. Without it, all."
    )
    first = WholeNumberField(
        required=False, help_text="The first serial to take. Without it, the lowest."
    )

    def to_internal_value(self, data: Any) -> Selected:
        if isinstance(data, dict) and data.get("quantity", 0) is None:
            raise ValidationError({"quantity": ["Give a number, or leave it out to take all."]})
        return Selected(**super().to_internal_value(data))


class SelectionSerializer(InputSerializer):
    items = serializers.ListField(child=HoldingPartSerializer(), max_length=MAX_HOLDINGS)


class SerialRangeSerializer(serializers.Serializer):
    serial = serializers.CharField()
    generator_id = serializers.IntegerField(source="batch.generator_id")
    fuel = serializers.ChoiceField(Fuel.values, source="batch.fuel")
    vintage = MonthField(source="batch.vintage")
    batch = serializers.IntegerField(source="batch.number")
    first = serializers.IntegerField()
    last = serializers.IntegerField()
    quantity = serializers.IntegerField()
    programs = serializers.ListField(child=serializers.CharField(), source="program_codes")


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


class HoldingFilters(SyncFilters):
    state = serializers.ChoiceField(State.values)
    generator_id = WholeNumberField(source="batch__generator_id")
    vintage = MonthField()
    fuel = serializers.ChoiceField(Fuel.values, source="batch__fuel")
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
    return visible_holdings(call.actor).select_related("batch", "holder", "account")


@routes.get("holdings/<int:id>/", READERS, HoldingSerializer)
def get_holding(call: Call, id: int) -> Holding:
    """Read a holding."""
    return get_or_404(list_holdings(call), pk=id)


@routes.listing("sub-accounts/", READERS, SubAccountSerializer)
def list_sub_accounts(call: Call) -> QuerySet[SubAccount]:
    """List your sub-accounts."""
    if call.actor.is_holder:
        sub_accounts.sub_accounts_of(call.actor)  # creates the default sub-account if missing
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
    statuses=(201,),
    example={"sub_account_id": 2, "items": [{"holding": 1, "quantity": 5}]},
)
def move_certificates(call: Call) -> Seal:
    """Move certificates to another of your sub-accounts."""
    return call.run(sub_accounts.move_certificates)


@routes.post("reservations/", HOLDER, SealNumberSerializer, ReservationSerializer, statuses=(201,))
def reserve_certificates(call: Call) -> Seal:
    """Take certificates out of use for good, without a claim."""
    return call.run(retirements.reserve)
