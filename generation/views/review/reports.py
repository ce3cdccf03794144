"""The list of reports, with what a reviewer needs beside each figure."""

from datetime import date
from typing import Any

from django.db.models import Count, Q, QuerySet
from django.http import HttpResponseBase
from django.utils.html import format_html

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import name_in_lists
from core import formats
from core.charts import sparkline
from core.energy import WH_PER_KWH
from core.links import page_url
from core.models import Registry
from core.periods import month_end
from core.text import counted
from core.web.components import Action, Tab
from core.web.listing import Listing, columns, filters
from generation.models import UNISSUED, Report
from generation.queries import review
from generation.queries.no_data import visible_no_data
from generation.queries.reports import visible_reports
from generation.rules.review import DISPUTED, ISSUABLE, Status, status_label
from generation.views.review.no_data import NoDataListing
from generation.views.status import status_badge

QUEUE_LABELS = {
    "review": "In review",
    "pending": "Pending",
    "disputed": "Disputed",
    "reloaded": "Reloaded after dispute",
    "fuels": "Fuel percentages needed",
}
NO_DATA = "no_data"
_SHOWN_WHEN_EMPTY = ("review", "pending", "disputed")


def queues(request: PageRequest) -> dict[str, Q]:
    return {
        "review": review.awaiting_review(request.registry, request.registry.today(request.now)),
        "pending": review.PENDING,
        "disputed": review.IN_DISPUTE,
        "reloaded": review.RELOADED_AFTER_DISPUTE,
        "fuels": review.lacks_fuel_percentages(),
    }


def next_step_text(report: Report, registry: Registry, today: date) -> str:
    """A few words on what happens to the report next."""
    if report.is_issued:
        return "Issued"
    if report.status != Status.REGISTRY_ACCEPTED:
        return ""
    day = review.accepted_on(registry, report.loaded_on)
    return f"Counts as accepted on {day:%b} {day.day}" if day > today else "Counts as accepted"


def _with_status(reports: QuerySet[Report], name: str, status: str) -> QuerySet[Report]:
    # These statuses are never issued. Adding UNISSUED lets the database use the partial index.
    never_issued = status == Status.PENDING or status in DISPUTED
    return reports.filter(UNISSUED if never_issued else Q(), status=status)


class ReportListing(Listing):
    unit = columns.Link(
        "Unit", accessor="unit_name", to="generation:report", note="whose", css="name"
    )
    generator_id = columns.Text("Generator ID", accessor="unit__generator_id", visible=False)
    qre_unit_id = columns.Text("Unit ID", visible=False)
    holder = columns.Text("Account holder", accessor="holder__name", visible=False)
    qre = columns.Text("QRE", accessor="qre__name", visible=False)
    vintage = columns.Vintage("Vintage", note="odd_period")
    begin_date = columns.Day("Begin date", visible=False)
    end_date = columns.Day("End date", visible=False)
    wh = columns.MWh("Reported", note="disputed_figure")
    limit_wh = columns.MWh("Limit", css="muted")
    last_year = columns.MWh("Last year", css="muted", orderable=False, exclude_from_export=True)
    history = columns.Text("13 months", orderable=False, exclude_from_export=True)
    status = columns.Text("Status", note="outlook", css="nowrap")
    loaded_on = columns.Day("Loaded", visible=False)
    is_issued = columns.YesNo("Issued", accessor="was_issued", visible=False, orderable=False)

    search_hint = "Unit name or ID"
    ordering = ["-vintage"]
    indexed_parents = ["unit"]
    own_field_values = ["status"]
    noun = "reports"

    def __init__(
        self, request: PageRequest, queue: str = "", whose: Q | None = None, **options: Any
    ) -> None:
        statuses = [
            (status, status_label(status, request.registry.short_name)) for status in Status
        ]
        self.filters = {
            "status": filters.Choice("Status", statuses, method=_with_status),
            "from": filters.Month("From vintage", "vintage", "gte"),
            "to": filters.Month("To vintage", "vintage", "lte"),
            "unit": filters.Id("Unit"),
            "upload": filters.Id("Upload"),
        }
        self.queue = queue or request.GET.get("show", "")
        rows: QuerySet[Report] = visible_reports(request.actor).filter(whose or Q())
        if self.queue in QUEUE_LABELS:
            rows = rows.filter(queues(request)[self.queue])
            self.ordering = ["loaded_on", "unit_name", "vintage"]
            self.empty = "Nothing is waiting here."
        else:
            self.empty = "Reports appear here once meter data has been loaded."
        rows = rows.annotate(unit_name=name_in_lists(request.actor), was_issued=~UNISSUED)
        super().__init__(request, rows.select_related("unit", "holder", "qre"), **options)

    def find(self, words: list[str]) -> None:
        units = review.units_matching(self.request.actor, words)
        self.source.rows = self.matching.filter(unit__among=units)

    def prepare(self, records: list[Any]) -> None:
        actor, registry = self.request.actor, self.request.registry
        histories = review.histories(actor, records)
        for report in records:
            history = histories[report.pk]
            report.last_year = history[0]
            title = f"The 13 months to {formats.vintage(report.vintage)}, against the limit"
            report.history = sparkline(title, history, limit=report.limit_wh)
            report.outlook = next_step_text(report, registry, registry.today(self.request.now))
            own = report.holder_id == actor.organization_id
            whose = report.holder.name if actor.is_administrator else report.qre_unit_id
            report.whose = f"{report.unit.generator_id}{'' if own or not whose else ' · ' + whose}"
            if report.period != (report.vintage, month_end(report.vintage)):
                report.odd_period = report.period
            is_undecided = report.status in (Status.REGISTRY_ACCEPTED, Status.PENDING)
            if report.disputed_wh is not None and is_undecided and not report.is_issued:
                same = report.disputed_wh == report.wh
                was = f"Disputed at {formats.mwh(report.disputed_wh)}"
                report.disputed_figure = "Same as disputed" if same else was

    def render_wh(self, record: Report) -> str:
        figure = formats.mwh(record.wh)
        if abs(record.wh) <= record.limit_wh:
            return figure
        mark = '<span class="mark warn" role="img" aria-label="{0}" title="{0}"></span> {1}'
        return format_html(mark, "Above the limit", figure)

    def render_limit_wh(self, value: int) -> str:
        # To the kWh, so that the column lines up. The report's own page gives it exactly.
        return formats.mwh(value - value % WH_PER_KWH)

    def render_status(self, record: Report) -> str:
        return status_badge(record, self.request.registry)

    def value_status(self, record: Report) -> str:
        return status_label(record.status, self.request.registry.short_name)


