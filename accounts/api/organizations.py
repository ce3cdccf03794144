from django.db.models import Q, QuerySet
from rest_framework import serializers

from accounts.models import Organization, Program
from accounts.queries.programs import visible_programs
from core.actors import Actor
from core.api.filters import Filters, SyncFilters
from core.api.routes import EVERYONE, WITH_REGULATORS, Call, Routes, get_or_404
from core.api.serializers import ReadOnlyModelSerializer
from core.rights import AccessTopic, Level, Limits, levels_of

routes = Routes("Organizations")


class OrganizationSerializer(ReadOnlyModelSerializer):
    class Meta:
        model = Organization
        fields = ["id", "name", "is_holder", "is_qre", "is_regulator", "status", "updated_at"]


class OrganizationFilters(SyncFilters):
    name = serializers.CharField(source="name__iexact", help_text="The whole name, in any case.")
    search = serializers.CharField(
        source="name__icontains", max_length=200, help_text="Part of the name."
    )
    is_holder = serializers.BooleanField()
    is_qre = serializers.BooleanField()


class RightsSerializer(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {topic: serializers.ChoiceField(Level.values) for topic in AccessTopic.values}

    def get_attribute(self, instance: Actor) -> Limits:
        return levels_of(instance.limits, can_write=instance.can_write)


class IdentitySerializer(serializers.Serializer):
    registry = serializers.CharField(source="registry.slug")
    time_zone = serializers.CharField(source="registry.time_zone")
    organization_id = serializers.IntegerField()
    organization_name = serializers.CharField()
    is_holder = serializers.BooleanField()
    is_qre = serializers.BooleanField()
    is_regulator = serializers.BooleanField()
    is_administrator = serializers.BooleanField()
    key = serializers.CharField(source="name", help_text="As the audit log names it.")
    can_write = serializers.BooleanField()
    rights = RightsSerializer(help_text="The key's level for each topic.")


class ProgramSerializer(ReadOnlyModelSerializer):
    class Meta:
        model = Program
        fields = ["code", "name", "is_active"]


@routes.get("me/", WITH_REGULATORS, IdentitySerializer)
def get_identity(call: Call) -> object:
    """Whose key this is."""
    return call.actor


@routes.listing("organizations/", EVERYONE, OrganizationSerializer, OrganizationFilters)
def list_organizations(call: Call) -> QuerySet[Organization]:
    """List the active account holders, QREs and regulators.

    The administrator also sees those that are not active.
    """
    shown = Q() if call.actor.is_administrator else Q(status=Organization.Status.ACTIVE)
    return Organization.objects.filter(shown, is_administration=False)


@routes.get("organizations/<int:id>/", EVERYONE, OrganizationSerializer)
def get_organization(call: Call, id: int) -> Organization:
    """Read an organization."""
    return get_or_404(list_organizations(call), pk=id)


@routes.listing("programs/", WITH_REGULATORS, ProgramSerializer, Filters)
def list_programs(call: Call) -> QuerySet[Program]:
    """List the programs that a retirement can name. A regulator sees its own."""
    return visible_programs(call.actor)
