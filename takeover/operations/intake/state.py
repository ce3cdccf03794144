"""What the steps of an import share: the folder, and the rows that its tables refer to."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from typing import Any

from django.db.models import Model

from accounts.models import Organization, Program, Unit
from accounts.queries.timelines import load_timelines
from accounts.rules.names import name_key
from accounts.rules.timeline import UnitTimeline
from core.actors import Actor
from core.db.bulk import copy_objects
from core.progress import Progress
from core.tables import Context, Layout, Table
from core.tables.parts import read_parts
from takeover.folder import Folder
from takeover.tables import Reference

# Stands for a row whose own error is listed, so that what refers to it adds none.
FAULTY: Any = object()
_KEYS: dict[str, Callable[[Any], Hashable]] = {
    "organizations": name_key,
    "programs": str.casefold,
    "units": int,
}


@dataclass(slots=True)
class Row:
    """A line of a table. A reference is the organization, program or unit that it names."""

    intake: "Intake"
    table: str
    line: int
    values: dict[str, Any]
    is_sound: bool = True

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.values[name] for name in names if self.values[name] is not None}

    def error(self, column: str | None, message: str) -> None:
        self.is_sound = False
        self.intake.folder.of(self.table).add_error(self.line, column, message)

    def doubt(self, text: str) -> None:
        """Notes what is allowed but looks like a slip, once for each table."""
        if not any(note.startswith(text) for note in self.intake.folder.of(self.table).notes):
            self.intake.note(self.table, f"{text}, such as on line {self.line}.")

    def require_holder(self, *columns: str) -> None:
        for column, organization in self.given(*columns).items():
            if not organization.is_holder:
                self.error(column, f"{organization} is no account holder. Correct it, or its kind.")

    def require_unit(self, *columns: str) -> None:
        for column in columns:
            if self[column].pk in self.intake.group_pks:
                self.error(column, f"{self[column]} is a group. Name one of its units.")


class Intake:
    def __init__(self, actor: Actor, now: datetime, folder: Folder, progress: Progress) -> None:
        self.actor, self.now, self.folder, self.registry = actor, now, folder, actor.registry
        self.organizations = {name_key(each.name): each for each in Organization.objects.all()}
        self.programs = {each.code.casefold(): each for each in Program.objects.all()}
        self.units: dict[int, UnitTimeline] = {}
        self.group_pks: set[int] = set()
        # The line of each waiting report for a unit and vintage that has no issued one to adjust,
        # though the old registry is said to have dealt with it.
        self.reopened: dict[tuple[int, date], int] = {}
        # The rows read, by table.
        self.counts: Counter[str] = Counter()
        # By table: the first cell of each row that has an error. None, if those cannot be known.
        self.faulty: dict[str, set[Any]] = defaultdict(set)
        self._progress, self._bytes_read = progress, 0
        self._bytes = sum(path.stat().st_size for path in folder.paths.values()) or 1

    def reload_units(self) -> None:
        kinds = dict(Unit.with_groups.values_list("pk", "is_group"))
        self.units = {unit.generator_id: unit for unit in load_timelines(kinds).values()}
        self.group_pks = {pk for pk, is_group in kinds.items() if is_group}

    def note(self, table: str, text: str) -> None:
        if text not in (notes := self.folder.of(table).notes):
            notes.append(text)

    def store(self, objects: Iterable[Model]) -> None:
        objects = list(objects)
        for each in objects:
            each.registry = self.registry  # type: ignore[attr-defined]
        copy_objects(objects)

    def rows(self, layout: Layout) -> Iterator[Row]:
        """Those that can be read. A table that the folder lacks has none."""
        name = layout.name
        if not (path := self.folder.paths.get(name)):
            return
        columns = tuple(
            replace(each, parser=partial(self._look_up, each.parser))
            if isinstance(each.parser, Reference)
            else each
            for each in layout.columns
        )
        first = columns[0].name
        references = [each.name for each in layout.columns if isinstance(each.parser, Reference)]
        for part in read_parts(path, replace(layout, columns=columns)):
            self.show_progress(name)
            for column in part.present.intersection(references):
                cells = zip(part.lines, part.columns[column], strict=True)
                part.unreadable_lines.update(line for line, cell in cells if cell is FAULTY)
            self.take_in(name, part, first)
            for line, values in part.records():
                yield Row(self, name, line, values)
        self._bytes_read += path.stat().st_size

    def new_rows(
        self, layout: Layout, model: type[Model], field: str = "unit", column: str = "generator_id"
    ) -> Iterator[Row]:
        """Those of units that have nothing of this kind yet, or a second folder would double it."""
        known = set(model.objects.values_list(field, flat=True))  # type: ignore[attr-defined]
        for row in self.rows(layout):
            if row[column].pk in known:
                row.error(column, "The units or the registry give this already. Give it only once.")
            else:
                yield row

    def take_in(self, name: str, part: Table, key: str) -> None:
        self.folder.take_in(name, part)
        self.counts[name] += len(part.lines)
        if not part.columns:
            self.faulty[name].add(None)
        for line, value in zip(part.lines, part.columns.get(key, ()), strict=True):
            if line in part.unreadable_lines and value not in (None, FAULTY):
                self.faulty[name].add(_KEYS[name](value) if name in _KEYS else value)

    def show_progress(self, table: str) -> None:
        """Reading is taken for the first half of the work."""
        step = f"Reading {table} ({self.counts[table]:,} rows)"
        self._progress(step, self._bytes_read / self._bytes / 2)

    def show_sealing(self, step: str, done: float) -> None:
        self._progress(step, 0.5 + 0.45 * done)

    def find(self, table: str, name: Any) -> Any:
        """Raises ValueError, as a parser does. Gives `FAULTY` if that would repeat an error."""
        key = _KEYS[table](name)
        if found := getattr(self, table).get(key):
            return found
        # A row of the units may be all that names an organization.
        sources = ("organizations", "units") if table == "organizations" else (table,)
        if key in self.faulty[table] or any(None in self.faulty[each] for each in sources):
            return FAULTY
        raise ValueError(f"is not among the {table}. Correct it, or add it to that table.")

    def _look_up(self, reference: Reference, cell: str, context: Context) -> Any:
        return self.find(reference.table, reference(cell, context))


def unique(rows: Iterable[Row], key: Callable[[Row], Hashable], column: str) -> Iterator[Row]:
    lines: dict[Hashable, int] = {}
    for row in rows:
        if (first := lines.setdefault(key(row), row.line)) == row.line:
            yield row
        else:
            row.error(column, f"Line {first} gives this already. Keep one of the two.")


def apart(rows: Iterable[Row], key: Callable[[Row], Hashable], start: str, end: str) -> list[Row]:
    """The sound rows whose spans run forward, and do not overlap another's with the same key."""
    kept = []
    latest: dict[Hashable, Row] = {}
    for row in sorted(rows, key=lambda row: row[start] or date.min):
        first, before = row[start] or date.min, latest.get(key(row))
        if (row[end] or date.max) < first:
            row.error(end, f"This is before its {start}, {first}. Correct or swap the two.")
        elif before and first <= (before[end] or date.max):
            row.error(start, f"This overlaps the time on line {before.line}. End that one earlier.")
        elif row.is_sound:
            latest[key(row)] = row
            kept.append(row)
    return kept
