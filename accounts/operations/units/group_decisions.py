"""Deciding on proposed groups. One that changed after `seen_at` is not decided."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime
from decimal import Decimal

from accounts.models import Group, GroupMembership, Unit
from accounts.operations.units.shared import (
    join_names,
    next_generator_id,
    notify_organizations,
    require_waiting,
)
from accounts.queries.group_checks import group_faults, refuse_faults
from accounts.queries.groups import first_unissued, visible_groups
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound, Refusal
from core.text import clean_text, counted

Status = Group.Status


def approve_groups(
    *, actor: Actor, now: datetime, group_pks: Collection[int], seen_at: datetime | None = None
) -> list[Group]:
    """A member that was issued on its own while the proposal waited joins after that vintage."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        groups = _waiting(actor, group_pks, seen_at)
        if idle := {group.holder for group in groups if not group.holder.is_active}:
            raise Conflict(f"Leave out the groups of {join_names(idle)}, which is not active.")
        memberships = GroupMembership.objects.filter(group__among=group_pks)
        spans = list(memberships.values_list("pk", "group", "unit", "first_vintage"))
        unissued = first_unissued([span[2] for span in spans])
        later, firsts = defaultdict(list), defaultdict(list)
        for pk, group_pk, unit, first in spans:
            firsts[group_pk].append(max(first, unissued[unit]))
            if first < unissued[unit]:
                later[unissued[unit]].append(pk)
        for vintage, pks in later.items():
            memberships.filter(pk__among=pks).update(first_vintage=vintage)
        cure = "Refuse that group, so that its holder can correct it."
        refuse_faults(group_faults(groups, actor.registry.group_limit_mw), cure)

        create_group_units(actor, now, dict(enumerate(groups, next_generator_id())))
        ids = [group.unit.generator_id for group in groups if group.unit]
        summary = f"Approved {counted(len(groups), 'group')}: {join_names(groups)}"
        audit(actor, now, "group.approved", summary, after={"generator_ids": ids})
        notify_organizations(
            actor,
            [
                (
                    g.holder_id,
                    [str(g), f"{len(firsts[g.pk]):,}", formats.vintage(min(firsts[g.pk]))],
                )
                for g in groups
            ],
            "Groups approved",
            "These groups now earn certificates for their members, which are reported as before. "
            "A member that was issued on its own meanwhile joins with its next vintage.",
            ["Group", "Members", "From"],
            "groups",
        )
        return groups


def create_group_units(actor: Actor, now: datetime, groups: Mapping[int, Group]) -> None:
    """Approve stored groups, given by their generator IDs. Hold `Area.GENERATION`."""
    units = Unit.with_groups.bulk_create(
        Unit(
            registry=actor.registry,
            is_group=True,
            generator_id=generator_id,
            holder_id=group.holder_id,
            name=group.name,
            facility=group.name,
            state=group.state,
            fuel=group.fuel,
            time_zone=actor.registry.time_zone,
            created_at=now,
            # The table requires these. A group's real figures are those of a vintage's members.
            nameplate_mw=Decimal(1),
            capacity_factor=Decimal(0),
            commenced=date(1800, 1, 1),
        )
        for generator_id, group in groups.items()
    )
    for group, unit in zip(groups.values(), units, strict=True):
        group.unit, group.status, group.updated_at = unit, Status.APPROVED, now
    Group.objects.bulk_update(groups.values(), ["unit", "status", "updated_at"], batch_size=500)


def close_proposals(
    *,
    actor: Actor,
    now: datetime,
    group_pks: Collection[int],
    reason: str = "",
    seen_at: datetime | None = None,
) -> None:
    """The administrator refuses them, or their holder withdraws them. Their units are free."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    reason = clean_text(reason, "a reason", required=actor.is_administrator)
    status = Status.REFUSED if actor.is_administrator else Status.WITHDRAWN
    with locked(actor.registry, Area.GENERATION):
        groups = _waiting(actor, group_pks, seen_at)
        GroupMembership.objects.filter(group__among=group_pks).delete()
        Group.objects.filter(pk__among=group_pks).update(
            status=status, refusal_reason=reason, updated_at=now
        )
        summary = f"{status.label}: the proposal of {join_names(groups)}. {reason}".strip()
        audit(actor, now, f"group.{status}", summary, after={"groups": sorted(group_pks)})
        if actor.is_administrator:
            notify_organizations(
                actor,
                [(group.holder_id, [group.name]) for group in groups],
                "Groups refused",
                f"You may propose them again. The administrator's reason: {reason}",
                ["Group"],
                "groups",
                status=status,
            )


def _waiting(actor: Actor, pks: Collection[int], seen_at: datetime | None) -> list[Group]:
    if not pks:
        raise Refusal("Select at least one group.", code="nothing_selected")
    groups = list(visible_groups(actor).filter(pk__among=pks).order_by("pk"))
    if len(groups) != len(set(pks)):
        raise NotFound("There is no such group.")
    for group in groups:
        is_as_seen = seen_at is None or group.updated_at <= seen_at
        require_waiting(group.status == Status.PROPOSED and is_as_seen)
    return groups
