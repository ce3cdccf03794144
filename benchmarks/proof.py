"""The pages of proof, with 120,000 batches and then with 1.2 million.

Minutes pass between the two, so each time is taken relative to a page that reads no ledger.
"""

import time
from collections import defaultdict
from datetime import date
from statistics import median

from django.test import Client
from django_scopes import scope

from accounts.models import Unit, User
from benchmarks.harness import Report
from benchmarks.market import Market, months_from, new_market, settle
from certificates.models import Holding
from certificates.operations.deposits import NewBatch, deposit_batches
from certificates.operations.retirements import retire
from certificates.operations.selection import Item
from core.locks import Area, locked
from core.web.links import page_url

MONTHS = months_from(date(2010, 1, 1), 120)
_REPEATS = 15


def run(report: Report) -> None:
    small, large = (_seconds_by_page(slug, units) for slug, units in [("a", 1_000), ("b", 10_000)])
    drift = large.pop("trace") / small["trace"]
    for name, seconds in large.items():
        work, detail = f"Page {name} at ten times the batches", f"({seconds * 1_000:.0f} ms)"
        report.at_most(work, seconds / small[name] / drift, 1.5, "× the time", detail)


def _seconds_by_page(slug: str, units: int) -> dict[str, float]:
    """The ledger moves before each round, so that nothing is served from a finished cache."""
    market = new_market(slug, units)
    holder, now = market.holders[0], market.after(MONTHS[-1], 60)
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.get(pk=holder.user_id))
    with scope(registry=market.registry):
        _deposit(market)
        settle()
        holding = Holding.objects.filter(holder=holder.organization_id).latest("pk")
        times = defaultdict(list)
        for _ in range(_REPEATS):
            claim = {"reason": "voluntary", "year": 2020, "beneficiary": "Buyer"}
            retirement = retire(actor=holder, now=now, items=[Item(holding.pk, 1)], **claim)
            for name, arguments, query in [
                ("trace", [], {}),
                ("public", [], {}),
                ("public_certificates", [], {}),
                ("public_units", [], {}),
                ("public_serial", [], {"serial": holding.serial}),
                ("verify_retirement", [retirement.token], {}),
                ("statement", [], {"begin": "2019-01-01"}),
                ("trail", [holding.pk], {}),
                ("retirement_hours", [retirement.pk], {}),
            ]:
                url = page_url(market.registry, f"certificates:{name}", *arguments, **query)
                started = time.perf_counter()
                if client.get(url).status_code != 200:
                    raise RuntimeError(f"{url} failed.")
                times[name].append(time.perf_counter() - started)
    return {name: median(seconds) for name, seconds in times.items()}


def _deposit(market: Market) -> None:
    described = NewBatch._fields[1:-3]
    renamed = {"unit_name": "name", "unit_state": "state"}
    units = list(Unit.objects.values_list("pk", *(renamed.get(name, name) for name in described)))
    for month in MONTHS:
        with locked(market.registry, Area.LEDGER):
            batches = [NewBatch._make((*unit, "", month, 1_000)) for unit in units]
            deposit_batches(market.admin, market.after(month, 15), batches)
        if month == MONTHS[0]:
            settle()
