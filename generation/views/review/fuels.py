"""A multi-fuel report's percentages."""

from collections.abc import Sequence
from decimal import Decimal

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.rules.fuels import Fuel, FuelPolicy
from core.actors import Actor
from core.errors import Conflict
from core.links import page_url
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from generation.models import Report
from generation.operations.fuels import set_fuel_percentages
from generation.queries.reports import fuels_of
from generation.views.review.decisions import report_page_context, report_shown


def may_give_fuels(actor: Actor, report: Report, fuels: Sequence[str]) -> bool:
    entitled = actor.is_administrator or report.holder_id == actor.organization_id
    is_open = not (report.is_issued or report.withdrawn)
    return entitled and actor.can_write and is_open and len(fuels) > 1


@page(HOLDER, ADMINISTRATOR)
def fuel_percentages(request: PageRequest, pk: int) -> HttpResponseBase:
    back = page_url(request.registry, "generation:report", pk)
    try:
        report = report_shown(request, pk)
        fuels = fuels_of(report)
        if not may_give_fuels(request.actor, report, fuels):
            raise Conflict(
                "Fuel percentages are given by a multi-fuel unit’s account holder, before issuance."
            )
    except Conflict as conflict:
        messages.error(request, conflict.message)
        return redirect(back)

    form = forms.Form(**form_kwargs(request), initial=report.fuel_percentages or {})
    earning = FuelPolicy(request.registry.fuel_policy).earning_in(report.vintage)
    for fuel in fuels:
        form.fields[fuel] = forms.DecimalField(
            label=f"{Fuel(fuel).label} (%)",
            min_value=Decimal(0),
            max_value=Decimal(100),
            decimal_places=4,
            help_text="" if fuel in earning else "This part earns no certificates.",
        )
    if form.is_valid():
        with refusals_as_form_errors(form):
            set_fuel_percentages(
                actor=request.actor,
                now=request.now,
                report_pk=pk,
                revision=report.revision,
                percentages=form.cleaned_data,
            )
            messages.success(request, "The fuel percentages were saved.")
            return redirect(back)
    return form_page(
        request,
        form,
        title="Fuel percentages",
        lead="The share of this period’s generation that came from each fuel. They add up to 100.",
        **report_page_context(request, report),
    )
