"""Registering and designating units from a spreadsheet. One error rejects the file.

Each operation adds to `notes` how it read the file, such as which columns it did not use.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime

from django_scopes import scope

from accounts.imports.description import check_date_order, describe, description_columns
from accounts.models import Designation, Program, UnitApplication
from accounts.operations.units.applications import (
    announce_applications,
    find_duplicates,
    new_application,
)
from accounts.operations.units.designations import (
    MAX_UNIT_ID,
    accept_designations,
    earliest_starts,
    request_designations,
)
from accounts.queries.units import active_qres, balancing_authorities, managed_units
from accounts.rules.classes import Arrangement
from accounts.rules.states import state_warning
from accounts.rules.unit_answers import UnitAnswers
from core import formats
from core.actors import Actor, Party
from core.db.bulk import copy_objects
from core.db.locks import Area, locked
from core.errors import BadFile, Conflict, FileError
from core.tables import (
    Choice,
    Column,
    Context,
    Day,
    Identifier,
    Layout,
    NumberedId,
    Table,
    read_table,
    yes_or_no,
)
from core.tables.layout import Parser
from core.text import counted

MAX_SHEET_UNITS = 50_000
UNIT_IDS = Layout(
    "Unit IDs",
    (Column("generator_id", NumberedId()), Column("unit_id", Identifier(MAX_UNIT_ID))),
)


def sheet_columns(today: date) -> tuple[Column, ...]:
    """The usual unit columns, with the class replaced by the answers that it is derived from."""
    program = _one_of(dict(Program.objects.filter(is_active=True).values_list("code", "pk")))
    authority = _one_of(dict(balancing_authorities().values_list("name", "pk")))

    def programs(cell: str, context: Context) -> list[int]:
        return sorted({program(code, context) for code in cell.split(";") if code.strip()})

    columns = (
        *(column for column in description_columns(today) if column.name != "unit_class"),
        Column("arrangement", Choice({value: value for value in Arrangement.values})),
        Column("infrequent_reading", yes_or_no, required=False),
        Column("balancing_authority", authority, required=False, key="balancing_authority_id"),
        Column("programs", programs, required=False),
    )
    return tuple(sorted(columns, key=lambda column: not column.required))


def designation_columns() -> tuple[Column, ...]:
    qre = _one_of(dict(active_qres().values_list("name", "pk")))
    return (
        Column("generator_id", NumberedId()),
        Column("reporting_entity", qre, aliases=("qre",)),
        Column("start", Day(expects_iso=True), required=False),
    )


def register_from_sheet(
    *, actor: Actor, now: datetime, data: bytes, notes: list[str] | None = None
) -> list[UnitApplication]:
    actor.require(Party.HOLDER)
    today = actor.registry.today(now)
    with scope(registry=actor.registry):
        columns = sheet_columns(today)
    table = _read(data, Layout("Units", columns), notes)
    check_date_order(table)
    headings = {column.name: column.heading for column in columns}
    lines, forms = [], []
    for line, values in table.records():
        errors_before = table.error_count
        description = describe(table, line, values | {"unit_class": None}, actor.registry.time_zone)
        answers = UnitAnswers.of(description)
        if table.error_count == errors_before:
            for name, message in answers.faults(today).items():
                table.add_error(line, headings[name], message)
        lines.append(line)
        forms.append(answers)
    if notes is not None and (warning := state_warning(each.state for each in forms)):
        notes.append(warning)

    with locked(actor.registry, Area.GENERATION):
        for position, message in find_duplicates(actor, forms):
            table.add_error(lines[position], "name", message)
        table.raise_for_errors()
        applications = [new_application(actor, now, answers, submit=True) for answers in forms]
        copy_objects(applications)
        announce_applications(actor, now, applications)
        return applications


def designate_from_sheet(
    *, actor: Actor, now: datetime, data: bytes, notes: list[str] | None = None
) -> int:
    """Ask each row's QRE to report for its unit. Returns how many requests await an answer."""
    actor.require(Party.HOLDER)
    with scope(registry=actor.registry):
        columns = designation_columns()
    table = _read(data, Layout("Designations", columns), notes)
    _refuse_repeats(table, "generator_id", "Give each unit one row.")
    with locked(actor.registry, Area.GENERATION):
        held = dict(managed_units(actor).filter(is_active=True).values_list("generator_id", "pk"))
        dated = [values["generator_id"] for _, values in table.records() if values["start"]]
        earliest = earliest_starts([held[number] for number in dated if number in held])
        by_qre: dict[int, dict[int, date | None]] = defaultdict(dict)
        for line, values in table.records():
            pk, start = held.get(values["generator_id"]), values["start"]
            if pk is None:
                cause = "You hold no active unit with this generator ID. Correct or remove the row."
                table.add_error(line, "generator_id", cause)
            elif start and start < earliest[pk]:
                cause = f"The days before {formats.day(earliest[pk])} are settled for this unit."
                table.add_error(line, "start", f"{cause} Give that date or a later one, or none.")
            else:
                by_qre[values["reporting_entity"]][pk] = start
        table.raise_for_errors()
        asked = 0
        for qre_pk, starts in by_qre.items():
            try:
                asked += len(
                    request_designations(
                        actor=actor, now=now, unit_pks=starts, qre_pk=qre_pk, start_by_unit=starts
                    )
                )
            except Conflict as conflict:
                if conflict.code != "already_designated":
                    raise
    if notes is not None and (same := len(table.lines) - asked):
        notes.append(f"Left {counted(same, 'unit')} alone, for which that QRE reports already.")
    return asked


