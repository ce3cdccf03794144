"""Arranging units into groups: proposing new ones, and joining and leaving those that exist."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Q, QuerySet

from accounts.actors import administration_of
from accounts.models import Group, GroupMembership, Unit
from accounts.operations.units.shared import (
    join_names,
    notify_organizations,
    require_open_vintage,
)
from accounts.queries.commitments import require_uncommitted
from accounts.queries.group_checks import group_faults, joining_faults, refuse_faults
from accounts.queries.groups import STANDING, first_unissued, reaching, visible_groups
from accounts.queries.timelines import load_timelines
from accounts.queries.units import managed_units
from accounts.rules.groups import Fault, Member
from accounts.rules.names import name_key
from accounts.rules.timeline import UnitTimeline
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import NotFound, Refusal
from core.periods import add_months, month_start
from core.tables.findings import join_with_and
from core.text import clean_line, counted


class Arranged(NamedTuple):
    proposed: list[Group]
    # Units that joined a group, whether proposed or approved; that left one; and that did neither.
    joined: int
    left: int
    unchanged: int

    def __str__(self) -> str:
        done = [
            self.proposed and f"proposed {counted(len(self.proposed), 'group')}",
            self.joined and f"placed {counted(self.joined, 'unit')}",
            self.left and f"took {counted(self.left, 'unit')} out of a group",
        ]
        text = join_with_and([part for part in done if isinstance(part, str)] or ["no change"])
        same = f" As before: {counted(self.unchanged, 'unit')}." if self.unchanged else ""
        return f"{text.capitalize()}.{same}"


def arrange_groups(
    *, actor: Actor, now: datetime, first_vintage: date, placements: Mapping[int, str | None]
) -> Arranged:
    """From the vintage on, each unit is in the group of the given name, or for None in no group.

    A name that none of the holder's groups has proposes a new one. All or nothing: a
    `GroupConflict` has every unit that is in the way.
    """
    actor.require(Party.HOLDER)
    require_open_vintage(first_vintage, date.min, "")
    names = {name: clean_line(name, "a group's name") for name in set(placements.values()) if name}
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        units = _timelines(managed_units(actor).filter(pk__among=placements), placements)
        standing = visible_groups(actor).filter(status__in=STANDING)
        by_name = {name_key(group.name): group for group in standing}
        founders = defaultdict(list)
        for pk, name in placements.items():
            if name and name_key(names[name]) not in by_name:
                founders[name_key(names[name])].append((names[name], units[pk]))
        proposed = Group.objects.bulk_create(
            _proposal(actor, now, own[0][0], [unit for _, unit in own]) for own in founders.values()
        )
        by_name |= zip(founders, proposed, strict=True)
        groups = {name: by_name[name_key(clean)] for name, clean in names.items()}
        targets = {pk: groups[name] if name else None for pk, name in placements.items()}
        counts = _move(actor, now, first_vintage, units, targets, standing=by_name.values())
        notify_organizations(
            actor,
            [
                (pk, [group.name])
                for pk in [administration_of(actor.registry).pk]
                for group in proposed
            ],
            "Groups to approve",
            f"{actor.organization_name} proposes these. They earn certificates once you approve.",
            ["Group"],
            "groups",
            status=Group.Status.PROPOSED,
        )
        return Arranged(proposed, *counts)


def leave_group(
    *, actor: Actor, now: datetime, group_pk: int, unit_pks: Collection[int], first_vintage: date
) -> None:
    """`first_vintage` is the first that they earn on their own again. The carry stays behind."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    require_open_vintage(first_vintage, date.min, "")
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        group = first_or_not_found(visible_groups(actor).filter(pk=group_pk), "No such group.")
        members = group.memberships.filter(unit__among=unit_pks)
        units = _timelines(Unit.objects.filter(pk__in=members.values("unit")), unit_pks)
        _, left, _ = _move(actor, now, first_vintage, units, dict.fromkeys(units), [group])
        if not left:
            raise Refusal(
                f"They have left {group} before that vintage already.", field="first_vintage"
            )
        if actor.is_administrator:
            notify_organizations(
                actor,
                [(group.holder_id, [unit.label_in(first_vintage)]) for unit in units.values()],
                f"Units were taken out of {group}",
                f"They earn certificates on their own from {formats.vintage(first_vintage)}.",
                ["Unit"],
                "group",
                group.pk,
            )


def _timelines(found: QuerySet[Unit], wanted: Collection[int]) -> dict[int, UnitTimeline]:
    pks = list(found.values_list("pk", flat=True))
    if len(pks) != len(set(wanted)):
        raise NotFound("There is no such unit.")
    if not pks:
        raise Refusal("Select at least one unit.", code="nothing_selected")
    loaded = load_timelines(pks)
    return {pk: loaded[pk] for pk in wanted}


