"""Reading and writing many rows at once, alike on PostgreSQL and SQLite."""

import io
import json
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from django.db import connection, models

_ROWS_PER_WRITE = 20_000
_COPY_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
_TEXT_FIELDS = (models.CharField, models.TextField)


@models.Field.register_lookup
@models.ForeignObject.register_lookup
class Among(models.Lookup):
    """`field__among=values` is `__in` for any number of integers or strings, as one parameter."""

    lookup_name = "among"
    prepare_rhs = False

    def as_postgresql(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        column, parameters = self.process_lhs(compiler, connection)
        values = list(self.rhs)
        if values and all(type(value) is int for value in values):
            # PostgreSQL hashes the array only if it has the column's own type.
            return f"{column} = ANY(%s::bigint[])", [
                *parameters,
                f"{{{','.join(map(str, values))}}}",
            ]
        return f"{column} = ANY(%s)", [*parameters, values]

    def as_sqlite(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        column, parameters = self.process_lhs(compiler, connection)
        values = json.dumps(list(self.rhs))
        return f"{column} IN (SELECT value FROM json_each(%s))", [*parameters, values]


def copy_rows(
    model: type[models.Model], fields: Sequence[str], rows: Iterable[Sequence[Any]], **same: Any
) -> None:
    """Insert `rows`, whose values follow `fields`; `same` gives values common to all of them.

    A foreign key's value is the ID. Django's defaults are not applied: name every required field.
    """
    columns: list[Any] = [model._meta.get_field(name) for name in (*fields, *same)]
    names = ", ".join(connection.ops.quote_name(column.column) for column in columns)
    target = f"{model._meta.db_table} ({names})"
    on_postgres = connection.vendor == "postgresql"
    encoders = [(_copy_encoder if on_postgres else _sqlite_encoder)(column) for column in columns]
    common = [
        encode([value])[0]
        for encode, value in zip(encoders[len(fields) :], same.values(), strict=True)
    ]

    rows = iter(rows)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        while chunk := list(islice(rows, _ROWS_PER_WRITE)):
            by_column = zip(encoders[: len(fields)], zip(*chunk, strict=True), strict=True)
            encoded = [encode(values) for encode, values in by_column]
            encoded += [[value] * len(chunk) for value in common]
            if on_postgres:
                text = "\n".join(map("\t".join, zip(*encoded, strict=True))) + "\n"
                cursor.copy_expert(f"COPY {target} FROM STDIN", io.StringIO(text))
            else:
                marks = ", ".join(["%s"] * len(columns))
                cursor.executemany(
                    f"INSERT INTO {target} VALUES ({marks})", list(zip(*encoded, strict=True))
                )


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Primary keys for rows about to be copied, so that other rows can refer to them.

    Call it inside the transaction that inserts them, once before each insert.
    """
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass)) "
                "FROM generate_series(1, %s)",
                [table, count],
            )
            return [row[0] for row in cursor.fetchall()]
        cursor.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = %s", [table])
        last = cursor.fetchone()[0]
        return list(range(last + 1, last + 1 + count))


def values_relation(columns: dict[str, str], rows: Sequence[Sequence[Any]]) -> tuple[str, list]:
    """SQL and parameters of a SELECT that yields `rows`. `columns` maps names to SQL types."""
    if connection.vendor == "postgresql":
        arrays = ", ".join(f"%s::{kind}[]" for kind in columns.values())
        values = [[row[index] for row in rows] for index in range(len(columns))]
        return f"SELECT * FROM unnest({arrays}) AS given({', '.join(columns)})", values
    picks = ", ".join(f"json_extract(value, '$[{i}]') AS {name}" for i, name in enumerate(columns))
    return f"SELECT {picks} FROM json_each(%s)", [json.dumps(rows, default=str)]


def _copy_encoder(column: Any) -> Callable[[Sequence[Any]], list[str]]:
    """Encodes a whole column at a time, which is several times faster than row by row."""

    def encode_one(value: Any) -> str:
        if value is None:
            return r"\N"
        if isinstance(column, models.JSONField):
            value = json.dumps(value, cls=column.encoder)
        elif isinstance(column, models.BinaryField):
            value = rf"\x{bytes(value).hex()}"
        return str(value).translate(_COPY_ESCAPES)

    if isinstance(column, (*_TEXT_FIELDS, models.DateField)):
        encode_repeated = lru_cache(maxsize=16_384)(encode_one)
        return lambda values: list(map(encode_repeated, values))
    if isinstance(column, (models.JSONField, models.BinaryField)):
        return lambda values: list(map(encode_one, values))
    return lambda values: [r"\N" if value is None else str(value) for value in values]


def _sqlite_encoder(column: Any) -> Callable[[Sequence[Any]], Sequence[Any]]:
    def encode_one(value: Any) -> Any:
        return column.get_db_prep_save(value, connection)

    if isinstance(column, (models.IntegerField, models.ForeignKey, models.BooleanField)):
        return lambda values: values
    if isinstance(column, _TEXT_FIELDS):
        return lambda values: [None if value is None else str(value) for value in values]
    if isinstance(column, models.DateField):
        encode_repeated = lru_cache(maxsize=16_384)(encode_one)
        return lambda values: list(map(encode_repeated, values))
    return lambda values: list(map(encode_one, values))
