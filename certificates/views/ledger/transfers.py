from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from certificates.models import Transfer
from certificates.operations.transfers import check_transfer_decision, decide_transfer
from certificates.queries.public import Serials
from certificates.queries.trades import terms_seen_by
from certificates.queries.trail import seals_touching
from certificates.queries.transfers import transfer_serials, visible_agreements
from certificates.rules.agreements import TRANSFER_TRANSITIONS, available_actions
from certificates.views.ledger.serial_listing import (
    NumberedLink,
    SerialListing,
    SerialSearchListing,
)
from certificates.views.ledger.trades import TermsListing, reference_field
from certificates.views.ledger.uses import account_field
from core import formats
from core.links import page_url
from core.web.components import Action, Step, Tab
from core.web.fields import NoteField
from core.web.listing import columns, filters
from core.web.pages import confirm_page, form_kwargs, refusals_as_form_errors

_EMPTY = {
    "inbox": "No offer awaits your answer.",
    "outbox": "None of your offers awaits an answer. To make one, choose certificates in your "
    "portfolio.",
    "all": "Transfers between account holders are listed here.",
}


class AgreementListing(TermsListing):
    sender = columns.Text("From", accessor="sender__name")
    receiver = columns.Text("To", accessor="receiver__name")
    note = columns.Text("Note", visible=False)

    search = ["sender__name", "receiver__name", "note"]
    search_hint = "Account holder or note"
    ordering = ["-pk"]


class TransferListing(SerialSearchListing, AgreementListing):
    id = NumberedLink("Transfer", to="certificates:transfer")
    quantity = columns.Integer("Certificates")
    status = columns.Badge("Status")
    created_at = columns.Day("Offered")
    lapses_at = columns.Moment("Lapses")
    decided_at = columns.Day("Settled")

    search_hint = "Serial, account holder or note"
    filters = {
        "status": filters.Choice("Status", Transfer.Status.choices),
        "since": filters.Since("Offered from", "created_at"),
        "until": filters.Until("Offered to", "created_at"),
    }
    noun = "transfers"

    class Meta:
        sequence = ("id", "...")

    def having_serials(self, serials: Serials) -> Q:
        return Q(pk__in=seals_touching(serials).values("transfer"))


@page(HOLDER, ADMINISTRATOR)
def transfers(request: PageRequest) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    everything = visible_agreements(actor, Transfer)
    boxes, tabs, box = {"all": everything}, [], "all"
    if actor.is_holder:
        pending = everything.filter(status=Transfer.Status.PENDING)
        boxes = {
            "inbox": pending.filter(receiver=actor.organization_id),
            "outbox": pending.filter(sender=actor.organization_id),
            **boxes,
        }
        counts = {name: boxes[name].count() for name in ("inbox", "outbox")}
        box = request.GET.get("box", "all" if request.GET.get("q") else "")
        if box not in boxes:
            box = next((name for name, count in counts.items() if count), "all")
        tabs = [
            Tab(
                name.capitalize(),
                page_url(registry, "certificates:transfers", box=name),
                current=name == box,
                count=counts.get(name),
            )
            for name in boxes
        ]
    unused = "lapses_at" if box == "all" else "decided_at"
    listing = TransferListing(request, boxes[box], exclude=[unused])
    listing.empty = _EMPTY[box]
    new = Action("New transfer", page_url(registry, "certificates:new_transfer"), "primary")
    many = Action("From a spreadsheet", page_url(registry, "certificates:transfer_sheet"))
    actions = [many, new] if actor.is_holder and actor.can_write else []
    return listing.respond(title="Transfers", tabs=tabs, actions=actions)


