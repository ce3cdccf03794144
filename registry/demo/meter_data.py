"""Plausible monthly figures, and meter files of them."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.conf import settings

from core.periods import format_day, month_end
from registry.demo import cast
from registry.demo.stage import Stage, csv_bytes


def sample_file_path() -> Path:
    return settings.DATA_DIR / "sample-meter-file.csv"


def meters(stage: Stage) -> list[cast.SampleUnit]:
    units = cast.UNITS[stage.registry.slug]
    return [unit for unit in units if unit.primary in (None, unit.generator_id)]


def usual_mwh(stage: Stage, meter: cast.SampleUnit, month: date) -> Decimal:
    sharing = [u for u in cast.UNITS[stage.registry.slug] if u.primary == meter.generator_id]
    nameplate = sum(Decimal(unit.nameplate_mw) for unit in sharing or [meter])
    profile = cast.PROFILES[meter.fuel]
    months_from_best = min(
        (month.month - profile.best_month) % 12, (profile.best_month - month.month) % 12
    )
    output = profile.mean_output + profile.swing * (3 - months_from_best) // 3
    weather = stage.random.randint(930, 1_070)
    return round(Decimal(nameplate * 24 * month_end(month).day * output * weather) / 10**6, 3)


def meter_file(month: date, figures: Iterable[tuple[str, Decimal]]) -> bytes:
    period = (f"{month:%m/%Y}", format_day(month), format_day(month_end(month)))
    return csv_bytes(
        ("UNITID", "Vintage", "BeginDate", "EndDate", "TotalMWh"),
        [(unit_id, *period, mwh) for unit_id, mwh in figures],
    )
