"""Interval data in the menu and on a unit's page."""

from collections.abc import Iterator

from accounts.access import PageRequest
from accounts.models import Unit
from accounts.views.units.tabs import UNIT_TABS
from core.actors import PARTICIPANTS
from core.links import page_url
from core.web.components import Tab
from core.web.navigation import MENU, MenuItem, Section
from generation.views.uploads.results import RESULT_PAGES
from intervals.queries.reports import visible_reports
from intervals.views.uploads import result_page


def unit_tabs(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    if request.actor.is_administrator or visible_reports(request.actor).filter(unit=unit).exists():
        yield Tab("Interval data", page_url(request.registry, "intervals:reports", unit=unit.pk))


MENU.add(MenuItem(Section.GENERATION, "Interval data", "intervals:reports", PARTICIPANTS, 45))
UNIT_TABS.add(unit_tabs)
RESULT_PAGES.add(result_page)
