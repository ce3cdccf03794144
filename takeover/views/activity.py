from contextlib import suppress

from django.http import HttpResponseBase

from accounts.access import ADMINISTRATOR, PageRequest, page
from core import formats
from core.errors import Refusal
from core.periods import add_months, format_vintage, month_start, parse_vintage
from core.web.components import Stat, Tab
from core.web.listing import Listing, columns, filters
from takeover.queries.activity import activity_in


class ActivityListing(Listing):
    organization = columns.Text("Organization", css="name")
    month = columns.Vintage("Month", visible=False)
    units = columns.Integer("Units")
    issued = columns.Integer("Issued")
    transferred = columns.Integer("Transferred")
    retired = columns.Integer("Retired")
    reserved = columns.Integer("Reserved")
    exported = columns.Integer("Exported")
    imported = columns.Integer("Imported")

    search = ["organization"]
    search_hint = "Organization"
    filters = {"month": filters.Month("Month")}
    ordering = ["organization"]
    row_key = "organization"
    noun = "organizations"
    empty = "No organization had an active unit or moved a certificate in this month."


@page(ADMINISTRATOR)
def activity(request: PageRequest) -> HttpResponseBase:
    month = this_month = month_start(request.registry.today(request.now))
    # The list's filter shows the error.
    with suppress(ValueError):
        month = parse_vintage(request.GET.get("month", ""))
    if month > this_month:
        raise Refusal(f"{formats.vintage(month)} has not begun. Choose an earlier month.")
    rows = activity_in(request.registry, month)
    last_tab = min(add_months(month, 3), this_month)
    return ActivityListing(request, [row._asdict() | {"month": month} for row in rows]).respond(
        title=f"Activity in {formats.vintage(month)}",
        lead="Each organization's active units and certificates, to bill from. A transfer counts "
        "for its sender, when it is accepted.",
        tabs=[
            Tab(
                formats.vintage(each), f"{request.path}?month={format_vintage(each)}", each == month
            )
            for each in (add_months(last_tab, -back) for back in range(7))
        ],
        stats=[
            Stat(name.capitalize(), formats.integer(sum(getattr(row, name) for row in rows)))
            for name in ("units", "issued", "transferred", "retired")
        ],
    )
