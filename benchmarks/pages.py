"""Every role's pages and the API's lists, with one year of history and with ten."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

from django.utils import timezone

from benchmarks.harness import Report
from benchmarks.history import history
from benchmarks.market import settle
from benchmarks.page_limits import LIMITS, QUERIES_BY_VINTAGE, TARGET, limit_of
from benchmarks.tour import Page, Site, name_of
from core.periods import add_months, format_vintage

# How many rounds to run, and how many more after a miss, to rule out a briefly slow machine.
_ROUNDS = (3, 10)
_ROUNDS_FOR_SORTS = (1, 3)


class Comparison(NamedTuple):
    page: Page
    ratio: float
    seconds: float
    extra_queries: int

    def __str__(self) -> str:
        return f"{self.page}, {self.ratio:.2f} × and {self.seconds * 1_000:,.0f} ms"


def run(report: Report) -> None:
    with _site(1) as small, _site(10) as large:
        small_urls, large_urls = _addresses(small), _addresses(large)
        if unmatched := small_urls.keys() ^ large_urls.keys():
            report.add("Pages found at one size only", "; ".join(sorted(map(str, unmatched))))
        pages = _compare_all(small, small_urls, large, large_urls, _ROUNDS)
        _summarize(report, pages)
        small_urls, large_urls = _rearranged(small, small_urls), _rearranged(large, large_urls)
        sorts = _compare_all(small, small_urls, large, large_urls, _ROUNDS_FOR_SORTS)
        _judge_times(report, pages, sorts)


@contextmanager
def _site(years: int) -> Iterator[Site]:
    """A registry in mid-month: nine meters in ten are reported and not yet issued."""
    with history(years) as market:
        month = market.next_month()
        market.load(market.meter_file([month], units=range(market.units * 9 // 10)), month)
        site = Site(market)
        settle()
        yield site


def _addresses(site: Site) -> dict[Page, str]:
    found: dict[Page, str] = {}
    for role in site.clients:
        found |= site.pages(role) | site.list_routes(role)
    recent = {"from": format_vintage(add_months(site.market.next_month(), -3))}
    for role, name, query in [
        ("administrator", "certificates:portfolio", recent),
        ("administrator", "certificates:portfolio", {"q": "7777"}),
        ("administrator", "certificates:issuance_status", {"stage": "unreported"}),
        ("administrator", "generation:activity", {"action": "dispute"}),
        ("administrator", "generation:activity", {"q": "7777"}),
        ("administrator", "generation:reports", {"q": "7777"}),
        ("administrator", "generation:reports", {"status": "admin_adjusted"}),
        ("administrator", "accounts:audit_log", {"q": "7777"}),
        ("QRE", "generation:reports", {"q": "7777"}),
        ("holder", "generation:reports", {"sort": "-wh"}),
    ]:
        url = site.url(name, **query)
        found[Page(role, name_of(url))] = url
    for route in ("reports", "holdings"):
        found[Page("administrator", f"API {route}?updated_since")] = (
            f"/api/v1/{route}/?updated_since={timezone.now():%Y-%m-%dT%H:%M:%SZ}"
        )
    return found


def _rearranged(site: Site, urls: dict[Page, str]) -> dict[Page, str]:
    found: dict[Page, str] = {}
    for page, url in urls.items():
        if "?" not in url and not url.startswith("/api/"):
            found |= site.rearranged(page, url)
    return found


def _compare_all(
    small: Site,
    small_urls: dict[Page, str],
    large: Site,
    large_urls: dict[Page, str],
    counts: tuple[int, int],
) -> list[Comparison]:
    return [
        _compare(page, [(small, small_urls[page]), (large, url)], counts)
        for page, url in large_urls.items()
        if page in small_urls
    ]


def _compare(page: Page, pair: list[tuple[Site, str]], counts: tuple[int, int]) -> Comparison:
    """The two sizes take turns, and each one's best time counts."""
    rounds = []
    for count in counts:
        rounds += [[site.visit(page.role, url) for site, url in pair] for _ in range(count)]
        small, large = (min(visits) for visits in zip(*rounds, strict=True))
        if large.seconds <= small.seconds * limit_of(page).most_growth:
            break
    small_queries, large_queries = (visit.queries for visit in rounds[-1])
    ratio = large.seconds / small.seconds
    return Comparison(page, ratio, large.seconds, large_queries - small_queries)


def _summarize(report: Report, compared: list[Comparison]) -> None:
    """A page may make fewer queries, as when a report has a whole year behind it to show."""
    more = [one.page for one in compared if one.extra_queries > 0]
    fewer = sum(one.extra_queries < 0 for one in compared)
    report.add(
        f"{len(compared)} pages and list routes at ten times the data: queries",
        f"more for {'; '.join(map(str, more)) or 'none'}, and fewer for {fewer}",
        f"no more, except for {', '.join(QUERIES_BY_VINTAGE)}",
        all(page.name in QUERIES_BY_VINTAGE for page in more),
    )
    report.add("The slowest page", str(max(compared, key=lambda one: one.seconds)))
    report.add("The median page", f"{median(one.seconds for one in compared) * 1_000:.0f} ms")


def _judge_times(report: Report, pages: list[Comparison], sorts: list[Comparison]) -> None:
    for work, limit, compared in [
        ("Pages and list routes", TARGET, pages),
        ("Their sorts and filters", TARGET, sorts),
        *((f"{limit.what} ({limit.why})", limit, pages + sorts) for limit in LIMITS),
    ]:
        group = [one for one in compared if limit_of(one.page) is limit]
        worst = max(group, key=lambda one: one.ratio)
        over = [one for one in group if one.ratio > TARGET.most_growth]
        detail = f"({worst}; {len(over)} over {TARGET.most_growth} ×)"
        work = f"{work}: the worst of {len(group)}"
        report.at_most(work, worst.ratio, limit.most_growth, "× the time", detail)
        for one in over:
            print(f"    {one}")
