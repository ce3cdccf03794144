"""What issuance adds to the menu, to home pages and to a unit's page."""

from collections.abc import Iterator
from functools import partial

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest
from accounts.models import Unit
from accounts.queries.remembered import remembered
from accounts.views.units.tabs import GROUP_TABS, UNIT_TABS
from certificates.models import IssuanceRun
from certificates.queries.issuance_status import units_held_by
from certificates.queries.runs import next_run_day, next_run_forecast
from certificates.views.issuance.groups import issuance_tab
from core import formats
from core.links import page_url
from core.rights import AccessTopic
from core.web import home
from core.web.components import Stat, Tab
from core.web.navigation import MENU, MenuItem, Section

_PARTIES = (HOLDER, ADMINISTRATOR)


@home.panels.register
def next_run(request: PageRequest) -> Iterator[home.Panel]:
    if request.actor.is_administrator:
        last_run = IssuanceRun.objects.order_by("-number").first()
        today = request.registry.today(request.now)
        forecast = partial(next_run_forecast, request.registry, today)
        outlook = remembered(
            request.actor, next_run_day(request.registry, today), "next-run", forecast
        )
        context = {"outlook": outlook, "last_run": last_run}
        yield home.Panel(
            "certificates/issuance/next_run.html", context, order=20, topic=AccessTopic.GENERATION
        )


@home.stats.register
def next_issuance(request: PageRequest) -> Iterator[Stat]:
    if request.actor.is_holder:
        day = next_run_day(request.registry, request.registry.today(request.now))
        url = page_url(request.registry, "certificates:issuance_status")
        yield Stat("Next issuance", formats.day(day), note=formats.relative_day(day), url=url)


def certificates_tab(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    if units_held_by(request.actor).filter(pk=unit.pk).exists():
        yield Tab("Issuance", page_url(request.registry, "certificates:unit_months", unit.pk))


UNIT_TABS.add(certificates_tab)
GROUP_TABS.add(issuance_tab)
MENU.add(
    MenuItem(
        Section.CERTIFICATES,
        "Where are my certificates?",
        "certificates:issuance_status",
        (HOLDER,),
        15,
    ),
    MenuItem(
        Section.CERTIFICATES,
        "Issuance by unit",
        "certificates:issuance_status",
        (ADMINISTRATOR,),
        16,
    ),
    MenuItem(Section.CERTIFICATES, "Issuance runs", "certificates:runs", _PARTIES, 17),
)
