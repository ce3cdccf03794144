"""Shared meters: which units are on one, and how those units differ."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from django.db.models import Q, QuerySet

from accounts.models import Eligibility, MeterMembership, Unit
from accounts.queries.tenures import FormerHolders, as_held, described_by
from accounts.queries.units import not_ended_by
from accounts.rules.aggregation import Characteristics, Difference, differences


def memberships_not_ended_by(day: date) -> QuerySet[MeterMembership]:
    """Memberships that last until this day or longer."""
    return MeterMembership.objects.filter(not_ended_by(day))


def involving_units(unit_pks: Collection[int]) -> Q:
    return Q(unit__among=unit_pks) | Q(primary__among=unit_pks)


def as_held_by(holder_id: int, memberships: QuerySet[MeterMembership]) -> list[MeterMembership]:
    """Those that last into this holder's time. A unit sold since has the name that it had."""
    own = memberships.alias(holder=as_held("holder", day="end")).filter(holder=holder_id)
    found: list[MeterMembership] = list(own.select_related("unit", "primary"))
    formers = FormerHolders(pk for each in found for pk in (each.unit_id, each.primary_id))
    for each in found:
        each.unit = described_by(formers.on(each.unit_id, each.end), each.unit)
        each.primary = described_by(formers.on(each.primary_id, each.end), each.primary)
    return found


def units_on_meter(primary: Unit, first: date, last: date = date.max) -> list[Unit]:
    """The units that are on the meter on any of these days, the primary unit first."""
    memberships = memberships_not_ended_by(first).filter(
        Q(start=None) | Q(start__lte=last), primary=primary
    )
    own = as_held_by(primary.holder_id, memberships.order_by("unit__generator_id"))
    return [primary, *dict.fromkeys(each.unit for each in own)]


def with_units_on_same_meter(unit_pks: Collection[int], day: date) -> set[int]:
    """These units and all that share a meter with them on or after the day."""
    found, known = set(unit_pks), set[int]()
    while found != known:
        known = set(found)
        for pair in (
            memberships_not_ended_by(day)
            .filter(involving_units(known))
            .values_list("unit", "primary")
        ):
            found.update(pair)
    return found


def characteristics_of(units: Sequence[Unit], day: date) -> dict[int, Characteristics]:
    """An eligibility counts if it is confirmed and has not ended by the day."""
    eligibilities = Eligibility.objects.filter(
        not_ended_by(day), unit__among=[unit.pk for unit in units], confirmed_at__isnull=False
    )
    programs = defaultdict(list)
    for pk, code in eligibilities.values_list("unit", "program__code"):
        programs[pk].append(code)
    return {
        unit.pk: Characteristics(
            programs=programs[unit.pk],
            **{name: getattr(unit, name) for name in Characteristics._fields if name != "programs"},
        )
        for unit in units
    }


def mismatches(pairs: Sequence[tuple[Unit, Unit]], day: date) -> dict[Unit, list[Difference]]:
    """For (primary, unit) pairs, each unit that differs from its primary, and how."""
    known = characteristics_of([unit for pair in pairs for unit in pair], day)
    found = {unit: differences(known[primary.pk], known[unit.pk]) for primary, unit in pairs}
    return {unit: how for unit, how in found.items() if how}
