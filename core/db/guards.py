"""Triggers that refuse what each model names in `refused_changes`.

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
    return {
        model._meta.db_table: model.refused_changes
        for model in apps.get_models()
        if issubclass(model, TenantModel)
        and model.refused_changes
        and model._meta.db_table in existing
    }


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
