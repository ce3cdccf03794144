"""Asking a QRE to report, and the QRE's decision."""

from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Case, Q, QuerySet, When
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import EVERYONE, HOLDER, QRE, PageRequest, page
from accounts.models import Designation
from accounts.operations.units import designations as operations
from accounts.queries.designations import describe_as_last_held, first_days
from accounts.queries.tenures import as_held, as_known
from accounts.queries.timelines import load_timelines
from accounts.queries.units import active_qres, may_end, visible_designations
from accounts.rules.classes import reporting_rule
from accounts.views.units.listing import back_to, units_to_designate_for
from accounts.views.units.shared import (
    MANY,
    ReasonForm,
    actions_if_writable,
    applicable_records,
    confirm_and_run,
    confirmation_form_kwargs,
    pks,
    selected_records,
    selection_fact,
    url,
)
from core import formats
from core.actors import Actor
from core.text import counted
from core.web.components import Action
from core.web.fields import DayField, set_choices
from core.web.listing import Listing, columns, filters

Status = Designation.Status


class DesignationListing(Listing):
    unit = columns.Link("Unit", accessor="unit_name", to="accounts:designation", css="name")
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    asked_by = columns.Text("Asked by", accessor="asked_by__name")
    qre = columns.Text("QRE", accessor="qre__name")
    qre_unit_id = columns.Code("Unit ID")
    start = columns.Day("From")
    end = columns.Day("To")
    status = columns.Badge("Status")

    search = ["unit_name", "unit__generator_id", "qre_unit_id", "qre__name", "asked_by__name"]
    search_hint = "Unit, ID or organization"
    filters = {"status": filters.Choice("Status", Status.choices), "unit": filters.Id("Unit")}
    ordering = ["-pk"]
    noun = "designations"
    empty = "A holder asks a QRE to report for units from the list of generating units."


class RequestForm(forms.Form):
    qre_pk = forms.TypedChoiceField(label="QRE", coerce=int)
    start = DayField(
        label="First day",
        required=False,
        help_text="Leave it empty for the earliest possible: the day the unit commenced, or the "
        "day after its present QRE's last report. That QRE's designation ends the day before.",
    )


class EndForm(forms.Form):
    last_day = DayField(help_text="Not before the last day that has been reported.")


