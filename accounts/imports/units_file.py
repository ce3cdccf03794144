"""The file of `import_units`, and the checks that need nothing but the file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from accounts.imports.description import check_date_order, describe, description_columns
from accounts.rules.names import name_key
from core.tables import Column, Identifier, Layout, Number, NumberedId, Table, Text, read_table
from core.tables.findings import on_lines, quote


@dataclass
class UnitRow:
    line: int
    generator_id: int
    unit_id: str
    account_holder: str
    reporting_entity: str  # empty, with `unit_id`, for a unit that has no QRE
    primary: int | None  # None unless the meter is shared; the primary unit names itself
    share_pct: Decimal | None
    fields: dict[str, Any]  # values for `Unit`'s descriptive fields
    group: int | None = None
    group_name: str | None = None
    further: dict[str, Any] = field(default_factory=dict)


def party_columns(needs_qre: bool = True) -> tuple[Column, ...]:
    """Those beside `description_columns`."""
    return (
        Column("generator_id", NumberedId()),
        Column("unit_id", Identifier(50), needs_qre),
        Column("account_holder", Text(200)),
        Column("reporting_entity", Text(200), needs_qre),
        Column("primary", NumberedId(), required=False),
        Column("share_pct", Number(Decimal("0.0001"), 100, 4, percent=1), required=False),
        Column("group", NumberedId(), required=False),
        Column("group_name", Text(200), required=False),
    )


def read_units_file(
    data: bytes, today: date, time_zone: str, further: Sequence[Column] = (), needs_qre: bool = True
) -> tuple[Table, list[UnitRow]]:
    """The table with its errors and notes, and those rows that could be read."""
    columns = party_columns(needs_qre)
    table = read_table(data, [Layout("Units", (*columns, *description_columns(today), *further))])
    rows = []
    for line, values in table.records():
        own = {column.name: values.pop(column.name) for column in columns}
        own["further"] = {column.name: values.pop(column.name) for column in further}
        if own["reporting_entity"]:
            own["unit_id"] = own["unit_id"] or str(own["generator_id"])
        else:
            own.update(reporting_entity="", unit_id="")
        rows.append(UnitRow(line, **own, fields=describe(table, line, values, time_zone)))
    check_date_order(table)
    _check_repeats(table, rows)
    _check_meters(table, rows)
    return table, rows


def shared_meters(rows: list[UnitRow]) -> dict[int, list[UnitRow]]:
    """The rows on each shared meter, by the primary unit's generator ID."""
    meters = defaultdict(list)
    for row in rows:
        if row.primary is not None:
            meters[row.primary].append(row)
    return meters


def _check_repeats(table: Table, rows: list[UnitRow]) -> None:
    generators: dict[int, int] = {}
    unit_ids: dict[tuple[str, str], int] = {}
    for row in rows:
        first = generators.setdefault(row.generator_id, row.line)
        if first != row.line:
            message = f"{row.generator_id} is also on line {first}. Give each unit one row."
            table.add_error(row.line, "generator_id", message)
        first = unit_ids.setdefault((name_key(row.reporting_entity), row.unit_id), row.line)
        if first != row.line and row.reporting_entity:
            table.add_error(
                row.line,
                "unit_id",
                f"{row.reporting_entity} also uses {quote(row.unit_id)} on line {first}. "
                "Give each of a QRE's units an ID of its own.",
            )


def _check_meters(table: Table, rows: list[UnitRow]) -> None:
    by_id = {row.generator_id: row for row in rows}
    for row in rows:
        if row.primary is None and row.share_pct not in (None, 100):
            message = "A share needs a shared meter. Fill in primary, or leave this empty."
            table.add_error(row.line, "share_pct", message)
        if row.primary is None:
            row.share_pct = None
    unread = _meters_of_unreadable_rows(table)
    for primary_id, members in shared_meters(rows).items():
        primary = by_id.get(primary_id)
        if primary_id in unread:
            continue  # checking it without the unreadable rows would give false errors
        if primary is None or primary.primary != primary_id:
            fault = "is not in this file" if primary is None else "does not name itself as primary"
            for row in members:
                table.add_error(
                    row.line,
                    "primary",
                    f"Unit {primary_id} {fault}. Every unit on a meter, the primary too, needs a "
                    "row with the primary's generator ID in this column.",
                )
            continue
        _check_meter(table, primary, members)
        if len(members) == 1:
            primary.primary = primary.share_pct = None


def _meters_of_unreadable_rows(table: Table) -> set[int]:
    if not table.unreadable_lines:
        return set()
    ids = zip(table.lines, table.columns["generator_id"], table.columns["primary"], strict=True)
    return {number for line, *both in ids if line in table.unreadable_lines for number in both}


def _check_meter(table: Table, primary: UnitRow, members: list[UnitRow]) -> None:
    for row in members:
        if name_key(row.account_holder) != name_key(primary.account_holder):
            table.add_error(
                row.line,
                "account_holder",
                f"Only units of one holder can share a meter, and the primary unit on line "
                f"{primary.line} belongs to {primary.account_holder}. Correct one of the rows.",
            )
    shares = [row.share_pct for row in members if row.share_pct is not None]
    lines = on_lines([row.line for row in members])
    if shares and len(shares) < len(members):
        message = f"Give a share to every unit of the meter ({lines}), or to none for equal shares."
        table.add_error(primary.line, "share_pct", message)
    elif shares and sum(shares) != 100:
        message = f"The shares on {lines} add up to {sum(shares):f}. Make them add up to 100."
        table.add_error(primary.line, "share_pct", message)
