"""Registering and amending: the form with its live outcome, and the spreadsheet."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import HOLDER, PageRequest, page
from accounts.models import Program, UnitApplication
from accounts.operations.units.applications import amend_unit, earliest_amendment, save_registration
from accounts.operations.units.sheets import MAX_SHEET_UNITS, register_from_sheet, sheet_columns
from accounts.queries.units import (
    answers_of,
    balancing_authorities,
    managed_units,
    visible_applications,
)
from accounts.rules.classes import Arrangement
from accounts.rules.fuels import Fuel
from accounts.rules.unit_answers import FREE_TO_CHANGE, UnitAnswers
from accounts.views.units.facts import classification_context
from accounts.views.units.shared import actions_if_writable, sheet_page, show_notes, url
from accounts.views.units.unit_form import UnitForm
from core.text import counted
from core.web.components import Action
from core.web.downloads import TABLE_FORMATS, download_table
from core.web.pages import form_kwargs, refusals_as_form_errors

Status = UnitApplication.Status


@page(HOLDER)
def register_unit(request: PageRequest, pk: int | None = None) -> HttpResponse:
    present = UnitAnswers(time_zone=request.registry.time_zone)
    draft = None
    if pk is not None:
        draft = get_object_or_404(visible_applications(request.actor), pk=pk)
        if draft.unit_id or draft.status == Status.SUBMITTED:
            return redirect(url(request, "unit_application", pk))
        present = draft.answers

    def save(form: UnitForm) -> str:
        saved = save_registration(
            actor=request.actor,
            now=request.now,
            answers=form.answers,
            submit=form.complete,
            application_pk=pk,
        )
        if not form.complete:
            messages.success(request, "The draft is saved. Only your organization can see it.")
            return url(request, "edit_unit_application", saved.pk)
        messages.success(request, "Submitted. You will be mailed the administrator's decision.")
        return url(request, "unit_application", saved.pk)

    return _form_page(
        request,
        _form(request, present),
        save,
        title="Register a generating unit",
        lead="The administrator approves it, which gives it its generator ID.",
        crumbs=[("Generating units", url(request, "units"))],
        actions=actions_if_writable(
            request, [Action("Use a spreadsheet", url(request, "register_units"))]
        ),
        cancel_url=url(request, "unit_applications"),
        refusal_reason=draft and draft.refusal_reason,
        may_draft=True,
    )


@page(HOLDER)
def amend(request: PageRequest, pk: int) -> HttpResponse:
    unit = get_object_or_404(managed_units(request.actor), pk=pk)
    present, effective = answers_of(unit), request.registry.today(request.now)
    if earlier := unit.applications.exclude(status=Status.APPROVED).first():
        present = replace(earlier.answers, **{name: getattr(unit, name) for name in FREE_TO_CHANGE})
        effective = earlier.effective or effective
    form = _form(request, present)
    form.make_amendment(earliest_amendment(unit), effective)

    def save(form: UnitForm) -> str:
        amendment = amend_unit(
            actor=request.actor,
            now=request.now,
            unit_pk=pk,
            answers=form.answers,
            effective=form.cleaned_data["effective"],
        )
        if amendment is None:
            messages.success(request, "Saved. This change needed no approval.")
            return url(request, "unit", pk)
        messages.success(request, "Submitted. The unit stays as it is until this is approved.")
        return url(request, "unit_application", amendment.pk)

    return _form_page(
        request,
        form,
        save,
        title=f"Amend {unit.name}",
        lead="The unit's name, whether it is public, and the private details change at once. "
        "Anything else needs approval.",
        crumbs=[("Generating units", url(request, "units")), (unit.name, url(request, "unit", pk))],
        cancel_url=url(request, "unit", pk),
        refusal_reason=earlier and earlier.refusal_reason,
    )


@page(HOLDER)
def register_units(request: PageRequest) -> HttpResponseBase:
    columns = sheet_columns(request.registry.today(request.now))
    if (extension := request.GET.get("download", "")) in TABLE_FORMATS:
        return download_table("units", extension, [column.heading for column in columns], [])

    def save(data: bytes) -> str:
        notes: list[str] = []
        applications = register_from_sheet(
            actor=request.actor, now=request.now, data=data, notes=notes
        )
        show_notes(request, notes)
        return f"Submitted {counted(len(applications), 'unit')} for approval."

    hints = _column_hints()
    return sheet_page(
        request,
        save,
        back=url(request, "unit_applications"),
        title="Register units from a spreadsheet",
        lead=f"One row for each unit, up to {MAX_SHEET_UNITS:,}. If any row is wrong, none is "
        "submitted and every error is listed.",
        crumbs=[("Generating units", url(request, "units"))],
        submit="Check and submit",
        columns=[(c.heading, c.required, hints.get(c.heading, "")) for c in columns],
    )


def _form(request: PageRequest, present: UnitAnswers) -> UnitForm:
    complete = request.POST.get("step", "submit") == "submit" and not _is_live(request)
    return UnitForm(present, request.registry.today(request.now), complete, **form_kwargs(request))


def _is_live(request: PageRequest) -> bool:
    return "HX-Request" in request.headers


def _form_page(
    request: PageRequest, form: UnitForm, save: Callable[[UnitForm], str], **context: Any
) -> HttpResponse:
    is_valid = form.is_valid()
    if _is_live(request):
        return render(
            request,
            "accounts/units/outcome.html",
            {"outcome": classification_context(form.answers)},
        )
    if is_valid and (
        form.complete or (context.get("may_draft") and request.POST["step"] == "draft")
    ):
        with refusals_as_form_errors(form):
            return redirect(save(form))
    context |= {"form": form, "outcome": classification_context(form.answers)}
    return render(request, "accounts/units/register.html", context)


def _column_hints() -> dict[str, str]:
    programs = Program.objects.filter(is_active=True).values_list("code", flat=True)
    authorities = balancing_authorities().values_list("name", flat=True)
    return {
        "name": "Different for each unit of a facility.",
        "state": "Two letters, such as CA.",
        "fuel": f"One of: {', '.join(Fuel.values)}.",
        "technology": "Such as Solar Photovoltaic.",
        "nameplate_mw": "In MW: 7.5 kW is 0.0075.",
        "commenced": "The first day of operation, as MM/DD/YYYY.",
        "arrangement": f"How the output is delivered. One of: {', '.join(Arrangement.values)}.",
        "capacity_factor": "A fraction, such as 0.25. Give this or max_annual_mwh.",
        "max_annual_mwh": "The most that it can make in a year. Give this or capacity_factor.",
        "monthly_factors": "Twelve fractions from January on, separated by spaces. They replace "
        "capacity_factor and max_annual_mwh.",
        "owner": "Who owns the equipment. Never public.",
        "address": "Of the site. Never public.",
        "eia_number": "Its EIA plant code. Never public.",
        "name_is_public": "yes, to show a customer-sited unit's name in place of a neutral one.",
        "facility": "The site. If empty, the unit's name.",
        "other_fuels": "A multi-fuel unit's further fuels, separated by semicolons.",
        "fuel_source": "Such as Wood waste.",
        "repowered_on": "Only if it has been repowered.",
        "time_zone": "Such as America/Denver. If empty, the registry's.",
        "meter_number": "As the meter's interval files give it.",
        "interval_minutes": "5, 15, 30 or 60. If empty, 15.",
        "latitude": "In decimal degrees.",
        "longitude": "In decimal degrees, negative in the west.",
        "infrequent_reading": "yes, if an earlier contract allows reading less often than monthly.",
        "balancing_authority": f"If it is a QRE here: {'; '.join(authorities) or 'none is yet'}.",
        "programs": f"Codes, separated by semicolons: {'; '.join(programs) or 'none yet'}.",
    }
