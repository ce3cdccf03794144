"""One registry's pages and reads, while another registry does the heaviest things that it may."""

import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from typing import Any

import requests
from django.db import connection, connections
from django_scopes import scope

from benchmarks.browsing import signed_in
from benchmarks.harness import Report
from benchmarks.market import Market, months_from, new_market, settle
from benchmarks.stack import production_stack
from core.actors import Actor
from core.links import page_url
from tests.support.api import new_key
from tests.support.installation import wait_until

UNITS = 10_000
MONTHS = 10
MEMBERS = 3_800_000
IDLE_SECONDS = 5
PAUSE_SECONDS = 0.03


class Caller:
    """Somebody with a session and an API key."""

    def __init__(self, site: str, actor: Actor) -> None:
        self.site = site
        with scope(registry=actor.registry):
            self.headers = {"Authorization": f"Bearer {new_key(actor)}", "Prefer": "respond-async"}
        self.cookies = {name: cookie.value for name, cookie in signed_in(actor).cookies.items()}

    def ask(self, path: str, method: str = "GET", **sent: Any) -> requests.Response:
        sent = {"headers": self.headers, "cookies": self.cookies} | sent
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.site + path, timeout=600, **sent)

    def upload(self, data: bytes) -> dict[str, Any]:
        sent = self.ask("/api/v1/uploads/", "POST", files={"file": ("a", data)}).json()
        poll = partial(self.ask, f"/api/v1/uploads/{sent['id']}/?rows=false")
        while (answer := poll()).status_code == 202:
            time.sleep(0.5)
        return answer.json()


class Neighbor:
    """The busy registry. Each method raises unless its work was really done."""

    def __init__(self, site: str, market: Market, first_month: date, members: int) -> None:
        self.market, self.members = market, members
        self.months = months_from(first_month, MONTHS + 1)
        self.qre, self.admin = Caller(site, market.qre), Caller(site, market.admin)

    def load(self) -> None:
        """a large load, with twenty small uploads waiting"""
        file = self.market.meter_file
        with ThreadPoolExecutor(21) as threads:
            large = threads.submit(self.qre.upload, file(self.months[:-1]))
            wait_until(lambda: _is_locked() or large.done())
            small = [file(self.months[-1:], units=range(n, n + 1)) for n in range(20)]
            results = [*threads.map(self.qre.upload, small), large.result()]
        assert sum(each["counts"]["posted"] for each in results) == self.market.units * MONTHS + 20

    def issue(self) -> None:
        """an issuance run, asked of the API"""
        assert self.admin.ask("/api/v1/issuance-runs/", "POST").status_code == 201

    def send_crowded_files(self) -> None:
        """files with millions of attributes and keys"""
        for start, member, end in ((b"<a ", b'a%x="" ', b"/>"), (b"{", b'"%x":0,', b'"":0}')):
            data = start + b"".join(member % n for n in range(self.members)) + end
            assert "which is the limit" in self.qre.upload(data)["errors"][0]["message"]

    def download(self) -> None:
        """all reports as CSV, and eight visitors' workbooks"""
        registry, visit = self.market.registry, partial(self.admin.ask, headers={}, cookies={})
        workbooks = [page_url(registry, "certificates:public_units", download="xlsx")] * 8
        with ThreadPoolExecutor(8) as threads:
            visits = threads.map(visit, workbooks)
            reports = self.admin.ask(page_url(registry, "generation:reports", download="csv"))
            assert {200} <= {answer.status_code for answer in visits} <= {200, 429}
        assert reports.content.count(b"\n") > self.market.units * MONTHS


def run(report: Report, units: int = UNITS, members: int = MEMBERS) -> None:
    quiet, month = new_market("quiet", 200), date(2020, 1, 1)
    quiet.load(quiet.meter_file([month]), month)
    quiet.issue(month)
    paths = [
        *(page_url(quiet.registry, name) for name in ("home", "certificates:portfolio")),
        *("/api/v1/reports/", "/api/v1/holdings/"),
    ]
    for stack, workers in (("with Celery", 2), ("in one `serve`", 0)):
        market = new_market(f"busy{workers}", units, units_per_holder=200)
        market.registry.review_days = market.registry.issue_after_days = 0
        market.registry.save()
        settle()
        with production_stack(workers) as (site, _):
            reader, neighbor = (
                Caller(site, quiet.holders[0]),
                Neighbor(site, market, month, members),
            )
            sample = partial(_times_during, reader, paths)
            sample(partial(time.sleep, IDLE_SECONDS))  # Each process loads its code.
            idle = {
                p: _p95(times) for p, times in sample(partial(time.sleep, IDLE_SECONDS)).items()
            }
            for work in (
                neighbor.load,
                neighbor.issue,
                neighbor.send_crowded_files,
                neighbor.download,
            ):
                busy, name = sample(work), f"A bystander {stack}, during {work.__doc__}"
                for figure, statistic, limit in (
                    ("95th percentile", _p95, 5),
                    ("slowest", max, 40),
                ):
                    ratio, path = max((statistic(busy[p]) / idle[p], p) for p in paths)
                    detail = (
                        f"({ratio * idle[path] * 1_000:.0f} ms against {idle[path] * 1_000:.0f})"
                    )
                    report.at_most(f"{name}: {figure}", ratio, limit, "× idle", detail)


def _times_during(
    reader: Caller, paths: list[str], work: Callable[[], None]
) -> dict[str, list[float]]:
    """The work is asked for by another process, so that it does not slow the reader's own."""
    connections.close_all()
    other = multiprocessing.get_context("fork").Process(target=work)
    other.start()
    times: dict[str, list[float]] = {path: [] for path in paths}
    while other.is_alive() or len(times[paths[0]]) < 2:
        for path in paths:
            started = time.perf_counter()
            reader.ask(path).raise_for_status()
            times[path].append(time.perf_counter() - started)
            time.sleep(PAUSE_SECONDS)
    if other.exitcode:
        raise RuntimeError(f"The work failed: {work.__doc__}")
    return times


def _p95(seconds: list[float]) -> float:
    return statistics.quantiles(seconds, n=20, method="inclusive")[-1]


def _is_locked() -> bool:
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT FROM pg_locks JOIN pg_database ON pg_database.oid = database
            WHERE locktype = 'advisory' AND datname = current_database()"""
        )
        return bool(cursor.rowcount)
