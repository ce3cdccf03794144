"""Moving in ten years of a large registry against one year, and moving them out again."""

import csv
import os
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from django.utils import timezone

from accounts.actors import actor_for, administration_of
from accounts.operations.registries import create_registry
from benchmarks.harness import Measurement, Report, measure, scratch_database
from core.actors import Route
from core.periods import add_months, month_end
from takeover.operations.export_registry import export_registry
from takeover.operations.import_registry import import_registry

UNITS = int(os.environ.get("WATTLEDGER_BENCH_UNITS", 10_000))
UNITS_PER_HOLDER, BUYERS, MWH, RETIRED = 10, 50, 1_000, 400
END = date(2025, 1, 1)


def run(report: Report) -> None:
    (young, _), (old, leaving) = map(_measure, (1, 10))
    work = f"Take over ten years of {UNITS:,} units"
    report.against(f"{work}, against one year", old.seconds, young.seconds, 12, "×")
    report.at_most(f"{work}: memory", old.peak_mb, 1_000, "MB", f"(against {young.peak_mb} MB)")
    report.add("Export them again", f"{leaving.seconds:.0f} s, {leaving.peak_mb} MB")


def _measure(years: int) -> tuple[Measurement, Measurement]:
    with scratch_database(), TemporaryDirectory() as scratch:
        folder, now = Path(scratch), timezone.now()
        write_folder(folder, years)
        registry = create_registry(now=now, slug="west", short_name="WEST", preset="nar")
        actor = actor_for(administration_of(registry), "Benchmark", Route.COMMAND)
        moved = measure(lambda: import_registry(actor=actor, now=now, path=folder).by_state)
        if sum(moved.result.values()) != UNITS * years * 12 * MWH:
            raise RuntimeError("Some certificates were not taken over.")
        return moved, measure(lambda: export_registry(actor=actor, path=folder / "out"))


def write_folder(folder: Path, years: int) -> None:
    """Each unit has a report and a batch a month. A buyer has retired part of every other batch."""
    months = [add_months(END, number) for number in range(-12 * years, 0)]
    units = range(1, UNITS + 1)

    def write(name: str, header: str, rows) -> None:
        with (folder / f"{name}.csv").open("w", newline="") as stream:
            stream.write(f"{header}\r\n")
            csv.writer(stream).writerows(rows)

    def holder(unit: int) -> str:
        return f"Holder {unit // UNITS_PER_HOLDER}"

    def holdings():
        for number, month in enumerate(months):
            for unit in units:
                batch, first = f"{unit}-CA-{number * UNITS + unit}", 1
                where = unit, f"{month:%Y-%m}"
                if unit % 2:
                    buyer, first = f"Buyer {unit % BUYERS}", RETIRED + 1
                    claim = "voluntary", month.year, buyer, add_months(month, 6)
                    yield buyer, f"{batch}-1 to {RETIRED}", *where, "retired", *claim
                yield holder(unit), f"{batch}-{first} to {MWH}", *where, "active", "", "", "", ""

    write("organizations", "name,kind", ((f"Buyer {n}", "holder") for n in range(BUYERS)))
    same = "QRE", "CA", "wind", "Turbine", 5, 0.4, "2005-01-01", month_end(months[-1])
    write(
        "units",
        "generator_id,unit_id,name,account_holder,reporting_entity,state,fuel,technology,"
        "nameplate_mw,capacity_factor,commenced,issued_through",
        ((unit, f"U{unit}", f"Unit {unit}", holder(unit), *same) for unit in units),
    )
    write(
        "generation",
        "generator_id,vintage,begin,end,mwh",
        ((u, f"{m:%Y-%m}", m, month_end(m), f"{MWH}.{u % 997:03}") for m in months for u in units),
    )
    write(
        "holdings",
        "account_holder,serial,generator_id,vintage,state,reason,year,beneficiary,retired_on",
        holdings(),
    )
    write("carry", "generator_id,mwh", ((unit, 0.5) for unit in units))
