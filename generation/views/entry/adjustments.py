"""A typed adjustment, of one report (?report=) or of any period."""

from django.contrib import messages
from django.forms import HiddenInput, IntegerField
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import EVERYONE, PageRequest, page
from accounts.queries.tenures import unit_in
from core import formats
from core.errors import Conflict
from core.links import page_url
from core.text import is_id
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from generation.models import Report
from generation.operations.entry import enter_report
from generation.queries.reports import visible_reports
from generation.queries.uploads import require_may_load
from generation.typed_entry import typed_row
from generation.views.entry import forms
from generation.views.status import status_badge

# By whether the administrator fills it in, and whether it is for one report.
_FORMS = {
    (False, False): forms.AdjustmentForm,
    (False, True): forms.NewTotalForm,
    (True, False): forms.AdministratorsAdjustmentForm,
    (True, True): forms.OverrideForm,
}


@page(*EVERYONE)
def adjust(request: PageRequest) -> HttpResponseBase:
    require_may_load(request.actor)
    registry, report = request.registry, _asked_report(request)
    form = _FORMS[request.actor.is_administrator, bool(report)](
        **form_kwargs(request), initial=request.GET.dict()
    )
    if report:
        form.fields["seen"] = IntegerField(
            widget=HiddenInput, initial=report.revision, required=False
        )
    if form.is_valid():
        data = dict(form.cleaned_data)
        revision = data.pop("seen", None)
        seen = (report.pk, revision) if report and revision is not None else None
        reason = data.pop("reason", "")
        if report:
            row = typed_row(report.unit.generator_id, "", report.vintage, *report.period, **data)
        else:
            row = typed_row(**data)
        with refusals_as_form_errors(form):
            try:
                upload = enter_report(
                    actor=request.actor,
                    now=request.now,
                    row=row,
                    adjustment=True,
                    reason=reason,
                    seen=seen,
                )
            except Conflict as conflict:
                if conflict.code != "stale_revision":
                    raise
                messages.warning(
                    request,
                    "This report was reloaded after you opened the form, so nothing was changed. "
                    "Look at its present total, and send yours again if it is still needed.",
                )
                return redirect(request.get_full_path())
            return redirect(page_url(registry, "generation:upload", upload.pk))

    back = ("Meter Data Loading", page_url(registry, "generation:load"))
    facts = []
    if report:
        back = (report.unit.name, page_url(registry, "generation:report", report.pk))
        facts = [
            ("Unit", report.unit),
            ("Period", formats.period(*report.period)),
            ("Present total", f"{formats.mwh(report.wh)} MWh"),
            ("Status", status_badge(report, registry)),
        ]
    title, submit = "Prior-period adjustment", "Send the adjustment"
    lead = "The new total is checked and reviewed like any other."
    if request.actor.is_administrator and report:
        lead = "Your total is not reviewed, and the QRE cannot change it until it has been issued."
        if not report.is_issued:
            title, submit = "Override the figure", "Override"
    return form_page(
        request,
        form,
        title=title,
        lead=f"{lead} Any difference from what was issued is settled by a later issuance.",
        submit=submit,
        crumbs=[back],
        cancel_url=back[1],
        facts=facts,
    )


def _asked_report(request: PageRequest) -> Report | None:
    asked = request.GET.get("report")
    if asked is None:
        return None
    if not is_id(asked):
        raise Http404
    report = get_object_or_404(visible_reports(request.actor).select_related("unit"), pk=int(asked))
    report.unit = unit_in(report.unit, report.vintage)
    return report
