from collections import Counter
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from accounts.models import Group, GroupMembership
from accounts.operations.units import group_decisions, groups
from accounts.queries.group_suggestions import earliest_for_all, suggest_groups
from accounts.queries.groups import held_by_generator_id, members_of, visible_groups, with_sizes
from accounts.queries.units import managed_units
from core.api.fields import ExactDecimalField, MonthField, OptionalTextField, WholeNumberField
from core.api.filters import Filters, SyncFilters
from core.api.routes import ADMINISTRATOR, HOLDER, Call, Routes, get_or_404
from core.api.serializers import InputSerializer, ReadOnlyModelSerializer
from core.errors import Refusal

routes = Routes("Groups")
_MANAGERS = (HOLDER, ADMINISTRATOR)


def _numbers(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=WholeNumberField(), **options)


class GroupSerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id", allow_null=True)
    account_holder_id = serializers.IntegerField(source="holder_id")
    members = serializers.IntegerField(source="member_count", help_text="Those that have not left.")
    nameplate_mw = ExactDecimalField(source="total_mw", allow_null=True)

    class Meta:
        model = Group
        fields = [
            *("id", "generator_id", "name", "account_holder_id", "state", "fuel", "status"),
            *("refusal_reason", "members", "nameplate_mw", "updated_at"),
        ]


class GroupFilters(SyncFilters):
    generator_id = WholeNumberField(source="unit__generator_id")
    status = serializers.ChoiceField(Group.Status.values)


class GroupMemberSerializer(ReadOnlyModelSerializer):
    generator_id = serializers.IntegerField(source="unit.generator_id")
    first_vintage = MonthField()
    last_vintage = MonthField(allow_null=True)

    class Meta:
        model = GroupMembership
        fields = ["generator_id", "first_vintage", "last_vintage"]


class PlacementSerializer(InputSerializer):
    name = serializers.CharField(help_text="A name that none of your groups has proposes one.")
    generator_ids = _numbers(allow_empty=False)


class ArrangementSerializer(InputSerializer):
    first_vintage = MonthField()
    groups = PlacementSerializer(many=True, allow_empty=False)


class GroupSuggestionSerializer(serializers.Serializer):
    first_vintage = MonthField()
    groups = PlacementSerializer(many=True)
    left_out = serializers.DictField(child=serializers.IntegerField(), help_text="By reason.")


class SuggestionQuery(InputSerializer):
    first_vintage = MonthField(required=False, help_text="Without it, the first open to all units.")


class ArrangedSerializer(serializers.Serializer):
    proposed = GroupSerializer(many=True)
    joined = serializers.IntegerField()
    left = serializers.IntegerField(help_text="The units that came from another group.")
    unchanged = serializers.IntegerField()


class GroupLeavingSerializer(InputSerializer):
    generator_ids = _numbers(allow_empty=False)
    first_vintage = MonthField(help_text="The first that they earn on their own again.")


class GroupChoiceSerializer(InputSerializer):
    ids = _numbers(source="group_pks", allow_empty=False)


class GroupRefusalSerializer(GroupChoiceSerializer):
    reason = OptionalTextField(required=True)


class DecidedGroupsSerializer(serializers.Serializer):
    groups = GroupSerializer(many=True)


def _chosen(call: Call, pks: list[int]) -> QuerySet[Group]:
    return list_groups(call).filter(pk__among=pks).order_by("pk")


@routes.listing("groups/", _MANAGERS, GroupSerializer, GroupFilters)
def list_groups(call: Call) -> QuerySet[Group]:
    """List groups, and proposals for them."""
    return with_sizes(visible_groups(call.actor))


@routes.post(
    "groups/",
    HOLDER,
    ArrangedSerializer,
    ArrangementSerializer,
    example={"first_vintage": "2025-06", "groups": [{"name": "North", "generator_ids": [1, 2]}]},
)
def arrange_groups(call: Call) -> groups.Arranged:
    """Propose groups, or add units to yours, all or nothing. A unit in another group moves."""
    named = [(n, g["name"]) for g in call.validated_data.pop("groups") for n in g["generator_ids"]]
    ((number, times),) = Counter(number for number, _ in named).most_common(1)
    if times > 1:
        raise Refusal(f"Unit {number} is listed {times} times. List it once.", field="groups")
    held = held_by_generator_id(call.actor, [number for number, _ in named])
    done = call.run(groups.arrange_groups, placements={held[n]: name for n, name in named})
    return done._replace(proposed=list(_chosen(call, [group.pk for group in done.proposed])))


@routes.get(
    "groups/suggestion/", HOLDER, GroupSuggestionSerializer, input_serializer=SuggestionQuery
)
def get_group_suggestion(call: Call) -> dict[str, Any]:
    """Divide your ungrouped small units into groups. Post it to `groups/` to accept it."""
    vintage = call.validated_data.get("first_vintage")
    vintage = vintage or earliest_for_all(call.actor, call.registry.today(call.now))
    suggestion = suggest_groups(call.actor, vintage)
    numbers = dict(managed_units(call.actor).values_list("pk", "generator_id"))
    suggested = [
        {"name": group.name, "generator_ids": sorted(numbers[pk] for pk in group.unit_pks)}
        for group in suggestion.groups
    ]
    return {"first_vintage": vintage, "groups": suggested, "left_out": suggestion.left_out}


@routes.post("groups/approve/", ADMINISTRATOR, DecidedGroupsSerializer, GroupChoiceSerializer)
def approve_groups(call: Call) -> dict[str, Any]:
    """Approve proposed groups, which gives each a generator ID."""
    call.run(group_decisions.approve_groups)
    return {"groups": _chosen(call, call.validated_data["group_pks"])}


@routes.post("groups/refuse/", ADMINISTRATOR, DecidedGroupsSerializer, GroupRefusalSerializer)
def refuse_groups(call: Call) -> dict[str, Any]:
    """Refuse proposed groups."""
    call.run(group_decisions.close_proposals)
    return {"groups": _chosen(call, call.validated_data["group_pks"])}


@routes.post("groups/withdraw/", HOLDER, DecidedGroupsSerializer, GroupChoiceSerializer)
def withdraw_groups(call: Call) -> dict[str, Any]:
    """Take back proposals that have not been decided."""
    return refuse_groups(call)


@routes.get("groups/<int:id>/", _MANAGERS, GroupSerializer)
def get_group(call: Call, id: int) -> Group:
    """Read a group."""
    return get_or_404(list_groups(call), pk=id)


@routes.listing("groups/<int:id>/members/", _MANAGERS, GroupMemberSerializer, Filters)
def list_group_members(call: Call, id: int) -> QuerySet[GroupMembership]:
    """List a group's members, present and former."""
    return members_of(get_group(call, id))


@routes.post("groups/<int:id>/leave/", _MANAGERS, GroupSerializer, GroupLeavingSerializer)
def leave_group(call: Call, id: int) -> Group:
    """Take units out of a group. The carry stays with the group."""
    get_group(call, id)
    held = held_by_generator_id(call.actor, call.validated_data.pop("generator_ids"))
    call.run(groups.leave_group, group_pk=id, unit_pks=list(held.values()))
    return get_group(call, id)
