"""Taking over a running program: its projects, and their providers."""

from datetime import datetime
from typing import NamedTuple

from accounts.models import Designation, Unit
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.files import write_file
from core.tables import read_table
from core.text import counted
from incentives.models import Project, Provider
from incentives.operations.program import set_program
from incentives.operations.projects import terms_of
from incentives.operations.workflow import advance
from incentives.queries.blockers import barred_units, closed_to_customers
from incentives.queries.projects import meter_of
from incentives.rules.projects_file import LAYOUT, read_terms
from incentives.rules.workflow import STEPS


class Imported(NamedTuple):
    created: int
    unchanged: int
    providers_qualified: int
    notes: list[str]

    def __str__(self) -> str:
        return (
            f"{counted(self.created, 'project')} created, {self.unchanged:,} unchanged, "
            f"{counted(self.providers_qualified, 'provider')} qualified."
        )


def import_projects(*, actor: Actor, now: datetime, name: str, data: bytes) -> Imported:
    """Takes over a running program, all or nothing. Running it again changes nothing."""
    actor.require(Party.ADMINISTRATOR)
    table = read_table(data, [LAYOUT])
    rows = list(read_terms(table))
    file = write_file(actor.registry, now, name, data)
    with locked(actor.registry, Area.GENERATION, Area.INCENTIVES):
        named = Unit.objects.filter(generator_id__among=[row[1] for row in rows])
        units = dict(named.values_list("generator_id", "pk"))
        existing = {p.unit_id: p for p in Project.objects.filter(unit__among=units.values())}
        # The program must be on for its providers' standing to count. An error undoes this.
        set_program(actor=actor, now=now, is_on=True)
        barred, new = barred_units(list(units.values()), actor.registry.today(now)), []
        for line, generator_id, terms in rows:
            if (pk := units.get(generator_id)) is None:
                message = f"No unit has the generator ID {generator_id}. Import the units first."
                table.add_error(line, "generator_id", message)
            elif pk in existing:
                if terms != terms_of(existing[pk]):
                    message = "This unit is already a project, on other terms. Use its page."
                    table.add_error(line, "generator_id", message)
            elif pk in barred:
                table.add_error(line, "generator_id", barred[pk])
            else:
                fields = {"registry": actor.registry, "unit_id": pk, "created_at": now}
                new.append(Project(**fields, **terms._asdict()))
        table.raise_for_errors()
        Project.objects.bulk_create(new, batch_size=500)
        qualified = _take_over_providers(actor, now, [project.unit_id for project in new])
        result = Imported(len(new), len(rows) - len(new), qualified, table.notes)
        if new:
            file.save()
            audit(actor, now, "projects.imported", f"{file}: {result}", subject=file)
    return result


def _take_over_providers(actor: Actor, now: datetime, unit_pks: list[int]) -> int:
    meters = Unit.objects.filter(pk__among=unit_pks).values_list(meter_of("pk"), flat=True)
    accepted = Designation.objects.filter(
        unit__among={*unit_pks, *meters}, status=Designation.Status.ACCEPTED
    )
    qres = set(accepted.values_list("qre", flat=True)) - set(closed_to_customers())
    known = {p.organization_id: p for p in Provider.objects.filter(organization__among=qres)}
    providers = [
        known.get(qre) or Provider(registry=actor.registry, organization_id=qre)
        for qre in sorted(qres)
    ]
    waiting = [provider for provider in providers if provider.state in STEPS["take_over"].sources]
    for provider in waiting:
        advance(actor, now, provider, "take_over")
    return len(waiting)
