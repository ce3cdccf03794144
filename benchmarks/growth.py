"""A month's work, and verifying the ledger, with ten years of history against one."""

from functools import partial

from benchmarks.harness import REPEATS, Measurement, Report, floor_seconds, measure, typical
from benchmarks.history import UNITS, history
from benchmarks.market import Market, settle
from certificates.queries.verification import verify_ledger


def run(report: Report) -> None:
    (load, issue, verify), (old_load, old_issue, old_verify) = map(_measure, (1, 10))
    floor = floor_seconds(UNITS)
    report.add(f"The floor: COPY of {UNITS:,} rows", f"{floor:.3f} s")
    for step, young, old in (("load", load, old_load), ("issuance", issue, old_issue)):
        work = f"A month's {step} for {UNITS:,} units, ten years of history against one"
        report.against(work, old.seconds, young.seconds, 1.5, "×")
        report.at_most(f"{work}: memory", old.peak_mb, 400, "MB", f"(against {young.peak_mb} MB)")
    work = "Verify the ledger, ten years of history against one"
    report.against(work, old_verify.seconds, verify.seconds, 12, "×")
    report.at_most(
        f"{work}: memory", old_verify.peak_mb, 400, "MB", f"(against {verify.peak_mb} MB)"
    )


def _measure(years: int) -> tuple[Measurement, Measurement, Measurement]:
    """Several months in a row, since each can be loaded only once."""
    loads, issues = [], []
    with history(years) as market:
        verified = measure(partial(_verify, market))
        for _ in range(REPEATS):
            month = market.next_month()
            loads.append(measure(partial(market.load, market.meter_file([month]), month)))
            market.give_fuels(month)
            issues.append(measure(partial(market.issue, month)))
            settle()
    if {run.result for run in (*loads, *issues)} != {UNITS}:
        raise RuntimeError("A month left some units out.")
    return typical(loads), typical(issues), verified


def _verify(market: Market) -> None:
    if (findings := verify_ledger(market.registry)).difference_count:
        raise RuntimeError(findings.verdict)
