"""Holding groups to their rules, whether it is a group that changes or one of its members."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from accounts.hooks import FORWARDED_UNTIL
from accounts.models import Group, GroupMembership, HolderChange, Unit
from accounts.queries.groups import confirmed_eligibilities, first_unissued, reaching
from accounts.queries.timelines import load_timelines
from accounts.rules.groups import Fault, GroupTerms, Member, joint_faults, own_faults
from core import formats
from core.errors import Conflict
from core.periods import month_start
from core.text import counted

_FAULTS_TOLD = 3
_LEAVE_FIRST = "It must leave its group first."


class GroupConflict(Conflict):
    """`faults` has every unit that is in the way. The message tells the first few."""

    def __init__(self, faults: Sequence[Fault], cure: str) -> None:
        told = [fault.message for fault in faults[:_FAULTS_TOLD]]
        if more := len(faults) - len(told):
            told.append(f"That leaves out {counted(more, 'more fault')}.")
        super().__init__(" ".join(filter(None, [*told, cure])), code=faults[0].code)
        self.faults = faults


def refuse_faults(faults: Iterable[Fault], cure: str = "") -> None:
    if found := list(faults):
        raise GroupConflict(found, cure)


def group_faults(groups: Collection[Group], limit_mw: Decimal | None) -> Iterator[Fault]:
    """The groups as stored. Issued vintages keep their size, and may differ in eligibilities."""
    rows = GroupMembership.objects.filter(group__among=[group.pk for group in groups])
    stored = list(rows.order_by("pk").values_list("group", "unit", "first_vintage", "last_vintage"))
    pks = {row[1] for row in stored}
    units, eligibilities = load_timelines(pks), confirmed_eligibilities(pks)
    members = defaultdict(list)
    for group_pk, pk, first, last in stored:
        members[group_pk].append(Member(units[pk], first, last or date.max, eligibilities[pk]))
    since = first_unissued([group.unit_id for group in groups if group.unit_id])
    for group in groups:
        terms = GroupTerms(group.name, group.holder_id, group.state, group.fuel)
        for member in members[group.pk]:
            yield from own_faults(terms, member)
        yield from joint_faults(group.name, members[group.pk], since[group.unit_id], limit_mw)


def joining_faults(joining: Sequence[Member]) -> Iterator[Fault]:
    """The units that cannot join any group at present."""
    pks = [member.unit.pk for member in joining]
    forwarded = {pk: last for hook in FORWARDED_UNTIL for pk, last in hook(pks).items()}
    offers = HolderChange.objects.filter(status=HolderChange.Status.REQUESTED)
    on_offer = set(offers.values_list("units", flat=True))
    for member in joining:
        if forwarded.get(member.unit.pk, date.min) >= member.first:
            yield member.fault(
                "open_forward_transfer", "has an open forward transfer to end first."
            )
        if member.unit.pk in on_offer:
            yield member.fault("on_offer", "is offered to another holder. Settle that first.")
        if not member.unit.is_active:
            yield member.fault("inactive_unit", "must be made active first.")


def _groups_of(unit_pks: Collection[int], since: date = date.min) -> list[Group]:
    memberships = GroupMembership.objects.filter(reaching(since), unit__among=unit_pks)
    return list(Group.objects.filter(pk__in=memberships.values("group")))


def require_alike_in_groups(unit_pks: Collection[int]) -> None:
    """Call it after storing a change to these units' eligibilities, in the same transaction."""
    if groups := _groups_of(unit_pks):
        cure = "Change all of a group's members together, or have these leave it first."
        refuse_faults(group_faults(groups, None), cure)


def require_amendment_to_fit(unit: Unit, former_mw: Decimal, effective: date) -> None:
    """Call it after storing the amendment. A group that is over a lowered limit may not grow."""
    if not (groups := _groups_of([unit.pk], month_start(effective))):
        return
    limit_mw = unit.registry.group_limit_mw if unit.nameplate_mw > former_mw else None
    refuse_faults(group_faults(groups, limit_mw), _LEAVE_FIRST)
    if unit.nameplate_mw != former_mw:
        since = first_unissued([group.unit_id for group in groups if group.unit_id])
        for span in unit.group_memberships.filter(reaching(month_start(effective))):
            if max(span.first_vintage, effective) < (earliest := since[span.group.unit_id]):
                raise Conflict(
                    f"{span.group} has been issued with the present nameplate of {unit}. Begin "
                    f"on {formats.day(earliest)} or later.",
                    code="reaches_into_past",
                    field="effective",
                )


def require_ungrouped(
    unit_pks: Collection[int], first: date, doing: str, last: date | None = None
) -> None:
    """`doing` completes "it must leave … before it", as in "changes hands"."""
    spans = GroupMembership.objects.filter(
        reaching(month_start(first)), unit__among=unit_pks, first_vintage__lte=last or date.max
    )
    if span := spans.select_related("unit", "group__unit").order_by("pk").first():
        until = f" up to {formats.vintage(span.last_vintage)}" if span.last_vintage else ""
        others = spans.values("unit").distinct().count() - 1
        raise Conflict(
            f"{span.unit} is in the group {span.group}{until}, and must leave it before it {doing}."
            + (f" So must {counted(others, 'other unit')}." if others else ""),
            code="in_a_group",
        )
