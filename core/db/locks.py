"""The transaction and locks that every write runs in."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from enum import IntEnum
from typing import Any

from django.conf import settings
from django.db import OperationalError, connection, transaction
from django_scopes import scope

from core.db.planning import analyze_after_large_write
from core.errors import Busy
from core.hosting.turns import aside, queued
from core.models import Registry, WriteStamp

_POSTGRES_LOCK_NOT_AVAILABLE = "55P03"
_SQLITE_WRITES = ("BEGIN IMMEDIATE", "INSERT", "UPDATE", "DELETE")
# Of one web process's requests for the same locks, this many may wait with a database connection.
_WAITING_IN_THE_DATABASE = 4
# The registries of the blocks that are open. Only the outermost needs to count what was written.
_entered: ContextVar[frozenset[int]] = ContextVar("locked_registries", default=frozenset())


class Area(IntEnum):
    """The parts of a registry that are locked separately, in the order they must be taken."""

    PEOPLE = 1  # organizations, members, keys, policy
    GENERATION = 2  # units, designations, meters, reports, interval data
    LEDGER = 3
    INCENTIVES = 4


# A write in these areas leaves a `WriteStamp`, which tells a reader that what it kept is outdated.
STAMPED = frozenset({Area.PEOPLE, Area.GENERATION})


@contextmanager
def locked(registry: Registry, *areas: Area, wait: bool = True) -> Iterator[None]:
    """Enter the registry's scope and a transaction that holds exclusive locks on these areas.

    Do the reads that a decision depends on inside the block. Blocks may nest, as long as the inner
    one takes no area that comes before one already held. On SQLite the transaction locks
    everything. It raises `Busy` after a long wait, or with `wait=False` in place of waiting.
    """
    queue = queued((registry.pk, areas), _WAITING_IN_THE_DATABASE, settings.LOCK_TIMEOUT_SECONDS)
    outer = _entered.get()
    token = _entered.set(outer | {registry.pk})
    try:
        with queue if wait else impatient(), scope(registry=registry), transaction.atomic():
            if connection.vendor == "postgresql":
                _take_advisory_locks(registry, areas, wait)
            yield
            if not connection.needs_rollback:
                _stamp(registry, areas)
                if connection.vendor == "postgresql" and registry.pk not in outer:
                    analyze_after_large_write(registry)
    except OperationalError as error:
        if is_lock_timeout(error):
            raise Busy(Busy.MESSAGE) from error
        raise
    finally:
        _entered.reset(token)


def is_lock_timeout(error: Exception) -> bool:
    return isinstance(error, OperationalError) and (
        getattr(error.__cause__, "pgcode", None) == _POSTGRES_LOCK_NOT_AVAILABLE
        or "database is locked" in str(error)
    )


@contextmanager
def impatient() -> Iterator[None]:
    """A write in this block fails at once if SQLite has another writer."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        yield
        return
    with connection.cursor() as cursor:
        (usual,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        cursor.execute("PRAGMA busy_timeout = 0")
        try:
            yield
        finally:
            cursor.execute(f"PRAGMA busy_timeout = {usual:d}")


def wait_aside(connection: Any, **signal_arguments: Any) -> None:
    """Make a new connection give up its request's turn in each statement that waits for a lock."""
    if _execute_aside not in connection.execute_wrappers:
        # First, because `execute_wrapper` blocks remove the last.
        connection.execute_wrappers.insert(0, _execute_aside)


def _execute_aside(execute: Callable[..., Any], sql: Any, *rest: Any) -> Any:
    if connection.vendor == "postgresql":
        may_wait = "pg_advisory_xact_lock" in str(sql)[:200]
    else:
        may_wait = not connection.in_atomic_block and sql.startswith(_SQLITE_WRITES)
    with aside() if may_wait else nullcontext():
        return execute(sql, *rest)


def _stamp(registry: Registry, areas: tuple[Area, ...]) -> None:
    WriteStamp.objects.bulk_create(
        [
            WriteStamp(registry=registry, area=area, value=secrets.randbits(63))
            for area in STAMPED.intersection(areas)
        ],
        update_conflicts=True,
        unique_fields=["registry", "area"],
        update_fields=["value"],
    )


def _take_advisory_locks(registry: Registry, areas: tuple[Area, ...], wait: bool) -> None:
    statements = [
        f"SET LOCAL lock_timeout = {int(settings.LOCK_TIMEOUT_SECONDS * 1000)}",
        # Enough to sort and group a large run's rows without the disk.
        "SET LOCAL work_mem = '64MB'",
    ]
    keys = [f"{registry.pk:d}, {area:d}" for area in sorted(areas)]
    if wait:
        statements += [f"SELECT pg_advisory_xact_lock({key})" for key in keys]
    else:
        tries = [f"pg_try_advisory_xact_lock({key})" for key in keys]
        statements.append(f"SELECT {' AND '.join(['true', *tries])}")
    with connection.cursor() as cursor:
        cursor.execute("; ".join(statements))
        if not (wait or cursor.fetchone()[0]):
            raise Busy(Busy.MESSAGE)
