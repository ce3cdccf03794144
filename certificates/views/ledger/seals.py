"""The ledger as the administrator sees it: every operation, and the last check."""

from django.db.models import Q
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, PageRequest, page
from certificates.models import Seal, Verification
from certificates.queries.public import Serials
from certificates.queries.trail import seals_touching
from certificates.views.ledger.serial_listing import (
    NumberedLink,
    SerialListing,
    SerialSearchListing,
)
from core import formats
from core.links import page_url
from core.web.components import Action
from core.web.listing import Listing, columns, filters


class SealListing(SerialSearchListing):
    number = NumberedLink("Seal", to="certificates:seal")
    at = columns.Moment("When")
    kind = columns.Text("Operation")
    organization = columns.Text("By", accessor="organization__name", note="actor_name", css="name")
    quantity = columns.Integer("Certificates")
    digest = columns.Code("Hash", orderable=False)

    search = ["organization__name", "actor_name", "digest"]
    search_hint = "Serial, organization, person or hash"
    filters = {
        "kind": filters.Choice("Operation", Seal.Kind.choices),
        "since": filters.Since("From", "at"),
        "until": filters.Until("To", "at"),
    }
    ordering = ["-number"]
    noun = "operations"
    empty = "The first issuance opens the ledger."

    def having_serials(self, serials: Serials) -> Q:
        return Q(pk__in=seals_touching(serials))

    def render_digest(self, value: str) -> str:
        return f"{value[:16]}…"

    def value_digest(self, value: str) -> str:
        return value


class EntryListing(SerialListing):
    id = columns.Text("Entry")
    origin = columns.Text("From", accessor="from_holder__name", note="get_from_state_display")
    target = columns.Text("To", accessor="to_holder__name", note="get_to_state_display")

    noun = "entries"

    class Meta:
        exclude = ("fuel", "vintage", "programs")
        sequence = ("id", "...", "quantity")


class AmendmentListing(Listing):
    batch = columns.Code("Batch", accessor="batch__prefix", order_by="batch_id")
    unit = columns.Text("Unit", accessor="batch__unit_name", css="name")
    change = columns.Text("Change", orderable=False)
    quantity = columns.Integer("Certificates reached")

    search = ["batch__unit_name", "batch__generator_id"]
    search_hint = "Unit or generator ID"
    ordering = ["pk"]
    noun = "batches"


@page(ADMINISTRATOR)
def seals(request: PageRequest) -> HttpResponseBase:
    registry = request.registry
    actions = [Action("Public log", page_url(registry, "certificates:public_log"))]
    if request.actor.is_owner:
        label = "Keep records back" if registry.public_records else "Publish records"
        actions.append(Action(label, page_url(registry, "certificates:switch_records")))
    return SealListing(request, Seal.objects.select_related("organization")).respond(
        "certificates/seals.html",
        title="Ledger",
        lead="Every operation is sealed with a hash that includes the one before.",
        actions=actions,
        check=Verification.objects.order_by("pk").last(),
    )


@page(ADMINISTRATOR)
def seal(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = get_object_or_404(Seal.objects.select_related("organization"), pk=pk)
    entries = shown.entries.select_related("from_holder", "to_holder")
    # Hide a transfer's or retirement's note. It exists for the hash, and their pages show more.
    has_words = shown.note and not (shown.transfer_id or shown.retirement_id)
    listing = (
        AmendmentListing(request, shown.amendments.select_related("batch"))
        if shown.kind == Seal.Kind.AMEND
        else EntryListing(request, entries)
    )
    return listing.respond(
        "certificates/seal.html",
        title=f"{shown}: {shown.get_kind_display()}",
        crumbs=[("Ledger", page_url(request.registry, "certificates:seals"))],
        seal=shown,
        facts=[
            ("When", formats.moment(shown.at)),
            ("By", f"{shown.actor_name}, {shown.organization}"),
            ("Certificates", formats.integer(shown.quantity)),
            *([("Note", shown.note)] if has_words else []),
        ],
    )
