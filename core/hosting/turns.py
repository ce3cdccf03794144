"""Shares a web process among its requests.

Each request has a thread, which is cheap, and needs a turn and a database connection to do
anything. It gives up its turn whenever it waits, so that no waiting holds up anybody else. Outside
`wattledger serve` no thread has a turn, and all of this does nothing.
"""

import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection, connections

from core.errors import Busy

TURNS = 8
# So that a burst of writes leaves turns and the processor to readers, only this many may be in
# their first half second. One that has run for longer holds up no other.
_NEW_WRITES = 2
_NEW_SECONDS = 0.5
# How long `unhurried` work stands back at each step, so that it still ends on a busy server.
_PATIENCE_SECONDS = 0.05


class _Thread(threading.local):
    is_serving = False
    is_write = False
    has_turn = False


_thread = _Thread()
_changed = threading.Condition()
_taken = 0
_write_began: dict[int, float] = {}
_idle_connections: list[Any] = []
_queues: dict[Hashable, threading.Semaphore] = {}
_unhurried_step = threading.Lock()


@contextmanager
def turn(*, is_write: bool) -> Iterator[None]:
    """Wait for a turn, and serve one request."""
    _thread.is_write = is_write
    _enter()
    try:
        yield
    finally:
        _leave()


@contextmanager
def aside() -> Iterator[None]:
    """Give up the turn and keep the connection.

    The turn is taken back without waiting, since the request may hold a lock by then. Use `queued`
    to limit how many stand aside.
    """
    if not _thread.has_turn:
        yield
        return
    _give_turn()
    try:
        yield
    finally:
        _take_turn()


@contextmanager
def away() -> Iterator[None]:
    """Give up both the turn and the connection, for a block that does not use the database."""
    if not _thread.is_serving or connection.in_atomic_block:
        with aside():
            yield
        return
    _leave()
    try:
        yield
    finally:
        _enter()


@contextmanager
def queued(key: Hashable, places: int, seconds: float | None = None) -> Iterator[None]:
    """Let only so many requests with this key into the block. The others wait `away`.

    A transaction is let in at once, since those inside may be waiting for its locks.
    """
    if not _thread.is_serving or connection.in_atomic_block:
        yield
        return
    queue = _queues.setdefault(key, threading.Semaphore(places))
    if not queue.acquire(blocking=False):
        with away():
            if not queue.acquire(timeout=seconds):
                raise Busy(Busy.MESSAGE)
    try:
        yield
    finally:
        queue.release()


@contextmanager
def unhurried() -> Iterator[None]:
    """One short step of long work that stands `aside`. Python runs one thread at a time, so such
    steps go one by one, and after the requests that have a turn.
    """
    is_alone = _unhurried_step.acquire(timeout=10 * _PATIENCE_SECONDS)
    try:
        with _changed:
            _changed.wait_for(lambda: _taken == _thread.has_turn, _PATIENCE_SECONDS)
        yield
    finally:
        if is_alone:
            _unhurried_step.release()


def _enter() -> None:
    with _changed:
        while not _may_begin():
            _changed.wait(_NEW_SECONDS / 2)
        _take_turn()
        if _thread.is_write:
            _write_began[threading.get_ident()] = time.monotonic()
    try:
        database = _idle_connections.pop()
    except IndexError:
        database = connections.create_connection(DEFAULT_DB_ALIAS)
        database.inc_thread_sharing()
    connections[DEFAULT_DB_ALIAS], _thread.is_serving = database, True


def _may_begin() -> bool:
    new = sum(time.monotonic() - began < _NEW_SECONDS for began in _write_began.values())
    return _taken < TURNS and not (_thread.is_write and new >= _NEW_WRITES)


def _leave() -> None:
    database, _thread.is_serving = connections[DEFAULT_DB_ALIAS], False
    del connections[DEFAULT_DB_ALIAS]
    if len(_idle_connections) < TURNS and not database.in_atomic_block:
        _idle_connections.append(database)
    else:
        with suppress(Exception):
            database.close()
    _give_turn()


def _take_turn() -> None:
    global _taken
    with _changed:
        _taken, _thread.has_turn = _taken + 1, True


def _give_turn() -> None:
    global _taken
    with _changed:
        _taken, _thread.has_turn = _taken - _thread.has_turn, False
        _write_began.pop(threading.get_ident(), None)
        _changed.notify_all()
