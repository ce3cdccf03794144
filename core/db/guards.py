"""Triggers that refuse each model's `refused_changes`, and deletes that could orphan a row.

They are installed after each `migrate` and not by a migration, because SQLite drops a table's
triggers whenever a migration rebuilds that table.
"""

from typing import Any

from django.apps import apps
from django.db import connection

from core.models import TenantModel

_POSTGRES_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is append-only';
END $$
"""


def guarded_tables() -> dict[str, tuple[str, ...]]:
    existing = set(connection.introspection.table_names())
    refused = {
        model: set(model.refused_changes if issubclass(model, TenantModel) else ())
        for model in apps.get_models()
    }
    for reference in unchecked_references():
        refused[reference.related_model].add("delete")
    return {
        model._meta.db_table: tuple(sorted(events))
        for model, events in refused.items()
        if events and model._meta.db_table in existing
    }


def unchecked_references() -> list[Any]:
    """The foreign keys that have no constraint in the database."""
    fields = (field for model in apps.get_models() for field in model._meta.concrete_fields)
    return [field for field in fields if not getattr(field, "db_constraint", True)]


def install_guards(**signal_arguments: Any) -> None:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_POSTGRES_FUNCTION)
        for table, events in guarded_tables().items():
            for statement in _triggers(table, events):
                cursor.execute(statement)


def _triggers(table: str, events: tuple[str, ...]) -> list[str]:
    if connection.vendor == "postgresql":
        return [
            f"CREATE OR REPLACE TRIGGER append_only BEFORE {' OR '.join(events)} OR TRUNCATE "
            f"ON {table} FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        ]
    return [
        f"CREATE TRIGGER IF NOT EXISTS {table}_no_{event} BEFORE {event} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
        for event in events
    ]
