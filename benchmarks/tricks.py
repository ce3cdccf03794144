"""What each obscure way to save time is worth: the same work without it, against with it."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from functools import cache, partial
from statistics import median
from timeit import repeat
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from django.db import connection, transaction
from django.test import Client

from accounts.models import User
from benchmarks.harness import REPEATS, Report, copy_of_the_database, measure
from benchmarks.market import Market, months_from, new_market, settle
from core.db.planning import analyze_after_large_write
from core.links import page_url

UNITS = 3_000
MONTHS = months_from(date(2024, 1, 1), 10)
_FIRST_LINK = (
    "import django; django.setup(); from django.urls import reverse; reverse('home', args=['a'])"
)


class _SameThread:
    """Stands in for the thread of a `Pipeline`. A call is made when its result is first needed."""

    def submit(self, *call: Any) -> SimpleNamespace:
        return SimpleNamespace(result=cache(partial(*call)))

    def shutdown(self) -> None:
        pass


def run(report: Report) -> None:
    market = new_market("tricks", UNITS, mixed=True)
    ways: dict[str, Callable[[], AbstractContextManager[Any]]] = {
        "": nullcontext,
        "the second thread": lambda: patch(
            "core.db.parallel.ThreadPoolExecutor", lambda *_, **__: _SameThread()
        ),
        "the paused collector": lambda: patch("gc.disable"),
    }
    times: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(REPEATS):
        for name, without in ways.items():
            with copy_of_the_database(), without():
                times[name].append(_load_and_issue(market))
    usual = median(times.pop(""))
    for name, seconds in times.items():
        _add(report, f"Load and issue without {name}", median(seconds), usual)

    eager, lazy = _start(f"{_FIRST_LINK}; reverse('api:schema')"), _start(_FIRST_LINK)
    _add(report, "A command's start and first link, without the lazy URLs", eager, lazy)
    _statistics(report, market)


def _load_and_issue(market: Market) -> float:
    load = measure(partial(market.load, market.meter_file(MONTHS), MONTHS[-1]))
    market.give_fuels(MONTHS[-1])
    return load.seconds + measure(partial(market.issue, MONTHS[-1])).seconds


def _start(code: str) -> float:
    start = partial(subprocess.run, [sys.executable, "-c", code], check=True)
    return min(repeat(start, number=1, repeat=REPEATS))


def _statistics(report: Report, known: Market) -> None:
    """The planner knows one registry, and a second one loads and issues for the first time."""
    with transaction.atomic():
        cost = min(repeat(partial(analyze_after_large_write, known.registry), number=1, repeat=50))
    report.add("The statistics query after each lock", f"{cost * 1_000:.2f} ms")
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"ALTER TABLE {table} SET (autovacuum_enabled = off)")
    new = new_market("new", UNITS // 10)
    _load_and_issue(known)
    settle()
    new.load(new.meter_file(MONTHS), MONTHS[-1])
    new.issue(MONTHS[-1])
    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(User.objects.get(pk=new.admin.user_id))

    def pages() -> None:
        for name in ("home", "generation:reports", "generation:activity", "certificates:portfolio"):
            if client.get(page_url(new.registry, name)).status_code != 200:
                raise RuntimeError(f"The page {name} failed.")

    stale = min(repeat(pages, number=1, repeat=2))
    settle()
    fresh = min(repeat(pages, number=1, repeat=2))
    _add(report, "A new registry's pages, without the ANALYZE that it starts", stale, fresh)


def _add(report: Report, work: str, without: float, usual: float) -> None:
    report.add(work, f"{without / usual:.2f} × ({without:.2f} s against {usual:.2f} s)")
