"""Loading, reloading and issuing 100,000 reports, against COPY and against django-import-export."""

from collections import defaultdict
from datetime import date
from functools import partial

from benchmarks import import_export_rival
from benchmarks.harness import (
    REPEATS,
    Measurement,
    Report,
    copy_of_the_database,
    floor_seconds,
    measure,
    typical,
)
from benchmarks.market import Market, months_from, new_market, settle

UNITS = 10_000
MONTHS = months_from(date(2024, 1, 1), 10)
ROWS = UNITS * len(MONTHS)

_LOAD, _RELOAD, _ISSUE = "Validate and post", "Reload with new figures", "Issue for"
_TARGETS = {_LOAD: 4, _RELOAD: 10, _ISSUE: 5}
_RIVAL = "django-import-export"


def run(report: Report) -> None:
    with copy_of_the_database():
        small, _ = _measure_steps(new_market("small", UNITS // 10, mixed=True))
    market = new_market("large", UNITS, mixed=True)
    large, floor = _measure_steps(market, with_rival=True)
    rival = large.pop(_RIVAL)
    report.add(f"The floor: COPY of {ROWS:,} rows", f"{floor.seconds:.2f} s, {floor.peak_mb} MB")

    for step, (seconds, peak_mb, _) in large.items():
        work = f"{step} {ROWS:,} reports"
        report.against(work, seconds, floor.seconds, _TARGETS[step], "× the floor")
        report.at_most(f"{work}: memory", peak_mb, 500, "MB")
        report.against(f"{work}, against a tenth of them", seconds, small[step].seconds, 12, "×")

    ratio = rival.seconds / large[_LOAD].seconds
    report.add(
        f"{_LOAD} {ROWS:,} reports, against django-import-export",
        f"{ratio:.2f} × faster (it took {rival.seconds:.2f} s and {rival.peak_mb} MB)",
        "at least 5 ×",
        ratio >= 5,
    )


def _measure_steps(
    market: Market, with_rival: bool = False
) -> tuple[dict[str, Measurement], Measurement]:
    """Measure the steps and the COPY floor, interleaved so that machine load affects both."""
    rows = market.units * len(MONTHS)
    runs: dict[str, list[Measurement]] = defaultdict(list)
    floors = []
    for _ in range(REPEATS):
        if with_rival:
            with copy_of_the_database():
                rival = partial(import_export_rival.load, market, market.meter_file(MONTHS))
                runs[_RIVAL].append(measure(rival))
        with copy_of_the_database():
            floor = measure(partial(floor_seconds, rows, market.units))
            floors.append(floor._replace(seconds=floor.result))
            runs[_LOAD].append(measure(partial(market.load, market.meter_file(MONTHS), MONTHS[-1])))
            settle()
            with copy_of_the_database():
                corrected = market.meter_file(MONTHS, revision=2)
                runs[_RELOAD].append(measure(partial(market.load, corrected, MONTHS[-1])))
            market.give_fuels(MONTHS[-1])
            runs[_ISSUE].append(measure(partial(market.issue, MONTHS[-1])))
    if {run.result for own in runs.values() for run in own} != {rows}:
        raise RuntimeError("A step left some reports out.")
    return {step: typical(own) for step, own in runs.items()}, typical(floors)
