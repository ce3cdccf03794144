"""Retire what is needed: a proposal, handed to the confirmation that every retirement has."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponseBase, QueryDict
from django.shortcuts import redirect

from accounts.access import HOLDER, PageRequest, page
from certificates.models import Retirement
from certificates.operations.selection import MAX_HOLDINGS, Item, select_parts
from certificates.views.ledger.spending import certificate_action_view, confirmation_page
from certificates.views.ledger.uses import RetireForm
from compliance.operations.obligations import get_obligation, require_unfiled
from compliance.queries.positions import position_of, proposal
from compliance.views.shared import url
from core.web.pages import form_page, refusals_as_form_errors

_GIVEN = ("reason", "program_code", "year")


@page(HOLDER)
def retire_needed(request: PageRequest, pk: int) -> HttpResponseBase:
    request.actor.require(HOLDER)
    obligation, back = get_obligation(request.actor, pk), url(request, "obligation", pk)
    period, step = obligation.period, request.POST.get("step")

    class Retire(RetireForm):
        def carry_out(self, items: list[Item]) -> tuple[str, str]:
            return super().carry_out(items)[0], back

    if step in ("confirm", "download"):
        return certificate_action_view(request, Retire)
    require_unfiled(obligation)
    if not period.program.is_active:
        messages.error(request, f"{period.program} is closed, and takes no retirements.")
        return redirect(back)
    items = [Item(*row) for row in proposal(position_of(obligation))]
    if not items:
        messages.info(request, "Nothing is needed that your active certificates could cover.")
        return redirect(back)
    data = request.POST.copy() or QueryDict(mutable=True)
    data.setdefault("beneficiary", request.actor.organization_name)
    claim = Retirement.Reason.COMPLIANCE, period.program.code, str(period.year)
    for name, value in zip(_GIVEN, claim, strict=True):
        data[name] = value
    form = Retire(request, data=data)
    heading: dict[str, Any] = {
        "title": "Retire what is needed",
        "crumbs": [("Obligations", url(request, "obligations")), (str(period), back)],
        "cancel_url": back,
    }
    if step != "change" and form.is_valid():
        with refusals_as_form_errors(form):
            parts = select_parts(request.actor, items[:MAX_HOLDINGS])
            form.check(parts)
            if len(items) > MAX_HOLDINGS:
                form.warning += (
                    " This is as much as one retirement can hold. Repeat it for the rest."
                )
            return confirmation_page(request, form, parts, {**heading, "use": form})
    for name in _GIVEN:
        form.fields[name].widget = form.fields[name].hidden_widget()
    lead = "To choose other serial numbers, retire from the portfolio."
    return form_page(request, form, submit="Review the serial numbers", lead=lead, **heading)
