"""What the members of a group must have in common, and how to divide units into groups."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from accounts.rules.timeline import Rating, UnitTimeline, tenures
from core import formats
from core.periods import ONE_DAY, add_months, month_end, month_start

# A program's code, and the first and last day.
Eligible = tuple[str, date, date]


class Member(NamedTuple):
    """A unit for some vintages, inclusive. `last` is `date.max` while it has not left."""

    unit: UnitTimeline
    first: date
    last: date
    eligibilities: Sequence[Eligible] = ()

    def __str__(self) -> str:
        return self.unit.label_in(self.last)

    def fault(self, code: str, cause: str) -> "Fault":
        return Fault(self.unit.pk, code, f"{self} {cause}")


class Fault(NamedTuple):
    unit_pk: int
    code: str
    message: str


class GroupTerms(NamedTuple):
    """What a group asks of its members."""

    name: str
    holder_id: int
    state: str
    fuel: str


class Stretch(NamedTuple):
    """From this vintage on, a member has this size and these eligibilities."""

    first: date
    nameplate_mw: Decimal
    programs: frozenset[str]


def megawatts(mw: Decimal) -> str:
    return f"{formats.decimal(mw)} MW"


def own_faults(terms: GroupTerms, member: Member) -> Iterator[Fault]:
    """What keeps a unit out of a group, whoever else is in it."""
    unit, first, last_day = member.unit, member.first, month_end(member.last)
    others = (each for each in tenures(unit.holders) if each.holder_id != terms.holder_id)
    if any(each.start <= last_day and first <= each.end for each in others):
        yield member.fault(
            "different_holders", f"has another holder than {terms.name} in some vintage."
        )
    ratings = unit.ratings[unit.ratings.index(unit.rating_on(first)) :]
    for rating in ratings[: ratings.index(unit.rating_on(last_day)) + 1]:
        if rating.state != terms.state:
            cause = f"is in {rating.state}, and {terms.name} is in {terms.state}."
            yield member.fault("different_states", cause)
        if rating.fuels != [terms.fuel]:
            fuels = " and ".join(rating.fuels)
            cause = f"runs on {fuels}, and {terms.name} on {terms.fuel} alone."
            yield member.fault("different_fuels", cause.replace("_", " "))
    if any(s.start <= last_day and first <= s.end for s in (*unit.memberships, *unit.member_spans)):
        yield member.fault("shares_a_meter", "shares a meter, which a group's members cannot.")


def stretches(member: Member, since: date) -> list[Stretch]:
    """Each vintage is as on its last day, as for a batch."""
    first = max(member.first, since)
    days = [rating.until for rating in member.unit.ratings]
    days += [day for _, start, end in member.eligibilities for day in (start - ONE_DAY, end)]
    changes = {month_start(day + ONE_DAY) for day in days if day != date.max}
    found = []
    for vintage in sorted(v for v in {first, *changes} if first <= v <= member.last):
        day = month_end(vintage)
        codes = frozenset(code for code, start, end in member.eligibilities if start <= day <= end)
        found.append(Stretch(vintage, member.unit.rating_on(day).nameplate_mw, codes))
    return found


def joint_faults(
    name: str, members: Sequence[Member], since: date, limit_mw: Decimal | None
) -> Iterator[Fault]:
    """The first vintage from `since` in which the members differ or are too large together.

    Where it is in doubt, the members that come last are at fault.
    """
    events: list[tuple[date, int, Stretch | None]] = []
    for index, member in enumerate(members):
        events += [(stretch.first, index, stretch) for stretch in stretches(member, since)]
        if since <= member.last < date.max:
            events.append((add_months(member.last, 1), index, None))
    present: dict[int, Stretch] = {}
    sets: Counter[frozenset[str]] = Counter()
    total = Decimal()
    for vintage, changes in groupby(sorted(events, key=itemgetter(0, 1)), itemgetter(0)):
        for _, index, stretch in changes:
            if before := present.pop(index, None):
                total -= before.nameplate_mw
                sets[before.programs] -= 1
            if stretch:
                present[index] = stretch
                total += stretch.nameplate_mw
                sets[stretch.programs] += 1
        differ, too_large = len(+sets) > 1, limit_mw is not None and total > limit_mw
        if differ or too_large:
            now = [(members[index], present[index]) for index in sorted(present)]
            when = f"in {formats.vintage(vintage)}"
            yield from _differing(name, now, when) if differ else ()
            yield from _beyond(name, now, when, limit_mw) if limit_mw and too_large else ()
            return


def _differing(name: str, present: list[tuple[Member, Stretch]], when: str) -> Iterator[Fault]:
    def listed(programs: frozenset[str]) -> str:
        return ", ".join(sorted(programs)) or "no program"

    ((usual, _),) = Counter(stretch.programs for _, stretch in present).most_common(1)
    for member, stretch in present:
        if stretch.programs != usual:
            yield member.fault(
                "different_eligibilities",
                f"would be eligible for {listed(stretch.programs)} {when}, and others of {name} "
                f"for {listed(usual)}.",
            )


def _beyond(
    name: str, present: list[tuple[Member, Stretch]], when: str, limit_mw: Decimal
) -> Iterator[Fault]:
    total = sum((stretch.nameplate_mw for _, stretch in present), Decimal())
    cause = f"would come to {megawatts(total)} {when}, over the limit of {megawatts(limit_mw)}."
    room = limit_mw
    for member, stretch in present:
        if stretch.nameplate_mw > room:
            yield Fault(member.unit.pk, "over_group_limit", f"With {member}, {name} {cause}")
        else:
            room -= stretch.nameplate_mw


class GroupTotals(NamedTuple):
    """A group's members taken together, on one day."""

    nameplate_mw: Decimal
    largest_mw: Decimal
    commenced: date
    technology: str
    fuel_source: str


def totals_of(units: Sequence[UnitTimeline], day: date) -> GroupTotals:
    ratings: list[Rating] = [unit.rating_on(day) for unit in units]
    sizes = [rating.nameplate_mw for rating in ratings]
    technology, *others = {rating.technology for rating in ratings}
    source, *other_sources = {rating.fuel_source for rating in ratings}
    return GroupTotals(
        sum(sizes, Decimal()),
        max(sizes),
        min(unit.commenced for unit in units),
        "Various" if others else technology,
        "Various" if other_sources else source,
    )


def pack(
    sizes: Iterable[tuple[int, Decimal]], rooms: Sequence[Decimal], limit_mw: Decimal
) -> dict[int, list[int]]:
    """Each unit goes to the first group with room, largest first, so like sizes stay together.

    `rooms` is what existing groups have left. Returns units by group; later indexes are new groups.
    """
    left = list(rooms)
    packed = defaultdict(list)
    for pk, mw in sorted(sizes, key=lambda size: (-size[1], size[0])):
        index = next((index for index, room in enumerate(left) if mw <= room), len(left))
        if index == len(left):
            left.append(limit_mw)
        left[index] -= mw
        packed[index].append(pk)
    return packed
