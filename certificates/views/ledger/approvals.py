"""The second approval: the rule, the requests, and deciding on one."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import HOLDER, PageRequest, page
from certificates.models import Approval
from certificates.operations.approvals import approve_request, end_request
from certificates.operations.spending import spend
from certificates.queries.approvals import (
    describe_limit,
    is_own,
    lacks_approvers,
    limit_of,
    may_decide,
    requested_serials,
    visible_approvals,
)
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.steps import Step as RequestStep
from certificates.views.ledger.serial_listing import NumberedLink, SerialListing
from certificates.views.ledger.sheets import step_rows
from certificates.views.ledger.spending import awaits_approval
from core import formats
from core.links import page_url
from core.web.components import Action, Step
from core.web.fields import NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors

Kind, Status = Approval.Kind, Approval.Status
_RESULT_PAGES: dict[str, str] = {
    Kind.TRANSFER: "transfer",
    Kind.RETIREMENT: "retirement",
    Kind.EXPORT: "export",
    Kind.FORWARD: "forward",
}


class ApprovalListing(Listing):
    id = NumberedLink("Request", to="certificates:approval")
    kind = columns.Text("For")
    quantity = columns.Integer("Certificates")
    requested_by = columns.Text("Asked by")
    created_at = columns.Day("Asked")
    status = columns.Badge("Status")

    search = ["requested_by"]
    search_hint = "Member or key"
    filters = {
        "status": filters.Choice("Status", Status.choices),
        "kind": filters.Choice("For", Kind.choices),
    }
    ordering = ["-pk"]
    noun = "requests"
    empty = "An owner can require a second member's approval above a number of certificates."


@page(HOLDER)
def approvals(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    change = Action("Change the rule", page_url(request.registry, "certificates:approval_rule"))
    in_force = describe_limit(limit_of(actor.organization_id)).lower()
    return ApprovalListing(request, visible_approvals(actor).defer("steps")).respond(
        title="Approvals",
        lead=f"A second member's approval is {in_force}.",
        actions=[change] if actor.is_owner else [],
    )


class RuleForm(forms.Form):
    above = forms.IntegerField(
        label="Require a second approval above",
        required=False,
        min_value=0,
        help_text="Certificates in one transfer, forward transfer, export, retirement, reservation "
        "or spreadsheet. With 0 every one needs it. Leave it empty for no rule.",
    )


@page(HOLDER, owner=True)
def rule(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "certificates:approvals")
    initial = {"above": limit_of(request.actor.organization_id)}
    form = RuleForm(initial=initial, **form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            made = spend(actor=request.actor, now=request.now, kind=Kind.RULE, **form.cleaned_data)
            message, url = awaits_approval(request, made) or ("The rule was changed.", back)
            messages.success(request, message)
            return redirect(url)
    return form_page(
        request,
        form,
        title="Second approval",
        lead="It holds for members and keys alike, and for owners too.",
        warning="To raise the number or switch the rule off takes a second member's approval.",
        crumbs=[("Approvals", back)],
        cancel_url=back,
    )


@page(HOLDER)
def approval(request: PageRequest, pk: int) -> HttpResponseBase:
    actor, registry = request.actor, request.registry
    shown = get_object_or_404(visible_approvals(actor), pk=pk)
    actions = []
    if shown.status == Status.PENDING and may_decide(actor, shown.kind):
        actions = [
            Action(
                action.capitalize(),
                page_url(registry, f"certificates:{action}_approval", pk),
                "primary" if action == "approve" else "danger",
            )
            for action in (["withdraw"] if is_own(actor, shown) else ["approve", "decline"])
        ]
    elif len(shown.results) == 1:
        url = page_url(registry, f"certificates:{_RESULT_PAGES[shown.kind]}", *shown.results)
        actions = [Action(f"See the {shown.get_kind_display().lower()}", url)]
    elif shown.results:
        url = page_url(registry, f"certificates:{shown.kind}s")
        actions = [Action(f"See the {shown.kind}s", url)]
    context: dict[str, Any] = {
        "title": str(shown),
        "crumbs": [("Approvals", page_url(registry, "certificates:approvals"))],
        "status": (shown.status, shown.get_status_display()),
        "actions": actions,
        "facts": _facts(shown),
        "steps": list(_history(shown)),
    }
    template = "certificates/approval.html"
    if len(shown.steps) > 1:
        context["rows"] = step_rows(list(map(RequestStep.from_json, shown.steps)))
    if not shown.seal_id:
        return render(request, template, context)
    return SerialListing(request, requested_serials(shown)).respond(template, **context)


@page(HOLDER)
def decide(request: PageRequest, pk: int, action: str) -> HttpResponseBase:
    shown = get_object_or_404(visible_approvals(request.actor), pk=pk)
    back = page_url(request.registry, "certificates:approval", pk)
    if shown.status != Status.PENDING:
        messages.warning(request, f"{shown} is {shown.status} already.")
        return redirect(back)
    form = forms.Form(**form_kwargs(request))
    if action != "approve":
        form.fields["reason"] = NoteField(label="Reason", required=False)
    if form.is_valid():
        acting: dict[str, Any] = {"actor": request.actor, "now": request.now, "approval_id": pk}
        with refusals_as_form_errors(form):
            if action == "approve":
                shown = approve_request(**acting)
            else:
                shown = end_request(**acting, action=action, **form.cleaned_data)
            waits = shown.status == Status.PENDING
            outcome = "now waits for one more member" if waits else f"is {shown.status}"
            messages.success(request, f"{shown} {outcome}.")
            return redirect(back)
    warning = ""
    if action == "approve":
        warning = (
            "It is carried out at once, and your approval cannot be taken back."
            if shown.member_id
            else "No member made this key, so the request becomes yours and another must approve."
        )
    return confirm_page(
        request,
        title=f"{action.capitalize()} request {pk}",
        submit=f"{action.capitalize()} the request",
        crumbs=[(str(shown), back)],
        cancel_url=back,
        facts=[*_facts(shown), ("Asked by", shown.requested_by)],
        warning=warning,
        form=form,
        danger=action != "approve",
    )


def _facts(shown: Approval) -> list[Any]:
    details = shown.steps[0]["facts"] if len(shown.steps) == 1 else []
    return [("For", shown.summary[0].upper() + shown.summary[1:]), *details]


def _history(shown: Approval) -> Iterator[Step]:
    yield Step("Asked", "done", f"By {shown.requested_by}.", shown.created_at)
    if shown.status == Status.PENDING:
        lapse = f"It lapses on {formats.moment(shown.created_at + LAPSE_AFTER)}."
        if lacks_approvers(shown):
            lapse += " Too few members may approve it: an owner must add one, or lift a limit."
        yield Step("Awaiting a second member", "current", lapse)
    else:
        state: Any = "done" if shown.status == Status.APPROVED else "blocked"
        detail = f"By {shown.decided_by}. {shown.answer}"
        yield Step(shown.get_status_display(), state, detail, shown.decided_at)
