from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from django_scopes import scope

from accounts.models import Unit
from accounts.queries.timelines import load_timelines
from certificates.models import Approval, Export
from core.actors import Actor, Party
from core.db.planning import tune_for_full_scans
from core.db.snapshots import snapshot
from core.errors import Conflict, Refusal
from core.limits import MAX_CELL_CHARACTERS
from core.models import Registry
from core.periods import format_vintage
from core.progress import Progress, no_progress
from core.tables import Layout, Month
from core.tables.findings import join_with_and
from core.tables.writer import write_csv
from core.text import counted
from takeover import tables
from takeover.queries.leaving.ledger import ledger_tables
from takeover.queries.leaving.parties import closed_with_certificates, party_tables
from takeover.queries.leaving.reports import report_tables
from takeover.queries.leaving.rows import Rows
from takeover.queries.leaving.units import unit_tables

# Written without rows too. A folder with no deliveries is taken to have served its orders in full.
_ALWAYS = (tables.UNITS, tables.DELIVERIES)


class Exported(NamedTuple):
    # By file name.
    rows: dict[str, int]
    notes: list[str]


def export_registry(*, actor: Actor, path: Path, progress: Progress = no_progress) -> Exported:
    """The registry as it is at one moment. The folder appears whole or not at all."""
    actor.require(Party.ADMINISTRATOR, owner=True)
    try:
        if path.exists() and any(path.iterdir()):
            raise Conflict(f"{path} is not empty. Name a new folder.", code="not_empty")
        (path := path.resolve()).parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as scratch:
            (unfinished := Path(scratch, "folder")).mkdir(mode=0o700)
            with scope(registry=actor.registry), snapshot():
                tune_for_full_scans()
                exported = _write_tables(actor.registry, unfinished, progress)
            unfinished.rename(path)
    except OSError as error:
        raise Refusal(f"{path} cannot be written: {error.strerror}.", code="no_folder") from None
    return exported


def _write_tables(registry: Registry, folder: Path, progress: Progress) -> Exported:
    if waiting := Export.objects.filter(status=Export.Status.PENDING).values_list("pk", flat=True):
        raise Conflict(
            "Certificates are on their way to another registry, and could end up in both. Settle "
            f"export {join_with_and([str(pk) for pk in sorted(waiting)])} first.",
            code="exports_pending",
        )
    units = load_timelines(list(Unit.with_groups.values_list("pk", flat=True)))
    written = {}
    for done, (layout, rows) in enumerate(
        chain(
            party_tables(registry),
            unit_tables(units),
            report_tables(units),
            ledger_tables(registry, units),
        )
    ):
        progress(f"Writing {layout.name}", done / len(tables.TABLES))
        path = folder / f"{layout.name}.csv"
        if (count := _write(path, layout, rows)) or layout in _ALWAYS:
            written[path.name] = count
        else:
            path.unlink()
    notes = []
    if requests := Approval.objects.filter(status=Approval.Status.PENDING).count():
        notes.append(
            f"Left out {counted(requests, 'request')} awaiting a second approval. Certificates "
            "that were held for that are listed as active."
        )
    if closed := [each.name for each in closed_with_certificates()]:
        notes.append(f"Closed, but listed as suspended to keep certificates: {', '.join(closed)}.")
    return Exported(written, notes)


def _write(path: Path, layout: Layout, rows: Rows) -> int:
    columns = [(column.name, isinstance(column.parser, Month)) for column in layout.columns]
    count = 0

    def cells() -> Iterator[list[object]]:
        nonlocal count
        for row in rows:
            count += 1
            yield [_cell(row.get(name), is_month) for name, is_month in columns]

    with path.open("wb") as stream:
        write_csv(stream, [column.heading for column in layout.columns], cells(), bom=True)
    return count


def _cell(value: Any, is_month: bool) -> object:
    if isinstance(value, str):
        return " ".join(value.splitlines())[: MAX_CELL_CHARACTERS - 1]
    if isinstance(value, list):
        return ", ".join(value)
    if isinstance(value, Decimal):
        return value.normalize()
    return format_vintage(value) if is_month and isinstance(value, date) else value
