"""The units and organizations that an actor may find by name or ID."""

import re
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery

from accounts.models import Designation, Organization
from accounts.queries.tenures import with_known_names
from accounts.queries.units import visible_designations, visible_units
from core.actors import Actor
from core.db.search import best_matches


def search_units(actor: Actor, text: str) -> QuerySet[Any]:
    """Each has `known_name`, `known_facility`, and the `qre_unit_id` that matched, if one did."""
    accepted = visible_designations(actor).filter(status=Designation.Status.ACCEPTED)
    with_id = accepted.filter(qre_unit_id__icontains=text)
    prefixed = re.fullmatch(r"GEN[ -]?([0-9]{1,15})", text, re.IGNORECASE)
    numbered = Q(generator_id=prefixed[1]) if prefixed else Q()
    units = best_matches(
        with_known_names(actor, visible_units(actor)),
        text,
        ["known_name", "known_facility", "generator_id"],
        ordering="known_name",
        also=Q(pk__in=with_id.values("unit")) | numbered,
        also_exact=Q(pk__in=accepted.filter(qre_unit_id__iexact=text).values("unit")) | numbered,
    )
    latest = with_id.filter(unit=OuterRef("pk")).order_by("-pk")
    return units.annotate(qre_unit_id=Subquery(latest.values("qre_unit_id")[:1]))


def search_organizations(actor: Actor, text: str) -> QuerySet[Any]:
    rows = Organization.objects.filter(is_administration=False)
    if not actor.is_administrator:
        rows = rows.filter(pk=actor.organization_id)
    return best_matches(rows, text, ["name"], ordering="name")
