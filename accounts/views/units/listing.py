"""The list of units, and making them inactive or active."""

from functools import partial
from typing import Any

from django import forms
from django.db.models import F, OuterRef, QuerySet, Subquery
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils import timezone

from accounts.access import ADMINISTRATOR, EVERYONE, HOLDER, PageRequest, page
from accounts.models import Designation, FormerHolder, Unit
from accounts.operations.units.activity import deactivate_units, reactivate_unit
from accounts.queries.tenures import described_by, with_known_names
from accounts.queries.units import (
    current_units,
    managed_units,
    not_ended_by,
    units_ever_held,
    visible_designations,
    visible_units,
    without_qre,
)
from accounts.rules.classes import UNIT_CLASSES
from accounts.rules.fuels import Fuel
from accounts.views.units.shared import (
    Megawatts,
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
from core.text import counted
from core.web.components import Action, Tab
from core.web.listing import Listing, columns, filters
from core.web.tones import badge


def _in_state(units: QuerySet[Unit], name: str, state: str) -> QuerySet[Unit]:
    if state == "no_qre":
        return without_qre(units, timezone.localdate())
    return units.filter(is_active=state == "active")


class NamedUnits(Listing):
    name = columns.Link("Unit", to="accounts:unit", note="facility", css="name")
    generator_id = columns.Code("Generator ID")
    facility = columns.Text("Facility", visible=False)

    search = ["name", "facility", "generator_id"]
    search_hint = "Name, facility or ID"
    ordering = ["generator_id"]
    noun = "units"


class FormerUnits(NamedUnits):
    name = columns.Link(
        "Unit", accessor="known_name", to="accounts:unit", note="known_facility", css="name"
    )
    facility = columns.Text("Facility", accessor="known_facility", visible=False)

    search = ["known_name", "known_facility", "generator_id"]
    empty = "Units that you once held or reported for appear here."

    class Meta:
        sequence = ("name", "...")


class DeactivationForm(ReasonForm):
    former_holders_too = forms.BooleanField(
        label="Close the former holders' vintages too",
        required=False,
        help_text="Otherwise they can still report and correct them.",
    )


class UnitListing(NamedUnits):
    holder = columns.Text("Holder", accessor="holder__name", css="name")
    fuel = columns.Text("Fuel")
    state = columns.Text("State", visible=False)
    nameplate_mw = Megawatts("Nameplate")
    unit_class = columns.Text("Class")
    qre_name = columns.Text("QRE")
    qre_unit_id = columns.Code("Unit ID")
    is_active = columns.Text("Status")
    technology = columns.Text("Technology", visible=False)
    capacity_factor = columns.Text("Capacity factor", visible=False)
    max_annual_mwh = columns.Text("Maximum annual MWh", visible=False)
    monthly_factors = columns.Text("Monthly factors", visible=False)
    owner = columns.Text("Owner", visible=False)
    address = columns.Text("Address", visible=False)
    eia_number = columns.Code("EIA number", visible=False)
    commenced = columns.Day("Commenced", visible=False)

    search = [*NamedUnits.search, "holder__name", "qre_unit_id", "owner", "address"]
    filters = {
        "fuel": filters.Choice("Fuel", Fuel.choices),
        "unit_class": filters.Choice("Class", zip(UNIT_CLASSES, UNIT_CLASSES, strict=True)),
        "show": filters.Choice(
            "Status",
            [("active", "Active"), ("inactive", "Inactive"), ("no_qre", "Needs a QRE")],
            method=_in_state,
        ),
        "holder": filters.Id("Holder"),
    }
    own_field_values = ["is_active"]

    def render_is_active(self, record: Unit) -> str:
        return badge(self.value_is_active(record))

    def value_is_active(self, record: Unit) -> str:
        return "active" if record.is_active else "inactive"


@page(*EVERYONE)
def units(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    actions, bulk = [], []
    if actor.is_holder:
        actions = [
            Action("Use a spreadsheet", url(request, "register_units")),
            Action("Register a unit", url(request, "register_unit"), "primary"),
        ]
        bulk = [
            Action("Designate a QRE", url(request, "request_designations")),
            Action("Pass to another holder", url(request, "offer_units")),
        ]
    if actor.is_holder or actor.is_administrator:
        bulk += [
            Action("Add an eligibility", url(request, "claim_eligibility")),
            Action("Make inactive", url(request, "deactivate_units")),
        ]
    rows = _with_qre(request, current_units(actor, request.registry.today(request.now)))
    own = {(True, False): ["holder"], (False, True): ["qre_name"]}
    listing = UnitListing(
        request,
        rows,
        bulk_actions=actions_if_writable(request, bulk),
        exclude=own.get((actor.is_holder, actor.is_qre), []),
    )
    listing.empty = (
        "Register your first unit. It appears here once the administrator has approved it."
        if actor.is_holder
        else "A unit appears here once you have accepted its holder's request, under Designations."
        if actor.is_qre
        else "A unit appears here once you have approved it, under Unit applications."
    )
    return listing.respond(
        title="Generating units", actions=actions_if_writable(request, actions), tabs=_tabs(request)
    )


@page(*EVERYONE)
def former_units(request: PageRequest) -> HttpResponseBase:
    designate = Action("Designate a QRE", url(request, "request_designations", former=1))
    bulk = actions_if_writable(request, [designate] if request.actor.is_holder else [])
    listing = FormerUnits(request, _former(request), bulk_actions=bulk)
    return listing.respond(
        title="Generating units",
        lead="Your own periods of these units stay open to you.",
        tabs=_tabs(request),
    )


@page(HOLDER, ADMINISTRATOR)
def deactivate(request: PageRequest) -> HttpResponse:
    selected = applicable_records(selected_units(request), lambda unit: unit.is_active, "active")
    what = counted(len(selected), "unit")
    were_sold = FormerHolder.objects.filter(unit__among=pks(selected), is_active=True).exists()
    form = DeactivationForm if were_sold and request.actor.is_administrator else ReasonForm
    return confirm_and_run(
        request,
        form(**confirmation_form_kwargs(request)),
        partial(deactivate_units, unit_pks=pks(selected)),
        selected=selected,
        title=f"Make {what} inactive",
        facts=[selection_fact("unit", selected)],
        warning="No data can be loaded for an inactive unit, not even a correction. Its reports "
        "and certificates stay, and it can be made active again."
        + " The vintages of a former holder stay open to that holder."
        * (were_sold and form is ReasonForm),
        submit="Make inactive",
        danger=True,
        done=f"Made {what} inactive.",
        back=back_to(request, selected),
    )


@page(HOLDER, ADMINISTRATOR)
def reactivate(request: PageRequest, pk: int) -> HttpResponse:
    unit = get_object_or_404(managed_units(request.actor), pk=pk)
    return confirm_and_run(
        request,
        forms.Form(**confirmation_form_kwargs(request)),
        partial(reactivate_unit, unit_pk=pk),
        title=f"Make {unit.name} active again",
        lead="Its reports must run on without a gap: report 0 MWh for the time it stood still.",
        facts=[("Made inactive because", unit.inactive_reason)],
        submit="Make active",
        done=f"{unit} is active.",
        back=url(request, "unit", pk),
    )


def selected_units(request: PageRequest) -> list[Unit]:
    return selected_records(request, UnitListing, _with_qre(request, managed_units(request.actor)))


def units_to_designate_for(request: PageRequest) -> list[Unit]:
    """The selection from either list of units, as the holder knows them."""
    actor = request.actor
    if request.POST.get("all_matching") and "former" not in request.GET:
        units = selected_units(request)
    else:
        rows = with_known_names(actor, units_ever_held(actor))
        if "former" in request.GET:
            rows = rows.exclude(holder=actor.organization_id)
        units = selected_records(request, FormerUnits, rows)
    own = FormerHolder.objects.filter(holder=actor.organization_id, unit__among=pks(units))
    last = {each.unit_id: each for each in own.order_by("end")}
    # A former holder's vintages may be open although the unit is inactive.
    open_units = applicable_records(
        units,
        lambda unit: unit.is_active or (unit.pk in last and last[unit.pk].is_active),
        "active",
    )
    return [
        described_by(None if unit.holder_id == actor.organization_id else last[unit.pk], unit)
        for unit in open_units
    ]


def back_to(request: PageRequest, selected: list[Unit]) -> str:
    return url(request, "unit", selected[0].pk) if len(selected) == 1 else url(request, "units")


def _with_qre(request: PageRequest, rows: QuerySet[Unit]) -> QuerySet[Any]:
    current = (
        visible_designations(request.actor)
        .filter(not_ended_by(request.registry.today(request.now)))
        .filter(unit=OuterRef("pk"), status=Designation.Status.ACCEPTED)
        .order_by(F("start").asc(nulls_first=True))
    )
    return rows.select_related("holder").annotate(
        qre_name=Subquery(current.values("qre__name")[:1]),
        qre_unit_id=Subquery(current.values("qre_unit_id")[:1]),
    )


def _former(request: PageRequest) -> QuerySet[Unit]:
    current = current_units(request.actor, request.registry.today(request.now))
    former = visible_units(request.actor).exclude(pk__in=current.values("pk"))
    return with_known_names(request.actor, former)


def _tabs(request: PageRequest) -> list[Tab]:
    if request.actor.is_administrator or not _former(request).exists():
        return []
    links = [("Current", url(request, "units")), ("Former", url(request, "former_units"))]
    return [Tab(label, link, link == request.path) for label, link in links]
