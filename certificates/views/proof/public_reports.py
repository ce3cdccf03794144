from typing import Any

from django.http import HttpResponseBase

from accounts.access import PublicRequest, public_page
from accounts.models import Organization
from accounts.rules.fuels import Fuel
from certificates.models import Seal
from certificates.queries import public
from certificates.queries.public_totals import DIMENSIONS, public_supply, summed
from certificates.views.proof.public import public_frame
from certificates.views.proof.public_charts import by_state, by_vintage, total_stats
from core.web.components import Tab
from core.web.listing import Listing, columns, filters
from core.web.listing.sources import ListRows

_GROUPINGS = {"vintage": "By vintage", "fuel": "By fuel", "state": "By state", "all": "All three"}


class HolderListing(Listing):
    name = columns.Text("Account holder", css="name")
    classification = columns.Text("Kind")
    created_at = columns.Day("Registered")

    search = ["name"]
    search_hint = "Name"
    filters = {"classification": filters.Choice("Kind", Organization.Classification.choices)}
    ordering = ["name"]
    noun = "account holders"
    empty = "Organizations appear here once the administrator has approved them."


class UnitListing(Listing):
    generator_id = columns.Code("Generator ID")
    name = columns.Text("Unit", accessor="public_name", note="public_facility", css="name")
    facility = columns.Text("Facility", accessor="public_facility", visible=False)
    state = columns.Text("State")
    fuel = columns.Text("Fuel")
    technology = columns.Text("Technology", css="name")
    nameplate_mw = columns.Text("Nameplate MW", css="num")
    commenced = columns.Day("Commenced")

    search = ["public_name", "public_facility", "generator_id"]
    search_hint = "Unit, facility or generator ID"
    filters = {
        "fuel": filters.Choice("Fuel", Fuel.choices),
        "state": filters.Contains("State"),
    }
    ordering = ["generator_id"]
    noun = "active units"
    empty = "Generating units appear here once the administrator has approved them."

    def render_nameplate_mw(self, value: Any) -> str:
        return f"{value:,.3f}"


class SealListing(Listing):
    number = columns.Integer("Seal")
    at = columns.Moment("Sealed", order_by="number")
    digest = columns.Code("SHA-256", orderable=False)
    previous = columns.Code("Previous SHA-256", visible=False)

    search = ["digest"]
    search_hint = "A seal’s hash"
    filters = {"number": filters.Id("Seal")}
    ordering = ["-number"]
    noun = "seals"
    empty = "The first seal is made when the first certificates are issued."


class TotalListing(Listing):
    """Filters apply before the totals are summed, so they work with any grouping."""

    vintage = columns.Vintage("Vintage")
    fuel = columns.Text("Fuel")
    state = columns.Text("State")
    issued = columns.Integer("Issued")
    retired = columns.Integer("Retired")
    voided = columns.Integer("Voided")

    filters = {
        "fuel": filters.Choice("Fuel", Fuel.choices),
        "state": filters.Contains("State", "unit_state"),
        "from": filters.Month("From vintage", "vintage", "gte"),
        "to": filters.Month("To vintage", "vintage", "lte"),
    }
    ordering = ["-vintage"]
    noun = "certificate totals"
    empty = "No certificates have been issued yet."

    def __init__(self, request: PublicRequest, by: tuple[str, ...]) -> None:
        self.by = by
        hidden = [name for name in DIMENSIONS if name not in by]
        super().__init__(request, public_supply(), exclude=hidden)

    def _narrow(self) -> None:
        super()._narrow()
        self.supply = self.matching
        self.source = ListRows(summed(self.supply, self.by))

    def render_fuel(self, value: str) -> str:
        return Fuel(value).label

    value_fuel = render_fuel


@public_page
def account_holders(request: PublicRequest) -> HttpResponseBase:
    return HolderListing(request, public.account_holders()).respond(
        title="Account holders",
        lead="The organizations that may hold, transfer and retire certificates here.",
        **public_frame(request),
    )


@public_page
def active_units(request: PublicRequest) -> HttpResponseBase:
    return UnitListing(request, public.active_units()).respond(
        title="Active units",
        lead="The generating units whose output this registry tracks.",
        **public_frame(request),
    )


@public_page
def seals(request: PublicRequest) -> HttpResponseBase:
    return SealListing(request, Seal.objects.all()).respond(
        title="Ledger seals",
        lead="Each change to the ledger is sealed with a hash that includes the seal before it. "
        "Only the registry can compute these hashes. What you can check is in the public log.",
        **public_frame(request),
    )


@public_page
def certificates(request: PublicRequest) -> HttpResponseBase:
    query = request.GET.copy()
    chosen = query["by"] if query.get("by") in _GROUPINGS else "vintage"
    listing = TotalListing(request, DIMENSIONS if chosen == "all" else (str(chosen),))
    query.pop("page", None)
    groupings = []
    for name, label in _GROUPINGS.items():
        query["by"] = name
        groupings.append(Tab(label, f"?{query.urlencode()}", name == chosen))
    totals = summed(listing.supply, ("vintage", "fuel"))
    return listing.respond(
        "certificates/public/certificates.html",
        title="Certificates issued and retired",
        lead="By the month in which the electricity was made. "
        "Those retired or voided include any that were imported from another registry.",
        stats=total_stats(totals),
        groupings=groupings,
        charts=totals
        and {
            "issued": by_vintage(totals, "issued"),
            "retired": by_vintage(totals, "retired"),
            "states": by_state(summed(listing.supply, ("state",))),
        },
        **public_frame(request),
    )
