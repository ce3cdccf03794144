"""Lists of 500,000 rows as files, against PostgreSQL's `COPY … TO` of the query that each runs."""

import statistics
import time
from datetime import date
from functools import partial
from tempfile import TemporaryFile
from typing import Any

from django.db import connection

from benchmarks.browsing import signed_in
from benchmarks.harness import REPEATS, Report, measure
from benchmarks.market import Market, months_from, new_market, settle
from core.links import page_url

UNITS = 10_000
MONTHS = 50
LISTS = {
    "reports": "generation:reports",
    "log entries": "generation:activity",
    "holdings": "certificates:portfolio",
}


def run(report: Report, units: int = UNITS) -> None:
    market = new_market("downloads", units, units_per_holder=units)
    months = months_from(date(2020, 1, 1), MONTHS)
    peaks = []
    for part in (months[: MONTHS // 10], months[MONTHS // 10 :]):
        # In other processes, since a measured process starts with this one's memory.
        measure(partial(_fill, market, part))
        settle()
        files = {noun: measure(partial(_download, market, noun, "csv")) for noun in LISTS}
        peaks.append(max(file.peak_mb for file in files.values()))
    for noun, file in files.items():
        lines, seconds, query = file.result
        if lines - 1 < units * MONTHS * 0.99:
            raise RuntimeError(f"The list of {noun} has only {lines:,} lines.")
        floor = statistics.median(_copy_seconds(query) for _ in range(REPEATS))
        report.against(f"{lines - 1:,} {noun} as CSV", seconds, floor, 10, "× COPY")
    detail = f"({peaks[1]} MB against {peaks[0]} MB)"
    report.at_most("Ten times the rows as CSV: memory", peaks[1] / peaks[0], 1.1, "×", detail)
    workbook = measure(partial(_download, market, "reports", "xlsx"))
    report.add("The reports as xlsx", f"{workbook.result[1]:.1f} s, {workbook.peak_mb} MB")


def _fill(market: Market, months: list[date]) -> None:
    market.load(market.meter_file(months), months[-1])
    market.issue(months[-1])


def _download(market: Market, noun: str, extension: str) -> tuple[int, float, str]:
    """The lines and seconds of the download, and its query."""
    queries = []

    def note(execute: Any, sql: str, parameters: Any, many: bool, context: Any) -> Any:
        if context["cursor"].cursor.name:
            queries.append(context["cursor"].mogrify(sql, parameters).decode())
        return execute(sql, parameters, many, context)

    client, url = signed_in(market.holders[0]), page_url(market.registry, LISTS[noun])
    client.get(url)  # As on a running server, the code has been loaded.
    started = time.perf_counter()
    with connection.execute_wrapper(note):
        response: Any = client.get(url, {"download": extension})
        lines = sum(piece.count(b"\n") for piece in response.streaming_content)
    (query,) = queries
    return lines, time.perf_counter() - started, query


def _copy_seconds(query: str) -> float:
    with connection.cursor() as cursor, TemporaryFile() as file:
        started = time.perf_counter()
        cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT csv)", file)
        return time.perf_counter() - started
