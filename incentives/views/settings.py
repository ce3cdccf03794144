from typing import Any

from django import forms
from django.http import HttpResponseBase

from accounts.access import ADMINISTRATOR, PageRequest, page
from core.links import page_url
from core.web.pages import form_kwargs, form_page, process_form
from incentives.models import IncentiveProgram
from incentives.operations.program import DEFAULT_NAME, RUN_DAYS, set_program
from incentives.views.shared import url


class ProgramForm(forms.Form):
    is_on = forms.BooleanField(
        label="Pay incentives",
        required=False,
        help_text="Switching it off hides it from everybody and keeps every record.",
    )
    name = forms.CharField(label="Name", max_length=200, help_text="Statements carry it.")
    run_day = forms.IntegerField(
        label="Day of the month on which payments are prepared",
        min_value=RUN_DAYS[0],
        max_value=RUN_DAYS[-1],
        help_text="Providers have five days after a period's end to report it.",
    )


@page(ADMINISTRATOR)
def program_settings(request: PageRequest) -> HttpResponseBase:
    program = IncentiveProgram.objects.first() or IncentiveProgram(name=DEFAULT_NAME, is_on=False)
    initial = {name: getattr(program, name) for name in ProgramForm.base_fields}
    form = ProgramForm(initial=initial, **form_kwargs(request))
    policy = page_url(request.registry, "accounts:policy")

    def save(values: dict[str, Any]) -> str:
        set_program(actor=request.actor, now=request.now, **values)
        return url(request, "projects") if values["is_on"] else policy

    return process_form(request, form, save, "The incentive settings were saved.") or form_page(
        request,
        form,
        title="Incentives",
        lead="Pay for each kWh that qualified data providers report. The registry works the "
        "payments out and records them. It moves no money.",
        cancel_url=url(request, "runs") if program.is_on else policy,
    )
