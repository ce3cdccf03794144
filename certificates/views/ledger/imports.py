"""Handing in a signed file, and deciding on an import."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.rules.fuels import Fuel
from certificates.models import Import, OutsideRegistry
from certificates.operations.exchanges import still_pending
from certificates.operations.import_plan import plan_import
from certificates.operations.imports import (
    approvable_shipment,
    decide_import,
    may_decide,
    request_import,
    require_decider,
)
from certificates.queries.double_counting import double_counting_warning
from certificates.queries.holdings import filter_by_holder
from certificates.queries.transfers import possible_receivers
from certificates.rules.export_file import Lot, read_export_file
from certificates.rules.old_serials import readings
from certificates.views.ledger.exchange import (
    ExchangeListing,
    exchange_detail,
    exchange_facts,
    exchange_list,
)
from certificates.views.ledger.serial_listing import (
    NumberedLink,
)
from core.files import check_size
from core.links import page_url
from core.web.components import Action
from core.web.fields import DropZone, NoteField
from core.web.listing import Listing, columns
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

Status = Import.Status


class ImportListing(ExchangeListing):
    id = NumberedLink("Import", to="certificates:import")
    from_registry = columns.Text("From registry")
    from_account = columns.Text("From account", css="name")

    search = ["holder__name", "from_registry", "from_account"]
    noun = "imports"
    empty = "To bring certificates from another registry, hand in the file that it gave for them."

    class Meta:
        sequence = ("id", "...", "quantity", "status")


class LotListing(Listing):
    serial = columns.Code("Serial numbers")
    unit_name = columns.Text("Unit", css="name")
    fuel = columns.Text("Fuel")
    vintage = columns.Vintage("Vintage")
    programs = columns.Text("Eligibility", empty_values=[()])
    quantity = columns.Integer("Certificates")

    search = ["serial", "unit_name"]
    search_hint = "Serial number or unit"
    noun = "serial ranges"
    row_key = "serial"

    def find(self, words: list[str]) -> None:
        """Until the import is approved, its serials are in its file and not in the ledger."""
        named = [(lot.name_key, lot) for lot in self.matching]
        for key, first, last in readings(self.form.cleaned_data["q"]):
            if lots := [lot for name, lot in named if name == key]:
                self.source.rows = [
                    lot
                    for lot in lots
                    if (first or 1) <= lot.last and (last or lot.last) >= lot.first
                ]
                return
        super().find(words)

    def render_fuel(self, value: str) -> str:
        return Fuel(value).label

    def render_programs(self, record: Lot) -> str:
        return ", ".join(record.programs)

    value_programs = render_programs


class ImportForm(forms.Form):
    file = forms.FileField(label="Export file", widget=DropZone({"accept": ".json"}))

    def __init__(self, request: PageRequest) -> None:
        super().__init__(**form_kwargs(request))
        if request.actor.is_administrator:
            self.fields["holder"] = forms.ModelChoiceField(
                possible_receivers(request.actor),
                label="Deliver to",
                required=False,
                empty_label="The account holder that the file names",
                help_text="Only for a file whose address is misspelled or out of date. Confirm "
                "with the exporter who is meant.",
            )


@page(HOLDER, ADMINISTRATOR)
def imports(request: PageRequest) -> HttpResponseBase:
    registry = request.registry
    new = [Action("Import a file", page_url(registry, "certificates:new_import"), "primary")]
    if request.actor.is_administrator and OutsideRegistry.objects.exists():
        url = page_url(registry, "certificates:hand_in")
        new.insert(0, Action("Import from an outside registry", url))
    return exchange_list(request, ImportListing, Import.objects.all(), *new)


@page(HOLDER, ADMINISTRATOR)
def new_import(request: PageRequest) -> HttpResponseBase:
    form = ImportForm(request)
    if form.is_valid():
        with refusals_as_form_errors(form):
            check_size(form.cleaned_data["file"].size)
            data = form.cleaned_data["file"].read()
            holder = form.cleaned_data.get("holder")
            made = request_import(
                actor=request.actor, now=request.now, data=data, holder_id=holder and holder.pk
            )
            messages.success(request, "The file is sound. It awaits the administrator's approval.")
            return redirect(page_url(request.registry, "certificates:import", made.pk))
    back = page_url(request.registry, "certificates:imports")
    return form_page(
        request,
        form,
        title="Import certificates",
        lead="Hand in the signed file that the other registry gave when it exported them.",
        submit="Ask for approval",
        crumbs=[("Imports", back)],
        cancel_url=back,
    )


@page(HOLDER, ADMINISTRATOR)
def show_import(request: PageRequest, pk: int) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    shown = get_object_or_404(filter_by_holder(actor, Import.objects.all()), pk=pk)
    actions = []
    if actor.can_write and shown.status == Status.PENDING:
        for action, approve in (("approve", True), ("refuse", False)):
            if may_decide(actor, shown, approve):
                url = page_url(registry, "certificates:decide_import", pk, action)
                actions.append(
                    Action(_verb(shown, action), url, "primary" if approve else "danger")
                )
    shipment, _ = read_export_file(shown.document)
    warning = double_counting_warning(shipment.lots)
    return LotListing(request, shipment.lots).respond(
        **exchange_detail(shown, shipment.to_account),
        crumbs=[("Imports", page_url(registry, "certificates:imports"))],
        actions=actions,
        warnings=[warning] if warning else [],
    )


def _verb(shown: Import, action: str) -> str:
    return "Accept" if shown.outside and action == "approve" else action.capitalize()


@page(HOLDER, ADMINISTRATOR)
def decide(request: PageRequest, pk: int, action: str) -> HttpResponseBase:
    shown = get_object_or_404(filter_by_holder(request.actor, Import.objects.all()), pk=pk)
    if action not in ("approve", "refuse"):
        raise Http404
    approve = action == "approve"
    require_decider(request.actor, shown, approve)
    if request.method != "POST" and still_pending(shown) and approve:
        plan_import(request.registry, approvable_shipment(shown, request.now).lots)
    back = page_url(request.registry, "certificates:import", pk)
    form = forms.Form(**form_kwargs(request))
    if not approve:
        form.fields["reason"] = NoteField(label="Reason", help_text="Both sides see it.")
    if form.is_valid():
        with refusals_as_form_errors(form):
            acting: dict[str, Any] = {"actor": request.actor, "now": request.now}
            decided = decide_import(**acting, import_id=pk, approve=approve, **form.cleaned_data)
            messages.success(request, f"{decided} is {decided.status}.")
            return redirect(back)
    shipment, _ = read_export_file(shown.document)
    final = "The certificates become active here. This cannot be undone."
    return confirm_page(
        request,
        title=f"{_verb(shown, action)} import {pk}",
        submit=f"{_verb(shown, action)} the import",
        crumbs=[(str(shown), back)],
        cancel_url=back,
        facts=exchange_facts(shown, shipment.to_account),
        form=form,
        warning=f"{double_counting_warning(shipment.lots)} {final}".strip() if approve else "",
        danger=not approve,
    )
