from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Sum

from certificates.models import Holding, Seal
from certificates.models.batches import QUANTITY
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows
from core.db.locks import Area, locked
from core.errors import Conflict
from core.progress import Progress, no_progress
from core.text import counted
from generation.models import Report
from takeover.folder import Folder
from takeover.models import ReconciliationLine, Takeover
from takeover.operations.intake import parties, units
from takeover.operations.intake.forwards import take_forwards
from takeover.operations.intake.ledger import Sums, take_ledger
from takeover.operations.intake.pasts import take_pasts
from takeover.operations.intake.reports import take_reports
from takeover.operations.intake.state import Intake
from takeover.queries.reconciliation import certificates_by_state


class Imported(NamedTuple):
    # False where this very folder had been imported before.
    is_new: bool
    takeover: Takeover
    by_state: dict[str, int]


def import_registry(
    *,
    actor: Actor,
    now: datetime,
    path: Path,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Imported:
    """All or nothing. Raises `BadFolder` with every error. A dry run is rolled back at its end."""
    actor.require(Party.ADMINISTRATOR, owner=True)
    folder, registry = Folder(path), actor.registry
    try:
        with locked(registry, Area.PEOPLE, Area.GENERATION, Area.LEDGER):
            if earlier := Takeover.objects.filter(digest=folder.digest).first():
                return Imported(False, earlier, certificates_by_state())
            if Report.with_withdrawn.exists() or Seal.objects.exists():
                raise Conflict(
                    f"{registry.name} has reports or certificates already, and they are not from "
                    "this folder. Import it into a new registry. Nothing was changed.",
                    code="not_empty",
                )
            intake = Intake(actor, now, folder, progress)
            sums = _take_in(intake)
            folder.raise_for_errors()
            progress("Reconciling", 0.95)
            _reconcile(intake, sums)
            imported = Imported(True, _record(intake), certificates_by_state())
            transaction.set_rollback(dry_run)
            return imported
    finally:
        registry.refresh_from_db()


def _take_in(intake: Intake) -> Sums:
    intake.registry.in_rehearsal = True
    intake.registry.save(update_fields=["in_rehearsal"])
    parties.take_policy(intake)
    parties.take_programs(intake)
    parties.take_outside_registries(intake)
    organizations = parties.take_organizations(intake)
    lines = units.take_units(intake)
    units.take_groups(intake)
    units.take_group_members(intake)
    units.take_eligibilities(intake)
    take_pasts(intake)
    units.check_units_together(intake, lines)
    parties.take_sub_accounts(intake)
    take_reports(intake)
    sums = take_ledger(intake)
    take_forwards(intake)
    parties.take_users(intake)
    parties.settle_organizations(intake, organizations)
    return sums


def _reconcile(intake: Intake, sums: Sums) -> None:
    """The folder's sums come from its lines, and the ledger's from the stored holdings."""
    held = Holding.objects.values_list("holder", "vintage", "state").annotate(total=Sum(QUANTITY))
    stored: dict[Any, int] = {row[:3]: int(row[3]) for row in held.iterator()}
    if stored != sums:
        raise RuntimeError("The stored holdings differ from the folder's, so none were kept.")
    fields = ("holder", "vintage", "state", "in_folder", "in_ledger")
    lines = ((*key, quantity, stored[key]) for key, quantity in sums.items())
    copy_rows(ReconciliationLine, fields, lines, registry=intake.registry.pk)


def _record(intake: Intake) -> Takeover:
    folder = intake.folder
    takeover = Takeover.objects.create(
        registry=intake.registry,
        at=intake.now,
        digest=folder.digest,
        files=[
            [p.name, intake.counts[name], folder.hashes[p.name]] for name, p in folder.paths.items()
        ],
        notes=folder.notes,
        control_totals=intake.counts["totals"],
    )
    summary = f"Took over a registry from {counted(len(takeover.files), 'table')}"
    audit(intake.actor, intake.now, "registry.imported", summary, after={"files": takeover.files})
    return takeover
