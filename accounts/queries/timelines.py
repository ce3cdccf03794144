"""Loads `UnitTimeline`s in bulk."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import Q

from accounts.models import (
    Designation,
    FormerHolder,
    FormerSpecification,
    MeterMembership,
    MeterShares,
    Unit,
)
from accounts.rules.timeline import Handover, MembershipSpan, Rating, Reporter, UnitTimeline

_RATING_FIELDS = Rating._fields[1:]
_OTHER_FUELS = _RATING_FIELDS.index("other_fuels")
_NONE: list[Any] = []
_MANY = 20_000


def load_timelines(unit_pks: Collection[int]) -> dict[int, UnitTimeline]:
    """These units, and every unit that has ever been linked to them by a meter, by primary key."""
    pks, memberships = _with_meter_mates(set(unit_pks))
    units = Unit.with_groups.filter(pk__among=pks).values_list(
        *("pk", "generator_id", "name", "is_active", "commenced", "holder_id", "issued_through"),
        *_RATING_FIELDS,
    )
    # Most of a fleet's units are alike, so they share these lists. Never change one in place.
    ratings: dict[tuple[Any, ...], list[Rating]] = {}
    holders_of = cache(lambda holder: [(date.max, holder)])
    timelines = {}
    rows = units.iterator() if len(pks) > _MANY else units
    for pk, number, name, active, commenced, holder, through, *values in rows:
        key = (*values[:_OTHER_FUELS], *values[_OTHER_FUELS + 1 :], *values[_OTHER_FUELS])
        rating = ratings.get(key) or ratings.setdefault(key, [Rating(date.max, *values)])
        own = rating, holders_of(holder)
        timelines[pk] = UnitTimeline(
            pk, number, name, active, commenced, *own, [], _NONE, _NONE, _NONE, (), through
        )

    former = FormerSpecification.objects.filter(unit__among=pks).order_by("-until")
    for pk, *former_rating in former.values_list("unit_id", "until", *_RATING_FIELDS):
        timelines[pk].ratings = [Rating(*former_rating), *timelines[pk].ratings]

    holders = FormerHolder.objects.filter(unit__among=pks).order_by("-last_vintage")
    held = holders.values_list("unit_id", "last_vintage", "holder_id", *Handover._fields)
    for pk, last_vintage, holder, *handover in held:
        timelines[pk].holders = [(last_vintage, holder), *timelines[pk].holders]
        timelines[pk].handovers = (Handover(*handover), *timelines[pk].handovers)

    accepted = Designation.objects.filter(unit__among=pks, status=Designation.Status.ACCEPTED)
    reporters = accepted.values_list("unit_id", "start", "end", "qre_id", "qre_unit_id")
    for pk, start, end, qre, qre_unit_id in sorted(reporters, key=_by_start):
        timelines[pk].reporters.append(
            Reporter(start or date.min, end or date.max, qre, qre_unit_id)
        )

    for pk, start, end, primary in sorted(memberships, key=_by_start):
        span = MembershipSpan(start or date.min, end or date.max, timelines[pk], timelines[primary])
        span.unit.memberships = [*span.unit.memberships, span]
        span.primary.member_spans = [*span.primary.member_spans, span]

    shares = MeterShares.objects.filter(primary__among=pks)
    dated_shares = shares.values_list("primary_id", "first_vintage", "percentages")
    for pk, first_vintage, percentages in sorted(dated_shares, key=_by_start):
        by_unit = {int(unit): Decimal(share) for unit, share in percentages.items()}
        timelines[pk].shares = [*timelines[pk].shares, (first_vintage or date.min, by_unit)]
    return timelines


def _with_meter_mates(pks: set[int]) -> tuple[set[int], set[tuple[Any, ...]]]:
    memberships: set[tuple[Any, ...]] = set()
    unexplored = pks
    while unexplored:
        found = MeterMembership.objects.filter(
            Q(unit__among=unexplored) | Q(primary__among=unexplored)
        )
        memberships.update(found.values_list("unit_id", "start", "end", "primary_id"))
        unexplored = {pk for unit, _, _, primary in memberships for pk in (unit, primary)} - pks
        pks = pks | unexplored
    return pks, memberships


def _by_start(row: tuple[Any, ...]) -> tuple[date, int]:
    return row[1] or date.min, row[0]
