"""Reading and writing many rows at once, alike on PostgreSQL and SQLite."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import wait
from functools import lru_cache
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any

from django.db import connection, models

from core.db.parallel import pipelined

_ROWS_PER_WRITE = 500
# Of a table's chunks: how many may be encoded and not yet sent, and how many are sent together.
_MOST_WAITING, _SENT_TOGETHER = 200, 20
_COPY_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
_TEXT_FIELDS = (models.CharField, models.TextField)
_PLAIN_FIELDS = (models.IntegerField, models.ForeignKey, models.BooleanField)

Chunks = Iterator[list[Sequence[Any]]]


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
    write = _copy if connection.vendor == "postgresql" else _insert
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


def _copy(target: str, columns: list[Any], chunks: Chunks, same: list[Any]) -> None:
    """For speed, each chunk is formatted by one % operation. Numbers and None need no encoding."""
    width = len(columns) - len(same)
    encoders = [_copy_encoder(column) for column in columns]
    common = [(encode or str)(value) for encode, value in zip(encoders[width:], same, strict=True)]
    line = "\t".join(["%s"] * width + [text.replace("%", "%%") for text in common]) + "\n"

    def printed(chunk: list[Sequence[Any]]) -> str:
        if set(map(len, chunk)) != {width}:
            raise ValueError(f"Each row for {target} needs {width} values.")
        values = list(chain.from_iterable(chunk))
        for index, encode in enumerate(encoders[:width]):
            if encode:
                values[index::width] = map(encode, values[index::width])
        return line * len(chunk) % tuple(values)

    source = _CopySource()

    def send() -> None:
        with connection.cursor() as cursor, connection.wrap_database_errors:
            try:
                cursor.copy_expert(f"COPY {target} FROM STDIN (NULL 'None')", source)
            except Exception:
                if not source.was_abandoned:  # The fault in the rows is raised instead.
                    raise

    with pipelined() as pipeline:
        assert pipeline
        sending, pipeline.awaits_input = pipeline.add(send), True
        try:
            for chunk in chunks:
                source.texts.put(printed(chunk))
                while source.texts.qsize() > _MOST_WAITING and not sending.done():
                    wait([sending], timeout=0.05)
        except BaseException:
            source.was_abandoned = True
            raise
        finally:
            source.texts.put("")
            pipeline.awaits_input = False


class _CopySource:
    """The file object that psycopg2 reads for COPY. An empty text ends it."""

    def __init__(self) -> None:
        self.texts: SimpleQueue[str] = SimpleQueue()
        self.was_abandoned = False

    def read(self, size: int) -> str:
        # Several at once, since each call has to wait for the GIL. The last is always read alone.
        count = min(max(self.texts.qsize() - 1, 1), _SENT_TOGETHER)
        text = "".join(self.texts.get() for _ in range(count))
        if self.was_abandoned:
            raise InterruptedError
        return text


def _copy_encoder(column: Any) -> Callable[[Any], str] | None:
    def encode(value: Any) -> str:
        if value is None:
            return "None"
        if isinstance(column, models.JSONField):
            value = json.dumps(value, cls=column.encoder)
        elif isinstance(column, models.BinaryField):
            return rf"\\x{bytes(value).hex()}"
        text = str(value).translate(_COPY_ESCAPES)
        # "None" is the NULL marker, so the real text "None" is written with N escaped as \116.
        return r"\116one" if text == "None" else text

    if isinstance(column, (*_PLAIN_FIELDS, models.DecimalField)):
        return None
    cached = lru_cache(maxsize=16_384)(encode)
    if isinstance(column, models.TextField):
        # A cache of long texts would keep a whole table in memory.
        return lambda text: encode(text) if text and len(str(text)) > 1_000 else cached(text)
    if isinstance(column, (models.CharField, models.DateField)):
        return cached
    return encode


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

    with connection.cursor() as cursor:
        cursor.executemany(statement, chain.from_iterable(map(prepared, chunks)))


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
