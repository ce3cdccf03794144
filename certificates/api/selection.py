"""How a request chooses certificates, and how an answer lists them."""

from typing import Any

from rest_framework import serializers
from rest_framework.exceptions import ErrorDetail, ValidationError

from accounts.rules.fuels import Fuel
from certificates.operations.selection import MAX_HOLDINGS, Item, NamedSerials, Oldest
from certificates.queries.holding_filters import FILTERS
from core.api.fields import FlagField, MonthField, WholeNumberField
from core.api.serializers import InputSerializer
from core.limits import LARGEST_INTEGER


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


def _required(name: str, message: str) -> ValidationError:
    return ValidationError({name: [ErrorDetail(message, "required")]})


# The operations reject an empty list or a quantity below 1, so pages and API share error codes.
class HoldingPartSerializer(InputSerializer):
    holding = WholeNumberField(required=False)
    serial = serializers.CharField(
        required=False, max_length=200, help_text="A serial or a range, in place of `holding`."
    )
    quantity = WholeNumberField(
        required=False, min_value=-LARGEST_INTEGER, help_text="1 or more. Without it, all."
    )
    first = WholeNumberField(
        required=False, help_text="The first serial to take. Without it, the lowest."
    )

    def to_internal_value(self, data: Any) -> Item | NamedSerials:
        if isinstance(data, dict) and data.get("quantity", 0) is None:
            raise ValidationError({"quantity": ["Give a number, or leave it out to take all."]})
        values = super().to_internal_value(data)
        if "serial" in values:
            return NamedSerials(**values)
        if "holding" not in values:
            raise _required("holding", "Give a holding's ID, or a serial range.")
        return Item(**values)


class PortfolioFilters(InputSerializer):
    program = serializers.CharField(required=False, help_text="A `code` from `programs/`.")
    fuel = serializers.ChoiceField(Fuel.values, required=False)
    unit_state = serializers.CharField(required=False, help_text="Two letters, such as CA.")
    generator_id = WholeNumberField(required=False)
    vintage = MonthField(required=False)
    vintage_from = MonthField(required=False)
    vintage_to = MonthField(required=False)
    sub_account = serializers.CharField(required=False, help_text="Its name or its ID.")


class SelectSerializer(PortfolioFilters):
    """The oldest active certificates that pass the filters. Any other name is refused."""

    quantity = WholeNumberField(min_value=-LARGEST_INTEGER, help_text="1 or more.")

    def to_internal_value(self, data: Any) -> Oldest:
        # Ignoring a filter would spend other certificates than were meant.
        for name in data if isinstance(data, dict) else ():
            if name not in self.fields:
                known = ", ".join(self.fields)
                raise ValidationError({name: [f"`select` takes only {known}."]})
        values = super().to_internal_value(data)
        return Oldest(values.pop("quantity"), values)


class DryRunSerializer(InputSerializer):
    dry_run = FlagField(help_text="Answer 200 with what it would take, and change nothing.")

    @classmethod
    def uses_idempotency_key(cls, values: dict[str, Any]) -> bool:
        return str(values.get("dry_run")).lower() not in serializers.BooleanField.TRUE_VALUES


class SelectionSerializer(DryRunSerializer):
    items = serializers.ListField(
        child=HoldingPartSerializer(), max_length=MAX_HOLDINGS, required=False
    )
    select = SelectSerializer(required=False, help_text="In place of `items`.")

    def to_internal_value(self, data: Any) -> Any:
        values = super().to_internal_value(data)
        if "select" not in values:
            if "items" not in values:
                raise _required("items", "Give items, or select.")
            return values
        if values.get("items"):
            raise ValidationError({"select": ["Give either items or select."]})
        for name in FILTERS:
            if data.get(name) is not None and name not in self.fields:
                raise ValidationError({name: ["Put this filter inside select."]})
        values["items"] = [values.pop("select")]
        return values
