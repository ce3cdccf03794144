"""Pages for exports and imports."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from certificates.models import Export, Import, OutsideRegistry
from certificates.operations.exchanges import still_pending
from certificates.operations.exports import withdraw_export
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
from certificates.queries.public import Serials
from certificates.queries.trail import seals_touching
from certificates.queries.transfers import possible_receivers
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.exchange_table import HEADER, shipment_rows
from certificates.rules.export_file import Lot, read_export_file
from certificates.rules.old_serials import readings
from certificates.views.ledger.serial_listing import (
    NumberedLink,
    SerialListing,
    SerialSearchListing,
)
from core import formats
from core.files import check_size
from core.links import page_url
from core.web.components import Action, Step, Tab
from core.web.downloads import download, download_table
from core.web.fields import DropZone, NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

Status = Export.Status


class ExchangeListing(SerialSearchListing):
    created_at = columns.Day("Date")
    holder = columns.Text("Account holder", accessor="holder__name", css="name")
    quantity = columns.Integer("Certificates")
    status = columns.Badge("Status")

    search_hint = "Serial, registry or account holder"
    filters = {"status": filters.Choice("Status", Status.choices)}
    ordering = ["-pk"]

    def having_serials(self, serials: Serials) -> Q:
        return Q(seal__in=seals_touching(serials))


class ImportListing(ExchangeListing):
    id = NumberedLink("Import", to="certificates:import")
    from_registry = columns.Text("From registry")
    from_account = columns.Text("From account", css="name")

    search = ["holder__name", "from_registry", "from_account"]
    noun = "imports"
    empty = "To bring certificates from another registry, hand in the file that it gave for them."

    class Meta:
        sequence = ("id", "...", "quantity", "status")


class ExportListing(ExchangeListing):
    id = NumberedLink("Export", to="certificates:export")
    to_registry = columns.Text("To registry")
    to_account = columns.Text("To account", css="name")

    search = ["holder__name", "to_registry", "to_account"]
    noun = "exports"
    empty = "A holder chooses certificates in the portfolio to send them to another registry."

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
        return value.replace("_", " ").capitalize()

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


def exchange_page(request: PageRequest, current: str) -> dict[str, Any]:
    """The heading that the lists of imports, exports and other registries share."""
    names = {"imports": "Imports", "exports": "Exports"}
    if request.actor.is_administrator:
        names["signers"] = "Trusted registries"
        names["outside_registries"] = "Outside registries"
    tabs = [
        Tab(label, page_url(request.registry, f"certificates:{name}"), name == current)
        for name, label in names.items()
    ]
    return {"title": "Imports and exports", "tabs": tabs}


def _list(request: PageRequest, listing: type[Listing], rows: Any, *new: Action) -> Any:
    rows = filter_by_holder(request.actor, rows.select_related("holder").defer("document"))
    return listing(request, rows, exclude=["holder"] if request.actor.is_holder else []).respond(
        **exchange_page(request, listing.noun),
        actions=list(new) if request.actor.can_write else [],
    )


@page(HOLDER, ADMINISTRATOR)
def imports(request: PageRequest) -> HttpResponseBase:
    registry = request.registry
    new = [Action("Import a file", page_url(registry, "certificates:new_import"), "primary")]
    if request.actor.is_administrator and OutsideRegistry.objects.exists():
        url = page_url(registry, "certificates:hand_in")
        new.insert(0, Action("Import from an outside registry", url))
    return _list(request, ImportListing, Import.objects.all(), *new)


@page(HOLDER, ADMINISTRATOR)
def exports(request: PageRequest) -> HttpResponseBase:
    new = Action("New export", page_url(request.registry, "certificates:new_export"), "primary")
    own = [new] if request.actor.is_holder else []
    return _list(request, ExportListing, Export.objects.all(), *own)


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
        **_detail(shown, shipment.to_account),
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
        **_detail(shown),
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


def exchange_facts(shown: Export | Import, addressee: str = "") -> list[tuple[str, Any]]:
    if isinstance(shown, Export):
        ends = [("From", shown.holder.name), ("To", f"{shown.to_account}, in {shown.to_registry}")]
    else:
        ends = [
            ("From", f"{shown.from_account}, in {shown.from_registry}"),
            ("To", shown.holder.name),
        ]
        if addressee != shown.holder.name:
            ends.append(("Addressed to", addressee))
    file = isinstance(shown, Import) and shown.file
    reference = ("File", file.name) if file else ("Reference", str(shown.reference))
    return [*ends, ("Certificates", formats.integer(shown.quantity)), reference]


def _detail(shown: Export | Import, addressee: str = "") -> dict[str, Any]:
    detail = shown.answer
    if isinstance(shown, Export) and shown.outside:
        if shown.status == Status.COMPLETED:
            detail = f"{shown.to_registry}'s reference: {shown.answer}"
    elif shown.status == Status.PENDING and (isinstance(shown, Export) or shown.counterpart_id):
        detail = f"It lapses on {formats.moment(shown.created_at + LAPSE_AFTER)}."
    states: dict[str, Any] = {Status.PENDING: "current", Status.COMPLETED: "done"}
    state = states.get(shown.status, "blocked")
    return {
        "template": "certificates/operation.html",
        "title": str(shown),
        "status": (shown.status, shown.get_status_display()),
        "facts": exchange_facts(shown, addressee),
        "steps": [
            Step("Requested", when=shown.created_at),
            Step(shown.get_status_display(), state, detail, shown.decided_at),
        ],
    }
