"""What the search box finds for a regulator, which can open no unit, holder or holding."""

from collections.abc import Iterator

from accounts.access import PageRequest
from accounts.queries.units import visible_eligibilities
from certificates.queries.public import serials_named_by
from certificates.queries.trail import seals_touching
from compliance.queries.access import overseen_retirements, visible_obligations
from compliance.views.shared import url
from core.db.search import best_matches
from core.links import page_url
from core.web.search import FINDERS, Finder, Hit


def find_retirements(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    if request.actor.is_regulator and (serials := serials_named_by(text)):
        found = overseen_retirements(request.actor).filter(seal__in=seals_touching(serials))
        for one in found.order_by("-pk")[:limit]:
            yield Hit(str(one), url(request, "retirement", one.pk), one.holder.name)


def find_eligibilities(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    if request.actor.is_regulator:
        rows = visible_eligibilities(request.actor).select_related("unit", "program")
        fields = ["unit__name", "unit__generator_id", "certification_number"]
        for one in best_matches(rows, text, fields, ordering="unit__name")[:limit]:
            listed = page_url(request.registry, "accounts:eligibilities", unit=one.unit_id)
            yield Hit(str(one.unit), listed, one.program.name)


def find_positions(request: PageRequest, text: str, limit: int) -> Iterator[Hit]:
    if request.actor.is_regulator:
        rows = visible_obligations(request.actor)
        for one in best_matches(rows, text, ["holder__name"], ordering="-period__year")[:limit]:
            yield Hit(one.holder.name, url(request, "obligation", one.pk), str(one.period))


FINDERS.add(
    Finder("Retirements", find_retirements, "compliance:retirements", 10),
    Finder("Eligibilities", find_eligibilities, "accounts:eligibilities", 20),
    Finder("Positions", find_positions, order=30),
)
