"""Short ways to send register readings, and to see what is on record."""

from generation.models import Reading, Report
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions


def readings_file(*rows):
    """Each row is its text from the unit ID on. Fields left off its end are empty."""
    padded = [row + "," * (4 - row.count(",")) for row in rows]
    return "\n".join(["UNITID,ReadDate,Reading,Multiplier,Event", *padded]).encode()


def load_readings(world, *rows, on="2025-12-05", by=None, **options):
    return load_file(
        actor=by or world.qre,
        now=world.at(on),
        name="readings.csv",
        data=readings_file(*rows),
        options=LoadOptions(**options),
    )


def send_readings(world, *rows, **options):
    """Each line's code, or else its outcome."""
    result = load_readings(world, *rows, **options)
    assert not result.errors, result.errors
    return [verdict.code or verdict.outcome for verdict in result.verdicts]


def on_record():
    readings = Reading.objects.filter(is_current=True).order_by("unit", "day", "is_initial")
    return [reading.kwh for reading in readings]


def kwh_reported():
    """By period, as "MM-DD..MM-DD"."""
    reports = Report.objects.order_by("unit", "begin_date")
    return {f"{r.begin_date:%m-%d}..{r.end_date:%m-%d}": r.wh / 1000 for r in reports}
