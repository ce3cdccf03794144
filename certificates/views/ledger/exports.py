"""The list of exports, and an export's page and file. `uses` has the form for a new one."""

from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from certificates.models import Export
from certificates.operations.exports import withdraw_export
from certificates.queries.holdings import filter_by_holder
from certificates.rules.exchange_table import HEADER, shipment_rows
from certificates.rules.export_file import read_export_file
from certificates.views.ledger.exchange import (
    ExchangeListing,
    exchange_detail,
    exchange_list,
)
from certificates.views.ledger.serial_listing import (
    NumberedLink,
    SerialListing,
)
from core.links import page_url
from core.web.components import Action
from core.web.downloads import download, download_table
from core.web.listing import columns

Status = Export.Status


class ExportListing(ExchangeListing):
    id = NumberedLink("Export", to="certificates:export")
    to_registry = columns.Text("To registry")
    to_account = columns.Text("To account", css="name")

    search = ["holder__name", "to_registry", "to_account"]
    noun = "exports"
    empty = "A holder chooses certificates in the portfolio to send them to another registry."

    class Meta:
        sequence = ("id", "...", "quantity", "status")


@page(HOLDER, ADMINISTRATOR)
def exports(request: PageRequest) -> HttpResponseBase:
    new = Action("New export", page_url(request.registry, "certificates:new_export"), "primary")
    own = [new] if request.actor.is_holder else []
    return exchange_list(request, ExportListing, Export.objects.all(), *own)


@page(HOLDER, ADMINISTRATOR)
def show_export(request: PageRequest, pk: int) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    shown = get_object_or_404(filter_by_holder(actor, Export.objects.defer("document")), pk=pk)
    actions, lead = [], ""
    if shown.outside:
        actions = _outside_actions(request, shown)
        if shown.status == Status.PENDING:
            lead = (
                f"Give the CSV to {shown.to_registry}. The certificates stay in transfer until the "
                "administrator confirms that it has taken them, or returns them."
            )
    elif shown.has_file:
        url = page_url(registry, "certificates:export_file", pk)
        actions = [Action("Download the signed file", url, "primary")]
        lead = f"Give the file to {shown.to_account}, to import it in {shown.to_registry}."
    elif shown.status == Status.PENDING and actor.is_holder and actor.can_write:
        url = page_url(registry, "certificates:withdraw_export", pk)
        actions = [Action("Withdraw", url, "danger", post=True)]
    return SerialListing(request, shown.seal.entries.all()).respond(
        **exchange_detail(shown),
        lead=lead,
        crumbs=[("Exports", page_url(registry, "certificates:exports"))],
        actions=actions,
    )


def _outside_actions(request: PageRequest, shown: Export) -> list[Action]:
    def url(name: str) -> str:
        return page_url(request.registry, f"certificates:{name}", shown.pk)

    actions = [Action("Download the CSV", url("export_file"))] if shown.has_file else []
    actor = request.actor
    if shown.status == Status.PENDING and actor.is_administrator and actor.can_write:
        actions.append(Action("Return", url("return_export"), "danger"))
        actions.append(Action("Confirm", url("confirm_export"), "primary"))
    return actions


@page(HOLDER, ADMINISTRATOR)
def export_file(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = get_object_or_404(filter_by_holder(request.actor, Export.objects.all()), pk=pk)
    if not shown.has_file:
        raise Http404
    name = f"{request.registry.short_name}-export-{pk}"
    if shown.outside:
        shipment, _ = read_export_file(shown.document)
        return download_table(name, "csv", HEADER, shipment_rows(shipment))
    return download(shown.document.encode(), f"{name}.json", "application/json")


@page(HOLDER)
@require_POST
def withdraw(request: PageRequest, pk: int) -> HttpResponseBase:
    withdraw_export(actor=request.actor, now=request.now, export_id=pk)
    messages.success(request, "The export is withdrawn, and its certificates are active again.")
    return redirect(page_url(request.registry, "certificates:export", pk))
