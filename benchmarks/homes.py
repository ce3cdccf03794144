"""Each role's home page and the reporting schedule, with 100,000 meters against 10,000."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from django.utils import timezone

from benchmarks.harness import REPEATS, Report, measure, scratch_database
from benchmarks.market import new_market, open_market, settle
from benchmarks.tour import Site, Visit
from core.db.locks import Area, locked
from core.periods import add_months, month_start

SIZES = (10_000, 100_000)
MOST_GROWTH = 2
# The first visit after a write works out every meter, so it is held to the limit for bulk work.
MOST_GROWTH_AFTER_A_WRITE = 12


def run(report: Report) -> None:
    with _site(SIZES[0]) as small, _site(SIZES[1]) as large:
        compare(report, [small, large])


def compare(report: Report, sites: list[Site]) -> None:
    url = sites[0].url
    for page, role, address in [
        ("The QRE's home page", "QRE", url("home")),
        ("The schedule", "QRE", url("generation:schedule")),
        ("The schedule's due meters", "QRE", url("generation:schedule", standing="due", page=2)),
        ("The API's schedule", "QRE", "/api/v1/reporting-schedule/"),
        ("An aggregator's home page", "holder", url("home")),
        ("The administrator's home page", "administrator", url("home")),
    ]:
        work = f"{page}, {SIZES[1]:,} meters against {SIZES[0]:,}"
        first = [[_after_a_write(site, role, address) for site in sites] for _ in range(REPEATS)]
        later = [[site.visit(role, address) for site in sites] for _ in range(3 * REPEATS)]
        _judge(report, work, later, MOST_GROWTH)
        _judge(report, f"{work}: first after a write", first, MOST_GROWTH_AFTER_A_WRITE)


def _after_a_write(site: Site, role: str, url: str) -> Visit:
    with site.entered(), locked(site.market.registry, Area.GENERATION):
        pass
    return site.visit(role, url)


def _judge(report: Report, work: str, rounds: list[list[Visit]], limit: float) -> None:
    """The two sizes took turns, and each one's best time counts."""
    small, large = (min(visits) for visits in zip(*rounds, strict=True))
    ratio = large.seconds / small.seconds
    report.add(
        work,
        f"{ratio:.2f} × ({large.seconds * 1_000:,.0f} ms against {small.seconds * 1_000:,.0f}; "
        f"{large.queries} queries against {small.queries})",
        f"at most {limit} ×, and no more queries",
        ratio <= limit and large.queries <= small.queries,
    )


@contextmanager
def _site(meters: int) -> Iterator[Site]:
    """One QRE reports every meter, and one holder has all but twenty."""
    with scratch_database():
        measure(partial(_build, meters))
        yield Site(open_market("large"), holder=0)


def _build(meters: int) -> None:
    """In mid-month: one month is issued, and nine meters in ten have reported the next."""
    market = new_market("large", meters, units_per_holder=meters - 20, mixed=True)
    latest = add_months(month_start(timezone.localdate()), -1)
    issued = add_months(latest, -1)
    market.load(market.meter_file([issued]), issued)
    market.give_fuels(issued)
    market.issue(issued)
    market.load(market.meter_file([latest], units=range(meters * 9 // 10)), latest)
    settle()
