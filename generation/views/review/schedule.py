"""The reporting schedule: a grid of meters by month, and the deadlines by class."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.http import HttpResponseBase
from django.utils.html import format_html
from django_tables2 import Column

from accounts.access import HOLDER, QRE, PageRequest, page
from accounts.rules.classes import UNIT_CLASSES, longest_period_months
from core import formats
from core.actors import Actor
from core.links import page_url
from core.models import Registry
from core.periods import Period, add_months, format_vintage, month_start
from core.web.components import Action, Stat
from core.web.fields import MonthField
from core.web.listing import Listing, columns, filters
from generation.queries.agenda import BY_DEADLINE, Agenda, Due
from generation.queries.grid import GridCell, grid_cells, months_through, opening_month
from generation.queries.obligations import ReportingObligation, reporting_obligations
from generation.queries.review import units_matching
from generation.rules.deadlines import DueStatus

MONTHS_SHOWN = 12
LEGEND = {
    "reported": "good",
    "pending": "wait",
    "disputed": "warn",
    "no data": "neutral",
    "due": "due",
    "overdue": "late",
    "rejected": "bad",
}
_FREQUENCIES = {1: "Monthly", 3: "Quarterly", 12: "Yearly"}


class Deadline(NamedTuple):
    """The meters whose next report has the same deadline, or all that are overdue."""

    day: date
    period: Period
    frequency: str
    classes: str
    standing: DueStatus
    meters: int


def deadlines(tally: Mapping[Due, int]) -> list[Deadline]:
    groups: dict[tuple[date, int], list[Due]] = {}
    for due in tally:
        day = date.min if due.standing == DueStatus.OVERDUE else due.deadline
        groups.setdefault((day, longest_period_months(due.unit_class)), []).append(due)
    return [
        Deadline(
            min(due.deadline for due in group),
            Period(min(d.next_period.begin for d in group), max(d.next_period.end for d in group)),
            _FREQUENCIES[months],
            ", ".join(sorted({due.unit_class for due in group})),
            min((due.standing for due in group), key=DueStatus.values.index),
            sum(tally[due] for due in group),
        )
        for (_, months), group in sorted(groups.items())
    ]


def due_figures(registry: Registry, tally: Mapping[Due, int]) -> list[Stat]:
    counts: Counter[DueStatus] = Counter()
    for due, meters in tally.items():
        counts[due.standing] += meters
    return [
        Stat(
            status.label,
            formats.integer(counts[status]),
            "meter" if counts[status] == 1 else "meters",
            url=page_url(registry, "generation:schedule", standing=status),
        )
        for status in DueStatus
    ]


class MonthColumn(Column):
    css = "center month"

    def __init__(self, month: date) -> None:
        super().__init__(formats.vintage(month), orderable=False, empty_values=())
        self.month = month

    def render(self, record: ReportingObligation, table: "ScheduleListing") -> str:
        cell = table.grid.get((record.unit_pk, self.month))
        return _mark(table.request.registry, self.month, cell) if cell else ""

    def value(self, record: ReportingObligation, table: "ScheduleListing") -> str:
        cell = table.grid.get((record.unit_pk, self.month))
        return cell.state if cell else ""


class ScheduleListing(Listing):
    name = columns.Text("Unit", note="qre_unit_id", css="name")
    qre_unit_id = columns.Text("Unit ID", visible=False)
    generator_id = columns.Text("Generator ID", visible=False)
    unit_class = columns.Text("Class", css="center")
    begin = columns.Day("Next period begins", accessor="next_period__begin", visible=False)
    standing = columns.Badge("Standing", visible=False)
    deadline = columns.Day("Next deadline", note="next_period")

    search = ["name", "qre_unit_id", "generator_id"]
    search_hint = "Unit name or ID"
    filters = {
        "standing": filters.Choice("Standing", DueStatus.choices),
        "unit_class": filters.Choice("Class", [(name, name) for name in UNIT_CLASSES]),
    }
    ordering = BY_DEADLINE
    noun = "meters"
    empty = "Units appear here once you have accepted their designation."

    def __init__(self, request: PageRequest, agenda: Agenda, months: list[date]) -> None:
        self.months, self.today = months, request.registry.today(request.now)
        self.grid: dict[tuple[int, date], GridCell] = {}
        by_month = [(format_vintage(m), MonthColumn(m)) for m in months]
        sequence = ["name", "qre_unit_id", "generator_id", "unit_class", *dict(by_month), "..."]
        # An agenda knows no other order, and a download shows every meter.
        is_search = bool(request.GET.get("q", "").strip())
        needs_all = not is_search and bool(request.GET.get("sort") or request.GET.get("download"))
        owed = self._owed(request.actor) if needs_all else []
        super().__init__(request, owed, extra_columns=by_month, sequence=sequence)
        if not (is_search or needs_all) and self.form.is_valid():
            chosen = {name: self.form.cleaned_data[name] for name in self.filters}
            agenda = agenda.having(**{name: value for name, value in chosen.items() if value})
            self.source.rows = agenda  # type: ignore[assignment]

    def find(self, words: list[str]) -> None:
        actor = self.request.actor
        self.source.rows = self._owed(actor, units_matching(actor, words))
        super().find(words)

    def _owed(self, actor: Actor, unit_pks: list[int] | None = None) -> list[ReportingObligation]:
        return reporting_obligations(actor.registry, self.today, actor.organization_id, unit_pks)

    def prepare(self, records: list[Any]) -> None:
        self.grid = grid_cells(self.request.actor, self.today, records, self.months)

    def download(self) -> HttpResponseBase | None:
        if "download" in self.request.GET:
            self.prepare(self.matching)
        return super().download()

    def render_name(self, record: ReportingObligation) -> str:
        url = page_url(self.request.registry, "generation:reports", unit=record.unit_pk)
        return format_html('<a href="{}">{}</a>', url, record.name)


class _Through(forms.Form):
    through = MonthField()


def shown_months(request: PageRequest) -> list[date]:
    asked = _Through(request.GET)
    if asked.is_valid():
        return months_through(asked.cleaned_data["through"], MONTHS_SHOWN)
    today = request.registry.today(request.now)
    return months_through(opening_month(request.actor, today, MONTHS_SHOWN), MONTHS_SHOWN)


@page(QRE, HOLDER)
def reporting_schedule(request: PageRequest) -> HttpResponseBase:
    registry, today = request.registry, request.registry.today(request.now)
    agenda = Agenda(request.actor, today)
    months = shown_months(request)

    def shifted(label: str, offset: int) -> Action:
        query = request.GET.copy()
        query["through"] = format_vintage(add_months(months[-1], offset))
        return Action(label, f"?{query.urlencode()}")

    actions = [shifted("Earlier months", -MONTHS_SHOWN)]
    if add_months(months[-1], 1) < month_start(today):
        actions.append(shifted("Later months", MONTHS_SHOWN))
    return ScheduleListing(request, agenda, months).respond(
        "generation/review/schedule.html",
        title="Reporting schedule",
        lead=f"Each meter that you report for, from {formats.vintage(months[0])} to "
        f"{formats.vintage(months[-1])}. The nearest deadline comes first.",
        actions=actions,
        stats=due_figures(registry, agenda.tally),
        legend=LEGEND,
        deadlines=deadlines(agenda.tally),
    )


def _mark(registry: Registry, month: date, cell: GridCell) -> str:
    label = f"{formats.vintage(month)}: {cell.state}"
    if cell.report_pk:
        label += f", {formats.mwh(cell.wh)} MWh"
        url = page_url(registry, "generation:report", cell.report_pk)
    elif cell.upload_pk:
        url = page_url(registry, "generation:upload", cell.upload_pk)
    elif cell.state == "no data":
        url = page_url(registry, "generation:reports", show="no_data")
    else:
        label += f", last day {formats.day(cell.deadline)}"
        mark = '<span class="mark {0}" role="img" aria-label="{1}" title="{1}"></span>'
        return format_html(mark, LEGEND[cell.state], label)
    link = '<a class="mark {0}" href="{2}" aria-label="{1}" title="{1}"></a>'
    return format_html(link, LEGEND[cell.state], label, url)
