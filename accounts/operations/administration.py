"""The registry's own settings, and its programs."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import Any

from accounts.hooks import REPORTED_SO_FAR
from accounts.models import Program, Unit
from accounts.notifications import Topic, notify
from accounts.rules.fuels import FuelPolicy
from accounts.rules.groups import megawatts
from core.actors import Actor, Party
from core.audit import audit, save_audited
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.periods import add_months
from core.policy import GROUP_LIMIT, POLICY, parse_policy_value, policy_days
from core.text import clean_line
from core.zones import check_time_zone


def change_registry(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    time_zone: str,
    require_two_factor: bool,
    policy: Mapping[str, object],
    earning_fuels: Collection[str] | None = None,
) -> None:
    actor.require(Party.ADMINISTRATOR, owner=True)
    changes: dict[str, Any] = {
        "name": clean_line(name, "the registry's name"),
        "time_zone": check_time_zone(time_zone),
        "require_two_factor": require_two_factor,
        **{key: parse_policy_value(key, str(days)) for key, days in policy.items()},
    }
    # A run holds the second of these, and must not issue a month while its fuels change.
    areas = [Area.PEOPLE] if earning_fuels is None else [Area.PEOPLE, Area.GENERATION]
    with locked(actor.registry, *areas):
        registry = Registry.objects.get(pk=actor.registry.pk)
        fuels = FuelPolicy(registry.fuel_policy)
        if earning_fuels is not None and set(earning_fuels) != fuels.latest:
            changes["fuel_policy"] = fuels.changed(_first_unissued_vintage(), earning_fuels)
        summary = "Changed the registry's settings"
        if before := save_audited(actor, now, "registry.changed", summary, registry, changes):
            letter = Letter(
                "The registry's settings were changed",
                [f"{actor.name} changed these. They apply from now on."],
                page_url(registry, "accounts:policy"),
                "See the settings",
                columns=["Setting", "Was", "Is now"],
                rows=[_change_row(key, old, changes[key]) for key, old in before.items()],
            )
            notify(registry, Topic.ACCOUNT, {actor.organization_id: letter})


def _first_unissued_vintage() -> date:
    units = list(Unit.objects.values_list("pk", flat=True))
    issued = (each.last_issued_vintage for hook in REPORTED_SO_FAR for each in hook(units).values())
    last = max(filter(None, issued), default=None)
    return add_months(last, 1) if last else date.min


def _change_row(key: str, *values: Any) -> list[str]:
    if key == "fuel_policy":
        return ["Fuels that earn certificates", *(FuelPolicy(v).described()[-1] for v in values)]
    if key in POLICY:
        return [POLICY[key].label, *map(policy_days, values)]
    if key == "group_limit_mw":
        return [GROUP_LIMIT.label, *map(megawatts, values)]
    if key == "require_two_factor":
        return ["Two-factor sign-in", *("Required" if on else "Optional" for on in values)]
    return [key.replace("_", " ").capitalize(), *values]


def add_program(*, actor: Actor, now: datetime, code: str, name: str) -> Program:
    actor.require(Party.ADMINISTRATOR)
    code = clean_line(code, "the program's code", limit=20)
    name = clean_line(name, "the program's name")
    # Files list several codes in one cell, so a code must not contain a separator.
    if not all(letter.isalnum() or letter in "-_." for letter in code):
        raise Refusal("Use only letters, digits, hyphens, dots and underscores.", field="code")
    # It is a part of the API's paths, from which clients drop "." and "..".
    if not any(letter.isalnum() for letter in code):
        raise Refusal("A code needs at least one letter or digit.", field="code")
    with locked(actor.registry, Area.PEOPLE):
        if Program.objects.filter(code__iexact=code).exists():
            raise Conflict(f"A program has the code {code} already.", field="code")
        program = Program.objects.create(registry=actor.registry, code=code, name=name)
        audit(actor, now, "program.added", f"Added the program {name} ({code})", subject=program)
    return program


def change_program(
    *, actor: Actor, now: datetime, program_pk: int, name: str, is_active: bool
) -> None:
    """The code never changes, because certificates carry it."""
    actor.require(Party.ADMINISTRATOR)
    changes = {"name": clean_line(name, "the program's name"), "is_active": is_active}
    with locked(actor.registry, Area.PEOPLE):
        program = first_or_not_found(
            Program.objects.filter(pk=program_pk), "There is no such program."
        )
        summary = f"Changed the program {program.code}"
        save_audited(actor, now, "program.changed", summary, program, changes)
