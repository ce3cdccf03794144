"""Claiming and confirming program eligibilities."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Eligibility, MeterMembership, Program
from accounts.operations.units import eligibilities as operations
from accounts.queries.meters import involving_units
from accounts.queries.units import visible_eligibilities
from accounts.views.units.listing import back_to, selected_units
from accounts.views.units.shared import (
    ReasonForm,
    actions_if_writable,
    applicable_records,
    confirm_and_run,
    confirmation_form_kwargs,
    override_field,
    pks,
    selected_records,
    selection_fact,
    url,
)
from core.errors import Refusal
from core.text import counted
from core.web.components import Action
from core.web.fields import DayField
from core.web.listing import Listing, columns, filters
from core.web.tones import badge


def _in_state(rows: QuerySet[Eligibility], name: str, state: str) -> QuerySet[Eligibility]:
    return rows.filter(confirmed_at__isnull=state == "claimed")


class EligibilityListing(Listing):
    unit = columns.Link(
        "Unit", accessor="unit__name", to="accounts:unit", arg="unit_id", css="name"
    )
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    holder = columns.Text("Holder", accessor="unit__holder__name")
    program = columns.Text("Program", accessor="program__code", note="program__name")
    start = columns.Day("From")
    end = columns.Day("To")
    confirmed_at = columns.Text("Status", empty_values=())

    search = ["unit__name", "unit__generator_id", "program__code", "program__name"]
    search_hint = "Unit or program"
    filters = {
        "status": filters.Choice(
            "Status", [("claimed", "Claimed"), ("confirmed", "Confirmed")], method=_in_state
        ),
        "unit": filters.Id("Unit"),
    }
    ordering = ["-pk"]
    noun = "eligibilities"
    empty = "Select units in the list of generating units, and choose “Add an eligibility”."

    def render_confirmed_at(self, record: Eligibility) -> str:
        return badge(
            self.value_confirmed_at(record), tone="good" if record.confirmed_at else "wait"
        )

    def value_confirmed_at(self, record: Eligibility) -> str:
        return "confirmed" if record.confirmed_at else "claimed"


class DatesForm(forms.Form):
    start = DayField(label="First day", required=False)
    end = DayField(label="Last day", required=False, help_text="Leave it empty for no end.")


@page(HOLDER, ADMINISTRATOR)
def eligibilities(request: PageRequest) -> HttpResponseBase:
    remove = url(request, "remove_eligibilities")
    bulk, exclude = [Action("Withdraw claim", remove)], ["holder"]
    if request.actor.is_administrator:
        confirm = Action("Confirm or set dates", url(request, "confirm_eligibilities"), "primary")
        bulk, exclude = [confirm, Action("Refuse or revoke", remove)], []
    listing = EligibilityListing(
        request, _rows(request), bulk_actions=actions_if_writable(request, bulk), exclude=exclude
    )
    return listing.respond(
        title="Eligibilities",
        lead="Certificates carry the programs confirmed for their unit at the time of issuance.",
    )


@page(HOLDER, ADMINISTRATOR)
def claim(request: PageRequest) -> HttpResponse:
    units = selected_units(request)
    programs = Program.objects.filter(is_active=True).order_by("name").values_list("pk", "name")
    form = DatesForm(**confirmation_form_kwargs(request))
    form.fields[
        "start"
    ].help_text = "Leave it empty for the day each unit commenced, or became yours."
    form.fields["program_pk"] = forms.TypedChoiceField(
        label="Program",
        choices=[("", "Choose…"), *programs],
        coerce=int,
        help_text="" if programs else "The administrator has not set up any program yet.",
    )
    form.order_fields(["program_pk"])
    return confirm_and_run(
        request,
        form,
        partial(operations.claim_eligibility, unit_pks=pks(units)),
        selected=units,
        title="Add an eligibility",
        lead="It counts once the administrator has confirmed it.",
        facts=[selection_fact("unit", units)],
        submit="Add",
        done="The eligibility awaits confirmation.",
        back=back_to(request, units),
    )


@page(ADMINISTRATOR)
def confirm(request: PageRequest) -> HttpResponse:
    claims = selected_records(request, EligibilityListing, _rows(request))
    form = DatesForm(**confirmation_form_kwargs(request))
    if len({(each.start, each.end) for each in claims}) == 1:
        form.initial = {"start": claims[0].start, "end": claims[0].end}
    else:
        form.fields["start"].help_text = "Leave both dates empty to keep each one's own."

    def act(start: date | None, end: date | None, **data: Any) -> None:
        if end and not start:
            raise Refusal("Give the first day too.", field="start")
        dates = (start, end) if start else None
        operations.confirm_eligibilities(eligibility_pks=pks(claims), dates=dates, **data)

    return _ask(request, form, act, claims, "Confirm", "Confirmed")


@page(HOLDER, ADMINISTRATOR)
def remove(request: PageRequest) -> HttpResponse:
    claims = selected_records(request, EligibilityListing, _rows(request))
    form: forms.Form = ReasonForm(**confirmation_form_kwargs(request))
    if not request.actor.is_administrator:
        claims = applicable_records(
            claims, lambda each: not each.confirmed_at, "still only claimed"
        )
        form = forms.Form(**confirmation_form_kwargs(request))
    act = partial(operations.remove_eligibilities, eligibility_pks=pks(claims))
    return _ask(request, form, act, claims, "Remove", "Removed")


def _rows(request: PageRequest) -> QuerySet[Eligibility]:
    return visible_eligibilities(request.actor).select_related("unit__holder", "program")


def _ask(
    request: PageRequest,
    form: forms.Form,
    act: Callable[..., None],
    claims: list[Eligibility],
    verb: str,
    past: str,
) -> HttpResponse:
    units = list(dict.fromkeys(each.unit for each in claims))
    shared = MeterMembership.objects.filter(involving_units(pks(units)))
    if request.actor.is_administrator and shared.exists():
        form.fields["override_reason"] = override_field()
    what = counted(len(claims), "eligibility", "eligibilities")
    return confirm_and_run(
        request,
        form,
        act,
        selected=claims,
        title=f"{verb} {what}",
        lead="Certificates already issued keep the eligibilities that they have.",
        facts=[
            selection_fact("unit", units),
            selection_fact("program", list(dict.fromkeys(each.program for each in claims))),
        ],
        submit=verb,
        done=f"{past} {what}.",
        back=url(request, "eligibilities"),
    )
