"""Reading and writing many rows at once, alike on PostgreSQL and SQLite."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from django.db import connection, models

from core.db.binary_copy import Chunks, binary_copy

_ROWS_PER_WRITE = 500
_TEXT_FIELDS = (models.CharField, models.TextField)
_PLAIN_FIELDS = (models.IntegerField, models.ForeignKey, models.BooleanField)


@models.Field.register_lookup
@models.ForeignObject.register_lookup
class Among(models.Lookup):
    """`field__among=values` is `__in` for any number of integers or strings, as one parameter."""

    lookup_name = "among"
    prepare_rhs = False

    def as_postgresql(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        column, parameters = self.process_lhs(compiler, connection)
        values = list(self.rhs)
        if set(map(type, values)) == {int}:
            # PostgreSQL hashes the array only if its type matches the column's.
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
    `rows` is read while the statement runs, so a generator must not query the database.
    """
    rows = iter(rows)
    if not (first := list(islice(rows, _ROWS_PER_WRITE))):
        return
    chunks = chain([first], iter(lambda: list(islice(rows, _ROWS_PER_WRITE)), []))
    columns: list[Any] = [model._meta.get_field(name) for name in (*fields, *same)]
    names = ", ".join(connection.ops.quote_name(column.column) for column in columns)
    write = binary_copy if connection.vendor == "postgresql" else _insert
    write(f"{model._meta.db_table} ({names})", columns, chunks, list(same.values()))


def copy_objects(objects: Sequence[models.Model]) -> None:
    """A quicker `bulk_create`, for new objects of one model. Each is given its primary key."""
    if not objects:
        return
    model = type(objects[0])
    for each, pk in zip(objects, reserve_ids(model, len(objects)), strict=True):
        each.pk, each._state.adding = pk, False
    fields = model._meta.concrete_fields
    rows = ([field.pre_save(each, True) for field in fields] for each in objects)
    copy_rows(model, [field.name for field in fields], rows)


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Primary keys for rows about to be copied, so that other rows can refer to them.

    Call it inside the transaction that inserts them, once before each insert.
    """
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT array_to_json(array(SELECT nextval((SELECT "
                "pg_get_serial_sequence(%s, 'id')::regclass)) FROM generate_series(1, %s)))",
                [table, count],
            )
            return cursor.fetchone()[0]
        cursor.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = %s", [table])
        last = cursor.fetchone()[0]
        return list(range(last + 1, last + 1 + count))


def values_relation(columns: dict[str, str], rows: Sequence[Sequence[Any]]) -> tuple[str, list]:
    """SQL and parameters of a SELECT that yields `rows`. `columns` maps names to SQL types."""
    if connection.vendor == "postgresql":
        pick, elements = "(value ->> {index})::{kind}", "jsonb_array_elements"
    else:
        pick, elements = "json_extract(value, '$[{index}]')", "json_each"
    picks = ", ".join(
        f'{pick.format(index=index, kind=kind)} AS "{name}"'
        for index, (name, kind) in enumerate(columns.items())
    )
    return f"SELECT {picks} FROM {elements}(%s)", [json.dumps(rows, default=str)]


def _insert(target: str, columns: list[Any], chunks: Chunks, same: list[Any]) -> None:
    width = len(columns) - len(same)
    encoders = [_sqlite_encoder(column) for column in columns]
    common = [encode([value])[0] for encode, value in zip(encoders[width:], same, strict=True)]
    statement = f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(columns))})"

    def prepared(chunk: list[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
        by_column = zip(encoders[:width], zip(*chunk, strict=True), strict=True)
        encoded = [encode(values) for encode, values in by_column]
        encoded += [[value] * len(chunk) for value in common]
        return zip(*encoded, strict=True)

    rows: Any = chain.from_iterable(map(prepared, chunks))
    with connection.cursor() as cursor:
        cursor.executemany(statement, rows)


def _sqlite_encoder(column: Any) -> Callable[[Sequence[Any]], Sequence[Any]]:
    def encode_one(value: Any) -> Any:
        return column.get_db_prep_save(value, connection)

    if isinstance(column, _PLAIN_FIELDS):
        return lambda values: values
    if isinstance(column, _TEXT_FIELDS):
        return lambda values: [None if value is None else str(value) for value in values]
    if isinstance(column, (models.DateField, models.DecimalField)):
        encode_repeated = lru_cache(maxsize=16_384)(encode_one)
        return lambda values: list(map(encode_repeated, values))
    return lambda values: list(map(encode_one, values))
