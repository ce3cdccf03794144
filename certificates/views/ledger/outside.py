"""The administrator's pages for registries that run other software."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.html import format_html

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Program
from certificates.models import Export, OutsideRegistry
from certificates.operations.exchanges import still_pending
from certificates.operations.outside_exchange import (
    add_outside_registry,
    confirm_export,
    hand_in_outside_import,
    outside_shipment,
    remove_outside_registry,
    return_export,
)
from certificates.queries.double_counting import double_counting_warning
from certificates.queries.transfers import possible_receivers
from certificates.rules.exchange_table import LAYOUT, program_codes
from certificates.views.ledger.exchange import exchange_facts, exchange_page
from core import formats
from core.errors import BadFile
from core.files import check_size, read_file, store_file
from core.links import page_url
from core.models import StoredFile
from core.tables.findings import join_with_and
from core.text import counted
from core.web.components import Action
from core.web.fields import DropZone, NoteField
from core.web.listing import Listing, columns
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

_DRAFT = "outside-import"


class OutsideListing(Listing):
    short_name = columns.Text("Registry")
    created_at = columns.Day("Listed since")
    remove = columns.Text("", accessor="pk", orderable=False, exclude_from_export=True, css="num")

    search = ["short_name"]
    search_hint = "Short name"
    ordering = ["short_name"]
    noun = "outside registries"
    empty = "List a registry that runs other software, to exchange certificates with it by CSV."

    def render_remove(self, value: int) -> str:
        url = page_url(self.request.registry, "certificates:remove_outside", value)
        return format_html('<a class="button small danger" href="{}">Remove</a>', url)


class OutsideForm(forms.Form):
    short_name = forms.CharField(
        label="Its short name", max_length=16, help_text="As holders know it, such as M-RETS."
    )


def _reference_field(help_text: str) -> forms.CharField:
    return forms.CharField(label="Its reference", max_length=200, help_text=help_text)


class HandInForm(forms.Form):
    from_registry = forms.ChoiceField(label="From registry")
    from_account = forms.CharField(label="From account", max_length=200)
    reference = _reference_field("The other registry's number for this export. Each works once.")
    holder: Any = forms.ModelChoiceField(
        None, label="Deliver to", empty_label="Choose an account holder"
    )
    file = forms.FileField(
        label="Its table of certificates",
        widget=DropZone({"accept": ".csv,.xlsx,.xls"}),
        help_text=f"It needs the columns {join_with_and([c.heading for c in LAYOUT.required], 9)}. "
        "Eligibilities go in a column programs.",
    )

    def __init__(self, request: PageRequest) -> None:
        super().__init__(**form_kwargs(request))
        names = OutsideRegistry.objects.order_by("short_name").values_list("short_name", flat=True)
        fields: dict[str, Any] = self.fields
        fields["from_registry"].choices = [("", "Choose a registry"), *((n, n) for n in names)]
        fields["holder"].queryset = possible_receivers(request.actor)


class MappingForm(forms.Form):
    """One question for each of the other registry's program codes."""

    def __init__(self, request: PageRequest, codes: list[str]) -> None:
        super().__init__(**form_kwargs(request))
        self.codes = {f"program_{number}": code for number, code in enumerate(codes)}
        self.ours = {str(program.pk): program for program in Program.objects.order_by("code")}
        named = [(pk, f"{program.name} ({program.code})") for pk, program in self.ours.items()]
        same = {program.code.casefold(): pk for pk, program in self.ours.items()}
        for name, code in self.codes.items():
            self.fields[name] = forms.ChoiceField(
                label=f"The program here for its “{code}”",
                choices=[("", "Choose a program"), ("none", "No program"), *named],
                initial=same.get(code.casefold()),
            )

    @property
    def programs(self) -> dict[str, str]:
        chosen = {code: self.ours.get(self.cleaned_data[name]) for name, code in self.codes.items()}
        return {code: program.code if program else "" for code, program in chosen.items()}


@page(ADMINISTRATOR)
def registries(request: PageRequest) -> HttpResponseBase:
    may_change = request.actor.is_owner
    add = Action(
        "Add a registry", page_url(request.registry, "certificates:add_outside"), "primary"
    )
    rows = OutsideRegistry.objects.all()
    return OutsideListing(request, rows, exclude=[] if may_change else ["remove"]).respond(
        **exchange_page(request, "outside_registries"), actions=[add] if may_change else []
    )


@page(ADMINISTRATOR, owner=True)
def add(request: PageRequest) -> HttpResponseBase:
    form = OutsideForm(**form_kwargs(request))
    back = page_url(request.registry, "certificates:outside_registries")
    if form.is_valid():
        with refusals_as_form_errors(form):
            other = add_outside_registry(actor=request.actor, now=request.now, **form.cleaned_data)
            messages.success(request, f"Holders can now export to {other}.")
            return redirect(back)
    return form_page(
        request,
        form,
        title="Add an outside registry",
        lead="It runs other software. You confirm each export to it, and hand in each import.",
        submit="Add",
        crumbs=[("Outside registries", back)],
        cancel_url=back,
    )


