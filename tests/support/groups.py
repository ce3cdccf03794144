"""Short ways to make rooftops and groups of them."""

from decimal import Decimal

from django.db.models import Max

from accounts.models import Unit
from accounts.operations.units.group_decisions import approve_groups
from accounts.operations.units.groups import arrange_groups
from core.periods import parse_vintage


def rooftop(world, kw=10, **fields):
    solar = {"fuel": "solar", "technology": "Solar Photovoltaic", "unit_class": "I"}
    # Approving a group takes the next generator ID, so the world's own count will not do.
    highest = Unit.with_groups.aggregate(highest=Max("generator_id"))["highest"] or 1000
    solar["generator_id"] = highest + 1
    return world.unit(nameplate_mw=Decimal(kw) / 1_000, **solar | fields)


def place(world, name, units, vintage="2024-01", by=None):
    """Put units into the named group, or for None into none."""
    return arrange_groups(
        actor=by or world.holder,
        now=world.at("2024-01-10"),
        first_vintage=parse_vintage(vintage),
        placements={unit.pk: name for unit in units},
    )


def approved_group(world, units, vintage="2024-01", name="Roofs"):
    (proposed,) = place(world, name, units, vintage).proposed
    (group,) = approve_groups(
        actor=world.admin, now=world.at("2024-01-11"), group_pks=[proposed.pk]
    )
    return group
