from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Program
from accounts.operations.regulators import create_organization
from core.links import page_url
from core.web.fields import set_choices
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors


class RegulatorForm(forms.Form):
    name = forms.CharField(max_length=200, help_text="Such as “Public Utilities Commission”.")
    program_codes = forms.MultipleChoiceField(
        label="Programs",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Each program's page can change this later.",
    )


@page(ADMINISTRATOR)
def new_regulator(request: PageRequest) -> HttpResponseBase:
    initial = {"program_codes": request.GET.getlist("program")}
    form = RegulatorForm(**form_kwargs(request), initial=initial)
    set_choices(form, "program_codes", Program.objects.order_by("name").values_list("code", "name"))
    if form.is_valid():
        with refusals_as_form_errors(form):
            made = create_organization(
                actor=request.actor, now=request.now, kind="regulator", **form.cleaned_data
            )
            messages.success(request, f"{made} is added. Now invite its first owner.")
            return redirect(page_url(request.registry, "accounts:first_owner", made.pk))
    return form_page(
        request,
        form,
        title="Add a regulator",
        lead="For its programs it keeps the periods and eligibilities, and sees the retirements, "
        "obligations and filings. It sees no active holding, transfer or meter data.",
        submit="Add",
        cancel_url=page_url(request.registry, "accounts:organizations"),
    )
