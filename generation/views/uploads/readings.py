"""The register readings on record."""

from decimal import Decimal
from typing import Any

from django.db.models.functions import TruncMonth
from django.http import HttpResponseBase
from django.utils.html import format_html

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import name_in_lists
from core import formats
from core.links import page_url
from core.web.listing import Listing, columns, filters
from generation.queries.readings import visible_readings
from generation.queries.review import units_matching
from generation.rules.register import Event, plain


class Figure(columns.Text):
    css = "num"

    def render(self, value: Decimal) -> str:
        return formats.decimal(value)

    def plain(self, value: Decimal) -> Decimal:
        return plain(value)


class ReadingListing(Listing):
    unit = columns.Link("Unit", accessor="unit_name", to="accounts:unit", arg="unit_id", css="name")
    generator_id = columns.Text("Generator ID", accessor="unit__generator_id", visible=False)
    day = columns.Day("Read on", order_by=("day", "is_initial"))
    kwh = Figure("Reading, kWh")
    multiplier = Figure("Multiplier")
    event = columns.Text("Event")
    report = columns.Text("Report", empty_values=(), orderable=False)
    upload = columns.Integer("Upload", accessor="upload_id", visible=False)
    line = columns.Integer("Line", visible=False)

    search_hint = "Unit name or ID"
    filters = {
        "event": filters.Choice("Event", Event.choices),
        "from": filters.Day("From", "day", "gte"),
        "to": filters.Day("To", "day", "lte"),
        "unit": filters.Id("Unit"),
    }
    ordering = ["-day"]
    noun = "readings"
    empty = "Readings appear here once they are sent in a file, or typed under Self-Reporting."
    request: PageRequest

    def find(self, words: list[str]) -> None:
        self.source.rows = self.matching.filter(unit__in=units_matching(self.request.actor, words))

    def render_report(self, record: Any) -> str:
        if not record.report:
            return "Baseline"
        url = page_url(self.request.registry, "generation:report", record.report)
        return format_html('<a href="{}">See the report</a>', url)

    def value_report(self, record: Any) -> int | str:
        return record.report or "Baseline"

    def value_event(self, record: Any) -> str:
        return record.event


@page(*EVERYONE)
def readings(request: PageRequest) -> HttpResponseBase:
    rows = visible_readings(request.actor).select_related("unit").annotate(month=TruncMonth("day"))
    rows = rows.annotate(unit_name=name_in_lists(request.actor, "unit", "month"))
    return ReadingListing(request, rows).respond(
        title="Register readings",
        lead="Each meter's register at the end of the day. The rise from one reading to the next, "
        "times the multiplier, is a report.",
    )
