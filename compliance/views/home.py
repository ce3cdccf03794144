"""The menu items, the holders' deadlines and the regulator's home page."""

from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Count, Min, Q

from accounts.access import ADMINISTRATOR, HOLDER, REGULATOR, PageRequest
from accounts.queries.programs import regulated_programs
from accounts.queries.units import visible_eligibilities
from certificates.queries.amendments import flagged_holdings
from compliance.models import Period, Status
from compliance.models.obligations import STANDING
from compliance.queries.access import visible_obligations, visible_periods
from compliance.queries.periods import awaiting_sales
from compliance.queries.positions import positions
from compliance.views.shared import url
from core import formats
from core.links import page_url
from core.rights import AccessTopic
from core.text import counted
from core.web import home
from core.web.components import Todo
from core.web.navigation import MENU, MenuItem, Section

# A closed period stays on the regulator's home page for this long.
RECENT = timedelta(days=365)

_STATEMENTS, _COMPLIANCE = Section.STATEMENTS, Section.COMPLIANCE
MENU.add(
    MenuItem(_STATEMENTS, "Obligations", "compliance:obligations", (HOLDER,), 71),
    MenuItem(_STATEMENTS, "Positions", "compliance:positions", (ADMINISTRATOR,), 71),
    MenuItem(_STATEMENTS, "Filings", "compliance:filings", (HOLDER, ADMINISTRATOR), 71),
    MenuItem(
        _STATEMENTS, "Retirements for programs", "compliance:retirements", (ADMINISTRATOR,), 73
    ),
    MenuItem(Section.SETTINGS, "Programs", "compliance:programs", (ADMINISTRATOR,), 15),
    MenuItem(Section.SETTINGS, "Programs", "compliance:programs", (HOLDER,), 72),
    MenuItem(_COMPLIANCE, "Positions", "compliance:positions", (REGULATOR,), 10),
    MenuItem(_COMPLIANCE, "Filings", "compliance:filings", (REGULATOR,), 20),
    MenuItem(_COMPLIANCE, "Retirements", "compliance:retirements", (REGULATOR,), 30),
    MenuItem(_COMPLIANCE, "Programs", "compliance:programs", (REGULATOR,), 40),
    MenuItem(Section.UNITS, "Eligibilities", "accounts:eligibilities", (REGULATOR,), 50),
)


@home.todos.register
def holders_deadlines(request: PageRequest) -> Iterator[Todo]:
    actor, today = request.actor, request.registry.today(request.now)
    if not actor.is_holder:
        return
    unfiled = visible_obligations(actor).filter(period__start__lte=today)
    for position in positions(list(unfiled.exclude(status__in=STANDING))):
        obligation, period = position.obligation, position.obligation.period
        is_returned = obligation.status == Status.RETURNED
        may_retire = position.shortfall and today <= period.closes_on
        yield Todo(
            f"{'Retire and file' if may_retire else 'File'} for {period}",
            url(request, "obligation", obligation.pk),
            ("Your filing was returned. " if is_returned else "")
            + (
                f"You are {counted(position.shortfall, 'certificate')} short, for a payment of "
                f"{formats.money(position.payment)}."
                if position.shortfall
                else "Every requirement is met."
            ),
            "See your position",
            due=period.closes_on,
            tone="warn" if is_returned else "wait",
        )
    for period in awaiting_sales(actor.organization_id, today).select_related("program"):
        state = url(request, "state_sales", period=period.pk)
        yield Todo(f"State your sales for {period}", state, action="State", due=period.closes_on)


@home.todos.register
def filings_to_decide(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    if not (actor.is_regulator or actor.is_administrator):
        return
    filed = visible_obligations(actor).filter(status=Status.FILED, filings__decisions=None)
    if actor.is_administrator:
        filed = filed.exclude(period__program__oversights__regulator__status="active")
    waiting = filed.aggregate(count=Count("pk"), since=Min("filings__filed_at"))
    if waiting["count"]:
        yield Todo(
            f"{counted(waiting['count'], 'filing')} to accept or return",
            url(request, "filings", status="filed"),
            action="Review",
            since=waiting["since"],
        )


@home.todos.register
def regulators_queues(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    if not actor.is_regulator:
        return
    if count := visible_eligibilities(actor).filter(confirmed_at=None).count():
        claimed = page_url(request.registry, "accounts:eligibilities", status="claimed")
        title = f"{counted(count, 'eligibility', 'eligibilities')} to confirm"
        yield Todo(title, claimed, action="Confirm")
    programs = regulated_programs(actor)
    running = Period.objects.filter(end__gte=request.registry.today(request.now))
    for program in programs.filter(is_active=True).exclude(pk__in=running.values("program")):
        yield Todo(
            f"Add the current period of {program}",
            url(request, "program", program.pk),
            "A period sets the vintages that the program takes, and what it requires.",
            tone="info",
        )


@home.panels.register
def regulators_periods(request: PageRequest) -> Iterator[home.Panel]:
    actor, today = request.actor, request.registry.today(request.now)
    if not actor.is_regulator:
        return
    periods = visible_periods(actor).filter(start__lte=today, closes_on__gte=today - RECENT)
    counts = {
        status.value: Count("obligations", filter=Q(obligations__status=status))
        for status in Status
    }
    flagged = flagged_holdings().filter(retirement__program__in=regulated_programs(actor))
    context = {
        "periods": periods.prefetch_related(None).annotate(**counts).order_by("closes_on"),
        "flagged": flagged.values("retirement").distinct().count(),
    }
    yield home.Panel(
        "compliance/periods_panel.html", context, wide=True, topic=AccessTopic.RETIREMENTS
    )