@page(ADMINISTRATOR, owner=True)
def remove(request: PageRequest, pk: int) -> HttpResponseBase:
    other = get_object_or_404(OutsideRegistry.objects.all(), pk=pk)
    back = page_url(request.registry, "certificates:outside_registries")
    if request.method == "POST":
        remove_outside_registry(actor=request.actor, now=request.now, outside_id=pk)
        messages.success(request, f"{other} is no longer listed.")
        return redirect(back)
    return confirm_page(
        request,
        title=f"Remove {other}",
        lead="No new export or import can name it. Those under way can still be settled.",
        submit="Remove",
        cancel_url=back,
        danger=True,
    )


@page(ADMINISTRATOR)
def settle(request: PageRequest, pk: int, confirms: bool) -> HttpResponseBase:
    shown = get_object_or_404(Export.objects.filter(outside=True).defer("document"), pk=pk)
    if request.method != "POST":
        still_pending(shown)
    back = page_url(request.registry, "certificates:export", pk)
    form = forms.Form(**form_kwargs(request))
    if confirms:
        form.fields["reference"] = _reference_field(f"{shown.to_registry}'s number for the import.")
        warning = "The certificates close here. This cannot be undone."
    else:
        form.fields["reason"] = NoteField(label="Reason", help_text="The holder sees it.")
        warning = (
            f"The certificates become active here again. Be sure that {shown.to_registry} has not "
            "taken them and will not, or they are counted twice."
        )
    if form.is_valid():
        with refusals_as_form_errors(form):
            operation: Any = confirm_export if confirms else return_export
            done = operation(
                actor=request.actor, now=request.now, export_id=pk, **form.cleaned_data
            )
            messages.success(request, f"{done} is {done.status}.")
            return redirect(back)
    verb = "Confirm" if confirms else "Return"
    return confirm_page(
        request,
        title=f"{verb} export {pk}",
        submit=f"{verb} the export",
        crumbs=[(str(shown), back)],
        cancel_url=back,
        facts=exchange_facts(shown),
        form=form,
        warning=warning,
        danger=not confirms,
    )


@page(ADMINISTRATOR)
def hand_in(request: PageRequest) -> HttpResponseBase:
    """First the file is checked and stored. Then `draft` leads to the mapping of its programs."""
    if "draft" in request.GET:
        return _map_programs(request)
    form = HandInForm(request)
    context: dict[str, Any] = {}
    if form.is_valid():
        given = form.cleaned_data
        upload, given["holder_id"] = given.pop("file"), given.pop("holder").pk
        with refusals_as_form_errors(form):
            check_size(upload.size)
            data = upload.read()
            try:
                outside_shipment(request.actor, request.now, data, **given)
            except BadFile as bad_file:
                context["bad_file"] = bad_file
                raise
            file = store_file(request.registry, request.now, upload.name, data)
            draft = signing.dumps([file.pk, given], salt=_DRAFT)
            return redirect(page_url(request.registry, "certificates:hand_in", draft=draft))
    back = page_url(request.registry, "certificates:imports")
    context |= {
        "form": form,
        "title": "Import from an outside registry",
        "lead": "Next you see its totals and map its eligibilities. Then the holder accepts it.",
        "submit": "Check the file",
        "crumbs": [("Imports", back)],
        "cancel_url": back,
    }
    return render(request, "certificates/hand_in.html", context)


def _map_programs(request: PageRequest) -> HttpResponseBase:
    try:
        file_id, given = signing.loads(request.GET["draft"], salt=_DRAFT)
    except signing.BadSignature:
        raise Http404 from None
    file = get_object_or_404(StoredFile.objects.all(), pk=file_id)
    shipment, notes = outside_shipment(request.actor, request.now, read_file(file), **given)
    form = MappingForm(request, program_codes(shipment.lots))
    if form.is_valid():
        with refusals_as_form_errors(form):
            made = hand_in_outside_import(
                actor=request.actor, now=request.now, file=file, programs=form.programs, **given
            )
            messages.success(request, f"{made} awaits acceptance by {made.holder}.")
            return redirect(page_url(request.registry, "certificates:import", made.pk))
    back = page_url(request.registry, "certificates:imports")
    quantity = formats.integer(sum(lot.quantity for lot in shipment.lots))
    return confirm_page(
        request,
        title="Hand in this import",
        lead="Serials of a batch that this registry knows keep the eligibilities that it has here.",
        submit="Hand in",
        crumbs=[("Imports", back)],
        cancel_url=back,
        facts=[
            ("From", f"{shipment.from_account}, in {shipment.from_registry}"),
            ("To", shipment.to_account),
            ("Certificates", f"{quantity}, in {counted(len(shipment.lots), 'range')}"),
            ("Its reference", given["reference"]),
            ("File", " ".join([f"{file.name}.", *notes]) if notes else file.name),
        ],
        form=form,
        warning=double_counting_warning(shipment.lots),
    )
