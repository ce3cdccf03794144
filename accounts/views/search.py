"""Units and organizations in the search box."""

from collections.abc import Iterator

from accounts.access import PageRequest
from accounts.queries.search import search_organizations, search_units
from core.links import page_url
from core.web.search import FINDERS, Finder, Hit


def find_units(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    for unit in search_units(request.actor, text)[:limit]:
        unit_id = f" · Unit ID {unit.qre_unit_id}" if unit.qre_unit_id else ""
        facility = f" · {unit.known_facility}" if unit.known_facility != unit.known_name else ""
        detail = f"Generator ID {unit.generator_id}{unit_id}{facility}"
        url = page_url(request.registry, "accounts:unit", unit.pk)
        yield Hit(unit.known_name, url, detail, unit.is_exact)


def find_organizations(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    for found in search_organizations(request.actor, text)[:limit]:
        url = (
            page_url(request.registry, "accounts:organization", found.pk)
            if request.actor.is_administrator
            else page_url(request.registry, "accounts:own_organization")
        )
        roles = ["Account holder"] * found.is_holder + ["QRE"] * found.is_qre or ["Regulator"]
        detail = f"{' and '.join(roles)} · {found.get_status_display()}"
        yield Hit(found.name, url, detail, found.is_exact)


FINDERS.add(
    Finder("Units", find_units, "accounts:units", 20),
    Finder("Organizations", find_organizations, "accounts:organizations", 30),
)
