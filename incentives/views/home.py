"""The program's menu items, home page deadlines and unit tab."""

from collections.abc import Iterator
from datetime import timedelta

from django.db.models import F, Q
from django.utils.text import Truncator

from accounts.access import ADMINISTRATOR, HOLDER, QRE, PageRequest
from accounts.models import Unit
from accounts.views.units.tabs import UNIT_TABS
from core import formats
from core.periods import month_start
from core.text import counted
from core.web import home
from core.web.components import Tab, Todo
from core.web.navigation import MENU, MenuItem, Section
from incentives.models import Case, PaymentRun, Provider
from incentives.operations.payments import summary_of
from incentives.operations.workflow import url_of
from incentives.queries.projects import not_ended_before, visible_projects
from incentives.queries.providers import bond_problems, visible_cases, visible_providers
from incentives.rules.workflow import ACCEPTED, IN_SERVICE, WAITS, State
from incentives.views.shared import is_running, url

BOND_WARNING = timedelta(days=30)
MOST_CASES_SHOWN = 10


@home.todos.register
def program_todos(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    if not is_running(actor):
        return
    if actor.is_administrator or actor.is_qre:
        yield from _matters(request)
        yield from _bonds(request)
    if actor.is_administrator:
        yield from _runs(request)
    if actor.is_holder:
        yield from _lost_providers(request)


def _matters(request: PageRequest) -> Iterator[Todo]:
    """What awaits the actor's action. The administrator also sees where a provider is overdue."""
    actor, today = request.actor, request.registry.today(request.now)
    ours = [state for state, wait in WAITS.items() if wait.party in actor.parties]
    wanted = Q(state__in=ours)
    if actor.is_administrator:
        wanted |= Q(due_on__lt=today)
    providers = visible_providers(actor).filter(wanted)
    cases = visible_cases(actor).filter(wanted).order_by(F("due_on").asc(nulls_last=True), "pk")
    shown = list(cases[:MOST_CASES_SHOWN])
    matters: list[Provider | Case] = [*providers, *shown]
    for matter in matters:
        task = WAITS[State(matter.state)].task
        if matter.state not in ours:
            task = f"A provider is overdue: {matter.get_state_display().lower()}"
        about = [] if isinstance(matter, Provider) else [Truncator(matter.summary).chars(80)]
        who = [str(getattr(matter, "provider", matter))] if actor.is_administrator else []
        detail = ": ".join(who + about)
        yield Todo(task, url_of(actor, matter), detail, due=matter.due_on, since=matter.since)
    if len(shown) == MOST_CASES_SHOWN and (more := cases.count() - len(shown)):
        link = url(request, "cases" if actor.is_administrator else "own_provider", show="open")
        yield Todo(f"{counted(more, 'more case')} to see to", link)


def _bonds(request: PageRequest) -> Iterator[Todo]:
    actor, today = request.actor, request.registry.today(request.now)
    providers = visible_providers(actor)
    problems = list(bond_problems(providers, today))
    if actor.is_administrator and len(problems) > 3:
        yield Todo(
            f"{len(problems):,} bonds need attention", url(request, "providers"), tone="warn"
        )
        return
    for provider, problem in problems:
        title = f"The bond of {provider} needs attention"
        yield Todo(title, url_of(actor, provider), problem, tone="warn")
    if actor.is_qre:
        soon = (today, today + BOND_WARNING)
        for provider in providers.filter(state__in=ACCEPTED, bond_expires_on__range=soon):
            yield Todo("Renew your bond", url_of(actor, provider), due=provider.bond_expires_on)


def _runs(request: PageRequest) -> Iterator[Todo]:
    for run in PaymentRun.objects.exclude(status=PaymentRun.Status.PAID).order_by("number"):
        link, name = url(request, "run", run.number), str(run).lower()
        if not run.is_open:
            yield Todo(
                f"Mark {name} as paid", link, formats.money(run.amount), since=run.approved_at
            )
        elif run.payable_count or run.withheld_count:
            yield Todo(f"Review {name}", link, summary_of(run), "Review", since=run.prepared_at)


def _lost_providers(request: PageRequest) -> Iterator[Todo]:
    # A provider that has reapplied still counts as revoked until it qualifies.
    revoked = Provider.objects.exclude(qualified_until=None).exclude(state__in=IN_SERVICE)
    projects = visible_projects(request.actor).filter(
        not_ended_before(month_start(request.registry.today(request.now))),
        unit__holder=request.actor.organization_id,
    )
    if count := projects.filter(qre__in=revoked.values("organization")).count():
        title = f"Choose another data provider for {counted(count, 'project')}"
        yield Todo(title, url(request, "directory"), "Yours is no longer qualified.", tone="bad")
    suspended = Provider.objects.filter(state=State.SUSPENDED).values("organization")
    if count := projects.filter(qre__in=suspended).count():
        title = f"The data provider of {counted(count, 'project')} is suspended"
        detail = "What it reports earns nothing until it is reinstated."
        yield Todo(title, url(request, "directory"), detail, tone="warn")


def unit_tabs(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    if is_running(request.actor):
        for project in visible_projects(request.actor).filter(unit=unit):
            yield Tab("Incentive", url(request, "project", project.pk))


_ITEMS = (
    ("Payment runs", "runs", (ADMINISTRATOR,)),
    ("Incentive statement", "statement", (HOLDER, ADMINISTRATOR)),
    ("Projects", "projects", (HOLDER, ADMINISTRATOR)),
    ("Data providers", "providers", (ADMINISTRATOR,)),
    ("Audits and cases", "cases", (ADMINISTRATOR,)),
    ("Data provider", "own_provider", (QRE,)),
)

MENU.add(
    *(
        MenuItem(Section.INCENTIVES, label, f"incentives:{name}", parties, order, is_running)
        for order, (label, name, parties) in enumerate(_ITEMS)
    )
)
MENU.add(MenuItem(Section.SETTINGS, "Incentives", "incentives:settings", (ADMINISTRATOR,), 17))
UNIT_TABS.add(unit_tabs)
