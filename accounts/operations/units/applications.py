"""A holder's side of registration: drafts, submitting, and amendments."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime

from accounts.actors import administration_of
from accounts.models import Program, Unit, UnitApplication
from accounts.operations.units.shared import (
    join_names,
    notify_organizations,
    require_open_day,
    require_waiting,
)
from accounts.queries.change_limits import change_limits_of
from accounts.queries.units import (
    answers_of,
    balancing_authorities,
    get_managed_units,
    visible_applications,
)
from accounts.rules.unit_answers import FREE_TO_CHANGE, LABELS, UnitAnswers
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.periods import ONE_DAY, month_start
from core.text import counted

Kind, Status = UnitApplication.Kind, UnitApplication.Status


def save_registration(
    *,
    actor: Actor,
    now: datetime,
    answers: UnitAnswers,
    submit: bool,
    application_pk: int | None = None,
) -> UnitApplication:
    """Save a draft, or submit it. `application_pk` is a draft or refused application to replace."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        _check(actor, now, answers, complete=submit)
        application = new_application(actor, now, answers, submit=submit)
        if application_pk:
            earlier = _own_application(actor, application_pk)
            require_waiting(
                earlier.kind == Kind.REGISTRATION
                and earlier.status in (Status.DRAFT, Status.REFUSED)
            )
            application.pk = earlier.pk
        if submit:
            _refuse_repeat(actor, answers)
        application.save()
        if submit:
            announce_applications(actor, now, [application])
        return application


def amend_unit(
    *, actor: Actor, now: datetime, unit_pk: int, answers: UnitAnswers, effective: date | None
) -> UnitApplication | None:
    """Apply changes to `FREE_TO_CHANGE` fields now. Returns an application for any others, or None.

    The application replaces an amendment that is still waiting or was refused.
    """
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        (unit,) = get_managed_units(actor, [unit_pk])
        present, answers = answers_of(unit), replace(answers, programs=())
        if sorted(answers.other_fuels) == sorted(present.other_fuels):
            answers = replace(answers, other_fuels=present.other_fuels)
        changes = answers.changes_from(present)
        if not changes:
            raise Refusal("Nothing differs from the unit as it is registered.", code="no_change")
        checked = changes if FREE_TO_CHANGE.issuperset(changes) else LABELS
        _check(actor, now, answers, only=checked, kept_authority=unit.balancing_authority_id)
        if _identity(answers.name, answers.facility) != _identity(unit.name, unit.facility):
            _refuse_repeat(actor, answers)
        if free := [name for name in changes if name in FREE_TO_CHANGE]:
            before = {name: getattr(present, name) for name in free}
            after = {name: getattr(answers, name) for name in free}
            vars(unit).update(after)
            unit.save()
            audit(
                actor,
                now,
                "unit.edited",
                f"Edited {unit}",
                subject=unit,
                before=before,
                after=after,
            )
        if free == changes:
            return None
        if effective is None:
            raise Refusal("Give the first day on which the change holds.", field="effective")
        check_amendment(unit, answers, effective)
        unit.applications.exclude(status=Status.APPROVED).delete()
        application = new_application(actor, now, answers, submit=True)
        application.kind, application.unit, application.effective = Kind.AMENDMENT, unit, effective
        application.save()
        announce_applications(actor, now, [application])
        return application


