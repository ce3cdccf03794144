"""Organizations and units"""

from accounts.actors import actor_for, member_actor
from accounts.imports.operation import import_units
from accounts.models import Organization
from accounts.operations.users import create_user
from core.actors import Actor, Route
from registry.demo import cast
from registry.demo.stage import Stage, csv_bytes

_COLUMNS = (
    *("generator_id", "unit_id", "name", "account_holder", "reporting_entity", "state", "fuel"),
    *("nameplate_mw", "primary", "share_pct", "class"),
    *("facility", "technology", "capacity_factor", "commenced"),
)


def run(stage: Stage) -> None:
    stage.admin = _first_owner(stage, stage.admin, "admin")
    rows = [
        (
            *unit,
            unit.name.rstrip(" 12"),
            cast.PROFILES[unit.fuel].technology,
            cast.PROFILES[unit.fuel].registered_factor,
            f"{2008 + (unit.primary or unit.generator_id) % 12}-05-01",
        )
        for unit in cast.UNITS[stage.registry.slug]
    ]
    import_units(
        actor=stage.admin, now=stage.founded, name="units.csv", data=csv_bytes(_COLUMNS, rows)
    )
    Organization.objects.create(
        registry=stage.registry, name=cast.BUYER, is_holder=True, created_at=stage.founded
    )
    for name, mailbox in cast.MAILBOXES.items():
        operator = actor_for(Organization.objects.get(name=name), "Demo", Route.COMMAND)
        stage.actors[name] = _first_owner(stage, operator, mailbox)


def _first_owner(stage: Stage, operator: Actor, mailbox: str) -> Actor:
    email = f"{mailbox}@{stage.registry.slug}.example"
    return member_actor(create_user(actor=operator, now=stage.founded, email=email))
