"""Making an organization without an application, and tying regulators to programs."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import QuerySet

from accounts.models import Organization, Oversight, Program
from accounts.operations.organizations import clean_unique_name, record_step
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Refusal

KINDS = {
    "holder": {"is_holder": True},
    "qre": {"is_qre": True},
    "both": {"is_holder": True, "is_qre": True},
    "regulator": {"is_regulator": True},
}


def create_organization(
    *, actor: Actor, now: datetime, name: str, kind: str, program_codes: Collection[str] = ()
) -> Organization:
    """It is active at once, and has no members yet."""
    actor.require(Party.ADMINISTRATOR)
    if kind not in KINDS:
        raise Refusal(f"The kind must be one of: {', '.join(KINDS)}.", field="kind")
    if program_codes and kind != "regulator":
        raise Refusal("Only a regulator is tied to programs. Leave them out.", field="kind")
    with locked(actor.registry, Area.PEOPLE):
        programs = {program.code: program for program in Program.objects.order_by("code")}
        if unknown := [code for code in program_codes if code not in programs]:
            raise Refusal(
                f"This registry has no program “{unknown[0]}”. "
                + (f"It has: {', '.join(programs)}." if programs else "Add the program first."),
                code="unknown_program",
                field="program_codes",
            )
        organization = Organization(registry=actor.registry, created_at=now, **KINDS[kind])
        organization.name = clean_unique_name(name, organization)
        organization.save()
        record_step(actor, now, organization, "created", "Created")
        for code in dict.fromkeys(program_codes):
            _tie(actor, now, programs[code], organization)
    return organization


def set_regulators(
    *, actor: Actor, now: datetime, program_pk: int, regulator_pks: Collection[int]
) -> None:
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.PEOPLE, Area.GENERATION, Area.LEDGER):
        program = first_or_not_found(
            Program.objects.filter(pk=program_pk), "There is no such program."
        )
        wanted = list(possible_regulators().filter(pk__in=regulator_pks))
        if len(wanted) != len(set(regulator_pks)):
            raise Refusal("Choose among the registry's regulators.", field="regulator_pks")
        ties = {tie.regulator: tie for tie in program.oversights.select_related("regulator")}
        for regulator in wanted:
            if ties.pop(regulator, None) is None:
                _tie(actor, now, program, regulator)
        for regulator, tie in ties.items():
            tie.delete()
            outcome = "The organization sees nothing of this program any more."
            done = "No longer a regulator"
            record_step(actor, now, regulator, "untied", done, f"Of {program}", outcome=outcome)


def possible_regulators() -> QuerySet[Organization]:
    regulators = Organization.objects.filter(is_regulator=True).order_by("name")
    return regulators.exclude(status=Organization.Status.CLOSED)


def _tie(actor: Actor, now: datetime, program: Program, regulator: Organization) -> None:
    Oversight.objects.create(registry=actor.registry, program=program, regulator=regulator)
    outcome = "The organization now keeps this program's periods, eligibilities and filings."
    record_step(actor, now, regulator, "tied", "Made a regulator", f"Of {program}", outcome=outcome)
