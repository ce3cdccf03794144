"""Recording that a period's data is lost for good."""

from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, PageRequest, page
from core import formats
from core.links import page_url
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from generation.operations.no_data import record_no_data
from generation.views.entry.forms import NoDataForm


@page(ADMINISTRATOR)
def record(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "generation:reports", show="no_data")
    form = NoDataForm(**form_kwargs(request))
    if form.is_valid():
        data = form.cleaned_data
        with refusals_as_form_errors(form):
            first, *_ = record_no_data(actor=request.actor, now=request.now, **data)
            days = formats.period(data["begin"], data["end"])
            messages.success(request, f"Recorded no data for {first.unit}, {days}.")
            return redirect(back)
    return form_page(
        request,
        form,
        title="Record no data",
        lead="For days whose data is lost for good. They earn and pay nothing, and no longer hold "
        "up later reports.",
        warning="The record stays. If the data is found, a prior-period adjustment fills it.",
        submit="Record no data",
        crumbs=[("Generation reports", back)],
        cancel_url=back,
    )