@page(*EVERYONE)
def report_list(request: PageRequest) -> HttpResponseBase:
    if request.GET.get("show") == NO_DATA:
        url = page_url(request.registry, "generation:record_no_data")
        may_record = request.actor.is_administrator and request.actor.can_write
        return NoDataListing(request).respond(
            title="Generation reports",
            lead="The data for these days is lost. They earn nothing and are not due, and a "
            "prior-period adjustment can still fill them.",
            tabs=_tabs(request, NO_DATA),
            actions=[Action("Record no data", url, "primary")] if may_record else [],
        )
    listing = ReportListing(request, bulk_actions=_bulk_actions(request))
    return listing.download() or listing.respond(
        title="Generation reports", lead=_lead(request), tabs=_tabs(request, listing.queue)
    )


def _bulk_actions(request: PageRequest) -> list[Action]:
    actor, registry = request.actor, request.registry
    if not (actor.can_write and (actor.is_holder or actor.is_administrator)):
        return []
    # Read before the rows are, so that a bulk decision skips any report that changes later.
    seen = review.latest_activity()
    return [
        Action("Accept", page_url(registry, "generation:reports_accept", seen=seen), "primary"),
        Action("Dispute", page_url(registry, "generation:reports_dispute", seen=seen)),
    ]


def _lead(request: PageRequest) -> str:
    if request.actor.is_administrator:
        return "Every meter’s figures. Pending and disputed ones are not issued until settled."
    if request.actor.is_holder:
        days = counted(request.registry.review_days, "day")
        return f"Accept or dispute each figure. After {days} without review it counts as accepted."
    return "The figures for the units and periods that you are designated for."


def _tabs(request: PageRequest, current: str) -> list[Tab]:
    reports = visible_reports(request.actor)
    conditions = queues(request)
    counts = {"fuels": reports.filter(conditions.pop("fuels")).count()}
    counts |= reports.filter(UNISSUED, status__in=sorted(set(Status) - ISSUABLE)).aggregate(
        **{name: Count("pk", filter=condition) for name, condition in conditions.items()}
    )
    tabs = [Tab("All", request.path, current not in (*QUEUE_LABELS, NO_DATA))]
    for name, label in QUEUE_LABELS.items():
        if counts[name] or name in (current, *_SHOWN_WHEN_EMPTY):
            tabs.append(Tab(label, f"{request.path}?show={name}", name == current, counts[name]))
    lost = visible_no_data(request.actor).count()
    if lost or current == NO_DATA or request.actor.is_administrator:
        tabs.append(Tab("No data", f"{request.path}?show={NO_DATA}", current == NO_DATA, lost))
    return tabs
