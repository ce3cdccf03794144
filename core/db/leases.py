"""A lease on long work that spans transactions. It ends with its process, however that ends."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import Error, connection

from core.models import Registry

# Beside the numbers of `core.db.locks.Area`.
_DAILY_JOBS = 0


@contextmanager
def daily_jobs_lease(registry: Registry, *, wait: bool) -> Iterator[bool]:
    """Gives whether the caller has it, and so is the only one to run the registry's jobs."""
    with (_in_postgres if connection.vendor == "postgresql" else _in_a_file)(registry, wait) as has:
        yield has


@contextmanager
def _in_postgres(registry: Registry, wait: bool) -> Iterator[bool]:
    key = [registry.pk, _DAILY_JOBS]
    with connection.cursor() as cursor:
        take = "true, pg_advisory_lock" if wait else "pg_try_advisory_lock"
        cursor.execute(f"SELECT {take}(%s::int, %s::int)", key)
        has = cursor.fetchone()[0]
    try:
        yield has
    finally:
        if has:
            with suppress(Error), connection.cursor() as cursor:  # A lost connection has let go.
                cursor.execute("SELECT pg_advisory_unlock(%s::int, %s::int)", key)


@contextmanager
def _in_a_file(registry: Registry, wait: bool) -> Iterator[bool]:
    with (settings.DATA_DIR / f"daily-jobs-{registry.pk}.lock").open("a") as file:
        has = False
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            has = True
        yield has
