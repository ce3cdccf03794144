"""20,000 rooftop systems from a spreadsheet to certificates, through the pages alone."""

import csv
import io
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from random import Random
from typing import Any

from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.db.models import Sum
from django.utils import timezone
from django_scopes import scope

from benchmarks.browsing import Browser
from benchmarks.harness import Report
from benchmarks.market import Market, new_market, settle
from certificates.models import Batch, Carry
from certificates.queries.verification import verify_ledger
from core.energy import WH_PER_MWH
from core.periods import ONE_DAY, add_months, format_day, month_end, month_start
from generation.operations.queue import load_next

SYSTEMS = 20_000
_FACTORS = "0.16 0.19 0.23 0.27 0.29 0.3 0.3 0.28 0.25 0.21 0.17 0.15"


def run(report: Report, systems: int = SYSTEMS) -> None:
    market = new_market(f"roofs{systems}", 1)
    market.registry.issue_after_days = 0
    market.registry.save()
    month = add_months(month_start(market.registry.today(timezone.now())), -1)
    random = Random(1)
    # One in a hundred is silent, one flat and one failing.
    kwh = {
        n: {1: 0, 2: 150}.get(n % 100, random.randrange(550, 700))
        for n in range(systems)
        if n % 100
    }
    with _server() as site:
        for step in _steps(site, market, month, systems, kwh):
            started = time.perf_counter()
            browser = step()
            seconds = time.perf_counter() - started
            slowest = max(each.seconds for each in browser.steps)
            report.add(
                f"{systems:,} systems: {step.__doc__}",
                f"{seconds:.1f} s; the slowest page {slowest:.1f} s",
            )
            browser.steps.clear()
            settle()
    with scope(registry=market.registry):
        issued = Batch.objects.aggregate(sum=Sum("quantity"))["sum"] or 0
        carried = Carry.objects.aggregate(sum=Sum("wh"))["sum"] or 0
        batches = Batch.objects.count()
    is_whole = issued * WH_PER_MWH + carried == sum(kwh.values()) * 1_000
    report.add(
        f"{systems:,} systems: the result",
        f"{issued:,} certificates in {batches:,} batches from {sum(kwh.values()):,} kWh",
        "every Wh certified or carried, and the ledger verifies",
        issued > 0 and is_whole and not verify_ledger(market.registry).differences,
    )


def _steps(site: str, market: Market, month: date, systems: int, kwh: dict[int, int]) -> list[Any]:
    holder, admin, qre = (Browser(site, a) for a in (market.holders[0], market.admin, market.qre))
    # The market's one plant has the first generator ID.
    numbers = range(2, systems + 2)

    def register() -> Browser:
        """register"""
        header = "name state fuel technology nameplate_mw commenced arrangement monthly_factors"
        same = ("CA", "solar", "PV", "0.007", month, "customer_sited", _FACTORS)
        rows = ((f"{n} Elm St", *same, f"{n} Elm St, Davis") for n in range(systems))
        holder.open("accounts:register_units")
        return _send(holder, "Check and submit", [*header.split(), "address"], rows, "Submitted")

    def approve() -> Browser:
        """approve"""
        return _all_that_match(admin, "accounts:unit_applications", "Approve", "Approved")

    def designate() -> Browser:
        """ask a QRE"""
        holder.open("accounts:designate_from_sheet")
        rows = ((number, market.qre.organization_name) for number in numbers)
        return _send(holder, "Send", ["generator_id", "reporting_entity"], rows, "Asked a QRE")

    def accept() -> Browser:
        """accept with unit IDs"""
        qre.open("accounts:accept_from_sheet")
        rows = ((number, f"R{n}") for n, number in enumerate(numbers))
        return _send(qre, "Accept", ["generator_id", "unit_id"], rows, "You are now designated")

    def group() -> Browser:
        """accept the suggested groups"""
        holder.open("accounts:arrange_groups", first_vintage=f"{month:%Y-%m}")
        holder.press("Accept")
        return holder

    def approve_groups() -> Browser:
        """approve the groups"""
        return _all_that_match(admin, "accounts:groups", "Approve", "Approved")

    def read(day: date, readings: Iterable[tuple[int, int]]) -> Browser:
        qre.open("generation:load")
        rows = ((f"R{n}", format_day(day), reading) for n, reading in readings)
        _send(qre, "Upload", ["UNITID", "ReadDate", "Reading"], rows, "")
        with scope(registry=market.registry):
            load_next(organization_pk=market.qre.organization_id, now=timezone.now())
        qre.go(qre.url)
        return qre

    def baselines() -> Browser:
        """send baseline readings"""
        return read(month - ONE_DAY, ((n, 1_000) for n in range(systems)))

    def readings() -> Browser:
        """send a month's readings"""
        return read(month_end(month), ((n, 1_000 + made) for n, made in kwh.items()))

    def exceptions() -> Browser:
        """open the fleet page"""
        holder.open("generation:fleet")
        return _expect(holder, "Flat")

    def review() -> Browser:
        """accept the reports"""
        return _all_that_match(holder, "generation:reports", "Accept", "Accepted")

    def issue() -> Browser:
        """preview and issue"""
        admin.open("certificates:run_preview")
        admin.press("Issue")
        return admin

    def look() -> Browser:
        """open the home page, units, issuance and portfolio"""
        for name in ("accounts:units", "certificates:issuance_status", "certificates:portfolio"):
            holder.open(name)
        holder.open("home")
        return holder

    return [
        *(register, approve, designate, accept, group, approve_groups),
        *(baselines, readings, exceptions, review, issue, look),
    ]


def _send(
    browser: Browser, button: str, header: Sequence[str], rows: Iterable[Any], done: str
) -> Browser:
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    browser.press(button, files={"file": ("fleet.csv", text.getvalue().encode())})
    return _expect(browser, done)


def _all_that_match(browser: Browser, page: str, button: str, done: str) -> Browser:
    browser.open(page)
    browser.press(button, all_matching="yes")
    browser.press(button)
    return _expect(browser, done)


def _expect(browser: Browser, words: str) -> Browser:
    if words not in (text := " ".join(browser.page.text_content().split())):
        raise RuntimeError(f"{browser.url} does not say “{words}”: {text[:1_000]}")
    return browser


@contextmanager
def _server() -> Iterator[str]:
    with ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as server:
        server.set_app(get_wsgi_application())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
