"""A retirement's verification page and public receipt. Neither names the holder."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils.cache import add_never_cache_headers

from accounts.access import PublicRequest, View, public_page
from accounts.rules.fuels import Fuel
from certificates.documents.retirement import generation_facts
from certificates.models import Retirement
from certificates.operations.receipts import CannotVouch, Vouched, vouch_for
from certificates.queries.public import serials_named_by
from certificates.queries.retired import claimed_ranges, purpose_of
from certificates.rules.records import Lot
from certificates.views.proof.parts import download_receipt
from certificates.views.proof.public import public_frame
from core import formats
from core.periods import parse_vintage
from core.web.listing import Listing, columns


class LotListing(Listing):
    serial = columns.Code("Serial numbers", order_by=("batch", "first"))
    unit = columns.Text("Unit", note="generator_id", css="name")
    fuel = columns.Text("Fuel")
    vintage = columns.Vintage("Vintage")
    programs = columns.Text("Eligibility", orderable=False)
    quantity = columns.Integer("Certificates")
    generator_id = columns.Text("Generator ID", visible=False)
    unit_state = columns.Text("State", visible=False)
    first = columns.Text("First serial", visible=False)
    last = columns.Text("Last serial", visible=False)

    search = ["unit", "generator_id"]
    search_hint = "Serial, unit or generator ID"
    noun = "certificates"

    def find(self, words: list[str]) -> None:
        if not (asked := serials_named_by(self.form.cleaned_data["q"])):
            return super().find(words)
        self.source.rows = [
            row
            for row in self.matching
            if row["batch"] == asked.batch.prefix
            and asked.first <= row["last"]
            and asked.last >= row["first"]
        ]
        return None


def _rows(retirement: Retirement, lots: list[Lot]) -> list[dict[str, Any]]:
    """In the order of the printed statement. Only the unit's name is not from the record."""
    on_record = {(lot.batch, lot.first): lot for lot in lots}
    rows = []
    for holding in claimed_ranges(retirement).iterator():
        lot = on_record[holding.batch.prefix, holding.first]
        shown = {
            "serial": lot.serial,
            "unit": holding.batch.unit_name,
            "fuel": Fuel(lot.fuel).label,
            "vintage": parse_vintage(lot.vintage),
            "programs": ", ".join(lot.programs),
            "quantity": lot.quantity,
        }
        rows.append(lot._asdict() | shown)
    return rows


def _of_a_claim(view: Callable[[PublicRequest, Retirement, Vouched], HttpResponseBase]) -> View:
    @public_page
    @wraps(view)
    def by_token(request: PublicRequest, token: str) -> HttpResponseBase:
        retirements = Retirement.objects.select_related("program", "seal")
        retirement = get_object_or_404(retirements, token=token)
        try:
            response = view(request, retirement, vouch_for(request.registry, retirement))
        except CannotVouch as refusal:
            context = {"title": "This claim cannot be confirmed", "message": refusal.message}
            template = "certificates/public/cannot_vouch.html"
            response = render(request, template, context | public_frame(request), status=409)
        # No caching, since the holder may hide the beneficiary later. No indexing, since the URL
        # is only for those who were given it.
        add_never_cache_headers(response)
        response["X-Robots-Tag"] = "noindex"
        return response

    return by_token


@_of_a_claim
def verify_retirement(
    request: PublicRequest, retirement: Retirement, vouched: Vouched
) -> HttpResponseBase:
    proven = vouched.proven
    named = proven.beneficiary if retirement.beneficiary_public else None
    code = f" ({proven.claim.program})" if proven.claim.program else ""
    # The old registry gave only the day.
    when = formats.day if proven.was_taken_over else formats.moment
    return LotListing(request, _rows(retirement, proven.lots)).respond(
        "certificates/public/retirement.html",
        title=f"{proven.quantity:,} MWh retired{', then reversed' if proven.reversal else ''}",
        facts=[
            ("Beneficiary", named or "Not public, at the account holder’s choice"),
            ("Purpose", purpose_of(retirement) + code),
            ("For the year", proven.claim.year),
            *generation_facts(retirement, proven.lots),
            ("Retired on", when(proven.retired_at)),
            *([("Reversed on", formats.moment(proven.reversal.at))] if proven.reversal else []),
            ("Retirement number", retirement.pk),
        ],
        proven=proven,
        token=retirement.token,
        logged_later=not retirement.seal.salt,
        **public_frame(request),
    )


@_of_a_claim
def public_receipt(
    request: PublicRequest, retirement: Retirement, vouched: Vouched
) -> HttpResponseBase:
    hidden = {} if retirement.beneficiary_public else {"opening": None}
    return download_receipt(retirement, vouched.receipt | hidden)
