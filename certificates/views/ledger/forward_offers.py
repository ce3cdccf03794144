"""Proposing a forward transfer, answering one, and letting a later one go first."""

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import HOLDER, PageRequest, page
from accounts.models import GroupMembership
from certificates.models import ForwardTransfer
from certificates.operations.forwards import (
    answer_passing,
    check_decision,
    decide_forward_transfer,
    draft_forward_transfer,
    offer_forward_transfer,
    passing_order,
)
from certificates.queries.forward_outlook import outlook_of
from certificates.queries.forwards import shortfalls
from certificates.queries.transfers import forwardable_units, visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS
from certificates.views.ledger.forwards import order_facts
from certificates.views.ledger.uses import receiver_field
from core.errors import Conflict
from core.links import page_url
from core.web.fields import MonthField, NoteField
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors

CONFIRM = "certificates/forward_confirm.html"
_EFFECTS = {
    "accept": "From now on, your share of each new batch arrives at issuance without asking.",
    "end": "No more certificates are forwarded. Those already delivered stay where they are.",
}


class ForwardForm(forms.Form):
    first_vintage = MonthField()
    last_vintage = MonthField(required=False, help_text="Leave it empty to go on until ended.")
    quantity = forms.IntegerField(label="Certificates for each vintage", required=False)
    percentage = forms.DecimalField(
        label="Or a percentage", required=False, help_text="Of each vintage, rounded down."
    )
    priority = forms.IntegerField(
        initial=1,
        help_text="Orders are served as they were accepted. A lower number goes ahead of an "
        "accepted order only if that order's receiver consents.",
    )
    note = NoteField(label="Note", help_text="The receiver sees it.", required=False)

    def __init__(self, request: PageRequest) -> None:
        super().__init__(**form_kwargs(request))
        # A fleet's thousands of members would bury the groups that stand for them.
        members = GroupMembership.objects.filter(last_vintage=None).values("unit")
        units = forwardable_units(request.actor).exclude(pk__in=members)
        self.fields["unit"] = forms.ModelChoiceField(units, empty_label="Choose a unit")
        self.fields["receiver"] = receiver_field(request)
        self.order_fields(["unit", "receiver"])


class SeenForm(forms.Form):
    seen_turn = forms.IntegerField(required=False)


@page(HOLDER)
def new_forward(request: PageRequest) -> HttpResponseBase:
    form = ForwardForm(request)
    back = page_url(request.registry, "certificates:forwards")
    heading = {"crumbs": [("Forward transfers", back)], "cancel_url": back}
    if form.is_valid() and "change" not in request.POST:
        terms = dict(form.cleaned_data)
        terms["unit_pk"], terms["receiver_id"] = terms.pop("unit").pk, terms.pop("receiver").pk
        with refusals_as_form_errors(form):
            if "confirmed" in request.POST:
                made = offer_forward_transfer(actor=request.actor, now=request.now, **terms)
                messages.success(request, f"The order applies once {made.receiver} accepts it.")
                return redirect(page_url(request.registry, "certificates:forward", made.pk))
            draft = draft_forward_transfer(actor=request.actor, now=request.now, **terms)
            context = {
                "title": "New forward transfer",
                "lead": "The receiver sees these same figures. Nothing has been offered yet.",
                "submit": "Offer the order",
                "facts": order_facts(draft),
                "outlook": outlook_of(draft),
                "warning": " ".join(shortfalls(draft)),
                "hidden": [(name, request.POST.get(name, "")) for name in form.fields],
                "may_change": True,
            }
            return render(request, CONFIRM, heading | context)
    return form_page(
        request,
        form,
        title="New forward transfer",
        lead="The receiver accepts it once. It then applies to certificates not yet issued.",
        submit="See what it is likely to get",
        **heading,
    )


@page(HOLDER)
def decide(request: PageRequest, pk: int, action: str) -> HttpResponseBase:
    if action not in FORWARD_TRANSITIONS:
        raise Http404
    actor, now = request.actor, request.now
    shown = get_object_or_404(visible_agreements(actor, ForwardTransfer), pk=pk)
    check_decision(actor, now, pk, action)
    back = page_url(request.registry, "certificates:forward", pk)
    form = SeenForm(**form_kwargs(request))
    if form.is_valid():
        try:
            decide_forward_transfer(
                actor=actor, now=now, forward_id=pk, action=action, **form.cleaned_data
            )
        except Conflict as conflict:
            messages.error(request, conflict.message)
            return redirect(request.path)
        messages.success(
            request, f"You {FORWARD_TRANSITIONS[action].past_tense} the forward transfer."
        )
        return redirect(back)
    outlook = outlook_of(shown) if action == "accept" else None
    context = {
        "title": f"{action.capitalize()} forward transfer {pk}",
        "lead": _EFFECTS.get(action, "No certificates are forwarded under it."),
        "submit": f"{action.capitalize()} the order",
        "crumbs": [(str(shown), back)],
        "cancel_url": back,
        "facts": order_facts(shown),
        "outlook": outlook,
        "hidden": [("seen_turn", str(outlook.last_turn))] if outlook else [],
        "warning": " ".join(shortfalls(shown)) if outlook else "",
        "danger": not outlook,
    }
    return render(request, CONFIRM, context)


@page(HOLDER)
def passing(request: PageRequest, pk: int, passing_pk: int) -> HttpResponseBase:
    own, later = passing_order(request.actor, pk, passing_pk)
    back = page_url(request.registry, "certificates:forward", pk)
    if (answer := request.POST.get("consent")) in ("yes", "no"):
        orders = {"forward_id": pk, "passing_id": passing_pk}
        answer_passing(actor=request.actor, now=request.now, consent=answer == "yes", **orders)
        done = "The later order may go first." if answer == "yes" else "Your order keeps its place."
        messages.success(request, done)
        return redirect(back)
    context = {
        "title": "May a later order go first?",
        "lead": f"{own.sender} asks to serve another order before yours. Until you consent, yours "
        "keeps its place.",
        "crumbs": [(str(own), back)],
        "facts": [
            ("Your order", f"{own.amount}, vintages {own.vintages}"),
            ("The later order", f"{later.amount}, vintages {later.vintages}"),
        ],
        "outlook": outlook_of(own),
        "behind": outlook_of(own, assumed=[(own.pk, later.pk)]),
    }
    return render(request, "certificates/forward_passing.html", context)