def _proposal(actor: Actor, now: datetime, name: str, units: list[UnitTimeline]) -> Group:
    """It has the state and fuel of most of its units, so that the others are found at fault."""
    kinds = Counter((unit.ratings[-1].state, unit.ratings[-1].fuel) for unit in units)
    state, fuel = kinds.most_common(1)[0][0]
    return Group(
        registry=actor.registry,
        holder_id=actor.organization_id,
        name=name,
        state=state,
        fuel=fuel,
        created_at=now,
        updated_at=now,
    )


def _move(
    actor: Actor,
    now: datetime,
    vintage: date,
    units: Mapping[int, UnitTimeline],
    targets: Mapping[int, Group | None],
    standing: Iterable[Group],
) -> tuple[int, int, int]:
    """Only memberships of `standing` groups end. Returns how many joined, left and stayed."""
    groups = {group.pk: group for group in standing}
    present = GroupMembership.objects.filter(unit__among=units, group__among=groups)
    # A proposal has earned nothing, so a unit leaves it altogether.
    present = present.filter(reaching(vintage) | Q(group__unit=None))
    ending, staying = [], set()
    for span in present:
        if span.last_vintage is None and targets[span.unit_id] == groups[span.group_id]:
            staying.add(span.unit_id)
        else:
            ending.append(span)
    ending = [span for span in ending if span.unit_id not in staying]
    joining = [
        (group, Member(units[pk], max(vintage, month_start(units[pk].commenced)), date.max))
        for pk, group in targets.items()
        if group and pk not in staying
    ]
    leaving = [
        (
            groups[span.group_id],
            Member(units[span.unit_id], max(vintage, span.first_vintage), span.until),
        )
        for span in ending
    ]
    if not actor.is_administrator and (shrinking := {g.unit_id for g, _ in leaving if g.unit_id}):
        require_uncommitted(
            shrinking, "lose a member, unless the administrator takes it out", vintage
        )
    faults = list(_settled([*joining, *(each for each in leaving if each[0].unit_id)]))
    faults += joining_faults([member for _, member in joining])

    cut = {s.pk for s in ending if s.first_vintage < vintage and groups[s.group_id].unit_id}
    GroupMembership.objects.filter(pk__among=cut).update(last_vintage=add_months(vintage, -1))
    GroupMembership.objects.filter(pk__among={span.pk for span in ending} - cut).delete()
    barred = {fault.unit_pk for fault in faults}
    rows = [(g.pk, m.unit.pk, m.first) for g, m in joining if m.unit.pk not in barred]
    copy_rows(GroupMembership, ("group", "unit", "first_vintage"), rows, registry=actor.registry.pk)
    joined = {group.pk: group for group, _ in joining}
    faults += group_faults(joined.values(), actor.registry.group_limit_mw)
    refuse_faults(dict.fromkeys(faults))

    changed = Group.objects.filter(pk__among={*joined, *(group.pk for group, _ in leaving)})
    changed.update(updated_at=now)
    changed.filter(status=Group.Status.PROPOSED, memberships=None).update(
        status=Group.Status.WITHDRAWN
    )
    _record(actor, now, vintage, "joined", "Placed {} in {}", joining)
    _record(actor, now, vintage, "left", "Took {} out of {}", leaving)
    moved = {member.unit.pk for _, member in (*joining, *leaving)}
    left = {m.unit.pk for group, m in leaving if group != targets[m.unit.pk]}
    return len(joining), len(left), len(units) - len(moved)


def _settled(changes: list[tuple[Group, Member]]) -> Iterable[Fault]:
    """A vintage is settled once the unit or the group has been issued for it."""
    pks = {pk for group, member in changes for pk in (group.unit_id, member.unit.pk) if pk}
    unissued = first_unissued(pks)
    for group, member in changes:
        unit = member.unit
        earliest = max(unissued[unit.pk], unissued[group.unit_id])
        if member.first < earliest:
            issued = "its group" if earliest > unissued[unit.pk] else "it"
            yield member.fault(
                "reaches_into_past",
                f"can join or leave from {formats.vintage(earliest)} at the earliest, since "
                f"{issued} has been issued up to then.",
            )


def _record(
    actor: Actor,
    now: datetime,
    vintage: date,
    verb: str,
    text: str,
    moves: list[tuple[Group, Member]],
) -> None:
    by_group = defaultdict(list)
    for group, member in moves:
        by_group[group.name].append(member.unit.generator_id)
    if moves:
        summary = text.format(counted(len(moves), "unit"), join_names(by_group))
        summary += f" from {formats.vintage(vintage)}"
        audit(actor, now, f"group.{verb}", summary, after={"generator_ids": by_group})
