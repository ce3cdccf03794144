"""Units, groups and eligibilities."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from typing import Any

from django.db.models import Max, OuterRef, Subquery

from accounts.imports.existing import find_new_rows
from accounts.imports.groups import check_groups
from accounts.imports.operation import store_units
from accounts.imports.units_file import UnitRow, read_units_file
from accounts.models import Eligibility, Group, GroupMembership, Unit
from accounts.operations.units.group_decisions import create_group_units
from accounts.queries.group_checks import group_faults
from accounts.queries.groups import STANDING
from accounts.rules.names import name_key
from core.commands.arguments import read_input
from core.errors import BadFile, Refusal
from core.limits import MAX_LISTED_ERRORS
from core.tables import Table
from core.tables.findings import join_with_and
from takeover import tables
from takeover.operations.intake.state import Intake, apart, unique


def take_units(intake: Intake) -> dict[int, int]:
    """Returns each unit's line, by its generator ID."""
    registry, today = intake.registry, intake.registry.today(intake.now)
    intake.show_progress("units")
    table = Table()
    rows: list[UnitRow] = []
    try:
        if path := intake.folder.paths.get("units"):
            further = tables.UNIT_STATE
            table, rows = read_units_file(
                read_input(path), today, registry.time_zone, further, False
            )
    except Refusal as refusal:
        table.add_error(None, None, refusal.message)
    new = find_new_rows(table, rows, intake.organizations) if rows else []
    check_groups(table, rows, new)
    sound = _sound(table, new)
    if table.columns and "issued_through" not in table.present:
        # Without it, nothing would stop the old registry's months from being issued again.
        cure = "Give the last day that the old registry dealt with, or leave a unit's cell empty."
        table.add_error(None, "issued_through", f"The column is missing. {cure}")
        rows = []
    for row in rows:
        if (row.further["issued_through"] or today) > today:
            table.add_error(row.line, "issued_through", "This day has not come yet. Correct it.")
    listed = set(intake.organizations)
    with suppress(BadFile):  # A group that breaks a rule. Its errors are on the table.
        store_units(intake.actor, intake.now, table, sound, intake.organizations)
    _store_state(rows)
    unlisted = [f"“{each}”" for key, each in intake.organizations.items() if key not in listed]
    if unlisted and "organizations" in intake.folder.paths:
        names = join_with_and(unlisted)
        intake.note("units", f"Added {names}, which the organizations lack. Check the spelling.")

    intake.take_in("units", table, "generator_id")
    intake.reload_units()
    if table.error_count:
        named = (*table.columns.get("generator_id", ()), *table.columns.get("group", ()))
        intake.faulty["units"].update(filter(None, named))
        parties = (
            *table.columns.get("account_holder", ()),
            *table.columns.get("reporting_entity", ()),
        )
        intake.faulty["organizations"].update(map(name_key, filter(None, parties)))
    if table.columns and not rows:
        intake.units.clear()
    return {row.generator_id: row.line for row in rows}


def _sound(table: Table, rows: list[UnitRow]) -> list[UnitRow]:
    """Where some rows have errors, the others are stored alone, to check the other tables by."""
    if not table.error_count:
        return rows
    faulty = {error.line for error in table.errors}
    for row in rows:
        row.primary = row.share_pct = row.group = None
    return (
        [r for r in rows if r.line not in faulty] if table.error_count <= MAX_LISTED_ERRORS else []
    )


def _store_state(rows: list[UnitRow]) -> None:
    by_day = defaultdict(list)
    for row in rows:
        by_day[row.further["issued_through"]].append(row.generator_id)
    for day, generator_ids in by_day.items():
        Unit.objects.filter(generator_id__among=generator_ids).update(issued_through=day)
    inactive = [row.generator_id for row in rows if row.further["status"] is False]
    Unit.objects.filter(generator_id__among=inactive, is_active=True).update(
        is_active=False,
        inactive_reason="It was inactive in the old registry.",
        deactivated_by_administrator=True,
    )
    members = GroupMembership.objects.filter(group__unit=OuterRef("pk")).values("group")
    latest = members.annotate(day=Max("unit__issued_through")).values("day")
    Unit.with_groups.filter(is_group=True).update(issued_through=Subquery(latest))


