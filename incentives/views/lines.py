"""Payment lines as a list, with their totals and chart: the statement."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest
from accounts.queries.tenures import name_in_lists
from certificates.documents.common import fits_in_print, new_document
from core import charts, formats
from core.energy import wh_to_kwh
from core.pdf import Column
from core.web.components import Action, Stat
from core.web.downloads import download
from core.web.listing import Listing, columns, filters
from core.web.tones import badge
from incentives.models import PaymentLine
from incentives.models.payments import STAGE_LABELS
from incentives.queries.payments import visible_lines
from incentives.queries.program import require_program
from incentives.queries.statements import expected_and_actual, totals
from incentives.rules.payments import LineStatus
from incentives.views.shared import Cents, program_page, show_rate, url


class LineListing(Listing):
    project = columns.Link(
        "Project",
        accessor="unit_name",
        to="incentives:project",
        arg="project_id",
        note="code",
        css="name",
    )
    code = columns.Code("Project ID", visible=False)
    holder = columns.Text("Payee", accessor="holder__name", css="name")
    month = columns.Vintage("Month")
    wh = columns.KWh("Energy")
    rate = columns.Text("Rate", accessor="project__rate", css="num")
    cents = Cents("Amount")
    status = columns.Text("Status", note="remarks", css="name")
    run = columns.Integer("Run", accessor="run__number")
    remarks = columns.Text("Remarks", visible=False)

    search = ["unit_name", "code", "holder__name"]
    search_hint = "Project name or ID"
    filters = {
        "status": filters.Choice("Status", LineStatus.choices),
        "from": filters.Month("From", "month", "gte"),
        "to": filters.Month("To", "month", "lte"),
    }
    ordering = ["-month", "code", "-run__number"]
    noun = "lines"
    empty = "A line appears for each finished month once payments have been prepared."

    def __init__(self, request: PageRequest, lines: QuerySet[PaymentLine], **options: Any) -> None:
        named = lines.annotate(unit_name=name_in_lists(request.actor, "project__unit", "month"))
        super().__init__(request, named.select_related("project", "holder", "run"), **options)

    def render_rate(self, value: Any) -> str:
        return show_rate(value)

    def render_status(self, record: PaymentLine) -> str:
        return badge(record.stage, STAGE_LABELS[record.stage])

    def value_status(self, record: PaymentLine) -> str:
        return STAGE_LABELS[record.stage]


def total_stats(lines: QuerySet[PaymentLine]) -> list[Stat]:
    return [Stat(label, formats.money(amount)) for label, amount in totals(lines).items()]


def chart_of(lines: QuerySet[PaymentLine]) -> str:
    months = expected_and_actual(lines)
    series = [
        charts.Series("Actual", [m.actual_wh and wh_to_kwh(m.actual_wh) for m in months]),
        charts.Series("Expected", [wh_to_kwh(m.expected_wh) for m in months]),
    ]
    labels = [formats.vintage(m.month) for m in months]
    return charts.bars("Expected and actual energy", labels, series, unit="kWh") if months else ""


def _statement_lines(request: PageRequest) -> LineListing:
    exclude = [] if request.actor.is_administrator else ["holder"]
    return LineListing(request, visible_lines(request.actor), exclude=exclude)


@program_page(HOLDER, ADMINISTRATOR)
def statement(request: PageRequest) -> HttpResponseBase:
    listing = _statement_lines(request)
    pdf = f"{url(request, 'statement_pdf')}?{request.GET.urlencode()}".rstrip("?")
    return listing.download() or listing.respond(
        "incentives/statement.html",
        title="Incentive statement",
        lead=f"{require_program(request.actor)}. The totals, the chart and the downloads follow "
        "the search and the filters.",
        actions=[
            Action("Download PDF", pdf),
            Action("Download CSV", listing.download_urls()["csv"]),
        ],
        stats=total_stats(listing.matching),
        chart=chart_of(listing.matching),
    )


@program_page(HOLDER, ADMINISTRATOR)
def statement_pdf(request: PageRequest) -> HttpResponseBase:
    listing, actor = _statement_lines(request), request.actor
    lines = listing.matching
    whose = "All payees" if actor.is_administrator else actor.organization_name
    document = new_document(request.registry, request.now, "Incentive statement", whose)
    document.figures([(stat.label, stat.value) for stat in total_stats(lines)])
    covers = "The lines that match a search or a filter" if listing.is_narrowed() else "Every month"
    document.facts([("Incentives", str(require_program(actor))), ("Covers", covers)])
    document.heading("Lines")
    if fits_in_print(document, lines):
        figures = [Column(name, width, numeric=True) for name, width in _FIGURES]
        heading = [Column("Project", 5), Column("Month", 2), Column("Status", 5), *figures]
        document.table(heading, map(_printed, lines))
    document.paragraph(
        "An amount is kWh × rate, rounded half up to the cent. A correction is the difference from "
        "what was approved before. A line may change until it is approved.",
        small=True,
    )
    return download(document.render(), "incentive-statement.pdf", "application/pdf")


_FIGURES = (("kWh", 3), ("Rate", 1.8), ("Amount", 2.8))


def _printed(line: Any) -> list[str]:
    return [
        f"{line.unit_name} ({line.code})",
        formats.vintage(line.month),
        ". ".join(filter(None, [STAGE_LABELS[line.stage], line.remarks])),
        formats.kwh(line.wh),
        show_rate(line.project.rate),
        formats.money(line.amount),
    ]
