from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from certificates.models import Retirement, Seal
from certificates.operations.retirements import set_beneficiary_public
from certificates.queries.amendments import with_flags
from certificates.queries.proof_links import verification_url
from certificates.queries.public import Serials
from certificates.queries.retired import claimed_ranges, visible_retirements
from certificates.queries.reversals import STANDINGS, with_standing
from certificates.queries.trail import seals_touching
from certificates.views.ledger.reversals import reversal_actions
from certificates.views.ledger.serial_listing import (
    NumberedLink,
    SerialListing,
    SerialSearchListing,
)
from core import formats
from core.links import page_url
from core.web.components import Action
from core.web.listing import columns, filters


class RetirementListing(SerialSearchListing):
    id = NumberedLink("Retirement", to="certificates:retirement")
    created_at = columns.Day("Retired")
    holder = columns.Text("Account holder", accessor="holder__name")
    beneficiary = columns.Text("Beneficiary")
    reason = columns.Text("Reason")
    program = columns.Text("Program", accessor="program__name")
    year = columns.Text("Year")
    quantity = columns.Integer("Certificates")
    standing = columns.Badge("Status")
    note = columns.Text("Note", visible=False)

    search = ["beneficiary", "note", "holder__name", "program__name", "year"]
    search_hint = "Serial, beneficiary, program or year"
    filters = {
        "reason": filters.Choice("Reason", Retirement.Reason.choices),
        "standing": filters.Choice("Status", list(STANDINGS.items())),
        "since": filters.Since("Retired from", "created_at"),
        "until": filters.Until("Retired to", "created_at"),
    }
    ordering = ["-pk"]
    noun = "retirements"
    empty = "Retire certificates from the portfolio to claim them, and get a statement as proof."

    def having_serials(self, serials: Serials) -> Q:
        return Q(seal__in=seals_touching(serials))


@page(HOLDER, ADMINISTRATOR)
def retirements(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    rows = with_standing(visible_retirements(actor))
    new = Action(
        "Retire certificates", page_url(request.registry, "certificates:new_retirement"), "primary"
    )
    many = Action("From a spreadsheet", page_url(request.registry, "certificates:retirement_sheet"))
    return RetirementListing(request, rows, exclude=["holder"] if actor.is_holder else []).respond(
        title="Retirements", actions=[many, new] if actor.is_holder and actor.can_write else []
    )


@page(HOLDER, ADMINISTRATOR)
def retirement(request: PageRequest, pk: int) -> HttpResponseBase:
    registry = request.registry
    shown: Any = get_object_or_404(
        with_flags(with_standing(visible_retirements(request.actor))), pk=pk
    )
    if shown.reversals.exists():
        reversing = [Action("Reversal", page_url(registry, "certificates:reversal", pk))]
    else:
        reversing = reversal_actions(request, shown)
    return SerialListing(request, claimed_ranges(shown)).respond(
        "certificates/retirement.html",
        title=str(shown),
        crumbs=[("Retirements", page_url(registry, "certificates:retirements"))],
        status=(shown.standing, STANDINGS[shown.standing]),
        warnings=list(_warnings(shown)),
        actions=[
            *reversing,
            Action("Hourly statement", page_url(registry, "certificates:retirement_hours", pk)),
            Action(
                "Statement (PDF)", page_url(registry, "certificates:retirement_pdf", pk), "primary"
            ),
        ],
        facts=[
            ("Certificates", formats.integer(shown.quantity)),
            ("Beneficiary", shown.beneficiary),
            ("Reason", shown.purpose),
            ("Year", str(shown.year)),
            ("Account holder", shown.holder),
            ("Retired", _when_and_by_whom(shown)),
            *([("Note", shown.note)] if shown.note else []),
        ],
        retirement=shown,
        public_url=verification_url(registry, shown),
    )


def _when_and_by_whom(shown: Retirement) -> str:
    if shown.seal.kind == Seal.Kind.TAKEOVER:
        # Without a date of its own, it has the takeover's.
        unknown = " or earlier" if shown.created_at == shown.seal.at else ""
        return f"{formats.day(shown.created_at)}{unknown}, in the old registry"
    return f"{formats.moment(shown.created_at)}, by {shown.seal.actor_name}"


def _warnings(shown: Any) -> Iterator[str]:
    if shown.reversed_at:
        yield (
            f"This retirement was reversed on {formats.day(shown.reversed_at)}. It counts for "
            "nothing, and its certificates became active again."
        )
    if shown.flagged:
        yield (
            f"{shown.program} was later removed from {shown.flagged:,} of these certificates. The "
            "retirement stands, and is flagged for the program's regulator."
        )


@page(HOLDER)
@require_POST
def publicity(request: PageRequest, pk: int) -> HttpResponseBase:
    public = request.POST.get("public") == "yes"
    set_beneficiary_public(actor=request.actor, now=request.now, retirement_id=pk, public=public)
    named = "now names" if public else "no longer names"
    messages.success(request, f"The public page {named} the beneficiary.")
    return redirect(page_url(request.registry, "certificates:retirement", pk))
