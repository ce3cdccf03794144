"""The list of eligibilities, and holders' claims. `compliance` has the pages that decide them."""

from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase, HttpResponseRedirect

from accounts.access import ADMINISTRATOR, HOLDER, REGULATOR, PageRequest, page
from accounts.models import Eligibility, Program
from accounts.operations.units import eligibilities as operations
from accounts.queries.units import visible_eligibilities
from accounts.views.units.listing import back_to, selected_units
from accounts.views.units.shared import (
    Megawatts,
    actions_if_writable,
    applicable_records,
    confirm_and_run,
    confirmation_form_kwargs,
    pks,
    selected_records,
    selection_fact,
    url,
)
from core.links import page_url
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
    program = columns.Text(
        "Program", accessor="program__code", note="certification_number", css="nowrap"
    )
    start = columns.Day("From")
    end = columns.Day("To")
    confirmed_at = columns.Text("Status", empty_values=())
    certification_number = columns.Text("Certification number", visible=False)

    search = [
        "unit__name",
        "unit__generator_id",
        "program__code",
        "program__name",
        "certification_number",
    ]
    search_hint = "Unit, program or number"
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


class ClaimingUnitListing(EligibilityListing):
    """A regulator cannot open a unit's page, so the list says what it needs to decide."""

    unit = columns.Text("Unit", accessor="unit__name", note="unit__holder__name", css="name")
    holder = columns.Text("Holder", accessor="unit__holder__name", visible=False)
    fuel = columns.Text("Fuel", accessor="unit__fuel", note="unit__state")
    state = columns.Text("State", accessor="unit__state", visible=False)
    technology = columns.Text("Technology", accessor="unit__technology", visible=False)
    nameplate = Megawatts("Nameplate", accessor="unit__nameplate_mw")
    commenced = columns.Day("Commenced", accessor="unit__commenced")

    empty = "Holders' claims for your programs appear here. You can also enter eligibilities."

    class Meta:
        sequence = ("unit", "generator_id", "fuel", "nameplate", "commenced", "...")


class DatesForm(forms.Form):
    start = DayField(label="First day", required=False)
    end = DayField(label="Last day", required=False, help_text="Leave it empty for no end.")


@page(HOLDER, ADMINISTRATOR, REGULATOR)
def eligibilities(request: PageRequest) -> HttpResponseBase:
    def deciding(label: str, name: str, style: Any = "") -> Action:
        return Action(label, page_url(request.registry, f"compliance:{name}"), style)

    actions: list[Action] = []
    bulk, exclude = [Action("Withdraw claim", url(request, "remove_eligibilities"))], ["holder"]
    if not request.actor.is_holder:
        actions = [
            deciding("By spreadsheet", "eligibility_sheet"),
            deciding("Enter an eligibility", "enter_eligibility", "primary"),
        ]
        bulk = [
            deciding("Confirm or set dates", "confirm_eligibilities", "primary"),
            deciding("End", "end_eligibilities"),
            deciding("Refuse or revoke", "refuse_eligibilities"),
        ]
        exclude = []
    kind = ClaimingUnitListing if request.actor.is_regulator else EligibilityListing
    listing = kind(
        request, _rows(request), bulk_actions=actions_if_writable(request, bulk), exclude=exclude
    )
    return listing.respond(
        title="Eligibilities",
        lead="Certificates carry the programs confirmed for their unit at issuance, or by a later "
        "amendment.",
        actions=actions_if_writable(request, actions),
    )


@page(HOLDER, ADMINISTRATOR)
def claim(request: PageRequest) -> HttpResponse:
    if request.actor.is_administrator:  # What it enters needs no second confirmation.
        enter = page_url(request.registry, "compliance:enter_eligibility")
        return HttpResponseRedirect(f"{enter}?{request.GET.urlencode()}", preserve_request=True)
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
        lead="It counts once the administrator or the program's regulator has confirmed it.",
        facts=[selection_fact("unit", units)],
        submit="Add",
        done="The eligibility awaits confirmation.",
        back=back_to(request, units),
    )


@page(HOLDER)
def remove(request: PageRequest) -> HttpResponse:
    claims = applicable_records(
        selected_eligibilities(request), lambda each: not each.confirmed_at, "still only claimed"
    )
    what = counted(len(claims), "eligibility", "eligibilities")
    return confirm_and_run(
        request,
        forms.Form(**confirmation_form_kwargs(request)),
        partial(operations.remove_eligibilities, eligibility_pks=pks(claims)),
        selected=claims,
        title=f"Remove {what}",
        facts=eligibility_facts(claims),
        submit="Remove",
        done=f"Removed {what}.",
        back=url(request, "eligibilities"),
    )


def selected_eligibilities(request: PageRequest) -> list[Eligibility]:
    return selected_records(request, EligibilityListing, _rows(request))


def eligibility_facts(chosen: list[Eligibility]) -> list[tuple[str, str]]:
    return [
        selection_fact("unit", list(dict.fromkeys(each.unit for each in chosen))),
        selection_fact("program", list(dict.fromkeys(each.program for each in chosen))),
    ]


def _rows(request: PageRequest) -> QuerySet[Eligibility]:
    return visible_eligibilities(request.actor).select_related("unit__holder", "program")
