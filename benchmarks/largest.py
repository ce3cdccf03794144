"""The memory of loading and issuing the most rows that a file may have, for 100,000 units."""

from datetime import date
from functools import partial

from benchmarks.harness import Report, measure
from benchmarks.market import months_from, new_market, open_market
from core.limits import MAX_ROWS

UNITS = 100_000
MONTHS = months_from(date(2024, 1, 1), MAX_ROWS // UNITS)


def run(report: Report) -> None:
    # In a process of its own, since a measured process starts with this one's memory.
    measure(lambda: new_market("largest", UNITS, 200, mixed=True).units)
    market = open_market("largest")
    data = measure(partial(market.meter_file, MONTHS)).result
    load = measure(partial(market.load, data, MONTHS[-1]))
    measure(partial(market.give_fuels, MONTHS[-1]))
    issue = measure(partial(market.issue, MONTHS[-1]))
    for step, (seconds, peak_mb, rows) in (("Load", load), ("Issue for", issue)):
        work = f"{step} {rows:,} reports of {UNITS:,} meters: memory"
        report.at_most(work, peak_mb, 500, "MB", f"(in {seconds:.0f} s)")