def withdraw_applications(*, actor: Actor, now: datetime, application_pks: Collection[int]) -> None:
    """A submitted registration becomes a draft again. Anything else not approved is deleted."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.GENERATION):
        applications = visible_applications(actor).filter(pk__among=application_pks)
        names = list(applications.exclude(status=Status.APPROVED).values_list("name", flat=True))
        require_waiting(len(names) == len(set(application_pks)) > 0)
        applications.exclude(kind=Kind.REGISTRATION, status=Status.SUBMITTED).delete()
        applications.update(status=Status.DRAFT, updated_at=now)
        summary = f"Withdrew the application for {join_names(names)}"
        audit(actor, now, "unit.application_withdrawn", summary, before={"names": names})


def earliest_amendment(unit: Unit) -> date:
    """The first day that is after every reported day, and not before the last amendment began."""
    former = unit.former_specifications.order_by("until").last()
    return max(
        change_limits_of([unit.pk])[unit.pk].open_day,
        former.until + ONE_DAY if former else date.min,
    )


def check_amendment(unit: Unit, answers: UnitAnswers, effective: date) -> None:
    require_open_day(effective, earliest_amendment(unit), unit, "effective")
    if answers.commenced and answers.commenced != unit.commenced:
        limits = change_limits_of([unit.pk])[unit.pk]
        earlier, later = sorted([answers.commenced, unit.commenced])
        first_day = limits.first_reported_day
        if limits.held_since > date.min:
            # A former holder may still have to report anything since the unit was registered.
            first_day = min(first_day, month_start(unit.created_at.date()))
        if later > first_day and earlier < limits.open_day:
            raise Conflict(
                "That date would change how periods already reported, or a former holder's, are "
                "judged and split. Commencement can be corrected only within the days before the "
                "first of those, or after the last.",
                code="reaches_into_past",
                field="commenced",
            )


def new_application(
    actor: Actor, now: datetime, answers: UnitAnswers, *, submit: bool
) -> UnitApplication:
    return UnitApplication(
        registry=actor.registry,
        holder_id=actor.organization_id,
        kind=Kind.REGISTRATION,
        status=Status.SUBMITTED if submit else Status.DRAFT,
        stored_answers=answers.as_json(),
        name=answers.name or "Unnamed unit",
        facility=answers.facility,
        fuel=answers.fuel,
        nameplate_mw=answers.nameplate_mw,
        unit_class=answers.unit_class,
        updated_at=now,
    )


def find_duplicates(actor: Actor, forms: Sequence[UnitAnswers]) -> Iterator[tuple[int, str]]:
    """The position of each form that would register a unit twice, with the reason."""
    waiting = visible_applications(actor).filter(kind=Kind.REGISTRATION, status=Status.SUBMITTED)
    known = {
        _identity(name, facility): state
        for rows, state in (
            (Unit.objects.filter(holder=actor.organization_id), "is already registered"),
            (waiting, "is already awaiting approval"),
        )
        for name, facility in rows.values_list("name", "facility")
    }
    for position, form in enumerate(forms):
        key = _identity(form.name, form.facility)
        if key in known:
            cure = "If this is another unit, give it another name."
            yield position, f"“{form.name}” at {form.facility} {known[key]}. {cure}"
        known.setdefault(key, "is also on an earlier line")


def announce_applications(
    actor: Actor, now: datetime, applications: Sequence[UnitApplication]
) -> None:
    what = counted(len(applications), f"unit {applications[0].kind}")
    audit(
        actor,
        now,
        "unit.submitted",
        f"Submitted {what}: {join_names(applications)}",
        subject=applications[0] if len(applications) == 1 else None,
        after={str(each.pk): _without_blanks(each.stored_answers) for each in applications},
    )
    administration = administration_of(actor.registry).pk
    notify_organizations(
        actor,
        [(administration, [each.name, each.facility, each.unit_class]) for each in applications],
        f"{what} to approve",
        f"{actor.organization_name} has submitted {what} for your approval.",
        ["Unit", "Facility", "Class"],
        "unit_applications",
        status=UnitApplication.Status.SUBMITTED,
    )


def _without_blanks(answers: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in answers.items() if value}


def _identity(name: str, facility: str) -> tuple[str, str]:
    return name.casefold(), facility.casefold()


def _refuse_repeat(actor: Actor, answers: UnitAnswers) -> None:
    for _, message in find_duplicates(actor, [answers]):
        raise Conflict(message, code="duplicate_unit", field="name")


def _own_application(actor: Actor, pk: int) -> UnitApplication:
    return first_or_not_found(
        visible_applications(actor).filter(pk=pk), "There is no such application."
    )


def _check(
    actor: Actor,
    now: datetime,
    answers: UnitAnswers,
    *,
    complete: bool = True,
    only: Collection[str] = LABELS,
    kept_authority: int | None = None,
) -> None:
    faults = answers.faults(actor.registry.today(now), complete=complete)
    offered = Program.objects.filter(is_active=True, pk__in=answers.programs)
    if offered.count() != len(answers.programs):
        faults["programs"] = "Choose among the registry's programs."
    authority = answers.balancing_authority_id
    if authority and not balancing_authorities(kept_authority).filter(pk=authority).exists():
        faults["balancing_authority_id"] = "Choose one that is a QRE in this registry."
    for field, message in faults.items():
        if field in only:
            raise Refusal(f"{LABELS[field]}: {message}", field=field)
