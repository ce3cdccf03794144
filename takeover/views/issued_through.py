from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Unit
from accounts.operations.units.shared import join_names
from core import formats
from core.links import page_url
from core.web.fields import DayField
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors
from takeover.operations.issued_through import move_issued_through


class MoveForm(forms.Form):
    day = DayField(label="The old registry's last day")
    reason = forms.CharField(widget=forms.Textarea({"rows": 3}), help_text="For the audit log.")
    despite_certificates = forms.BooleanField(
        label="Also open months that have certificates from the old registry", required=False
    )


@page(ADMINISTRATOR)
def move(request: PageRequest, pk: int) -> HttpResponseBase:
    unit = get_object_or_404(Unit.objects.exclude(issued_through=None), pk=pk)
    back = page_url(request.registry, "accounts:unit", pk)
    form = MoveForm(**form_kwargs(request), initial={"day": unit.issued_through})
    if form.is_valid():
        with refusals_as_form_errors(form):
            given = form.cleaned_data
            moved = move_issued_through(actor=request.actor, now=request.now, unit_pk=pk, **given)
            after = formats.day(given["day"])
            messages.success(request, f"Days after {after} are open for {join_names(moved)}.")
            return redirect(back)
    if "despite_certificates" not in form.errors:
        form.fields["despite_certificates"].widget = forms.HiddenInput()
    return form_page(
        request,
        form,
        title="Move the takeover date",
        lead="Move it back to open days that the old registry never issued. It moves for every "
        "unit on the meter.",
        crumbs=[(unit.name, back)],
        facts=[("Unit", str(unit)), ("Closed up to", formats.day(unit.issued_through))],
        warning="Data that is loaded for the opened days earns certificates here.",
        submit="Move the date",
        cancel_url=back,
    )
