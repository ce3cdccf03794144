"""Units with interval meters, and loading their files."""

from decimal import Decimal

from intervals.operations.loading import IntervalOptions, load_intervals


def solar_unit(world, number=1, **fields):
    defaults = {
        "nameplate_mw": Decimal("0.004"),
        "time_zone": "America/Denver",
        "meter_number": f"M-{number}",
        "fuel": "solar",
    }
    return world.unit(f"PV-{number}", generator_id=number, **defaults | fields)


def load(world, text, *, on="2024-07-03", by=None, **options):
    return load_intervals(
        actor=by or world.qre,
        now=world.at(on),
        name="readings",
        data=text.encode(),
        options=IntervalOptions(**options),
    )
