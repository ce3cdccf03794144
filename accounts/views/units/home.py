"""Menu items and home page entries for units. Importing this registers them."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Min, QuerySet

from accounts.access import ADMINISTRATOR, EVERYONE, HOLDER, PageRequest
from accounts.models import Designation, HolderChange, MeterRequest, Organization, UnitApplication
from accounts.queries import units
from accounts.queries.remembered import remembered
from accounts.views.units.shared import url
from core.text import counted
from core.web import home
from core.web.components import Todo
from core.web.navigation import MENU, MenuItem, Section

_MANAGERS = (HOLDER, ADMINISTRATOR)

MENU.add(
    MenuItem(Section.UNITS, "Generating units", "accounts:units", EVERYONE, 10),
    MenuItem(Section.UNITS, "Unit applications", "accounts:unit_applications", _MANAGERS, 20),
    MenuItem(Section.UNITS, "Designations", "accounts:designations", EVERYONE, 30),
    MenuItem(Section.UNITS, "Shared meters", "accounts:shared_meters", _MANAGERS, 40),
    MenuItem(Section.UNITS, "Eligibilities", "accounts:eligibilities", _MANAGERS, 50),
    MenuItem(Section.UNITS, "Changes of holder", "accounts:holder_changes", _MANAGERS, 60),
)


@home.todos.register
def administrators_queues(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    if not actor.is_administrator:
        return
    yield from _applications(request, UnitApplication.Status.SUBMITTED, "to approve", "Review")
    yield from _queue(
        units.visible_meter_requests(actor).filter(status=MeterRequest.Status.REQUESTED),
        ("shared meter", "to decide", "Decide"),
        url(request, "meter_requests", status="requested"),
    )
    if count := units.visible_eligibilities(actor).filter(confirmed_at=None).count():
        title = f"{counted(count, 'eligibility', 'eligibilities')} to confirm"
        yield Todo(title, url(request, "eligibilities", status="claimed"), action="Confirm")


@home.todos.register
def holders_queues(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    if not actor.is_holder:
        return
    yield from _applications(request, UnitApplication.Status.REFUSED, "refused", "Correct")
    yield from _applications(request, UnitApplication.Status.DRAFT, "in draft", "Finish")
    offers = HolderChange.objects.filter(receiver=actor.organization_id)
    yield from _queue(
        offers.filter(status=HolderChange.Status.REQUESTED),
        ("offer", "of units to answer", "Answer"),
        url(request, "holder_changes", status="requested"),
    )
    today = request.registry.today(request.now)
    without_qre = _queue(
        units.without_qre(units.managed_units(actor), today),
        ("unit", "without a QRE", "Designate"),
        url(request, "units", show="no_qre"),
    )
    yield from remembered(actor, today, "without-qre", lambda: list(without_qre))
    if not (units.visible_units(actor).exists() or units.visible_applications(actor).exists()):
        detail = "Only if you own generation. You need none to buy and retire certificates."
        register = url(request, "register_unit")
        yield Todo("Register a generating unit", register, detail, "Register", tone="info")


@home.todos.register
def suspended_qres(request: PageRequest) -> Iterator[Todo]:
    """Warn the holder, since reporting deadlines still apply while its QRE is suspended."""
    if not request.actor.is_holder:
        return
    stalled = units.current_designations(request.registry.today(request.now)).filter(
        unit__holder=request.actor.organization_id,
        unit__is_active=True,
        qre__status=Organization.Status.SUSPENDED,
    )
    for name, count in stalled.values_list("qre__name").annotate(Count("unit", distinct=True)):
        yield Todo(
            f"{name} is suspended",
            url(request, "units"),
            f"It cannot report for {counted(count, 'unit')} of yours. Wait until it is reinstated, "
            "or designate another QRE.",
            "See the units",
            tone="warn",
        )


@home.todos.register
def requests_to_report(request: PageRequest) -> Iterator[Todo]:
    if request.actor.is_qre:
        own = Designation.objects.filter(qre=request.actor.organization_id)
        yield from _queue(
            own.filter(status=Designation.Status.REQUESTED),
            ("request", "to report for a unit", "Answer"),
            url(request, "designations", status="requested"),
        )
        if not own.exists():
            yield Todo(
                "Have account holders designate you",
                url(request, "designations"),
                "A holder asks from its unit's page. You accept, and can then load its data.",
                tone="info",
            )


def _applications(request: PageRequest, status: str, state: str, action: str) -> Iterator[Todo]:
    return _queue(
        units.visible_applications(request.actor).filter(status=status),
        ("unit application", state, action),
        url(request, "unit_applications", status=status),
        since="updated_at",
    )


def _queue(
    rows: QuerySet[Any], words: tuple[str, str, str], link: str, since: str = "created_at"
) -> Iterator[Todo]:
    noun, state, action = words
    found = rows.aggregate(count=Count("pk"), since=Min(since))
    if found["count"]:
        title = f"{counted(found['count'], noun)} {state}"
        yield Todo(title, link, action=action, since=found["since"])
