"""The references that the database does not check: each must name a row of the same registry."""

from collections.abc import Iterator

from django.db import connection
from django_scopes import get_scope

from core.db.guards import unchecked_references
from core.models import Registry
from core.text import counted


def reference_differences() -> Iterator[str]:
    registry = get_scope()["registry"].pk
    with connection.cursor() as cursor:
        for field in unchecked_references():
            if field.related_model is Registry:
                continue
            table, target = field.model._meta.db_table, field.related_model._meta.db_table
            cursor.execute(
                f"""SELECT count(*), min(source.{field.column}) FROM {table} source
                WHERE source.registry_id = %s AND source.{field.column} IS NOT NULL AND NOT EXISTS (
                    SELECT 1 FROM {target} target
                    WHERE target.id = source.{field.column} AND target.registry_id = %s)""",
                [registry, registry],
            )
            count, first = cursor.fetchone()
            if count:
                yield (
                    f"In {counted(count, 'row')} of {table}, {field.column} names no row of "
                    f"{target} in this registry. The first that is missing is {first}."
                )
