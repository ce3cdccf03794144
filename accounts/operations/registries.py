import re
from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import Any

from django.db import IntegrityError, transaction
from django_scopes import scope

from accounts.actors import actor_for
from accounts.models import Organization
from accounts.rules.fuels import DEFAULT_FUEL_POLICY
from core.actors import Route
from core.audit import audit
from core.errors import Conflict, Refusal
from core.models import Registry
from core.policy import preset_policy
from core.text import clean_text
from core.zones import check_time_zone


def create_registry(
    *,
    now: datetime,
    slug: str,
    short_name: str,
    name: str = "",
    preset: str = "wregis",
    time_zone: str = "UTC",
    policy: Mapping[str, int | None] | None = None,
    earning_fuels: Collection[str] | None = None,
) -> Registry:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", slug):
        raise Refusal(f"The slug “{slug}” must be up to 40 lower-case letters, digits and hyphens.")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,15}", short_name):
        raise Refusal(
            f"The short name “{short_name}” begins every serial number, so it must be a letter "
            "and up to 15 more letters, digits or hyphens."
        )
    numbers: dict[str, Any] = {**preset_policy(preset), **(policy or {})}
    if earning_fuels is not None:
        numbers["fuel_policy"] = DEFAULT_FUEL_POLICY.changed(date.min, earning_fuels)
    registry = Registry(
        slug=slug,
        short_name=short_name,
        name=clean_text(name or short_name, "the registry's name", limit=200),
        time_zone=check_time_zone(time_zone),
        created_at=now,
        **numbers,
    )
    with transaction.atomic():
        try:
            registry.save()
        except IntegrityError:
            raise Conflict(
                f"A registry has the slug “{slug}” or the short name “{short_name}” already. "
                "Each must be unique in this installation.",
                code="name_taken",
            ) from None
        with scope(registry=registry):
            administration = Organization.objects.create(
                registry=registry,
                name=f"{short_name} Administration",
                is_administration=True,
                created_at=now,
            )
            actor = actor_for(administration, "Command line", Route.COMMAND)
            summary = f"Created {registry.name}"
            audit(actor, now, "registry.created", summary, subject=registry, after=numbers)
    return registry
