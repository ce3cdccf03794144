from datetime import datetime
from typing import NamedTuple

from accounts.imports.existing import find_new_rows
from accounts.imports.groups import check_groups, create_groups
from accounts.imports.units_file import UnitRow, read_units_file, shared_meters
from accounts.models import Designation, MeterMembership, MeterShares, Organization, Unit
from accounts.operations.organizations import provide_for_holders
from accounts.rules.aggregation import Characteristics, differences
from accounts.rules.names import name_key
from accounts.rules.states import state_warning
from core.actors import Actor, Party
from core.audit import audit
from core.db.bulk import copy_rows, reserve_ids
from core.db.locks import Area, locked
from core.files import write_file
from core.tables import Table
from core.tables.findings import join_with_and, on_lines
from core.text import counted

_ROLES = {"account_holder": "is_holder", "reporting_entity": "is_qre"}


class UnitsImport(NamedTuple):
    units: int
    unchanged: int
    organizations: int
    shared_meters: int
    notes: list[str]
    groups: int = 0

    def __str__(self) -> str:
        created = [
            counted(self.units, "unit"),
            counted(self.shared_meters, "shared meter"),
            *([counted(self.groups, "group")] if self.groups else []),
            counted(self.organizations, "organization"),
        ]
        there = f" Already in the registry: {counted(self.unchanged, 'unit')}."
        return f"Imported {join_with_and(created)}.{there if self.unchanged else ''}"


def import_units(*, actor: Actor, now: datetime, name: str, data: bytes) -> UnitsImport:
    """Create the file's organizations, units, designations and meters, all as approved.

    Raises `BadFile` with every error, and then stores nothing.
    """
    actor.require(Party.ADMINISTRATOR)
    registry = actor.registry
    table, rows = read_units_file(data, registry.today(now), registry.time_zone)
    file = write_file(registry, now, name, data)
    with locked(registry, Area.PEOPLE, Area.GENERATION):
        organizations = {name_key(each.name): each for each in Organization.objects.all()}
        new = find_new_rows(table, rows, organizations) if rows else []
        check_groups(table, rows, new)
        table.raise_for_errors()
        result = store_units(actor, now, table, new, organizations)
        result = result._replace(unchanged=len(rows) - len(new))
        if new:
            file.save()
            facts = {"file": file.name, "sha256": file.sha256, **result._asdict()}
            audit(actor, now, "units.imported", str(result), after=facts)
    return result


def store_units(
    actor: Actor,
    now: datetime,
    table: Table,
    new: list[UnitRow],
    organizations: dict[str, Organization],
) -> UnitsImport:
    """Store rows that have been checked, adding to `organizations`. Hold both areas' locks."""
    if warning := state_warning(row.fields["state"] for row in new):
        table.notes.append(warning)
    known = len(organizations)
    _provide_organizations(actor, now, new, organizations, table.notes)
    unit_pks = _create_units(actor, now, new, organizations)
    meters = _create_meters(actor, new, unit_pks, table.notes)
    groups = create_groups(actor, now, table, new, unit_pks, organizations)
    return UnitsImport(len(new), 0, len(organizations) - known, meters, table.notes, groups)


def _provide_organizations(
    actor: Actor,
    now: datetime,
    rows: list[UnitRow],
    organizations: dict[str, Organization],
    notes: list[str],
) -> None:
    for column, role in _ROLES.items():
        widened = []
        for name in filter(None, dict.fromkeys(getattr(row, column) for row in rows)):
            if name_key(name) not in organizations:
                fresh = Organization(registry=actor.registry, name=name, created_at=now)
                organizations[name_key(name)] = fresh
            organization = organizations[name_key(name)]
            if organization.name != name:
                notes.append(f"Read “{name}” as “{organization.name}”.")
            if organization.pk and not getattr(organization, role):
                widened.append(organization.pk)
                notes.append(f"{organization.name} is now both an account holder and a QRE.")
            setattr(organization, role, True)
        Organization.objects.filter(pk__among=widened).update(**{role: True}, updated_at=now)
    Organization.objects.bulk_create(each for each in organizations.values() if not each.pk)
    provide_for_holders(actor.registry, organizations.values())


def _create_units(
    actor: Actor, now: datetime, rows: list[UnitRow], organizations: dict[str, Organization]
) -> dict[int, int]:
    """Returns their primary keys by generator ID."""
    if not rows:
        return {}
    pks = dict(zip((row.generator_id for row in rows), reserve_ids(Unit, len(rows)), strict=True))
    same = {"registry": actor.registry.pk, "created_at": now, "updated_at": now}

    def pk_of(name: str) -> int:
        return organizations[name_key(name)].pk

    copy_rows(
        Unit,
        ["id", "generator_id", "holder", *rows[0].fields],
        (
            (pks[r.generator_id], r.generator_id, pk_of(r.account_holder), *r.fields.values())
            for r in rows
        ),
        is_active=True,
        **same,
    )
    copy_rows(
        Designation,
        ["unit", "qre", "qre_unit_id"],
        (
            (pks[row.generator_id], pk_of(row.reporting_entity), row.unit_id)
            for row in rows
            if row.reporting_entity
        ),
        status=Designation.Status.ACCEPTED,
        **same,
    )
    return pks


def _create_meters(actor: Actor, rows: list[UnitRow], pks: dict[int, int], notes: list[str]) -> int:
    meters = shared_meters(rows)
    memberships, shares, overridden = [], [], []
    for primary_id, members in meters.items():
        primary = next(row for row in members if row.generator_id == primary_id)
        for row in members:
            reason = ""
            if found := differences(_characteristics(primary), _characteristics(row)):
                reason = f"Imported as approved. It differs in {', '.join(map(str, found))}."
                overridden.append(row.line)
            if row is not primary:
                memberships.append((pks[primary_id], pks[row.generator_id], reason))
        if primary.share_pct is not None:
            percentages = {str(pks[row.generator_id]): f"{row.share_pct:f}" for row in members}
            shares.append((pks[primary_id], percentages))
    same = {"registry": actor.registry.pk}
    copy_rows(MeterMembership, ["primary", "unit", "override_reason"], memberships, **same)
    copy_rows(MeterShares, ["primary", "percentages"], shares, **same)
    if overridden:
        notes.append(
            "Units that share a meter should match their primary unit, and these do not: "
            f"{on_lines(sorted(overridden))}. Each was recorded as an override."
        )
    return len(meters)


def _characteristics(row: UnitRow) -> Characteristics:
    given = {name: row.fields[name] for name in Characteristics._fields if name in row.fields}
    return Characteristics(**given, programs=())
