"""Proposing a forward transfer, answering one, and letting a later one go first."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Max
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import HOLDER, PageRequest, page
from accounts.models import GroupMembership
from certificates.models import Approval, ForwardTransfer
from certificates.operations.forward_consent import answer_passing, passing_order
from certificates.operations.forwards import (
    check_decision,
    decide_forward_transfer,
    draft_forward_transfer,
    keep_forward_transfer,
)
from certificates.operations.spending import spend
from certificates.queries.approvals import most_forwarded, needs_approval
from certificates.queries.forward_outlook import outlook_of
from certificates.queries.forwards import rival_orders, shortfalls, unit_label
from certificates.queries.transfers import forwardable_units, visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS
from certificates.rules.trades import Trade
from certificates.views.ledger.forwards import decisions, order_facts, outlook_context
from certificates.views.ledger.spending import WILL_WAIT, awaits_approval
from certificates.views.ledger.trades import (
    TRADE_FIELDSET,
    reference_field,
    trade_fields,
    trade_from,
)
from certificates.views.ledger.uses import receiver_field
from core.errors import Conflict
from core.links import page_url
from core.web.fields import MonthField, NoteField
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors

CONFIRM = "certificates/forward_confirm.html"
_EFFECTS = {
    "accept": "From now on, your share of each new batch arrives at issuance without asking.",
    "end": "No more certificates are forwarded. Those already delivered stay where they are.",
    "ask": "The order runs on until the other side agrees.",
    "keep": "The order runs on as before.",
}
_IRREVOCABLE = (
    "Once accepted, it ends early only if both sides agree, no later order goes ahead of it, and "
    "its units cannot be passed on or made inactive."
)
_MOST_CHECKBOXES = 12


class ForwardForm(forms.Form):
    first_vintage = MonthField()
    last_vintage = MonthField(required=False, help_text="Leave it empty to go on until ended.")
    quantity = forms.IntegerField(
        label="Certificates for each vintage",
        required=False,
        help_text="From each unit, not in all.",
    )
    percentage = forms.DecimalField(
        label="Or a percentage", required=False, help_text="Of each unit's vintage, rounded down."
    )
    priority = forms.IntegerField(
        initial=1,
        help_text="Orders are served as they were accepted. A lower number goes ahead of an "
        "accepted order only if that order's receiver consents.",
    )
    irrevocable = forms.BooleanField(required=False, help_text=_IRREVOCABLE)
    note = NoteField(
        label="Note", help_text="The receiver and the administrator see it.", required=False
    )

    def __init__(self, request: PageRequest) -> None:
        super().__init__(**form_kwargs(request))
        # A fleet's thousands of members would bury the groups that stand for them.
        members = GroupMembership.objects.filter(last_vintage=None).values("unit")
        units = forwardable_units(request.actor).exclude(pk__in=members)
        self.fields["unit"] = forms.ModelMultipleChoiceField(
            units, label="Units", widget=forms.CheckboxSelectMultiple
        )
        if units.count() > _MOST_CHECKBOXES:
            self.fields["unit"] = forms.ModelMultipleChoiceField(
                units,
                label="Units",
                help_text="Hold Shift, Ctrl or ⌘ to choose several.",
                widget=forms.SelectMultiple({"size": _MOST_CHECKBOXES}),
            )
        self.fields["receiver"] = receiver_field(request)
        self.order_fields(["unit", "receiver"])
        self.fieldsets = [("", list(self.fields)), TRADE_FIELDSET]
        self.fields.update(trade_fields())

    def arguments(self) -> dict[str, Any]:
        given = {name: v for name, v in self.cleaned_data.items() if name not in Trade._fields}
        given["unit_pk"], *given["other_unit_pks"] = [unit.pk for unit in given.pop("unit")]
        given["receiver_id"] = given.pop("receiver").pk
        return given | {"trade": trade_from(self.cleaned_data)}


class SeenForm(forms.Form):
    seen_turn = forms.IntegerField(required=False)


@page(HOLDER)
def new_forward(request: PageRequest) -> HttpResponseBase:
    form = ForwardForm(request)
    back = page_url(request.registry, "certificates:forwards")
    heading = {"crumbs": [("Forward transfers", back)], "cancel_url": back}
    if form.is_valid() and "change" not in request.POST:
        with refusals_as_form_errors(form):
            terms = form.arguments()
            if "confirmed" in request.POST:
                made = spend(
                    actor=request.actor, now=request.now, kind=Approval.Kind.FORWARD, **terms
                )
                message, url = awaits_approval(request, made) or (
                    f"The order applies once {made.receiver} accepts it.",
                    page_url(request.registry, "certificates:forward", made.pk),
                )
                messages.success(request, message)
                return redirect(url)
            draft = draft_forward_transfer(actor=request.actor, now=request.now, **terms)
            waits = needs_approval(request.actor.organization_id, most_forwarded(draft))
            context = {
                "title": "New forward transfer",
                "lead": "The receiver sees these same figures. Nothing has been offered yet.",
                "submit": "Offer the order",
                "facts": order_facts(draft, request.actor.organization_id),
                **outlook_context(draft),
                "warning": f"{WILL_WAIT if waits else ''} {_warning(draft)}".strip(),
                "hidden": [(name, v) for name in form.fields for v in request.POST.getlist(name)],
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


def _warning(order: ForwardTransfer) -> str:
    return " ".join([*shortfalls(order), *([_IRREVOCABLE] if order.irrevocable else [])])


@page(HOLDER)
def decide(request: PageRequest, pk: int, action: str) -> HttpResponseBase:
    if action not in (*FORWARD_TRANSITIONS, "keep"):
        raise Http404
    actor, now = request.actor, request.now
    shown = get_object_or_404(visible_agreements(actor, ForwardTransfer), pk=pk)
    effect = action
    if action != "keep" and check_decision(actor, now, pk, action).end_requested_by_id:
        effect = "ask"
    back = page_url(request.registry, "certificates:forward", pk)
    form, context = SeenForm(**form_kwargs(request)), {}
    if action == "accept":
        form.fields["reference"] = reference_field()
    if form.is_valid():
        with refusals_as_form_errors(form):
            try:
                messages.success(request, _carry_out(request, pk, action, form.cleaned_data))
            except Conflict as conflict:
                messages.error(request, conflict.message)
                return redirect(request.path if conflict.code == "outlook_changed" else back)
            return redirect(back)
    if not (decision := decisions(actor.organization_id, shown).get(action)):
        raise Conflict(f"Nobody asks to end {str(shown).lower()}.")
    if action == "accept":
        last_turn = rival_orders(shown, shown.rows).aggregate(last=Max("turn"))["last"]
        context = {**outlook_context(shown), "warning": _warning(shown)}
        context["hidden"] = [("seen_turn", str(last_turn or 0))]
    del form.fields["seen_turn"]
    context |= {
        "title": f"{decision[0]} forward transfer {pk}",
        "lead": _EFFECTS.get(effect, "No certificates are forwarded under it."),
        "submit": f"{decision[0]} the order",
        "crumbs": [(str(shown), back)],
        "cancel_url": back,
        "facts": order_facts(shown, actor.organization_id),
        "form": form,
        "danger": decision[1] == "danger",
    }
    return render(request, CONFIRM, context)


def _carry_out(request: PageRequest, pk: int, action: str, given: dict[str, Any]) -> str:
    """Returns the success message."""
    acting: dict[str, Any] = {"actor": request.actor, "now": request.now, "forward_id": pk}
    if action == "keep":
        keep_forward_transfer(**acting)
        return _EFFECTS["keep"]
    if decide_forward_transfer(**acting, action=action, **given).end_requested_by_id:
        return "You asked to end the forward transfer."
    return f"You {FORWARD_TRANSITIONS[action].past_tense} the forward transfer."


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
            ("The figures are for", unit_label(own)),
            ("Your order", f"{own.amount}, vintages {own.vintages}"),
            ("The later order", f"{later.amount}, vintages {later.vintages}"),
        ],
        "outlook": outlook_of(own),
        "behind": outlook_of(own, assumed=[(own.pk, later.pk)]),
    }
    return render(request, "certificates/forward_passing.html", context)
