"""A month of 20,000 systems' register readings, against as many rows of totals."""

from datetime import date
from functools import partial

from benchmarks.harness import REPEATS, Report, copy_of_the_database, measure, typical
from benchmarks.market import months_from, new_market, settle
from core.periods import format_day, month_end

SYSTEMS = 20_000


def _readings(month: date) -> bytes:
    day = format_day(month_end(month))
    lines = (f"U{n},{day},{n + month.month * (500 + n % 997)}.{n % 10}" for n in range(SYSTEMS))
    return "\n".join(["UNITID,ReadDate,Reading", *lines]).encode()


def run(report: Report) -> None:
    market = new_market("fleet", SYSTEMS, units_per_holder=SYSTEMS)
    *earlier, month = months_from(date(2024, 1, 1), 3)
    for each in earlier:
        market.load(_readings(each), each)
    settle()
    readings, totals = [], []
    for _ in range(REPEATS):
        with copy_of_the_database():
            readings.append(measure(partial(market.load, _readings(month), month)))
        with copy_of_the_database():
            totals.append(measure(partial(market.load, market.meter_file([month]), month)))
    work = f"A month of {SYSTEMS:,} systems' readings, against as many totals"
    report.against(work, typical(readings).seconds, typical(totals).seconds, 2, "×")