def accept_from_sheet(
    *, actor: Actor, now: datetime, data: bytes, notes: list[str] | None = None
) -> int:
    """Accept the request for each row's generator ID, with the row's unit ID. Returns how many."""
    actor.require(Party.QRE)
    table = _read(data, UNIT_IDS, notes)
    _refuse_repeats(table, "unit_id", "Give each of your units an ID of its own.")
    with locked(actor.registry, Area.GENERATION):
        requests = Designation.objects.filter(
            qre=actor.organization_id, status=Designation.Status.REQUESTED
        )
        # A unit's present and former holders may each have asked.
        waiting = defaultdict(list)
        for number, pk in requests.order_by("pk").values_list("unit__generator_id", "pk"):
            waiting[number].append(pk)
        unit_ids = {}
        for line, values in table.records():
            if pks := waiting[values["generator_id"]]:
                unit_ids[pks.pop(0)] = values["unit_id"]
            else:
                cause = "No request for this unit awaits your answer, or it is on an earlier line."
                table.add_error(line, "generator_id", f"{cause} Remove the row.")
        table.raise_for_errors()
        accept_designations(actor=actor, now=now, unit_ids=unit_ids)
        return len(unit_ids)


def _read(data: bytes, layout: Layout, notes: list[str] | None) -> Table:
    table = read_table(data, [layout])
    if len(table.lines) > MAX_SHEET_UNITS:
        message = f"The file has more than the limit of {MAX_SHEET_UNITS:,} units. Split it."
        raise BadFile([FileError(None, None, message)])
    if notes is not None:
        notes += table.notes
    return table


def _refuse_repeats(table: Table, column: str, cure: str) -> None:
    """A unit may have two rows with one unit ID: its present and a former holder both asked."""
    first: dict[object, tuple[int, int]] = {}
    for line, values in table.records():
        earlier, unit = first.setdefault(values[column], (line, values["generator_id"]))
        if earlier != line and (column == "generator_id" or unit != values["generator_id"]):
            table.add_error(line, column, f"This is also on line {earlier}. {cure}")


def _one_of(choices: Mapping[str, int]) -> Parser:
    def none_known(cell: str, context: Context) -> None:
        raise ValueError("is not known: this registry has none. Leave the cell empty.")

    return Choice(choices) if choices else none_known
