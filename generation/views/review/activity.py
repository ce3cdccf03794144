"""The Generation Activity Log."""

from typing import Any

from django.http import HttpResponseBase

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import name_in_lists
from core.actors import Route
from core.text import is_id
from core.web.listing import Listing, columns, filters
from generation.models import Activity
from generation.queries.no_data import visible_no_data
from generation.queries.review import about_units, units_matching, visible_log
from generation.rules.review import status_label
from generation.views.review.no_data import NoDataListing
from generation.views.status import named_badge


class ActivityListing(Listing):
    at = columns.Moment("When", order_by="position", note="get_route_display")
    unit = columns.Link(
        "Unit",
        accessor="unit_name",
        to="generation:report",
        arg="report_id",
        note="report__period",
        css="name",
    )
    generator_id = columns.Text(
        "Generator ID", accessor="report__unit__generator_id", visible=False
    )
    begin_date = columns.Day("Begin date", accessor="report__begin_date", visible=False)
    revision = columns.Integer("Revision", visible=False)
    action = columns.Text("Action", note="reason")
    organization = columns.Text("By", accessor="organization__name", note="actor_name")
    actor_name = columns.Text("Person or key", visible=False)
    route = columns.Text("Route", visible=False)
    wh_before = columns.MWh("Before")
    wh_after = columns.MWh("After")
    status_before = columns.Text("Status before", visible=False)
    status_after = columns.Text("Status", note="former_status")
    reason = columns.Text("Reason", visible=False)

    search_hint = "Unit name or ID"
    filters = {
        "action": filters.Choice("Action", Activity.Action.choices),
        "by": filters.Contains("Person or key", "actor_name"),
        "route": filters.Choice("Route", Route.choices),
        "since": filters.Since("From", "at"),
        "until": filters.Until("To", "at"),
        "unit": filters.Id("Unit", method=lambda log, _, pk: log.filter(about_units([pk]))),
    }
    ordering = ["-position"]
    own_field_values = ["status_before", "status_after"]
    noun = "log entries"
    empty = "Every load, reload, withdrawal and decision will be listed here."

    def find(self, words: list[str]) -> None:
        units = units_matching(self.request.actor, words)
        self.source.rows = self.matching.filter(about_units(units))

    def prepare(self, records: list[Any]) -> None:
        for entry in records:
            if entry.status_before and entry.status_before != entry.status_after:
                entry.former_status = f"was {self.value_status_before(entry)}"

    def render_status_after(self, record: Activity) -> str:
        return named_badge(record.status_after, self.request.registry)

    def value_status_before(self, record: Activity) -> str:
        return status_label(record.status_before, self.request.registry.short_name)

    def value_status_after(self, record: Activity) -> str:
        return status_label(record.status_after, self.request.registry.short_name)


@page(*EVERYONE)
def activity_log(request: PageRequest) -> HttpResponseBase:
    name = name_in_lists(request.actor, "report__unit", "report__vintage")
    entries = visible_log(request.actor).annotate(unit_name=name)
    no_data, unit = None, request.GET.get("unit", "")
    lost = visible_no_data(request.actor)
    if (lost.filter(unit=int(unit)) if is_id(unit) else lost).exists():
        no_data = NoDataListing(request, int(unit) if is_id(unit) else None, prefix="lost_")
        if download := no_data.download():
            return download
    return ActivityListing(request, entries.select_related("report__unit", "organization")).respond(
        "generation/review/activity.html",
        no_data=no_data,
        title="Report history",
        lead="The Generation Activity Log: every load, reload, withdrawal and decision. "
        "An entry can never be changed.",
    )
