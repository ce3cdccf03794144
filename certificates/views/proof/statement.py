from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.shortcuts import render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Organization
from certificates.documents import statement as documents
from certificates.queries.statements import account_statement, movement_label
from certificates.views.ledger.serial_listing import SerialSearchListing
from certificates.views.proof.parts import download_pdf, file_actions, requested_download
from core.links import page_url
from core.periods import Period
from core.web.components import Stat
from core.web.downloads import download_table
from core.web.fields import DayField
from core.web.listing import columns

TEMPLATE = "certificates/proof/statement.html"


class StatementForm(forms.Form):
    holder: forms.Field = forms.ModelChoiceField(
        None, label="Account holder", empty_label="Choose one"
    )
    begin = DayField(label="From")
    end = DayField(label="To")

    def __init__(self, request: PageRequest) -> None:
        today = request.registry.today(request.now)
        this_year = {"begin": today.replace(month=1, day=1).isoformat(), "end": today.isoformat()}
        waiting = request.actor.is_administrator and "holder" not in request.GET
        super().__init__(None if waiting else this_year | request.GET.dict(), initial=this_year)
        if request.actor.is_administrator:
            holders = Organization.objects.filter(is_holder=True).order_by("name")
            self.fields["holder"].queryset = holders  # type: ignore[attr-defined]
        else:
            del self.fields["holder"]

    def clean_end(self) -> Any:
        end = self.cleaned_data["end"]
        if end < self.cleaned_data.get("begin", end):
            raise forms.ValidationError("Choose a last day on or after the first.")
        return end


class MovementListing(SerialSearchListing):
    day = columns.Day("Date", accessor="seal__at")
    movement = columns.Text("Movement", accessor="kind", note="detail")
    counterparty = columns.Text("Other party", visible=False)
    serial = columns.Link(
        "Serial numbers",
        to=lambda entry: entry.trail_url,
        order_by=("batch_id", "first"),
        css="code",
    )
    unit = columns.Text("Unit", accessor="batch__unit_name", css="name")
    vintage = columns.Vintage("Vintage", accessor="batch__vintage")
    change = columns.Integer("Change")
    note = columns.Text("Note", visible=False)

    search = ["batch__unit_name", "counterparty", "note"]
    search_hint = "Serial, unit, other party or note"
    noun = "movements"
    empty = "Nothing came into this account or left it between these dates. Try a longer period."

    def prepare(self, records: list[Any]) -> None:
        for entry in records:
            entry.trail_url = page_url(self.request.registry, "certificates:trace", serial=entry)
            entry.detail = entry.counterparty or entry.note

    def render_movement(self, record: Any) -> str:
        return movement_label(record.kind, record.change)

    value_movement = render_movement

    def render_change(self, value: int) -> str:
        return f"{value:+,}"


@page(HOLDER, ADMINISTRATOR)
def statement(request: PageRequest) -> HttpResponseBase:
    form = StatementForm(request)
    context = {"title": "Account statement", "form": form}
    if not form.is_valid():
        return render(request, TEMPLATE, context)
    holder = form.cleaned_data.get("holder") or request.membership.organization
    period = Period(form.cleaned_data["begin"], form.cleaned_data["end"])
    found = account_statement(request.registry, holder, period)
    name = f"statement-{period.begin}-to-{period.end}"
    return requested_download(
        request,
        csv=lambda: download_table(
            name,
            "csv",
            documents.HEADER,
            documents.statement_rows(found),
            who=request.actor.organization_id,
        ),
        pdf=lambda: download_pdf(
            name, documents.statement_pdf(request.registry, request.now, found)
        ),
    ) or MovementListing(request, found.movements).respond(
        TEMPLATE,
        **context,
        lead=f"{holder.name}, {documents.describe_period(found)}",
        actions=file_actions(request, "csv", "pdf"),
        statement=found,
        figures=[Stat(*figure) for figure in documents.statement_figures(found)],
        note=documents.statement_note(found),
    )
