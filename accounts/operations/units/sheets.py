"""Registering units, or accepting designations, from a spreadsheet. One error rejects the file."""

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
from accounts.operations.units.designations import MAX_UNIT_ID, accept_designations
from accounts.queries.units import balancing_authorities
from accounts.rules.classes import Arrangement
from accounts.rules.unit_answers import UnitAnswers
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import BadFile, FileError
from core.tables import (
    Choice,
    Column,
    Context,
    Identifier,
    Layout,
    NumberedId,
    read_table,
    yes_or_no,
)
from core.tables.layout import Parser

MAX_SHEET_UNITS = 5_000
_UNIT_IDS = Layout(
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


def register_from_sheet(*, actor: Actor, now: datetime, data: bytes) -> list[UnitApplication]:
    actor.require(Party.HOLDER)
    today = actor.registry.today(now)
    with scope(registry=actor.registry):
        columns = sheet_columns(today)
    table = read_table(data, [Layout("Units", columns)])
    if len(table.lines) > MAX_SHEET_UNITS:
        message = f"The file has more than the limit of {MAX_SHEET_UNITS:,} units. Split it."
        raise BadFile([FileError(None, None, message)])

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

    with locked(actor.registry, Area.GENERATION):
        for position, message in find_duplicates(actor, forms):
            table.add_error(lines[position], "name", message)
        table.raise_for_errors()
        applications = UnitApplication.objects.bulk_create(
            new_application(actor, now, answers, submit=True) for answers in forms
        )
        announce_applications(actor, now, applications)
        return applications


def accept_from_sheet(*, actor: Actor, now: datetime, data: bytes) -> int:
    """Accept the request for each row's generator ID, with the row's unit ID. Returns how many."""
    actor.require(Party.QRE)
    table = read_table(data, [_UNIT_IDS])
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


def _one_of(choices: Mapping[str, int]) -> Parser:
    def none_known(cell: str, context: Context) -> None:
        raise ValueError("is not known: this registry has none. Leave the cell empty.")

    return Choice(choices) if choices else none_known
