"""Reading, checking and storing months of 15-minute readings, against COPY of them as rows."""

import itertools
import statistics
import tracemalloc
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from random import Random
from zoneinfo import ZoneInfo

from django_scopes import scope

from accounts.actors import actor_for, administration_of
from accounts.imports.operation import import_units
from accounts.models import Organization
from accounts.operations.registries import create_registry
from accounts.operations.users import create_user
from benchmarks.harness import Report, floor_seconds, measure
from core.actors import Actor, Route
from core.periods import add_months, month_end
from intervals.formats import clean_peak, green_button_writer, interval_csv, x12_writer
from intervals.operations.loading import IntervalOptions, load_intervals
from intervals.rules.periods import ReportPeriod
from intervals.series import HOUR, MINUTE, Series, to_datetime

METER_MONTHS = 200
HOURLY_METERS = 500
NOW = datetime(2025, 7, 3, 19, tzinfo=UTC)
JUNE = date(2025, 6, 1)
ZONE = ZoneInfo("America/Denver")
INTERVAL = 15 * MINUTE

File = tuple[bytes, int | None]
_registry_numbers = itertools.count(1)


def _edi(series: Series, meter: int) -> bytes:
    return x12_writer.write_867(
        series,
        unit_id=f"U{meter}",
        meter_number="",
        provider_number="01",
        reference=f"R{meter}",
        created=NOW,
        control=meter,
    ).encode()


WRITERS: dict[str, Callable[[Series, int], bytes]] = {
    "EDI 867": _edi,
    "Clean Peak JSON": lambda series, meter: clean_peak.write(
        series, generator_id=meter, zone=ZONE
    ).encode(),
    "Green Button": lambda series, meter: green_button_writer.write(
        series, meter=str(meter), title="", zone=ZONE, updated=NOW
    ).encode(),
    "interval CSV": lambda series, meter: interval_csv.write(series, ZONE),
}


def run(report: Report) -> None:
    # The first load imports the URLs and templates, which is no part of what is measured.
    _send(_new_sender(), [(_edi(_readings(1), 1), None)], 1)
    meters = range(1, METER_MONTHS + 1)
    readings = METER_MONTHS * len(_readings(1))

    def against_the_floor(how: str, files: list[File]) -> None:
        # Each gets a floor of its own, since the machine's speed drifts within minutes.
        floor = floor_seconds(readings, parents=METER_MONTHS)
        seconds = _seconds(files, METER_MONTHS)
        work = f"{METER_MONTHS} meter-months, {how}"
        report.against(work, seconds, floor, 4, "× the floor")

    against_the_floor(
        "in one EDI 867 file", [(b"".join(_edi(_readings(m), m) for m in meters), None)]
    )
    for name, write in WRITERS.items():
        files: list[File] = [(write(_readings(m), m), m) for m in meters]
        against_the_floor(f"in {METER_MONTHS} files of {name}", files)
    del files

    hourly = [_readings(meter, seconds=HOUR) for meter in range(1, HOURLY_METERS + 1)]
    floor = floor_seconds(sum(map(len, hourly)), parents=HOURLY_METERS)
    sender = _new_sender(HOURLY_METERS, minutes=60)
    cost = measure(partial(_send, sender, [(_settlement_file(hourly), None)], HOURLY_METERS))
    work = f"{HOURLY_METERS} meters' hourly month, in one export"
    report.against(work, cost.seconds, floor, 4, "× the floor")
    report.at_most(f"{work}: memory", cost.peak_mb, 500, "MB")
    del hourly

    for name, write in WRITERS.items():
        costs = [_cost(write(_readings(1, months), 1), months) for months in (10, 100)]
        for what, unit, small, large in zip(("time", "memory"), ("s", "MB"), *costs, strict=True):
            detail = f"({small:.2f} {unit}, then {large:.2f} {unit})"
            report.at_most(f"{name}, 100 months against 10: {what}", large / small, 12, "×", detail)


def _settlement_file(meters: list[Series]) -> bytes:
    """As a balancing authority sends it: each hour in turn, with a row for each meter."""
    rows = ["Trade Date,Hour Ending,Resource ID,Quality,MWh"]
    for index, end in enumerate(meters[0].ends):
        start = to_datetime(end - HOUR, ZONE)
        time = f"{start:%m/%d/%Y},{start.hour + 1}"
        rows += (
            f"{time},U{number},A,0.{series.values[index] // 1_000:06}"
            for number, series in enumerate(meters, 1)
        )
    return "\n".join(rows).encode()


def _readings(meter: int, months: int = 1, seconds: int = INTERVAL) -> Series:
    """Nearly every value differs, which is the worst case for the readers and the storage."""
    period = ReportPeriod.of(add_months(JUNE, 1 - months), month_end(JUNE), ZONE)
    random = Random(meter)
    count = (period.end - period.start) // seconds
    return Series.regular(
        period.start, seconds, (random.randrange(250_000) * 1_000 for _ in range(count))
    )


def _seconds(files: list[File], reports: int) -> float:
    """Into a new registry, with the log written and the mail queued."""
    return measure(partial(_send, _new_sender(), files, reports)).seconds


def _cost(data: bytes, months: int) -> tuple[float, float]:
    """The median seconds of three loads, and the peak MB of traced allocations in a fourth.

    The process's own peak would hide a small file's behind Django's.
    """
    files: list[File] = [(data, 1)]
    seconds = statistics.median(_seconds(files, months) for _ in range(3))
    return seconds, measure(partial(_traced, _new_sender(), files, months)).result


def _traced(sender: Actor, files: list[File], reports: int) -> float:
    tracemalloc.start()
    _send(sender, files, reports)
    return tracemalloc.get_traced_memory()[1] / 2**20


def _send(sender: Actor, files: list[File], reports: int) -> None:
    stored = 0
    for data, generator_id in files:
        options = IntervalOptions(generator_id)
        result = load_intervals(actor=sender, now=NOW, name="readings", data=data, options=options)
        stored += sum(report.status == "current" for report in result.reports)
    if stored != reports:
        raise RuntimeError(f"{stored} of {reports} reports were stored: {result.summary}")


def _new_sender(units: int = METER_MONTHS, minutes: int = 15) -> Actor:
    slug = f"intervals{next(_registry_numbers)}"
    policy = {"adjustment_limit_days": None, "interval_deadline_days": None}
    registry = create_registry(
        now=NOW, slug=slug, short_name=slug.upper(), preset="nar", time_zone=ZONE.key, policy=policy
    )
    rows = [
        "generator_id,unit_id,name,account_holder,reporting_entity,state,fuel,technology,"
        "nameplate_mw,capacity_factor,commenced,interval_minutes",
        *(
            f"{n},U{n},Unit {n},Holder,QRE,CO,wind,Turbine,1,0.6,2010-01-01,{minutes}"
            for n in range(1, units + 1)
        ),
    ]
    with scope(registry=registry):
        administrator = actor_for(administration_of(registry), "Benchmark", Route.COMMAND)
        import_units(actor=administrator, now=NOW, name="units.csv", data="\n".join(rows).encode())
        for name in ("Holder", "QRE"):
            actor = actor_for(Organization.objects.get(name=name), "Benchmark", Route.COMMAND)
            create_user(actor=actor, now=NOW, email=f"{name.lower()}@{slug}.example")
    return actor
