"""Triggers that refuse to change the rows of every `AppendOnlyModel`.

They are installed after each `migrate` and not by a migration, because SQLite drops a table's
triggers whenever a migration rebuilds that table.
"""

from typing import Any

from django.apps import apps
from django.db import connection

from core.models import AppendOnlyModel

_POSTGRES_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is append-only';
END $$
"""


def guarded_tables() -> list[str]:
    existing = set(connection.introspection.table_names())
    models = [model for model in apps.get_models() if issubclass(model, AppendOnlyModel)]
    return [model._meta.db_table for model in models if model._meta.db_table in existing]


def install_guards(**signal_arguments: Any) -> None:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_POSTGRES_FUNCTION)
        for table in guarded_tables():
            for statement in _triggers(table):
                cursor.execute(statement)


def _triggers(table: str) -> list[str]:
    if connection.vendor == "postgresql":
        return [
            f"CREATE OR REPLACE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        ]
    return [
        f"CREATE TRIGGER IF NOT EXISTS {table}_no_{event} BEFORE {event} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
        for event in ("update", "delete")
    ]
