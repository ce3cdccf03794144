"""PostgreSQL's binary COPY. It spares the server parsing text, an eighth of its work."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import wait
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache, partial
from queue import SimpleQueue
from typing import Any

from django.db import connection

from core.db.parallel import pipelined

Chunks = Iterator[list[Sequence[Any]]]

_HEADER, _TRAILER, _NULL = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff" * 2, b"\xff" * 4
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_INTEGERS = {"smallint": "h", "integer": "i", "bigint": "q"}
# Of a table's chunks: how many may be encoded and not yet sent, and how many are sent together.
_MOST_WAITING, _SENT_TOGETHER = 120, 10


def binary_copy(target: str, columns: list[Any], chunks: Chunks, same: list[Any]) -> None:
    """The last of `columns` have the values `same` in every row."""
    width, source = len(columns) - len(same), _Source()
    encoders = [_column_encoder(column) for column in columns]
    common = b"".join(encode([v])[0] for encode, v in zip(encoders[width:], same, strict=True))
    blank_row = [struct.pack(">h", len(columns)), *[b""] * width, common]

    def encoded(chunk: list[Sequence[Any]]) -> bytes:
        pieces = blank_row * len(chunk)
        by_column = zip(encoders[:width], zip(*chunk, strict=True), strict=True)
        for index, (encode, values) in enumerate(by_column, 1):
            is_constant = values[0] is values[-1] and values.count(values[0]) == len(values)
            column = encode(values[:1]) * len(values) if is_constant else encode(values)
            pieces[index :: len(blank_row)] = column
        return b"".join(pieces)

    def send() -> None:
        with connection.cursor() as cursor, connection.wrap_database_errors:
            try:
                cursor.copy_expert(f"COPY {target} FROM STDIN (FORMAT binary)", source)
            except Exception:
                if not source.was_abandoned:  # The fault in the rows is raised instead.
                    raise

    with pipelined() as pipeline:
        assert pipeline
        sending, pipeline.awaits_input = pipeline.add(send), True
        try:
            source.waiting.put(_HEADER)
            for chunk in chunks:
                source.waiting.put(encoded(chunk))
                while source.waiting.qsize() > _MOST_WAITING and not sending.done():
                    wait([sending], timeout=0.05)
            source.waiting.put(_TRAILER)
        except BaseException:
            source.was_abandoned = True
            raise
        finally:
            source.waiting.put(b"")
            pipeline.awaits_input = False


class _Source:
    """The file that psycopg2 reads, in the other thread. An empty piece ends it."""

    def __init__(self) -> None:
        self.waiting: SimpleQueue[bytes] = SimpleQueue()
        self.was_abandoned = False

    def read(self, size: int) -> bytes:
        # Several at once, since each call has to wait for the GIL. The last is always read alone.
        count = min(max(self.waiting.qsize() - 1, 1), _SENT_TOGETHER)
        data = b"".join(self.waiting.get() for _ in range(count))
        if self.was_abandoned:
            raise InterruptedError
        return data


def _column_encoder(column: Any) -> Callable[[Sequence[Any]], list[bytes]]:
    kind = column.db_type(connection).partition("(")[0]
    code = _INTEGERS.get(kind)
    to_bytes = struct.Struct(f">{code}").pack if code else _FORMATS[kind]

    def encode(value: Any) -> bytes:
        if value is None:
            return _NULL
        if kind == "jsonb":
            value = json.dumps(value, cls=column.encoder)
        data = to_bytes(column.get_prep_value(value))
        return len(data).to_bytes(4) + data

    cached = lru_cache(maxsize=16_384)(encode)
    if kind == "text":
        # A cache of long texts would keep a whole table in memory.
        return lambda texts: list(map(encode if _has_long(texts) else cached, texts))
    if not code:
        each = encode if kind in ("jsonb", "bytea") else cached
        return lambda values: list(map(each, values))
    with_length = partial(struct.Struct(f">i{code}").pack, struct.calcsize(f">{code}"))

    def integers(values: Sequence[Any]) -> list[bytes]:
        try:
            return list(map(with_length, values))
        except struct.error:  # Some are None.
            return list(map(cached, values))

    return integers


def _has_long(texts: Iterable[Any]) -> bool:
    return any(len(str(text)) > 1_000 for text in set(texts))


def _numeric(value: Decimal) -> bytes:
    """The count of digits, the first one's place, the sign, the decimals; digits in base 10,000."""
    whole, _, fraction = f"{value.copy_abs():f}".partition(".")
    padded = "0" * (-len(whole) % 4) + whole + fraction + "0" * (-len(fraction) % 4)
    digits = [int(padded[start : start + 4]) for start in range(0, len(padded), 4)]
    heading = len(digits), (len(whole) - 1) // 4, 0x4000 * (value < 0), len(fraction)
    return struct.pack(f">{4 + len(digits)}h", *heading, *digits)


def _date(day: date) -> bytes:
    return struct.pack(">i", (day - _EPOCH.date()).days)


def _timestamp(moment: datetime) -> bytes:
    return struct.pack(">q", (moment - _EPOCH) // timedelta(microseconds=1))


_FORMATS: dict[str, Callable[[Any], bytes]] = {
    "boolean": struct.Struct("?").pack,
    "bytea": bytes,
    "date": _date,
    "jsonb": lambda text: b"\1" + text.encode(),
    "numeric": _numeric,
    "text": str.encode,
    "timestamp with time zone": _timestamp,
    "uuid": lambda value: value.bytes,
    "varchar": str.encode,
}
