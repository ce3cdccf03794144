"""A registry of 10,000 units with one year of history, and one with ten. Each is built only once.

With BENCH_KEEP=name they outlast the run as the databases name_year1 and name_year10, and later
runs with the same name use them again.
"""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from functools import partial

from django.db import connection
from django.db.models import F
from django_scopes import scope

from benchmarks.harness import (
    copy_database,
    database_exists,
    drop_database,
    measure,
    scratch_database,
)
from benchmarks.market import Market, months_from, new_market, open_market, settle
from certificates.models import Holding, State
from certificates.operations.retirements import retire
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from core.models import OutboxMessage
from core.periods import add_months, month_start

UNITS = 10_000
SLUG = "large"
_TRADERS = 10
_HOLDINGS_PER_TRADE = 20


@contextmanager
def history(years: int) -> Iterator[Market]:
    """Connects to a copy of the registry, which may be changed freely and is dropped afterwards.

    Every report is issued, and `market.next_month()` has ended but is not reported yet.
    """
    kept = os.environ.get("BENCH_KEEP")
    name = f"{kept or f'wattledger_bench_{os.getpid()}'}_year{years}"
    if not database_exists(name):
        with scratch_database():
            seconds = measure(partial(_build, years)).seconds
            copy_database(connection.settings_dict["NAME"], name)
        print(f"  Built {years * 12 * UNITS:,} reports in {seconds:.0f} s", flush=True)
        if not kept:
            atexit.register(drop_database, name)
    with scratch_database(template=name):
        yield open_market(SLUG)


def _build(years: int) -> None:
    """Through the real operations, a year at a time."""
    market = new_market(SLUG, UNITS, mixed=True)
    unreported = add_months(month_start(datetime.now(UTC).date()), -1)
    for years_back in range(years, 0, -1):
        months = months_from(add_months(unreported, -12 * years_back), 12)
        market.load(market.meter_file(months), months[-1])
        market.give_fuels(months[-1])
        market.issue(months[-1])
        if years_back == years:
            settle()
        _trade(market, months[-1])
    # Mark the mail as sent, or the first worker started on this database would send it all.
    OutboxMessage.objects.update(state=OutboxMessage.State.SENT, sent_at=F("queued_at"))
    settle()


def _trade(market: Market, last_month: date) -> None:
    """Each of the first holders sells some of its oldest holdings to the next, and retires some."""
    now = market.after(last_month, 16)
    for seller, buyer in zip(market.holders[:_TRADERS], market.holders[1:], strict=False):
        with scope(registry=market.registry):
            active = Holding.objects.filter(holder=seller.organization_id, state=State.ACTIVE)
            oldest = active.order_by("vintage").values_list("pk", flat=True)
            items = [Item(pk) for pk in oldest[: 2 * _HOLDINGS_PER_TRADE]]
        offer = offer_transfer(
            actor=seller, now=now, receiver_id=buyer.organization_id, items=items[::2]
        )
        decide_transfer(actor=buyer, now=now, transfer_id=offer.pk, action="accept")
        claim = {"reason": "voluntary", "year": now.year, "beneficiary": "Buyer"}
        retire(actor=seller, now=now, items=items[1::2], **claim)