@page(*EVERYONE)
def designations(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    bulk, actions = [Action("End", url(request, "end_designations"))], []
    if actor.is_holder:
        bulk.insert(0, Action("Cancel request", url(request, "cancel_designations")))
        actions.append(Action("Designate from a spreadsheet", url(request, "designate_from_sheet")))
        actions.append(Action("Choose units to designate", url(request, "units")))
    if actor.is_qre:
        bulk[:0] = [
            Action("Accept", url(request, "accept_designations"), "primary"),
            Action("Decline", url(request, "decline_designations")),
        ]
        actions.append(Action("Accept from a spreadsheet", url(request, "accept_from_sheet")))
    own = {(True, False): ["asked_by"], (False, True): ["qre"]}
    listing = DesignationListing(
        request,
        _rows(request),
        bulk_actions=actions_if_writable(request, bulk),
        exclude=own.get((actor.is_holder, actor.is_qre), []),
    )
    return listing.respond(
        title="Designations",
        lead="Which QRE reports for each unit, and when.",
        actions=actions_if_writable(request, actions),
    )


@page(*EVERYONE)
def designation(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk)
    own, unit_class = request.actor.organization_id, found.unit.unit_class
    is_last_holder = describe_as_last_held([found])[found.pk] == own
    unit = found.unit
    if found.end:
        unit_class = load_timelines([unit.pk])[unit.pk].rating_on(found.end).unit_class
    today = request.registry.today(request.now)
    facts = [
        ("QRE", found.qre.name),
        ("Asked by", found.asked_by),
        ("Unit ID", found.qre_unit_id or None),
        ("From", formats.day(found.start) if found.start else "The beginning"),
        ("To", formats.day(found.end) if found.end else "No end set"),
    ]
    if found.status == Status.REQUESTED:
        facts += [
            ("Facility", f"{unit.facility}, {unit.state}"),
            ("Technology", unit.technology),
            ("Meter number", unit.meter_number or None),
            (f"Reporting (class {unit_class})", reporting_rule(unit_class)),
        ]
    actions = []
    if found.status == Status.REQUESTED and found.qre_id == own:
        actions += [
            Action("Decline", url(request, "decline_designations", selected=pk)),
            Action("Accept", url(request, "accept_designations", selected=pk), "primary"),
        ]
    if found.status == Status.REQUESTED and is_last_holder:
        actions.append(Action("Cancel request", url(request, "cancel_designations", selected=pk)))
    if found.status == Status.ACCEPTED and found.qre_id == own:
        actions.append(Action("Change unit ID", url(request, "change_unit_id", pk)))
    may_end_it = is_last_holder or found.qre_id == own or request.actor.is_administrator
    if found.status == Status.ACCEPTED and (found.end or today) >= today and may_end_it:
        actions.append(Action("End", url(request, "end_designations", selected=pk)))
    context = {
        "title": found.unit_name,
        "lead": f"Designation for generator ID {unit.generator_id}",
        "crumbs": [("Designations", url(request, "designations"))],
        "actions": actions_if_writable(request, actions),
        "designation": found,
        "facts": facts,
        "sees_unit": found.status == Status.ACCEPTED or found.qre_id != own,
    }
    return render(request, "accounts/units/designation.html", context)


@page(HOLDER)
def request_designations(request: PageRequest) -> HttpResponse:
    units = units_to_designate_for(request)
    qres = dict(active_qres().values_list("pk", "name"))
    form = RequestForm(**confirmation_form_kwargs(request))
    field = form.fields["qre_pk"]
    set_choices(form, "qre_pk", [("", "Choose…"), *qres.items()])
    if authorities := sorted({unit.balancing_authority_id or 0 for unit in units} & qres.keys()):
        field.initial = authorities[0]
        field.help_text = (
            f"The balancing authority, {' or '.join(qres[pk] for pk in authorities)}, is a QRE "
            "here and should report. If you choose another, the administrator is told."
        )
    elif not qres:
        field.help_text = "This registry has no active QRE yet. Ask yours to apply."
    passed_on = any(unit.holder_id != request.actor.organization_id for unit in units)
    return confirm_and_run(
        request,
        form,
        partial(operations.request_designations, unit_pks=pks(units)),
        selected=units,
        title="Designate a QRE",
        lead="The QRE reads the meter and reports its output. Nothing changes until they accept.",
        facts=[selection_fact("unit", units)],
        warning="For a unit that you have passed on, the designation ends with your last vintage."
        * passed_on,
        submit="Send the request",
        done="The request has been sent. You will be mailed the answer.",
        back=back_to(request, units),
    )


@page(QRE)
def accept(request: PageRequest) -> HttpResponse:
    requests = _requests(request, qre=request.actor.organization_id)
    if len(requests) > MANY and "confirmed" not in request.POST:
        messages.info(request, f"For {len(requests):,} units, give your unit IDs in a spreadsheet.")
        return redirect(url(request, "accept_from_sheet"))
    earliest = first_days([(each.unit_id, each.end) for each in requests])
    form = forms.Form(**confirmation_form_kwargs(request))
    for each in requests:
        start = max(each.start or date.min, earliest[each.unit_id, each.end])
        until = f" to {formats.day(each.end)}" if each.end else ""
        form.fields[f"unit_id_{each.pk}"] = forms.CharField(
            label=f"Unit ID for {each.unit}",
            help_text=f"You report from {formats.day(start)}{until}.",
            max_length=operations.MAX_UNIT_ID,
            initial=each.unit.meter_number or each.unit.generator_id,
        )

    def act(actor: Actor, now: datetime, **data: str) -> None:
        unit_ids = {each.pk: data[f"unit_id_{each.pk}"] for each in requests}
        operations.accept_designations(actor=actor, now=now, unit_ids=unit_ids)

    what = counted(len(requests), "unit")
    return confirm_and_run(
        request,
        form,
        act,
        selected=requests,
        title=f"Agree to report for {what}",
        lead="The unit ID is your own name for a unit: the UNITID of your meter files.",
        submit="Accept",
        done=f"You are now designated for {what}.",
        back=url(request, "designations"),
    )


@page(QRE)
def decline(request: PageRequest) -> HttpResponse:
    requests = _requests(request, qre=request.actor.organization_id)
    form = ReasonForm(**confirmation_form_kwargs(request))
    return _ask(request, form, operations.decline_designations, requests, "Decline", "Declined")


@page(HOLDER)
def cancel(request: PageRequest) -> HttpResponse:
    requests = _requests(request, last_holder=request.actor.organization_id)
    form = forms.Form(**confirmation_form_kwargs(request))
    return _ask(request, form, operations.cancel_designations, requests, "Cancel", "Cancelled")


@page(*EVERYONE)
def end(request: PageRequest) -> HttpResponse:
    today = request.registry.today(request.now)
    accepted = applicable_records(
        selected_records(
            request, DesignationListing, _rows(request).filter(may_end(request.actor))
        ),
        lambda each: each.status == Status.ACCEPTED and (each.end or today) >= today,
        "in force",
    )
    describe_as_last_held(accepted)
    form = EndForm(**confirmation_form_kwargs(request))
    return _ask(request, form, operations.end_designations, accepted, "End", "Ended")


@page(QRE)
def change_unit_id(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk, qre=request.actor.organization_id)
    form = forms.Form(**confirmation_form_kwargs(request))
    form.fields["unit_id"] = forms.CharField(
        label="Unit ID", max_length=operations.MAX_UNIT_ID, initial=found.qre_unit_id
    )
    return confirm_and_run(
        request,
        form,
        partial(operations.change_unit_id, designation_pk=pk),
        title=f"Change your ID for {found.unit_name}",
        lead="Use the new one in every file from now on, for corrections too.",
        submit="Save",
        done="The unit ID has been changed.",
        back=url(request, "designation", pk),
    )


def _rows(request: PageRequest) -> QuerySet[Any]:
    """With `unit_name`. A QRE that was only asked knows the name that the asking holder used."""
    actor = request.actor
    name = Case(
        When(
            Q(status=Status.ACCEPTED) | ~Q(qre=actor.organization_id),
            then=as_known(actor, "name", "unit"),
        ),
        default=as_held("name", day="start"),
    )
    rows = visible_designations(actor).annotate(unit_name=name)
    return rows.select_related("unit", "qre", "asked_by")


def _requests(request: PageRequest, **own: int) -> list[Designation]:
    selected = selected_records(request, DesignationListing, _rows(request).filter(**own))
    describe_as_last_held(selected)
    return applicable_records(
        selected, lambda each: each.status == Status.REQUESTED, "awaiting an answer"
    )


def _ask(
    request: PageRequest,
    form: forms.Form,
    operation: Callable[..., None],
    selected: list[Designation],
    verb: str,
    past: str,
) -> HttpResponse:
    what = counted(len(selected), "designation" if verb == "End" else "request")
    return confirm_and_run(
        request,
        form,
        partial(operation, designation_pks=pks(selected)),
        selected=selected,
        title=f"{verb} {what}",
        facts=[
            selection_fact("unit", [each.unit for each in selected]),
            ("QRE", ", ".join(sorted({each.qre.name for each in selected}))),
        ],
        submit=f"{verb} {what}",
        done=f"{past} {what}.",
        back=url(request, "designations"),
    )
