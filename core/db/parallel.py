"""Computing while PostgreSQL works. On SQLite each call is simply made at once."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, connections

Result = TypeVar("Result")


class Pipeline:
    """A second thread that makes calls in order, on this thread's connection and transaction."""

    def __init__(self) -> None:
        shared = DEFAULT_DB_ALIAS, connections[DEFAULT_DB_ALIAS]
        self._thread = ThreadPoolExecutor(1, initializer=connections.__setitem__, initargs=shared)
        self._last: Future[None] | None = None
        # The last call needs input from this thread, so waiting for it would never end.
        self.awaits_input = False

    def add(self, call: Callable[[], object]) -> Future[None]:
        before = self._last

        def run() -> None:
            _pipeline.set(None)
            if before:
                before.result()  # After one error, every call fails with it.
            call()

        self._last = self._thread.submit(copy_context().run, run)
        return self._last

    def wait(self) -> None:
        if self.awaits_input:
            raise RuntimeError("A query was made while rows were being copied.")
        if self._last:
            self._last.result()

    def close(self) -> None:
        self._thread.shutdown()


_pipeline: ContextVar[Pipeline | None] = ContextVar("pipeline", default=None)


@contextmanager
def pipelined() -> Iterator[Pipeline | None]:
    """In this block, `later` and `copy_rows` return before the database has done their work.

    Any other statement first waits for them and raises their error, and so does the block's end.
    """
    if connection.vendor != "postgresql" or _pipeline.get():
        yield _pipeline.get()
        return
    # It is never removed, since the other thread may be reading the list.
    if _wait_then_execute not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _wait_then_execute)
    token = _pipeline.set(pipeline := Pipeline())
    connection.inc_thread_sharing()
    try:
        try:
            yield pipeline
        finally:
            pipeline.wait()  # An earlier call's error comes first, as it would without the thread.
    finally:
        pipeline.close()
        connection.dec_thread_sharing()
        _pipeline.reset(token)


def later(call: Callable[[], object]) -> None:
    """Make a call that is mostly the database's work. Do not change its inputs afterwards."""
    if pipeline := _pipeline.get():
        pipeline.add(call)
    else:
        call()


def execute_later(statement: str, values: Any) -> None:
    def execute() -> None:
        with connection.cursor() as cursor:
            cursor.execute(statement, values)

    later(execute)


def compute_during(writing: Callable[[], None], computing: Callable[[], Result]) -> Result:
    """Run both at once, and return `computing`'s result. Public since 0.1.0."""
    with pipelined():
        later(writing)
        return computing()


def _wait_then_execute(execute: Callable[..., Any], *statement: Any) -> Any:
    if pipeline := _pipeline.get():
        pipeline.wait()
    return execute(*statement)
