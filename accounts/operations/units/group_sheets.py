"""Arranging groups from a spreadsheet. One error rejects the file."""

from datetime import date, datetime

from django_scopes import scope

from accounts.operations.units.groups import Arranged, arrange_groups
from accounts.queries.group_checks import GroupConflict
from accounts.queries.units import managed_units
from core.actors import Actor, Party
from core.errors import Refusal
from core.tables import Column, Context, Layout, NumberedId, Text, read_table
from core.text import clean_line

NO_GROUP = "none"
# The download has these too, for whoever edits it. They are not read.
FOR_REFERENCE = ("name", "state", "fuel", "nameplate_mw")


def _group_name(cell: str, context: Context) -> str:
    try:
        return clean_line(Text(200)(cell, context), "it")
    except Refusal as refusal:
        raise ValueError(f"cannot be a group's name. {refusal.message}") from None


_LAYOUT = Layout(
    "Groups",
    (
        Column("generator_id", NumberedId()),
        Column("group_name", _group_name, required=False),
        *(Column(name, lambda cell, context: None, required=False) for name in FOR_REFERENCE),
    ),
)


def arrange_from_sheet(
    *, actor: Actor, now: datetime, first_vintage: date, data: bytes
) -> tuple[Arranged, list[str]]:
    """Each row says where a unit is from the vintage on. Also returns the notes on the file."""
    actor.require(Party.HOLDER)
    table = read_table(data, [_LAYOUT])
    if not table.error_count and not any(table.columns["group_name"]):
        cure = f"Fill in this column. To take every listed unit out of its group, write {NO_GROUP}."
        table.add_error(None, "group_name", f"No row names a group. {cure}")
    with scope(registry=actor.registry):
        held = dict(managed_units(actor).values_list("generator_id", "pk"))
    lines: dict[int, int] = {}
    placements = {}
    for line, values in table.records():
        number, name = values["generator_id"], values["group_name"] or NO_GROUP
        if not (pk := held.get(number)):
            cause = f"You hold no unit {number}. Correct the row, or remove it."
            table.add_error(line, "generator_id", cause)
        elif lines.setdefault(pk, line) != line:
            cause = f"{number} is also on line {lines[pk]}. Give each unit one row."
            table.add_error(line, "generator_id", cause)
        else:
            placements[pk] = None if name.casefold() == NO_GROUP else name
    table.raise_for_errors()
    try:
        arranged = arrange_groups(
            actor=actor, now=now, first_vintage=first_vintage, placements=placements
        )
    except GroupConflict as conflict:
        for fault in conflict.faults:
            cure = "Change its group, or remove the row."
            table.add_error(lines.get(fault.unit_pk), "group_name", f"{fault.message} {cure}")
        table.raise_for_errors()
        raise
    return arranged, table.notes
