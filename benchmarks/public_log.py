"""What the public log adds to issuance, and auditing ten years of it from outside."""

import json
import re
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory
from unittest.mock import patch

from django_scopes import scope

from benchmarks.harness import REPEATS, Measurement, Report, copy_of_the_database, measure
from benchmarks.history import UNITS, history
from benchmarks.market import Market, new_market, settle
from benchmarks.meter_data import MONTHS, ROWS
from benchmarks.stack import production_stack
from certificates.models import LogRecord, PublicLog, Seal
from certificates.operations.log import Sealed, append_seals
from certificates.operations.log_backlog import current_log
from certificates.rules.checkpoints import VerifierKey
from tests.support.guards import drop_guards
from tests.support.log import forget_log
from tests.support.reference_data import ROOT


def run(report: Report) -> None:
    _issuance(report)
    _audits(report)


def _issuance(report: Report) -> None:
    """Timed within each run, since two runs differ by more than the log costs."""
    market = new_market("large", UNITS)
    market.load(market.meter_file(MONTHS), MONTHS[-1])
    settle()
    runs = []
    for _ in range(REPEATS):
        with copy_of_the_database():
            whole, _, logging = measure(partial(_seconds_logging, market))
        runs.append((100 * logging / (whole - logging), logging, whole - logging))
    share, logging, rest = median(runs)
    detail = f"({logging:.2f} s on {rest:.2f} s)"
    report.at_most(f"What the log adds to issuing {ROWS:,} reports", share, 15, "%", detail)


def _seconds_logging(market: Market) -> float:
    spent = []

    def timed(operations: list[Sealed], head: object) -> None:
        # Each query waits for the writes before it, so none of the log's work is hidden by others.
        Seal.objects.exists()
        started = time.perf_counter()
        if not append_seals(operations):
            raise RuntimeError("Nothing was appended.")
        Seal.objects.exists()
        spent.append(time.perf_counter() - started)

    with patch("certificates.operations.movements.append_seals", timed):
        if market.issue(MONTHS[-1]) != ROWS or not spent:
            raise RuntimeError("Not everything was issued and logged.")
    return sum(spent)


def _audits(report: Report) -> None:
    for years in (1, 10):
        with history(years) as market, TemporaryDirectory() as folder:
            work = f"{UNITS:,} units, year {years}:"
            with production_stack(workers=0) as (site, _), scope(registry=market.registry):
                url = f"{site}/api/v1/public/{market.registry.slug}/log/"
                state, key = Path(folder, "state"), PublicLog.objects.get().key
                first = _audit(url, key, state)
                kept = sum(path.stat().st_size for path in Path(folder).iterdir()) >> 20
                report.add(f"{work} first audit", f"{_figures(first)}, {kept} MB of state")
                month = market.next_month()
                measure(partial(market.load, market.meter_file([month]), month))
                market.give_fuels(month)
                measure(partial(market.issue, month))
                again = _audit(url, key, state)
                report.add(f"{work} audit a month later", _figures(again))
            report.add(f"{work} making the log", _figures(measure(partial(_upgrade, market))))


def _figures(measured: Measurement) -> str:
    return f"{measured.result:,} records, {measured.seconds:.1f} s, {measured.peak_mb} MB"


def _audit(url: str, key: VerifierKey, state: Path) -> Measurement:
    """The real command. Its peak is read from /proc, since `getrusage` would count its parent's."""
    command = [sys.executable, ROOT / "manage.py", "audit_registry", url, "--key", str(key)]
    started, peak_kb = time.perf_counter(), 0
    with Popen([*command, "--state", state, "--json"], stdout=PIPE) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            if found := re.search(r"VmHWM:\s*(\d+)", status):
                peak_kb = int(found[1])
            time.sleep(0.05)
        result = json.loads(process.communicate()[0])
    if process.returncode or not result["records_read"]:
        raise RuntimeError(f"The audit failed or read nothing: {result}")
    return Measurement(time.perf_counter() - started, peak_kb // 1024, result["records_read"])


def _upgrade(market: Market) -> int:
    with scope(registry=market.registry):
        size = LogRecord.objects.count()
        drop_guards()
        forget_log()
        if current_log(market.registry).size != size:
            raise RuntimeError("Some seals got no record.")
    return size
