"""A group of rooftop systems"""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from accounts.imports.operation import import_units
from core.periods import ONE_DAY, format_day, month_end
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from registry.demo import cast
from registry.demo.meter_data import usual_mwh
from registry.demo.stage import Stage, csv_bytes

_FACTORS = "0.24 0.27 0.3 0.33 0.35 0.38 0.36 0.33 0.3 0.27 0.24 0.21"
_ROOFS = [
    cast.SampleUnit(
        *(1101 + n, f"ROOF-{n + 1}", f"{12 + 7 * n} Alder Lane", cast.HOLDER, cast.SECOND_QRE),
        *("CA", "solar", f"{Decimal(50 + 4 * n) / 10_000}"),
        unit_class="J",
    )
    for n in range(12)
]
# In the last month these make this share of the usual, and one more is not read.
_FAULTS = {"ROOF-3": Decimal(0), "ROOF-8": Decimal("0.35")}
_SILENT = "ROOF-11"


def run(stage: Stage) -> None:
    if not stage.is_main:
        return
    header = [
        *("generator_id", "unit_id", "name", "account_holder", "reporting_entity", "state", "fuel"),
        *("nameplate_mw", "primary", "share_pct", "class", "address", "technology", "commenced"),
        *("monthly_factors", "group", "group_name"),
    ]
    same = ("Solar Photovoltaic", stage.month(-13), _FACTORS, 1100, "Valley Rooftops")
    rows = [(*roof, f"{roof.name}, Sample Valley", *same) for roof in _ROOFS]
    import_units(
        actor=stage.admin, now=stage.founded, name="rooftops.csv", data=csv_bytes(header, rows)
    )


def send_readings(stage: Stage, registers: Counter[str], month: date, now: datetime) -> None:
    """`registers` has each meter's kWh so far, and is moved on by the month."""
    rows = list(_readings(stage, registers, month))
    load_file(
        actor=stage.actors[cast.SECOND_QRE],
        now=now,
        name=f"readings-{month:%Y-%m}.csv",
        data=csv_bytes(("UNITID", "ReadDate", "Reading"), rows),
        options=LoadOptions(),
    )


def _readings(stage: Stage, registers: Counter[str], month: date) -> Iterator[tuple[str, str, int]]:
    is_last = month == stage.month(-1)
    for roof in _ROOFS:
        meter = roof.unit_id
        if meter not in registers:
            yield meter, format_day(month - ONE_DAY), 0
        share = _FAULTS.get(meter, 1) if is_last else 1
        registers[meter] += int(usual_mwh(stage, roof, month) * 1_000 * share)
        if not (is_last and meter == _SILENT):
            yield meter, format_day(month_end(month)), registers[meter]
