"""The administrator's decisions on registrations and amendments.

`seen_at` is when the administrator loaded the page. An application changed after that is not
decided.
"""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

from django.db import connection

from accounts.models import Eligibility, FormerSpecification, Organization, Unit, UnitApplication
from accounts.models.units import Specification
from accounts.operations.units.applications import check_amendment
from accounts.operations.units.meters import require_matching_meter_units
from accounts.operations.units.shared import (
    audit_units,
    join_names,
    next_generator_id,
    notify_organizations,
    require_waiting,
)
from accounts.queries.group_checks import require_amendment_to_fit
from accounts.queries.units import answers_of
from accounts.rules.unit_answers import FREE_TO_CHANGE, UnitAnswers
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_objects, values_relation
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.periods import ONE_DAY
from core.text import clean_text

Kind, Status = UnitApplication.Kind, UnitApplication.Status
_DATED = [field.name for field in Specification._meta.fields if field.name != "registry"]


def approve_registrations(
    *,
    actor: Actor,
    now: datetime,
    application_pks: Collection[int],
    seen_at: datetime | None = None,
    confirm_eligibilities: bool = False,
) -> list[Unit]:
    """Create the units, with generator IDs that continue from the registry's highest."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        applications = _waiting(application_pks, seen_at, kind=Kind.REGISTRATION)
        holders = Organization.objects.filter(pk__among={each.holder_id for each in applications})
        if idle := list(holders.exclude(status=Organization.Status.ACTIVE)):
            raise Conflict(
                f"Leave out the units of {join_names(idle)}, whose account is not active."
            )
        units = [
            Unit(
                registry=actor.registry,
                generator_id=generator_id,
                holder_id=application.holder_id,
                created_at=now,
                **_unit_fields(application.answers),
            )
            for generator_id, application in enumerate(applications, next_generator_id())
        ]
        copy_objects(units)
        _mark_approved(now, applications, units)
        claims = [
            Eligibility(
                registry=actor.registry,
                unit=unit,
                program_id=program,
                start=unit.commenced,
                confirmed_at=now if confirm_eligibilities else None,
            )
            for application, unit in zip(applications, units, strict=True)
            for program in application.answers.programs
        ]
        copy_objects(claims)
        summary = f"Approved {join_names(units)}"
        audit_units(
            actor, now, "unit.approved", summary, units, eligibilities=confirm_eligibilities
        )
        notify_organizations(
            actor,
            [(u.holder_id, [u.name, str(u.generator_id), u.unit_class]) for u in units],
            "Unit registration approved",
            "These units are registered. Next, ask a QRE to report for them. You may report for "
            "a unit of class I or J yourself.",
            ["Unit", "Generator ID", "Class"],
            "units",
        )
        return units


def approve_amendment(
    *,
    actor: Actor,
    now: datetime,
    application_pk: int,
    seen_at: datetime | None = None,
    effective: date | None = None,
    override_reason: str = "",
) -> Unit:
    """`effective` overrides the requested date, in case that day has been reported since."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        (application,) = _waiting([application_pk], seen_at, kind=Kind.AMENDMENT)
        unit, effective = application.unit, effective or application.effective
        assert unit and effective
        check_amendment(unit, application.answers, effective)
        before = answers_of(unit).as_json() | {"unit_class": unit.unit_class}
        former = {name: getattr(unit, name) for name in _DATED}
        with require_matching_meter_units(actor, now, [unit.pk], override_reason, since=effective):
            for name, value in _unit_fields(application.answers).items():
                if name not in FREE_TO_CHANGE:
                    setattr(unit, name, value)
            unit.save()
        if any(getattr(unit, name) != value for name, value in former.items()):
            # Where an earlier amendment began on the same day, this one takes its place.
            FormerSpecification.objects.get_or_create(
                registry=actor.registry, unit=unit, until=effective - ONE_DAY, defaults=former
            )
        require_amendment_to_fit(unit, former["nameplate_mw"], effective)
        application.status, application.effective = Status.APPROVED, effective
        application.updated_at = now
        application.save()
        after = answers_of(unit).as_json() | {"unit_class": unit.unit_class}
        summary = f"Amended {unit} from {formats.day(effective)}"
        audit(actor, now, "unit.amended", summary, subject=unit, before=before, after=after)
        notify_organizations(
            actor,
            [(unit.holder_id, [str(unit), formats.day(effective), unit.unit_class])],
            "Unit amendment approved",
            "Your amendment is approved. Periods that end before its first day stay as they were.",
            ["Unit", "From", "Class"],
            "unit",
            unit.pk,
        )
        return unit


def refuse_applications(
    *,
    actor: Actor,
    now: datetime,
    application_pks: Collection[int],
    reason: str,
    seen_at: datetime | None = None,
) -> None:
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "a reason")
    with locked(actor.registry, Area.GENERATION):
        applications = _waiting(application_pks, seen_at)
        UnitApplication.objects.filter(pk__among=application_pks).update(
            status=Status.REFUSED, refusal_reason=reason, updated_at=now
        )
        audit(
            actor,
            now,
            "unit.refused",
            f"Refused the application for {join_names(applications)}: {reason}",
            after={"applications": sorted(application_pks)},
        )
        notify_organizations(
            actor,
            [(each.holder_id, [each.name, each.get_kind_display()]) for each in applications],
            "Unit application refused",
            f"You may correct these and submit them again. The administrator's reason: {reason}",
            ["Unit", "Application"],
            "unit_applications",
            status=UnitApplication.Status.REFUSED,
        )


def _waiting(pks: Collection[int], seen_at: datetime | None, **only: str) -> list[UnitApplication]:
    if not pks:
        raise Refusal("Select at least one application.", code="nothing_selected")
    waiting = UnitApplication.objects.filter(pk__among=pks, status=Status.SUBMITTED, **only)
    if seen_at:
        waiting = waiting.filter(updated_at__lte=seen_at)
    applications = list(waiting.order_by("pk"))
    require_waiting(len(applications) == len(set(pks)))
    return applications


def _mark_approved(now: datetime, applications: list[UnitApplication], units: list[Unit]) -> None:
    pairs = [(each.pk, unit.pk) for each, unit in zip(applications, units, strict=True)]
    made, parameters = values_relation({"application": "bigint", "unit": "bigint"}, pairs)
    with connection.cursor() as cursor:
        cursor.execute(
            f"""UPDATE {UnitApplication._meta.db_table}
            SET unit_id = made.unit, status = %s, updated_at = %s
            FROM ({made}) AS made WHERE id = made.application""",
            [Status.APPROVED.value, connection.ops.adapt_datetimefield_value(now), *parameters],
        )


def _unit_fields(answers: UnitAnswers) -> dict[str, Any]:
    held_in_class = ("arrangement", "infrequent_reading")
    values = {k: v for k, v in vars(answers).items() if k not in (*held_in_class, "programs")}
    return values | {"unit_class": answers.unit_class, "other_fuels": list(answers.other_fuels)}
