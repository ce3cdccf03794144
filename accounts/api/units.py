from django.db.models import QuerySet
from rest_framework import serializers

from accounts.models import Designation, Unit
from accounts.operations.units import designations
from accounts.queries.units import current_units, units_ever_held, visible_designations
from accounts.rules.fuels import Fuel
from core.api.fields import DayField, ExactDecimalField, OptionalTextField, WholeNumberField
from core.api.filters import SyncFilters
from core.api.routes import EVERYONE, HOLDER, QRE, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer

routes = Routes("Units")


class PublicUnitSerializer(ReadOnlyModelSerializer):
    name = serializers.CharField(
        source="public_name", help_text="Neutral for a customer-sited unit, unless its holder asks."
    )
    facility = serializers.CharField(source="public_facility")
    nameplate_mw = ExactDecimalField()

    class Meta:
        model = Unit
        fields = [
            *("generator_id", "name", "facility", "state", "fuel", "technology"),
            *("nameplate_mw", "commenced"),
        ]


class UnitSerializer(PublicUnitSerializer):
    name = serializers.CharField()
    facility = serializers.CharField()
    account_holder = serializers.CharField(source="holder.name")
    account_holder_id = serializers.IntegerField(source="holder_id")
    other_fuels = serializers.ListField(child=serializers.CharField())
    capacity_factor = ExactDecimalField(allow_null=True)
    max_annual_mwh = ExactDecimalField(allow_null=True)
    monthly_factors = serializers.SerializerMethodField(help_text="Twelve from January, or none.")

    class Meta:
        model = Unit
        fields = [
            *PublicUnitSerializer.Meta.fields,
            *("account_holder", "account_holder_id", "other_fuels", "capacity_factor"),
            *("max_annual_mwh", "unit_class", "time_zone", "meter_number", "interval_minutes"),
            *("is_active", "updated_at", "monthly_factors", "name_is_public"),
            *("owner", "address", "eia_number", "issued_through"),
        ]

    def get_monthly_factors(self, unit: Unit) -> list[str]:
        return unit.monthly_factors.split()


class UnitFilters(SyncFilters):
    generator_id = WholeNumberField()
    fuel = serializers.ChoiceField(Fuel.values)
    state = serializers.CharField(source="state__iexact", max_length=2)
    is_active = serializers.BooleanField()


class DesignationSerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    unit_id = serializers.CharField(source="qre_unit_id", help_text="The QRE's own ID for it.")
    reporting_entity = serializers.CharField(source="qre.name")
    reporting_entity_id = serializers.IntegerField(source="qre_id")

    class Meta:
        model = Designation
        fields = [
            *("id", "generator_id", "unit_id", "reporting_entity", "reporting_entity_id"),
            *("start", "end", "status", "decline_reason", "updated_at"),
        ]


class DesignationFilters(SyncFilters):
    generator_id = WholeNumberField(source="unit__generator_id")
    unit_id = serializers.CharField(source="qre_unit_id")
    status = serializers.ChoiceField(Designation.Status.values)


class NewDesignationSerializer(InputSerializer):
    generator_id = WholeNumberField()
    reporting_entity_id = WholeNumberField(source="qre_pk")
    start = DayField(required=False, help_text="Without it, the first day possible.")


class DesignationAcceptanceSerializer(InputSerializer):
    unit_id = serializers.CharField(help_text="What your meter files will call the unit.")


class DesignationRefusalSerializer(InputSerializer):
    reason = OptionalTextField(required=True)


class DesignationEndSerializer(InputSerializer):
    last_day = DayField()


@routes.listing("units/", EVERYONE, UnitSerializer, UnitFilters)
def list_units(call: Call) -> QuerySet[Unit]:
    """List the units that you hold or report for."""
    return current_units(call.actor, call.registry.today(call.now)).select_related("holder")


@routes.get("units/<int:generator_id>/", EVERYONE, UnitSerializer)
def get_unit(call: Call, generator_id: int) -> Unit:
    """Read a unit."""
    return get_or_404(list_units(call), generator_id=generator_id)


@routes.listing("designations/", EVERYONE, DesignationSerializer, DesignationFilters)
def list_designations(call: Call) -> QuerySet[Designation]:
    """List who reports for which unit, and the open requests."""
    return visible_designations(call.actor).select_related("unit", "qre")


@routes.post(
    "designations/",
    HOLDER,
    DesignationSerializer,
    NewDesignationSerializer,
    statuses=(201,),
    example={"generator_id": 1001, "reporting_entity_id": 3},
)
def request_designation(call: Call) -> Designation:
    """Ask a QRE to report for a unit. A former holder's request ends with its last vintage."""
    unit = get_or_404(
        units_ever_held(call.actor), generator_id=call.validated_data.pop("generator_id")
    )
    (asked,) = call.run(designations.request_designations, unit_pks=[unit.pk])
    return get_designation(call, asked.pk)


@routes.get("designations/<int:id>/", EVERYONE, DesignationSerializer)
def get_designation(call: Call, id: int) -> Designation:
    """Read a designation."""
    return get_or_404(list_designations(call), pk=id)


@routes.post(
    "designations/<int:id>/accept/", QRE, DesignationSerializer, DesignationAcceptanceSerializer
)
def accept_designation(call: Call, id: int) -> Designation:
    """Agree to report for a unit."""
    unit_ids = {id: call.validated_data.pop("unit_id")}
    call.run(designations.accept_designations, unit_ids=unit_ids)
    return get_designation(call, id)


@routes.post(
    "designations/<int:id>/decline/", QRE, DesignationSerializer, DesignationRefusalSerializer
)
def decline_designation(call: Call, id: int) -> Designation:
    """Decline to report for a unit."""
    call.run(designations.decline_designations, designation_pks=[id])
    return get_designation(call, id)


@routes.post("designations/<int:id>/cancel/", HOLDER, DesignationSerializer)
def cancel_designation(call: Call, id: int) -> Designation:
    """Take back a request that has not been answered."""
    call.run(designations.cancel_designations, designation_pks=[id])
    return get_designation(call, id)


@routes.post(
    "designations/<int:id>/end/", EVERYONE, DesignationSerializer, DesignationEndSerializer
)
def end_designation(call: Call, id: int) -> Designation:
    """End a designation. The QRE keeps its own periods."""
    call.run(designations.end_designations, designation_pks=[id])
    return Designation.objects.get(pk=id)
