"""A unit as its former holders knew it. What a later holder calls it is not shown to them.

Something that has a vintage shows the unit as that vintage's holder had it. Anything else shows it
as the reader last knew it. `UnitTimeline` gives the same answers without a query.
"""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from datetime import date
from typing import Any

from django.db.models import BigIntegerField, Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from accounts.models import Designation, FormerHolder, FormerSpecification, Unit
from core.actors import Actor
from core.periods import ONE_DAY

_ACCEPTED = Designation.Status.ACCEPTED


def as_held(field: str, unit: str = "unit", day: str = "vintage") -> Coalesce:
    """A field that `Unit` and `FormerHolder` share, on the outer row's day. No day means today."""
    then = FormerHolder.objects.filter(unit=OuterRef(unit), end__gte=OuterRef(day))
    return _first_or_present(then.order_by("end"), field, unit)


def name_in_lists(actor: Actor, unit: str = "unit", day: str = "vintage") -> F | Coalesce:
    """As `as_held("name")`, but the plain column where it will do, which sorts by its index.

    The administrator's lists have each unit's present name.
    """
    if actor.is_administrator or not tenures_seen(actor).exclude(name=F("unit__name")).exists():
        return F(f"{unit}__name")
    return as_held("name", unit, day)


def unit_in(unit: Unit, vintage: date) -> Unit:
    """The unit as this vintage's holder described it. For reading only."""
    return described_by(unit.former_holders.filter(end__gte=vintage).order_by("end").first(), unit)


class FormerHolders:
    """Those of many units, read in one query."""

    def __init__(self, unit_pks: Iterable[int]) -> None:
        self.by_unit: dict[int, list[FormerHolder]] = defaultdict(list)
        for former in FormerHolder.objects.filter(unit__among=list(unit_pks)).order_by("end"):
            self.by_unit[former.unit_id].append(former)

    def on(self, unit_pk: int, day: date | None) -> FormerHolder | None:
        """None in the present holder's time, as for no day at all."""
        return next((each for each in self.by_unit[unit_pk] if day and day <= each.end), None)

    def held_since(self, unit_pk: int, day: date | None) -> date:
        """The first day of whoever holds the unit on this one."""
        before = [each.end for each in self.by_unit[unit_pk] if each.end < (day or date.max)]
        return before[-1] + ONE_DAY if before else date.min


def described_by(former: FormerHolder | None, unit: Unit) -> Unit:
    if former is None:
        return unit
    then = copy(unit)
    vars(then).update({name: getattr(former, name) for name in FormerHolder.DESCRIPTION})
    return then


def as_known(actor: Actor, field: str, unit: str = "pk") -> F | Coalesce:
    """A field that `Unit` and `FormerHolder` share, as the actor last knew it."""
    if actor.is_administrator:
        return F(_present(field, unit))
    last = tenures_left(actor).filter(unit=OuterRef(unit)).order_by("-end")
    return _first_or_present(last, field, unit)


def with_known_names(actor: Actor, units: QuerySet[Unit]) -> QuerySet[Any]:
    return units.annotate(
        known_name=as_known(actor, "name"), known_facility=as_known(actor, "facility")
    )


def unit_known_to(actor: Actor, unit: Unit) -> Unit:
    """The unit as the actor last knew it. For reading only."""
    return described_by(tenures_left(actor).filter(unit=unit).order_by("end").last(), unit)


def known_by(actor: Actor, **description: str) -> Q:
    """A filter on units, such as `name__icontains=…`, that tries only what the actor has seen."""
    present = Q(**description) & ~Q(pk__in=tenures_left(actor).values("unit"))
    return present | Q(pk__in=tenures_seen(actor).filter(**description).values("unit"))


def tenures_seen(actor: Actor) -> QuerySet[FormerHolder]:
    """The former holders' times in which the actor held the unit or reported for it."""
    if actor.is_administrator:
        return FormerHolder.objects.all()
    reported = Designation.objects.filter(
        Q(start=None) | Q(start__lte=OuterRef("end")),
        Q(end=None) | Q(end__gte=OuterRef("start")),
        unit=OuterRef("unit"),
        qre=actor.organization_id,
        status=_ACCEPTED,
    )
    return FormerHolder.objects.filter(Q(holder=actor.organization_id) | Exists(reported))


def tenures_left(actor: Actor) -> QuerySet[FormerHolder]:
    """Those of `tenures_seen` in whose unit the actor has had no part under its present holder."""
    if actor.is_administrator:
        return FormerHolder.objects.none()
    own = actor.organization_id
    reports_since = Designation.objects.filter(
        under_present_holder(), unit=OuterRef("unit"), qre=own, status=_ACCEPTED
    )
    return tenures_seen(actor).filter(~Exists(reports_since)).exclude(unit__holder=own)


def with_class(formers: QuerySet[FormerHolder]) -> QuerySet[Any]:
    """Adds `unit_class`, that of the former holder's last day."""
    then = FormerSpecification.objects.filter(unit=OuterRef("unit"), until__gte=OuterRef("end"))
    return formers.annotate(
        unit_class=_first_or_present(then.order_by("until"), "unit_class", "unit")
    )


def under_present_holder() -> Q:
    """A filter for the designations that reach into the time of the unit's present holder."""
    passed_on = FormerHolder.objects.filter(unit=OuterRef("unit"), end__gte=OuterRef("end"))
    return Q(end=None) | Q(~Exists(passed_on))


def _first_or_present(former: QuerySet[Any], field: str, unit: str) -> Coalesce:
    kind = Unit._meta.get_field(field)
    output = BigIntegerField() if kind.is_relation else None
    return Coalesce(Subquery(former.values(field)[:1]), _present(field, unit), output_field=output)


def _present(field: str, unit: str) -> str:
    return field if unit == "pk" else f"{unit}__{field}"
