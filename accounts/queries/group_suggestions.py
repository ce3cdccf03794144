"""Dividing a holder's ungrouped units into groups that keep every rule."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import count, groupby
from operator import attrgetter

from accounts.hooks import REPORTED_SO_FAR
from accounts.models import GroupMembership
from accounts.queries.group_checks import joining_faults
from accounts.queries.groups import (
    STANDING,
    confirmed_eligibilities,
    first_unissued,
    reaching,
    visible_groups,
)
from accounts.queries.timelines import load_timelines
from accounts.queries.units import managed_units
from accounts.rules.fuels import Fuel, FuelPolicy
from accounts.rules.groups import GroupTerms, Member, own_faults, pack, stretches
from accounts.rules.names import name_key
from core.actors import Actor
from core.periods import month_start

_WHY_LEFT_OUT = {
    "shares_a_meter": "On a shared meter",
    "open_forward_transfer": "With an open forward transfer",
    "on_offer": "Offered to another holder",
    "different_holders": "Not yet yours in that vintage",
    "different_fuels": "With several fuels",
    "different_states": "About to change state",
}

# A state, a fuel, and each vintage from which another set of programs applies.
_Kind = tuple[str, str, tuple[tuple[date, tuple[str, ...]], ...]]


@dataclass
class SuggestedGroup:
    name: str
    is_new: bool
    state: str
    fuel: str
    programs: str
    unit_pks: list[int]
    # With the members that it has already.
    total_mw: Decimal


@dataclass
class Suggestion:
    groups: list[SuggestedGroup] = field(default_factory=list)
    # How many units, by the reason.
    left_out: Counter[str] = field(default_factory=Counter)

    @property
    def placements(self) -> dict[int, str]:
        return {pk: group.name for group in self.groups for pk in group.unit_pks}

    @property
    def digest(self) -> str:
        """To tell whether it is still the suggestion that was shown."""
        return hashlib.sha256(repr(sorted(self.placements.items())).encode()).hexdigest()


def suggest_groups(actor: Actor, vintage: date) -> Suggestion:
    """It fills the holder's groups before it suggests new ones."""
    limit_mw, suggestion = actor.registry.group_limit_mw, Suggestion()
    held = list(managed_units(actor).values_list("pk", flat=True))
    units, eligibilities = load_timelines(held), confirmed_eligibilities(held)
    groups = {group.pk: group for group in visible_groups(actor).filter(status__in=STANDING)}
    unissued = first_unissued([*held, *(g.unit_id for g in groups.values() if g.unit_id)])
    spans = GroupMembership.objects.filter(reaching(vintage), group__among=groups)
    placed = list(spans.values_list("unit", "group"))

    def member(pk: int) -> Member:
        first = max(vintage, month_start(units[pk].commenced))
        return Member(units[pk], first, date.max, eligibilities[pk])

    # What each group that can still take members is like, and what it has left.
    rooms: dict[int, Decimal] = defaultdict(lambda: limit_mw)
    kinds = {}
    for pk, group_pk in placed:
        if pk in units and unissued[groups[group_pk].unit_id] <= vintage:
            kinds[group_pk], mw = _kind_and_size(member(pk))
            rooms[group_pk] -= mw

    earning = FuelPolicy(actor.registry.fuel_policy).earning_in(vintage)
    taken = {pk for pk, _ in placed}
    free = [member(pk) for pk in held if pk not in taken and units[pk].is_active]
    hindered = {fault.unit_pk: fault.code for fault in joining_faults(free)}
    alike: dict[_Kind, dict[int, Decimal]] = defaultdict(dict)
    for each in free:
        pk, (kind, mw) = each.unit.pk, _kind_and_size(each)
        fault = next(own_faults(GroupTerms("", actor.organization_id, *kind[:2]), each), None)
        if code := hindered.get(pk) or (fault and fault.code):
            suggestion.left_out[_WHY_LEFT_OUT[code]] += 1
        elif kind[1] not in earning:
            suggestion.left_out["Earning no certificates"] += 1
        elif mw * 2 > limit_mw:
            suggestion.left_out["Larger than half the limit"] += 1
        elif unissued[pk] > each.first:
            suggestion.left_out["Issued for that vintage already"] += 1
        else:
            alike[kind][pk] = mw

    used = {name_key(group.name) for group in groups.values()}
    for kind, sizes in sorted(alike.items()):
        state, fuel, ((_, programs), *_) = kind
        old = sorted(pk for pk in kinds if kinds[pk] == kind)
        stem = f"{actor.organization_name[:150]} {state} {Fuel(fuel).label.lower()}"
        names = (name for n in count(1) if name_key(name := f"{stem} {n}") not in used)
        for index, pks in sorted(pack(sizes.items(), [rooms[pk] for pk in old], limit_mw).items()):
            if (is_new := index >= len(old)) and len(pks) == 1:
                suggestion.left_out["Without a like unit to share a group with"] += 1
                continue
            name = next(names) if is_new else groups[old[index]].name
            used.add(name_key(name))
            before = Decimal() if is_new else limit_mw - rooms[old[index]]
            total_mw = sum((sizes[pk] for pk in pks), before)
            suggestion.groups.append(
                SuggestedGroup(name, is_new, state, fuel, ", ".join(programs), pks, total_mw)
            )
    return suggestion


def _kind_and_size(member: Member) -> tuple[_Kind, Decimal]:
    """Its size is the largest that it is to have."""
    found, rating = stretches(member, member.first), member.unit.ratings[-1]
    firsts = [
        (next(run).first, tuple(sorted(p))) for p, run in groupby(found, attrgetter("programs"))
    ]
    programs = ((date.min, firsts[0][1]), *firsts[1:])
    return (rating.state, rating.fuel, programs), max(each.nameplate_mw for each in found)


def earliest_for_all(actor: Actor, today: date) -> date:
    """The first vintage that none of the holder's units or groups has been issued for.

    Before any issuance, that of their first report, or else the present month.
    """
    held = list(managed_units(actor).values_list("pk", flat=True))
    if unissued := first_unissued(held):
        return max(unissued.values())
    reported = [each.first_day for hook in REPORTED_SO_FAR for each in hook(held).values()]
    return month_start(min([today, *filter(None, reported)]))