def take_groups(intake: Intake) -> None:
    """Those with a past, which the columns of the units cannot tell."""
    rows = list(unique(intake.rows(tables.GROUPS), lambda row: row["generator_id"], "generator_id"))
    standing = Group.objects.filter(status__in=STANDING).values_list("holder", "name")
    taken = {(holder, name_key(name)) for holder, name in standing}
    for row in rows:
        row.require_holder("account_holder")
        if (named := (row["account_holder"].pk, name_key(row["name"]))) in taken:
            row.error("name", "Its holder has another group of this name. Give each its own.")
        taken.add(named)
        if row["generator_id"] in intake.units:
            row.error("generator_id", "A unit or group has this ID. Give the group its own.")
    intake.faulty["units"] |= intake.faulty["groups"]
    intake.faulty["units"].update(row["generator_id"] for row in rows if not row.is_sound)
    if not (rows := [row for row in rows if row.is_sound]):
        return
    times = {"created_at": intake.now, "updated_at": intake.now}
    groups = {
        row["generator_id"]: Group(
            holder=row["account_holder"], **row.given("name", "state", "fuel"), **times
        )
        for row in rows
    }
    intake.store(groups.values())
    create_group_units(intake.actor, intake.now, groups)
    for row in rows:
        own = Unit.with_groups.filter(generator_id=row["generator_id"])
        own.update(issued_through=row["issued_through"])
    intake.reload_units()


def take_group_members(intake: Intake) -> None:
    groups = dict(Group.objects.exclude(unit=None).values_list("unit", "pk"))
    grouped = set(GroupMembership.objects.values_list("unit", flat=True))
    rows = list(intake.rows(tables.GROUP_MEMBERS))
    for row in rows:
        row.require_unit("generator_id")
        if row["group"].pk not in groups:
            row.error("group", f"{row['group']} is a unit. Name one of the groups.")
        if row["generator_id"].pk in grouped:
            row.error("generator_id", "This unit has a group already. Give it in one table only.")
    intake.store(
        GroupMembership(
            group_id=groups[row["group"].pk],
            unit_id=row["generator_id"].pk,
            **row.given("first_vintage", "last_vintage"),
        )
        for row in apart(rows, lambda row: row["generator_id"], "first_vintage", "last_vintage")
    )


def take_eligibilities(intake: Intake) -> None:
    stored: dict[tuple[int, int], list[list[Any]]] = defaultdict(list)
    for unit, program, *span in Eligibility.objects.values_list("unit", "program", "start", "end"):
        stored[unit, program].append(span)
    new = []
    rows = intake.rows(tables.ELIGIBILITIES)
    for row in apart(rows, lambda row: (row["generator_id"], row["program"]), "start", "end"):
        row.require_unit("generator_id")
        had = stored[row["generator_id"].pk, row["program"].pk]
        if [row["start"], row["end"]] in had:
            continue
        last = row["end"] or date.max
        if any(start <= last and row["start"] <= (end or date.max) for start, end in had):
            row.error("start", "This overlaps an eligibility that the unit has here already.")
        own = row.given("program", "start", "end", "certification_number")
        new.append(Eligibility(unit_id=row["generator_id"].pk, confirmed_at=intake.now, **own))
    intake.store(new)


def check_units_together(intake: Intake, lines: dict[int, int]) -> None:
    """Once units have their eligibilities and their pasts. An error goes on the unit's line."""
    for number, unit in intake.units.items():
        primary = unit.primary_on(day := unit.issued_through or date.min)
        if (primary.issued_through or date.min) < day:
            cause = f"This is later than that of {primary}, whose meter it shares."
            cure = "Give both the same day."
            intake.folder.of("units").add_error(
                lines.get(number), "issued_through", f"{cause} {cure}"
            )
    if intake.folder.error_count:
        return
    generator_ids = {unit.pk: number for number, unit in intake.units.items()}
    for fault in group_faults(list(Group.objects.exclude(unit=None)), None):
        line = lines.get(generator_ids[fault.unit_pk])
        cure = "Correct that, or take the unit out of the group."
        intake.folder.of("units").add_error(line, "group", f"{fault.message} {cure}")
