"""Helpers for the statement, trail and public pages."""

import json
from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase

from certificates.models import Amendment, Batch, Retirement, Seal
from certificates.queries.public import Serials, find_serials
from certificates.views.ledger.serial_listing import SerialListing
from core import formats
from core.errors import Refusal
from core.web.components import Action
from core.web.downloads import download

_KEPT = "Certificates that were already retired or exported kept what they had."


class CertificateListing(SerialListing):
    """In the order of its rows, which is that of the printed statement."""

    ordering = ()
    noun = "certificates"


class SerialForm(forms.Form):
    """Cleans to the `Serials` that the text names."""

    serial = forms.CharField(
        label="Serial number",
        max_length=200,
        help_text="One certificate or a range, as it stands on a statement.",
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false"}),
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.GET if "serial" in request.GET else None)

    def clean_serial(self) -> Serials:
        try:
            return find_serials(self.cleaned_data["serial"])
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message) from refusal


def batch_facts(batch: Batch) -> list[tuple[str, str]]:
    amendments = Amendment.objects.filter(batch=batch).select_related("seal").order_by("seal_id")
    amended = ". ".join(f"{one.change} on {formats.day(one.seal.at)}" for one in amendments)
    return [
        ("Unit", f"{batch.unit_name} ({batch.generator_id})"),
        ("Facility", ", ".join(filter(None, [batch.facility, batch.unit_state]))),
        ("Fuel", batch.get_fuel_display()),
        ("Technology", batch.technology or "Not stated"),
        ("Nameplate", f"{batch.nameplate_mw.normalize():,f} MW"),
        ("Commenced", formats.day(batch.commenced)),
        ("Vintage", formats.vintage(batch.vintage)),
        ("Eligible for", ", ".join(batch.program_codes) or "No program"),
        *([("Amended", f"{amended}. {_KEPT}")] if amended else []),
        ("Issued", _issuance(batch)),
    ]


def _issuance(batch: Batch) -> str:
    arrived = formats.day(batch.seal.at)
    if batch.seal.kind == Seal.Kind.TAKEOVER:
        issuer = batch.issuer if batch.is_imported else "the old registry"
        return f"By {issuer or 'another registry'}; taken over on {arrived}"
    if batch.is_imported:
        return f"By {batch.issuer}; first imported on {arrived}"
    return f"{arrived}, in a batch of {batch.quantity:,}"


def file_actions(request: HttpRequest, *formats: str) -> list[Action]:
    """Buttons for this same page as a file; see `requested_download`."""
    query = request.GET.copy()
    actions = []
    for extension in formats:
        query["format"] = extension
        actions.append(Action(f"Download {extension.upper()}", f"?{query.urlencode()}"))
    return actions


def requested_download(
    request: HttpRequest, **writers: Callable[[], HttpResponseBase]
) -> HttpResponseBase | None:
    writer = writers.get(request.GET.get("format", ""))
    return writer() if writer else None


def download_receipt(retirement: Retirement, receipt: dict[str, Any]) -> HttpResponseBase:
    content = json.dumps(receipt, indent=1).encode()
    return download(content, f"retirement-{retirement.pk}-receipt.json", "application/json")


def download_pdf(name: str, content: bytes) -> HttpResponseBase:
    return download(content, f"{name}.pdf", "application/pdf")
