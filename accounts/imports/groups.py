"""The `group` and `group_name` columns of `import_units`."""

from datetime import date, datetime

from accounts.imports.units_file import UnitRow
from accounts.models import Group, GroupMembership, Organization, Unit
from accounts.operations.units.group_decisions import create_group_units
from accounts.queries.group_checks import group_faults
from accounts.queries.groups import STANDING, first_unissued
from accounts.rules.names import name_key
from core.actors import Actor
from core.db.bulk import copy_rows
from core.periods import month_start
from core.tables import Table
from core.tables.findings import quote


def _stored_groups() -> dict[int, Group]:
    approved = Group.objects.select_related("unit")
    return {group.unit.generator_id: group for group in approved if group.unit}


def check_groups(table: Table, rows: list[UnitRow], new: list[UnitRow]) -> None:
    """That each group has one ID and one name, which nothing else has."""
    stored = _stored_groups()
    units = Unit.objects.filter(generator_id__among={row.group for row in rows if row.group})
    unit_ids = {*units.values_list("generator_id", flat=True), *(r.generator_id for r in rows)}
    names = {number: group.name for number, group in stored.items()}
    standing = Group.objects.filter(status__in=STANDING)
    taken = {
        (name_key(holder), name_key(name)): number
        for holder, name, number in standing.values_list(
            "holder__name", "name", "unit__generator_id"
        )
    }
    for row in new:
        if row.generator_id in stored:
            cause = f"{row.generator_id} is the generator ID of a group. Give the unit another."
            table.add_error(row.line, "generator_id", cause)
        if not (row.group and row.group_name):
            if row.group or row.group_name:
                empty = "group_name" if row.group else "group"
                table.add_error(row.line, empty, "Give both group and group_name, or neither.")
        elif row.group in unit_ids:
            cause = f"{row.group} is the generator ID of a unit. Give the group one of its own."
            table.add_error(row.line, "group", cause)
        elif (name := names.setdefault(row.group, row.group_name)) != row.group_name:
            cause = f"Group {row.group} is named {quote(name)}. Give it that name on every row."
            table.add_error(row.line, "group_name", cause)
        elif (
            taken.setdefault((name_key(row.account_holder), name_key(name)), row.group) != row.group
        ):
            cause = f"{row.account_holder} has another group of this name. Give each its own."
            table.add_error(row.line, "group_name", cause)


def create_groups(
    actor: Actor,
    now: datetime,
    table: Table,
    rows: list[UnitRow],
    unit_pks: dict[int, int],
    organizations: dict[str, Organization],
) -> int:
    """A unit is a member from its commencement, or its group's first vintage that is not issued.

    Returns how many groups are new. Raises `BadFile` if any group breaks a rule.
    """
    if not (members := [(row.group, row) for row in rows if row.group]):
        return 0
    groups = _stored_groups()
    fresh = {
        number: Group(
            registry=actor.registry,
            holder=organizations[name_key(row.account_holder)],
            name=row.group_name or "",
            state=row.fields["state"],
            fuel=row.fields["fuel"],
            created_at=now,
            updated_at=now,
        )
        for number, row in dict(reversed(members)).items()
        if number not in groups
    }
    Group.objects.bulk_create(fresh.values())
    create_group_units(actor, now, fresh)
    groups = {number: fresh.get(number) or groups[number] for number, _ in members}
    unissued = first_unissued([group.unit_id for group in groups.values() if group.unit_id])

    def first_vintage(group: Group, row: UnitRow) -> date:
        return max(month_start(row.fields["commenced"]), unissued[group.unit_id])

    copy_rows(
        GroupMembership,
        ("group", "unit", "first_vintage"),
        [(groups[n].pk, unit_pks[r.generator_id], first_vintage(groups[n], r)) for n, r in members],
        registry=actor.registry.pk,
    )
    lines = {unit_pks[row.generator_id]: row.line for row in rows}
    for fault in group_faults(groups.values(), actor.registry.group_limit_mw):
        cure = "Put it in another group, or in none."
        table.add_error(lines.get(fault.unit_pk), "group", f"{fault.message} {cure}")
    table.raise_for_errors()
    return len(fresh)
