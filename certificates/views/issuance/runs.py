"""Past issuance runs and their batches. A holder sees only what was issued for its own units."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.rules.fuels import Fuel
from certificates.models import IssuanceRun, RunDeposit
from certificates.queries.public import Serials
from certificates.queries.runs import batches_of, next_run_day
from certificates.views.ledger.serial_listing import SerialSearchListing
from core import formats
from core.links import page_url
from core.periods import format_vintage, parse_vintage
from core.web.components import Action, Stat
from core.web.listing import Listing, columns, filters

TITLE = "Issuance runs"


class RunListing(Listing):
    number = columns.Link("Run", to="certificates:run", arg="number")
    at = columns.Moment("Issued")
    actor_name = columns.Text("Started by")
    cycle = columns.Day("Monthly cycle of")
    reports = columns.Integer("Reports")
    batches = columns.Integer("Batches")
    certificates = columns.Integer("Certificates")

    search = ["number", "actor_name"]
    search_hint = "Run number or who started it"
    filters = {"from": filters.Day("From", "day", "gte"), "to": filters.Day("To", "day", "lte")}
    ordering = ["-number"]
    noun = "runs"
    empty = "Runs appear here after the first monthly cycle, or once you start one."


class OwnRunListing(Listing):
    number = columns.Link("Run", accessor="run__number", to="certificates:run", arg="run__number")
    at = columns.Moment("Issued", accessor="run__at")
    batches = columns.Integer("Batches")
    certificates = columns.Integer("Certificates")

    search = ["run__number"]
    search_hint = "Run number"
    filters = {
        "from": filters.Day("From", "run__day", "gte"),
        "to": filters.Day("To", "run__day", "lte"),
    }
    ordering = ["-run_id"]
    noun = "runs"
    empty = "A run appears here once it has credited the generation of one of your units."


class BatchListing(SerialSearchListing):
    unit_name = columns.Link(
        "Unit", to=lambda batch: batch.month_url, note="generator_id", css="name"
    )
    generator_id = columns.Text("Generator ID", visible=False)
    holder = columns.Text("Account holder", accessor="holder__name")
    vintage = columns.Vintage("Vintage")
    fuel = columns.Text("Fuel")
    serial = columns.Code("Serial numbers", order_by="number")
    quantity = columns.Integer("Certificates")

    search = ["unit_name", "generator_id", "number"]
    search_hint = "Serial, unit, generator ID or batch"
    filters = {
        "fuel": filters.Choice("Fuel", Fuel.choices),
        "vintage": filters.Month("Vintage"),
    }
    ordering = ["number"]
    noun = "batches"
    empty = "Nothing came to a whole MWh in this run. Whatever it credited is carried forward."

    def having_serials(self, serials: Serials) -> Q:
        return Q(pk=serials.batch.pk)

    def prepare(self, records: list[Any]) -> None:
        registry = self.request.registry
        for batch in records:
            month = format_vintage(batch.vintage)
            batch.month_url = page_url(registry, "certificates:unit_month", batch.unit_id, month)


class VintageRow(NamedTuple):
    vintage: date
    fuels: str
    batches: int
    certificates: int


def vintage_rows(totals: Iterable[Sequence[Any]]) -> list[VintageRow]:
    """One row for each vintage of a run's totals by vintage and fuel, newest first."""
    by_vintage: dict[str, list[Sequence[Any]]] = {}
    for vintage, *total in totals:
        by_vintage.setdefault(vintage, []).append(total)
    return [
        VintageRow(
            parse_vintage(vintage),
            ", ".join(f"{Fuel(fuel).label} {certificates:,}" for fuel, _, certificates in own),
            sum(batches for _, batches, _ in own),
            sum(certificates for _, _, certificates in own),
        )
        for vintage, own in sorted(by_vintage.items(), reverse=True)
    ]


def total_stats(certificates: int, batches: int) -> list[Stat]:
    return [
        Stat("Certificates", formats.integer(certificates)),
        Stat("Batches", formats.integer(batches)),
    ]


@page(HOLDER, ADMINISTRATOR)
def runs(request: PageRequest) -> HttpResponseBase:
    registry = request.registry
    next_day = next_run_day(registry, registry.today(request.now))
    lead = f"Certificates are issued once a month. The next run is on {formats.day(next_day)}."
    if request.actor.is_administrator:
        preview = Action("Preview a run", page_url(registry, "certificates:run_preview"), "primary")
        listing = RunListing(request, IssuanceRun.objects.all())
        return listing.respond(title=TITLE, lead=lead, actions=[preview])
    own = RunDeposit.objects.filter(holder=request.actor.organization_id).select_related("run")
    return OwnRunListing(request, own).respond(title=TITLE, lead=lead)


@page(HOLDER, ADMINISTRATOR)
def run(request: PageRequest, number: int) -> HttpResponseBase:
    found = get_object_or_404(IssuanceRun, number=number)
    batches = batches_of(found)
    context: dict[str, Any] = {
        "title": str(found),
        "crumbs": [(TITLE, page_url(request.registry, "certificates:runs"))],
    }
    if request.actor.is_administrator:
        listing = BatchListing(request, batches.select_related("holder"))
        cause = f"Started by: {found.actor_name}"
        if found.cycle:
            cause = f"This was the monthly cycle of {formats.day(found.cycle)}"
        context |= {
            "lead": f"Issued on {formats.moment(found.at)}. {cause}.",
            "stats": [
                *total_stats(found.certificates, found.batches),
                Stat("Reports", formats.integer(found.reports)),
            ],
            "vintages": vintage_rows(found.by_vintage),
        }
    else:
        own = get_object_or_404(RunDeposit, run=found, holder=request.actor.organization_id)
        listing = BatchListing(request, batches.filter(holder=own.holder_id), exclude=["holder"])
        context |= {
            "lead": f"Issued for your units on {formats.moment(found.at)}.",
            "stats": total_stats(own.certificates, own.batches),
        }
    return listing.respond("certificates/issuance/run.html", **context)
