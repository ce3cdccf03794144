"""Asking to reverse a retirement, and deciding on it."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, HOLDER, REGULATOR, PageRequest, page
from certificates.models import Retirement, Reversal
from certificates.operations import reversals
from certificates.queries.retired import claimed_ranges
from certificates.queries.reversals import (
    awaited_regulators,
    awaits,
    last_day_to_ask,
    pending_reversals,
    regulators_to_approve,
    retirement_to_reverse,
)
from certificates.views.ledger.serial_listing import SerialListing
from core import formats
from core.links import page_url
from core.web.components import Action, Step
from core.web.fields import NoteField
from core.web.pages import confirm_page, form_kwargs, refusals_as_form_errors

Status = Reversal.Status


class Act(NamedTuple):
    operation: Callable[..., Reversal]
    label: str
    done: str
    warning: str = ""
    # Whether a reason is required, optional (False) or not asked for (None).
    needs_reason: bool | None = None


ACTS = {
    "request": Act(
        reversals.request_reversal,
        "Ask to reverse",
        "You asked to reverse the retirement. The claim stands until that is approved.",
        "If this is approved, the whole retirement is undone, and its verification page says for "
        "good that the claim was reversed.",
        needs_reason=True,
    ),
    "withdraw": Act(reversals.withdraw_reversal, "Withdraw the request", "You withdrew it."),
    "approve": Act(
        reversals.approve_reversal,
        "Approve the reversal",
        "You approved the reversal.",
        "With the last approval the certificates are active again, and the verification page says "
        "for good that the claim was reversed. This cannot be undone.",
        needs_reason=False,
    ),
    "refuse": Act(
        reversals.refuse_reversal, "Refuse the reversal", "You refused it.", needs_reason=True
    ),
}


def reversal_actions(request: PageRequest, retirement: Retirement) -> list[Action]:
    """The buttons that work for this person now."""
    actor, registry = request.actor, request.registry
    names = []
    if not (pending := pending_reversals().filter(retirement=retirement).first()):
        last_day = last_day_to_ask(registry, retirement)
        in_time = not last_day or registry.today(request.now) <= last_day
        if actor.is_holder and in_time and not retirement.reversed_at:
            names = ["request"]
    elif actor.is_holder:
        names = ["withdraw"]
    elif actor.is_administrator or actor.organization_id in regulators_to_approve(retirement):
        names = ["refuse", "approve"] if awaits(actor, pending) else ["refuse"]
    styles: dict[str, Any] = {"approve": "primary", "refuse": "danger"}
    return [
        Action(
            ACTS[name].label,
            page_url(registry, f"certificates:{name}_reversal", retirement.pk),
            styles.get(name, ""),
        )
        for name in names
        if actor.can_write
    ]


@page(HOLDER, ADMINISTRATOR, REGULATOR)
def reversal(request: PageRequest, pk: int) -> HttpResponseBase:
    retirement = retirement_to_reverse(request.actor, pk)
    asked = list(retirement.reversals.order_by("pk"))
    steps = [step for one in asked for step in _history(one)]
    # A range's eligibilities would tell a regulator of other programs.
    exclude = ["programs"] if request.actor.is_regulator else []
    return SerialListing(request, claimed_ranges(retirement), exclude=exclude).respond(
        "certificates/operation.html",
        title=f"Reversal of retirement {pk}",
        crumbs=_crumbs(request, retirement),
        status=(asked[-1].status, asked[-1].get_status_display()) if asked else None,
        actions=reversal_actions(request, retirement),
        facts=_facts(request, retirement),
        steps=steps or [Step("Not asked for", "ahead", "Only the account holder can ask.")],
    )


@page(HOLDER)
def by_holder(request: PageRequest, pk: int, act: str) -> HttpResponseBase:
    return _confirm(request, pk, ACTS[act])


@page(ADMINISTRATOR, REGULATOR)
def decide(request: PageRequest, pk: int, act: str) -> HttpResponseBase:
    return _confirm(request, pk, ACTS[act])


def _confirm(request: PageRequest, pk: int, act: Act) -> HttpResponseBase:
    retirement = retirement_to_reverse(request.actor, pk)
    back = page_url(request.registry, "certificates:reversal", pk)
    facts = _facts(request, retirement)
    if act is ACTS["request"]:
        reversals.check_may_ask(request.actor, request.now, retirement)
    else:
        facts.append(("Why it is to be reversed", reversals.pending_for(request.actor, pk).reason))
    form = forms.Form(**form_kwargs(request))
    if act.needs_reason is not None:
        form.fields["reason"] = NoteField(
            label="Reason",
            help_text="The account holder, the administrator and the program's regulator see it.",
            required=act.needs_reason,
        )
    if form.is_valid():
        with refusals_as_form_errors(form):
            act.operation(
                actor=request.actor, now=request.now, retirement_id=pk, **form.cleaned_data
            )
            messages.success(request, act.done)
            return redirect(back)
    return confirm_page(
        request,
        title=f"{retirement}: {act.label.lower()}",
        submit=act.label,
        crumbs=_crumbs(request, retirement),
        cancel_url=back,
        facts=facts,
        form=form,
        warning=act.warning,
    )


def _crumbs(request: PageRequest, retirement: Retirement) -> list[tuple[str, str]]:
    if request.actor.is_regulator:
        return []
    return [
        ("Retirements", page_url(request.registry, "certificates:retirements")),
        (str(retirement), page_url(request.registry, "certificates:retirement", retirement.pk)),
    ]


def _facts(request: PageRequest, retirement: Retirement) -> list[tuple[str, Any]]:
    last_day = last_day_to_ask(request.registry, retirement)
    return [
        ("Account holder", retirement.holder),
        ("Certificates", formats.integer(retirement.quantity)),
        ("Beneficiary", retirement.beneficiary),
        ("Purpose", f"{retirement.purpose}, {retirement.year}"),
        ("Retired", formats.day(retirement.created_at)),
        ("Last day to ask", formats.day(last_day) if last_day else "No limit"),
    ]


def _history(asked: Reversal) -> Iterator[Step]:
    yield Step("Asked for", detail=asked.reason, when=asked.created_at)
    approvals = {
        "the administrator": asked.administrator_approved_at,
        "the regulator": asked.regulator_approved_at,
    }
    for at, who in sorted((at, who) for who, at in approvals.items() if at):
        yield Step(f"Approved by {who}", when=at)
    if asked.status == Status.APPROVED:
        detail = f"The certificates became active again. {asked.answer}"
        yield Step("Reversed", detail=detail, when=asked.decided_at)
    elif asked.status != Status.PENDING:
        yield Step(asked.get_status_display(), "blocked", asked.answer, asked.decided_at)
    else:
        regulators = awaited_regulators(asked)
        if not (asked.administrator_approved_at and regulators):
            yield Step("Awaiting the administrator", "current", "Until then the claim stands.")
        if regulators:
            yield Step("Awaiting the regulator", "current", "The retirement is in a filing.")
