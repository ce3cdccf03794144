"""Groups, and who is in them in which vintage."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from accounts.hooks import LAST_CREDITED
from accounts.models import Eligibility, FormerSpecification, Group, GroupMembership
from accounts.queries.tenures import as_held
from accounts.queries.timelines import load_timelines
from accounts.queries.units import managed_units
from accounts.rules.groups import Eligible, GroupTotals, totals_of
from core.actors import Actor
from core.errors import NotFound
from core.periods import add_months, month_end
from core.tables.findings import join_with_and

STANDING = (Group.Status.PROPOSED, Group.Status.APPROVED)


def visible_groups(actor: Actor) -> QuerySet[Group]:
    groups = Group.objects.select_related("unit", "holder")
    return groups if actor.is_administrator else groups.filter(holder=actor.organization_id)


def with_sizes(groups: QuerySet[Group]) -> QuerySet[Any]:
    """Adds `member_count` and `total_mw`, of the members that have not left."""
    staying = GroupMembership.objects.filter(group=OuterRef("pk"), last_vintage=None)
    totals = staying.values("group")
    return groups.annotate(
        member_count=Coalesce(Subquery(totals.annotate(n=Count("pk")).values("n")), 0),
        total_mw=Subquery(totals.annotate(mw=Sum("unit__nameplate_mw")).values("mw")),
    )


def reaching(vintage: date | OuterRef) -> Q:
    """A filter for memberships that have not ended before this vintage."""
    return Q(last_vintage=None) | Q(last_vintage__gte=vintage)


def memberships_in(vintage: date | OuterRef) -> QuerySet[GroupMembership]:
    return GroupMembership.objects.filter(
        reaching(vintage), first_vintage__lte=vintage, group__unit__isnull=False
    )


class Span(NamedTuple):
    """A unit's time in an approved group. `group` is the key of the group's own unit."""

    first: date
    last: date
    group: int
    unit: int


def _spans(**conditions: Any) -> list[Span]:
    rows = GroupMembership.objects.filter(group__unit__isnull=False, **conditions)
    return [
        Span(first, last or date.max, group, unit)
        for first, last, group, unit in rows.values_list(
            "first_vintage", "last_vintage", "group__unit", "unit"
        )
    ]


class Memberships:
    """Those of many units in approved groups, read in one query."""

    def __init__(self, unit_pks: Collection[int]) -> None:
        self.by_unit: dict[int, list[Span]] = {}
        for span in _spans(unit__among=unit_pks):
            self.by_unit.setdefault(span.unit, []).append(span)
        self.groups = {span.group for spans in self.by_unit.values() for span in spans}

    def at(self, unit_pk: int, vintage: date) -> Span | None:
        for span in self.by_unit.get(unit_pk, ()):
            if span.first <= vintage <= span.last:
                return span
        return None


def wholes(wanted: Collection[tuple[int, date]]) -> dict[tuple[int, date], GroupTotals]:
    """By a group's own unit and a vintage. Anything that had no members then is left out."""
    spans = defaultdict(list)
    for span in _spans(group__unit__among={pk for pk, _ in wanted}) if wanted else ():
        spans[span.group].append(span)
    units = load_timelines([span.unit for own in spans.values() for span in own]) if spans else {}
    return {
        (pk, vintage): totals_of(members, month_end(vintage))
        for pk, vintage in wanted
        if (members := [units[s.unit] for s in spans[pk] if s.first <= vintage <= s.last])
    }


def confirmed_eligibilities(unit_pks: Collection[int]) -> defaultdict[int, list[Eligible]]:
    confirmed = Eligibility.objects.filter(unit__among=unit_pks, confirmed_at__isnull=False)
    by_unit = defaultdict(list)
    for pk, code, start, end in confirmed.values_list("unit_id", "program__code", "start", "end"):
        by_unit[pk].append((code, start, end or date.max))
    return by_unit


def first_unissued(unit_pks: Collection[int]) -> defaultdict[int | None, date]:
    """For units, and for groups' own units, the vintage after the last one that was issued."""
    found = (item for hook in LAST_CREDITED for item in hook(unit_pks).items())
    return defaultdict(lambda: date.min, {pk: add_months(last, 1) for pk, last in found})


def members_of(group: Group) -> QuerySet[Any]:
    """Present and former. A unit that has been passed on keeps the name and size that it had."""
    then = FormerSpecification.objects.filter(
        unit=OuterRef("unit"), until__gte=OuterRef("last_vintage")
    )
    size = Subquery(then.order_by("until").values("nameplate_mw")[:1])
    return group.memberships.select_related("unit").annotate(
        name_then=as_held("name", day="first_vintage"), mw=Coalesce(size, "unit__nameplate_mw")
    )


def held_by_generator_id(actor: Actor, generator_ids: Collection[int]) -> dict[int, int]:
    """The primary keys of these units, all of which the actor must hold."""
    named = managed_units(actor).filter(generator_id__among=generator_ids)
    held = dict(named.values_list("generator_id", "pk"))
    if unknown := [str(number) for number in generator_ids if number not in held]:
        raise NotFound(
            f"You hold no unit {join_with_and(unknown)}.",
            field="generator_ids",
        )
    return held
