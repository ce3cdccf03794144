"""Comparing a units file with the units and organizations already in the registry."""

from decimal import Decimal
from typing import Any

from accounts.imports.units_file import UnitRow, shared_meters
from accounts.models import (
    Designation,
    GroupMembership,
    MeterMembership,
    MeterShares,
    Organization,
    Unit,
)
from accounts.rules.names import name_key
from core.tables import Table
from core.tables.findings import quote

_NAMES = ("account_holder", "reporting_entity")
_GROUP = ("group", "group_name")


def find_new_rows(
    table: Table, rows: list[UnitRow], organizations: dict[str, Organization]
) -> list[UnitRow]:
    """The rows for new units. Conflicts become errors on `table`.

    `organizations` is keyed by `name_key`.
    """
    stored = _stored_units(rows)
    accepted = Designation.objects.filter(status=Designation.Status.ACCEPTED)
    taken = {
        (qre, unit_id): generator_id
        for qre, unit_id, generator_id in accepted.filter(
            qre_unit_id__among={row.unit_id for row in rows}
        ).values_list("qre", "qre_unit_id", "unit__generator_id")
    }
    new = []
    for row in rows:
        if row.generator_id in stored:
            _compare(table, row, stored[row.generator_id])
            continue
        new.append(row)
        for column in _NAMES:
            _check_organization(table, row, column, organizations)
        qre = organizations.get(name_key(row.reporting_entity))
        if qre and (qre.pk, row.unit_id) in taken:
            table.add_error(
                row.line,
                "unit_id",
                f"{qre.name} already uses {quote(row.unit_id)} for unit "
                f"{taken[qre.pk, row.unit_id]}. Give this unit another ID.",
            )
    for primary_id, members in shared_meters(new).items():
        for row in members if primary_id in stored else ():
            table.add_error(
                row.line,
                "primary",
                f"Unit {primary_id} is in the registry already. Import this unit on its own, "
                "then add it to that meter from a date, on the meter's page.",
            )
    return new


def _stored_units(rows: list[UnitRow]) -> dict[int, dict[str, Any]]:
    """The file's units that already exist, by generator ID, with the same keys as a row."""
    units = Unit.objects.filter(generator_id__among=[row.generator_id for row in rows])
    blank = dict.fromkeys(("primary", "share_pct", *_GROUP)) | {
        "unit_id": "",
        "reporting_entity": "",
    }
    by_pk = {
        unit["id"]: unit | blank | {"account_holder": unit["holder__name"]}
        for unit in units.values("id", "generator_id", "holder__name", *rows[0].fields)
    }
    current = Designation.objects.filter(status=Designation.Status.ACCEPTED, end=None)
    for pk, qre, unit_id in current.filter(unit__in=units).values_list(
        "unit", "qre__name", "qre_unit_id"
    ):
        by_pk[pk].update(reporting_entity=qre, unit_id=unit_id)
    for *pks, primary_id in MeterMembership.objects.filter(end=None).values_list(
        "unit", "primary", "primary__generator_id"
    ):
        for pk in by_pk.keys() & pks:
            by_pk[pk]["primary"] = primary_id
    staying = GroupMembership.objects.filter(
        unit__in=units, last_vintage=None, group__unit__isnull=False
    )
    for pk, *group in staying.values_list("unit", "group__unit__generator_id", "group__name"):
        by_pk[pk].update(zip(_GROUP, group, strict=True))
    shares = MeterShares.objects.values_list("first_vintage", "primary", "percentages")
    in_order = sorted(shares, key=lambda share: (share[0] is not None, share[0], share[1]))
    for percentages in {primary: percentages for _, primary, percentages in in_order}.values():
        for key, percentage in percentages.items():
            if int(key) in by_pk and by_pk[int(key)]["primary"] is not None:
                by_pk[int(key)]["share_pct"] = Decimal(percentage)
    return {unit["generator_id"]: unit for unit in by_pk.values()}


def _compare(table: Table, row: UnitRow, stored: dict[str, Any]) -> None:
    in_file = {name: getattr(row, name) for name in ("unit_id", *_NAMES, "primary", "share_pct")}
    if row.group:
        in_file |= {name: getattr(row, name) for name in _GROUP}
    for name, value in (in_file | row.fields).items():
        old = stored[name]
        if value != old and not (name in _NAMES and name_key(value) == name_key(old or "")):
            table.add_error(
                row.line,
                "class" if name == "unit_class" else name,
                f"Unit {row.generator_id} is in the registry with {_shown(old)}, and this row "
                f"differs, with {_shown(value)}. An import changes no unit: correct the row, or "
                "amend the unit on its page.",
            )


def _shown(value: object) -> str:
    if value in (None, "", []):
        return "none"
    if isinstance(value, list):
        value = ", ".join(value)
    return quote(f"{value.normalize():f}" if isinstance(value, Decimal) else str(value))


def _check_organization(
    table: Table, row: UnitRow, column: str, organizations: dict[str, Organization]
) -> None:
    organization = organizations.get(name_key(getattr(row, column)))
    if organization and organization.is_administration:
        message = f"{organization.name} is the registry's own administration. Use another name."
        table.add_error(row.line, column, message)
    elif organization and organization.is_regulator:
        table.add_error(row.line, column, f"{organization.name} is a regulator. Use another name.")
    elif organization and not organization.is_active:
        table.add_error(
            row.line,
            column,
            f"{organization.name} has the status “{organization.get_status_display()}”. "
            "Make it active first, or use another name.",
        )
