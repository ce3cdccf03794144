"""Menu items and home page entries for monthly reporting and review."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import partial

from django.db.models import Count, F, Min, Q, QuerySet, Sum

from accounts.access import EVERYONE, QRE, PageRequest
from accounts.models import Unit
from accounts.queries.remembered import Result, remembered
from accounts.views.units.tabs import UNIT_TABS
from core import formats
from core.charts import Series, bars
from core.energy import wh_to_mwh
from core.links import page_url
from core.rights import AccessTopic
from core.text import counted
from core.web import home
from core.web.components import Stat, Tab, Todo
from core.web.navigation import MENU, MenuItem, Section
from generation.models import UNISSUED, Report
from generation.queries import review
from generation.queries.agenda import Agenda
from generation.queries.grid import months_through, opening_month
from generation.queries.readings import visible_readings
from generation.queries.reports import visible_reports
from generation.rules.deadlines import DueStatus
from generation.rules.review import Status
from generation.views.review import schedule
from generation.views.review.reports import ReportListing

PREVIEW_ROWS = 6
_panel = partial(home.Panel, topic=AccessTopic.GENERATION)
_UNSETTLED = review.PENDING | review.IN_DISPUTE


def unit_tabs(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    yield Tab("Reports", page_url(request.registry, "generation:reports", unit=unit.pk))
    if visible_readings(request.actor).filter(unit=unit).exists():
        yield Tab("Readings", page_url(request.registry, "generation:readings", unit=unit.pk))
    yield Tab("Report history", page_url(request.registry, "generation:activity", unit=unit.pk))


def holder_todos(request: PageRequest) -> list[Todo]:
    if not request.actor.is_holder:
        return []
    return _remembered(request, "review-todos", lambda: list(_review_todos(request)))


def _review_todos(request: PageRequest) -> Iterator[Todo]:
    registry = request.registry
    held = Report.objects.filter(UNISSUED, holder=request.actor.organization_id)

    reloaded = held.filter(review.RELOADED_AFTER_DISPUTE)
    count, loaded_on = _waiting(reloaded)
    if count:
        same = reloaded.filter(wh=F("disputed_wh")).count()
        detail = f"{same:,} came back with the very figure that was disputed. " if same else ""
        yield Todo(
            f"{counted(count, 'disputed report')} reloaded",
            _queue(request, "reloaded"),
            f"{detail}The dispute no longer holds, so look again.",
            "Look again",
            due=review.accepted_on(registry, loaded_on),
            tone="bad" if same else "warn",
        )

    overridden = held.filter(disputed_wh__isnull=False, status=Status.ADMIN_ADJUSTED)
    count, loaded_on = _waiting(overridden)
    if count:
        same = overridden.filter(wh=F("disputed_wh")).count()
        detail = f"{same:,} came back with the very figure that was disputed. " if same else ""
        yield Todo(
            f"{counted(count, 'disputed report')} reloaded by the administrator",
            page_url(registry, "generation:reports", status=Status.ADMIN_ADJUSTED),
            f"{detail}The administrator’s figure will be issued.",
            "See it",
            since=loaded_on,
            tone="warn",
        )

    in_review = review.awaiting_review(registry, registry.today(request.now))
    count, loaded_on = _waiting(held.filter(in_review))
    if count:
        due = review.accepted_on(registry, loaded_on)
        first = "It counts" if count == 1 else "The first counts"
        detail = f"{first} as accepted on {formats.day(due)} unless you dispute it."
        title = f"{counted(count, 'report')} to review"
        yield Todo(title, _queue(request, "review"), detail, "Review", due=due)

    count, loaded_on = _waiting(held.filter(review.lacks_fuel_percentages()))
    if count:
        title = f"Fuel percentages to give for {counted(count, 'report')}"
        detail = "A multi-fuel unit earns no certificates without them."
        yield Todo(title, _queue(request, "fuels"), detail, "Give them", since=loaded_on)


def dispute_todos(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    disputed = visible_reports(actor).filter(review.IN_DISPUTE)
    found = disputed.aggregate(count=Count("pk"), since=Min("updated_at"))
    if not found["count"]:
        return
    if actor.is_administrator:
        detail, action = "Not issued until reloaded or accepted.", "Settle"
    elif actor.is_qre:
        action, detail = "Answer", "Answer in the thread, or reload a corrected figure."
        if disputed.filter(status=Status.ADMIN_DISPUTED).exists():
            detail = "Answer in the thread. What the administrator disputed cannot be reloaded."
    else:
        detail, action = "Not issued until it is settled. The thread has any answers.", "Follow up"
    title = f"{counted(found['count'], 'report')} in dispute"
    yield Todo(
        title, _queue(request, "disputed"), detail, action, since=found["since"], tone="warn"
    )


def reporter_todos(request: PageRequest) -> Iterator[Todo]:
    if not (agenda := _agenda(request)):
        return
    registry = request.registry
    if late := agenda.having(standing=DueStatus.OVERDUE):
        detail = "Later periods cannot be loaded until the missing one is."
        if registry.reporting_window_days is not None:
            detail = "The window has closed. Load the period as a prior-period adjustment."
        detail += " If its data is lost, ask the administrator to record it as no data."
        url = page_url(registry, "generation:schedule", standing=DueStatus.OVERDUE)
        title = f"{counted(len(late), 'meter')} with a report overdue"
        yield Todo(title, url, detail, "See which", due=late.first_deadline(), tone="warn")
    if due := agenda.having(standing=DueStatus.DUE):
        way = "generation:load" if request.actor.is_qre else "generation:self_reporting"
        title = f"{counted(len(due), 'meter')} with a report due"
        detail = "The period has ended and is not reported yet."
        yield Todo(title, page_url(registry, way), detail, "Report", due=due.first_deadline())


def administrator_todos(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_administrator:
        return
    count, loaded_on = _waiting(Report.objects.filter(review.PENDING))
    if count:
        title = f"{counted(count, 'pending report')} to decide"
        detail = "Above the feasibility limit or read late, and not issued until you accept."
        yield Todo(title, _queue(request, "pending"), detail, "Decide", since=loaded_on)


def reporter_figures(request: PageRequest) -> list[Stat]:
    agenda = _agenda(request) if request.actor.is_qre else None
    return schedule.due_figures(request.registry, agenda.tally) if agenda else []


def reporter_panels(request: PageRequest) -> Iterator[home.Panel]:
    if agenda := _agenda(request):
        listing = schedule.ScheduleListing(request, agenda, schedule.shown_months(request))
        listing.page_size = 10
        context = {"listing": listing, "legend": schedule.LEGEND}
        yield _panel("generation/review/grid_panel.html", context, order=10, wide=True)
        context = {"deadlines": schedule.deadlines(agenda.tally)}
        yield _panel("generation/review/deadlines.html", context, order=11, wide=True)


def holder_panels(request: PageRequest) -> Iterator[home.Panel]:
    actor = request.actor
    if not actor.is_holder:
        return
    held = Q(holder=actor.organization_id)
    yield from _preview(request, "Awaiting your review", "review", held)
    last = opening_month(actor, request.registry.today(request.now), 12)
    months = months_through(last, 12)
    reports = visible_reports(actor).filter(held, vintage__range=(months[0], last))
    totals = reports.values_list("vintage").annotate(
        settled=Sum("wh", filter=~_UNSETTLED), unsettled=Sum("wh", filter=_UNSETTLED)
    )
    by_month = _remembered(request, "by-vintage", lambda: {m: figures for m, *figures in totals})
    if by_month:
        series = [
            Series(name, [_mwh(by_month.get(month, (None, None))[index]) for month in months])
            for index, name in enumerate(["Reported", "Pending or disputed"])
        ]
        labels = [formats.vintage(month) for month in months]
        chart = bars("Generation by vintage", labels, series, unit="MWh", stacked=True)
        yield _panel("generation/review/chart_panel.html", {"chart": chart}, order=30)


def administrator_panels(request: PageRequest) -> Iterator[home.Panel]:
    if request.actor.is_administrator:
        yield from _preview(request, "Pending reports, oldest first", "pending", Q())


def _mwh(wh: int | None) -> Decimal | None:
    return None if wh is None else wh_to_mwh(int(wh))


def _preview(request: PageRequest, title: str, queue: str, whose: Q) -> Iterator[home.Panel]:
    def first_ids() -> list[int]:
        rows = ReportListing(request, queue=queue, whose=whose).matching
        return list(rows.values_list("pk", flat=True)[:PREVIEW_ROWS])

    # The listing takes its order and its filters from the query string.
    if first := first_ids() if request.GET else _remembered(request, f"first-{queue}", first_ids):
        listing = ReportListing(request, queue=queue, whose=Q(pk__in=first))
        context = {"listing": listing, "heading": title, "url": _queue(request, queue)}
        yield _panel("generation/review/preview_panel.html", context, order=10, wide=True)


def _waiting(reports: QuerySet[Report]) -> tuple[int, date]:
    """How many there are, and when the oldest was loaded."""
    found = reports.aggregate(count=Count("pk"), oldest=Min("loaded_on"))
    return found["count"], found["oldest"]


def _queue(request: PageRequest, name: str) -> str:
    return page_url(request.registry, "generation:reports", show=name)


def _remembered(request: PageRequest, name: str, work_out: Callable[[], Result]) -> Result:
    return remembered(request.actor, request.registry.today(request.now), name, work_out)


def _agenda(request: PageRequest) -> Agenda | None:
    """Cached on the request, since several parts of the home page need it."""
    if request.actor.is_administrator:
        return None
    if "agenda" not in vars(request):
        vars(request)["agenda"] = Agenda(request.actor, request.registry.today(request.now))
    return vars(request)["agenda"]


MENU.add(
    MenuItem(Section.GENERATION, "Reporting schedule", "generation:schedule", (QRE,), 25),
    MenuItem(Section.GENERATION, "Generation reports", "generation:reports", EVERYONE, 30),
    MenuItem(Section.GENERATION, "Report history", "generation:activity", EVERYONE, 35),
)
UNIT_TABS.add(unit_tabs)
home.todos.add(holder_todos, dispute_todos, reporter_todos, administrator_todos)
home.stats.add(reporter_figures)
home.panels.add(holder_panels, reporter_panels, administrator_panels)
