"""Who sees which units, and the requests about them."""

from collections.abc import Collection
from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

from accounts.models import (
    Designation,
    Eligibility,
    FormerHolder,
    HolderChange,
    MeterMembership,
    MeterRequest,
    Organization,
    Unit,
    UnitApplication,
)
from accounts.queries.programs import regulated_programs
from accounts.queries.tenures import as_held, under_present_holder
from accounts.rules.classes import (
    INFREQUENT_READING_CLASSES,
    SELF_REPORTING_CLASSES,
    arrangement_of,
)
from accounts.rules.unit_answers import UnitAnswers
from core.actors import Actor
from core.errors import NotFound, Refusal


def visible_units(actor: Actor) -> QuerySet[Unit]:
    """The units that the actor holds or reports for, or once did.

    Each row has the current holder and specification. Do not show those to a former holder or QRE.
    """
    if actor.is_administrator:
        return Unit.objects.all()
    reported = _accepted().filter(qre=actor.organization_id)
    return units_ever_held(actor) | Unit.objects.filter(pk__in=reported.values("unit"))


def units_ever_held(actor: Actor) -> QuerySet[Unit]:
    passed_on = FormerHolder.objects.filter(holder=actor.organization_id).values("unit")
    return Unit.objects.filter(Q(holder=actor.organization_id) | Q(pk__in=passed_on))


def current_units(actor: Actor, today: date) -> QuerySet[Unit]:
    """The units that the actor holds, or reports for today or later."""
    if not actor.is_qre:
        return managed_units(actor)
    reported = current_designations(today).filter(under_present_holder(), qre=actor.organization_id)
    return Unit.objects.filter(Q(holder=actor.organization_id) | Q(pk__in=reported.values("unit")))


def managed_units(actor: Actor) -> QuerySet[Unit]:
    return Unit.objects.filter(_own(actor, "holder"))


def get_managed_units(actor: Actor, pks: Collection[int]) -> list[Unit]:
    return get_units(managed_units(actor), pks)


def get_units(among: QuerySet[Unit], pks: Collection[int]) -> list[Unit]:
    units = list(among.filter(pk__among=pks).order_by("generator_id"))
    if len(units) != len(set(pks)):
        raise NotFound("There is no such unit.")
    if not units:
        raise Refusal("Select at least one unit.", code="nothing_selected")
    return units


def without_qre(units: QuerySet[Unit], today: date) -> QuerySet[Unit]:
    """The units that need a QRE, have none, and have no open request for one."""
    return uncovered(units, today).exclude(unit_class__in=SELF_REPORTING_CLASSES)


def uncovered(units: QuerySet[Unit], today: date) -> QuerySet[Unit]:
    """As `without_qre`, with those whose holder may report for them itself."""
    asked = Designation.objects.filter(status=Designation.Status.REQUESTED)
    covered = (current_designations(today) | asked).filter(under_present_holder())
    covered = covered.exclude(qre__status=Organization.Status.CLOSED)
    return (
        units.filter(is_active=True)
        .exclude(pk__in=covered.values("unit"))
        .exclude(pk__in=MeterMembership.objects.filter(end=None).values("unit"))
    )


def current_designations(day: date) -> QuerySet[Designation]:
    return _accepted().filter(not_ended_by(day))


def not_ended_by(day: date | OuterRef, path: str = "") -> Q:
    return Q((f"{path}end", None)) | Q((f"{path}end__gte", day))


def covering(day: date | OuterRef, path: str = "") -> Q:
    """A filter for rows whose `start` to `end` includes `day`. Either date may be null."""
    started = Q((f"{path}start", None)) | Q((f"{path}start__lte", day))
    return started & not_ended_by(day, path)


def visible_designations(actor: Actor) -> QuerySet[Designation]:
    """A holder sees those that touch its own time with a unit, and its own requests.

    Each has the alias `last_holder`, in whose time it ends. No other holder may change it.
    """
    rows, own = _with_last_holder(), actor.organization_id
    if actor.is_administrator:
        return rows
    if not actor.is_holder:
        return rows.filter(qre=own)
    held = Q(unit__in=units_ever_held(actor)) & (_in_own_time(own) | Q(asked_by=own))
    return rows.filter(held | Q(qre=own))


def held_designations(actor: Actor) -> QuerySet[Designation]:
    """The accepted designations that touch a holder's time, or all for the administrator."""
    if actor.is_administrator:
        return _accepted()
    return _with_last_holder().filter(_in_own_time(actor.organization_id))


def _with_last_holder() -> QuerySet[Designation]:
    return Designation.objects.alias(last_holder=as_held("holder", day="end"))


def _in_own_time(holder_id: int) -> Q:
    passed_on = FormerHolder.objects.filter(
        holder=holder_id,
        unit=OuterRef("unit"),
        start__lte=Coalesce(OuterRef("end"), date.max),
        end__gte=Coalesce(OuterRef("start"), date.min),
    )
    return Q(status=Designation.Status.ACCEPTED) & (Q(last_holder=holder_id) | Q(Exists(passed_on)))


def may_end(actor: Actor) -> Q:
    """A filter on `visible_designations`. A former holder cannot end what runs on past its time."""
    return _own(actor, "last_holder") | _own(actor, "qre")


def visible_applications(actor: Actor) -> QuerySet[UnitApplication]:
    """Only its holder sees a draft."""
    if actor.is_administrator:
        return UnitApplication.objects.exclude(status=UnitApplication.Status.DRAFT)
    return UnitApplication.objects.filter(holder=actor.organization_id)


def visible_eligibilities(actor: Actor) -> QuerySet[Eligibility]:
    if actor.is_regulator:
        return Eligibility.objects.filter(program__in=regulated_programs(actor))
    return Eligibility.objects.filter(_own(actor, "unit__holder"))


def visible_holder_changes(actor: Actor) -> QuerySet[HolderChange]:
    return HolderChange.objects.filter(_own(actor, "holder") | _own(actor, "receiver"))


def visible_meter_requests(actor: Actor) -> QuerySet[MeterRequest]:
    return MeterRequest.objects.filter(_own(actor, "holder"))


def active_qres() -> QuerySet[Organization]:
    return _active_organizations().filter(is_qre=True)


def active_holders() -> QuerySet[Organization]:
    return _active_organizations().filter(is_holder=True)


def balancing_authorities(kept: int | None = None) -> QuerySet[Organization]:
    """`kept` is the one that a unit has, which it may keep whatever has become of it."""
    active = active_qres().filter(classification=Organization.Classification.BALANCING_AUTHORITY)
    return active | Organization.objects.filter(pk=kept) if kept else active


def answers_of(unit: Unit) -> UnitAnswers:
    """The unit's current values as a registration form, without its eligibilities."""
    return UnitAnswers.of(
        vars(unit)
        | {
            "arrangement": arrangement_of(unit.unit_class),
            "infrequent_reading": unit.unit_class in INFREQUENT_READING_CLASSES,
        }
    )


def _accepted() -> QuerySet[Designation]:
    return Designation.objects.filter(status=Designation.Status.ACCEPTED)


def _active_organizations() -> QuerySet[Organization]:
    return Organization.objects.filter(status=Organization.Status.ACTIVE).order_by("name")


def _own(actor: Actor, path: str) -> Q:
    return Q() if actor.is_administrator else Q(**{path: actor.organization_id})