@page(HOLDER, ADMINISTRATOR)
def transfer(request: PageRequest, pk: int) -> HttpResponseBase:
    actor = request.actor
    shown = get_object_or_404(visible_agreements(actor, Transfer), pk=pk)
    overdue = shown.status == Transfer.Status.PENDING and request.now >= shown.lapses_at
    decisions = available_actions(
        TRANSFER_TRANSITIONS, shown.side_of(actor.organization_id), shown.status
    )
    confirmed = shown.status == Transfer.Status.ACCEPTED and shown.side_of(actor.organization_id)
    pdf_url = page_url(request.registry, "certificates:transfer_confirmation", pk)
    return SerialListing(request, transfer_serials(shown)).respond(
        "certificates/operation.html",
        title=str(shown),
        crumbs=[("Transfers", page_url(request.registry, "certificates:transfers"))],
        status=("lapsed", "Lapsed") if overdue else (shown.status, shown.get_status_display()),
        actions=[
            Action(
                answer.capitalize(),
                page_url(request.registry, "certificates:decide_transfer", pk, answer),
                "primary" if answer == "accept" else "danger",
            )
            for answer in decisions
            if actor.can_write and not (overdue and answer == "accept")
        ]
        + ([Action("Download the confirmation", pdf_url)] if confirmed else []),
        facts=_facts(request, shown),
        steps=list(_history(request, shown)),
    )


@page(HOLDER)
def decide(request: PageRequest, pk: int, action: str) -> HttpResponseBase:
    actor = request.actor
    shown = get_object_or_404(visible_agreements(actor, Transfer), pk=pk)
    if action not in available_actions(
        TRANSFER_TRANSITIONS, shown.side_of(actor.organization_id), "pending"
    ):
        raise Http404
    if request.method != "POST":
        check_transfer_decision(actor, request.now, pk, action)
    back = page_url(request.registry, "certificates:transfer", pk)
    form = forms.Form(**form_kwargs(request))
    if action == "accept":
        form.fields["account_id"] = account_field(request, "Into sub-account")
        form.fields["account_id"].required = False
        form.fields["reference"] = reference_field()
    else:
        form.fields["reason"] = NoteField(
            label="Reason", help_text="The other party sees it.", required=False
        )
    if form.is_valid():
        given = {name: value for name, value in form.cleaned_data.items() if value}
        with refusals_as_form_errors(form):
            decide_transfer(actor=actor, now=request.now, transfer_id=pk, action=action, **given)
            messages.success(
                request, f"You {TRANSFER_TRANSITIONS[action].past_tense} the transfer."
            )
            return redirect(back)
    return confirm_page(
        request,
        title=f"{action.capitalize()} transfer {pk}",
        submit=f"{action.capitalize()} the transfer",
        crumbs=[(str(shown), back)],
        cancel_url=back,
        facts=_facts(request, shown),
        form=form,
        danger=action != "accept",
    )


def _facts(request: PageRequest, shown: Transfer) -> list[tuple[str, Any]]:
    return [
        ("From", shown.sender),
        ("To", shown.receiver),
        ("Certificates", formats.integer(shown.quantity)),
        *terms_seen_by(request.actor.organization_id, shown, shown.quantity),
        *([("Note", shown.note)] if shown.note else []),
    ]


def _history(request: PageRequest, shown: Transfer) -> Iterator[Step]:
    """A person is named only to their own organization and to the administrator."""
    for seal in shown.seals.select_related("organization").order_by("number"):
        knows = (
            request.actor.is_administrator or seal.organization_id == request.actor.organization_id
        )
        who = f"By {seal.actor_name if knows else seal.organization}."
        offer = seal.kind == seal.Kind.OFFER
        detail = "" if seal.kind == seal.Kind.LAPSE else who if offer else f"{who} {shown.answer}"
        state: Any = "done" if offer or seal.kind == seal.Kind.ACCEPT else "blocked"
        yield Step(seal.get_kind_display(), state, detail, seal.at)
    if shown.status == Transfer.Status.PENDING:
        lapse = f"It lapses on {formats.moment(shown.lapses_at)}."
        yield Step(f"Awaiting {shown.receiver}", "current", lapse)
