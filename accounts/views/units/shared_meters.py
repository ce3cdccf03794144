"""Every shared meter, and the requests for unlike units to share one."""

from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import MeterMembership, MeterRequest, Unit
from accounts.operations.units.meters import earliest_joining
from accounts.operations.units.overrides import allow_override, close_override_request
from accounts.queries.meters import mismatches
from accounts.queries.tenures import as_known, unit_known_to
from accounts.queries.units import managed_units, visible_meter_requests
from accounts.views.units.shared import (
    ReasonForm,
    actions_if_writable,
    confirm_and_run,
    confirmation_form_kwargs,
    pks,
    selection_fact,
    url,
)
from core.web.components import Action, Tab
from core.web.fields import DayField
from core.web.listing import Listing, columns, filters

Status = MeterRequest.Status


class MembershipListing(Listing):
    primary = columns.Link(
        "Meter of", accessor="primary__name", to="accounts:unit_meter", arg="primary_id", css="name"
    )
    primary_id = columns.Code("Its generator ID", accessor="primary__generator_id")
    unit = columns.Text("Shared with", accessor="unit__name", css="name")
    unit_id = columns.Code("Generator ID", accessor="unit__generator_id")
    start = columns.Day("From")
    end = columns.Day("To")
    override_reason = columns.Text("Override", css="long")

    search = ["primary__name", "unit__name", "primary__generator_id", "unit__generator_id"]
    search_hint = "Unit name or ID"
    filters = {"on": filters.Day("Joined since", "start", "gte")}
    ordering = ["primary_id"]
    noun = "shared meters"
    empty = "To share a meter, open the unit on which data will be reported, then its Meter tab."


class RequestListing(Listing):
    primary = columns.Link(
        "Meter of", accessor="primary_name", to="accounts:meter_request", css="name"
    )
    holder = columns.Text("Holder", accessor="holder__name")
    note = columns.Text("Reason", css="long")
    start = columns.Day("From")
    status = columns.Badge("Status")

    search = ["primary_name", "holder__name", "note"]
    filters = {"status": filters.Choice("Status", Status.choices)}
    ordering = ["-pk"]
    noun = "override requests"
    empty = "A holder can ask for an override when units that differ are to share a meter."


class AllowForm(ReasonForm):
    start = DayField(label="First day on the meter", help_text="After every reported day.")


@page(HOLDER, ADMINISTRATOR)
def shared_meters(request: PageRequest) -> HttpResponseBase:
    own = managed_units(request.actor).values("pk")
    memberships = MeterMembership.objects.filter(primary__in=own, unit__in=own)
    listing = MembershipListing(request, memberships.select_related("primary", "unit"))
    return listing.respond(title="Shared meters", tabs=_tabs(request))


@page(HOLDER, ADMINISTRATOR)
def meter_requests(request: PageRequest) -> HttpResponseBase:
    listing = RequestListing(request, _rows(request))
    return listing.respond(title="Shared meters", tabs=_tabs(request))


@page(HOLDER, ADMINISTRATOR)
def meter_request(request: PageRequest, pk: int) -> HttpResponse:
    found = _request(request, pk)
    units = [unit_known_to(request.actor, unit) for unit in found.units.order_by("generator_id")]
    is_open = found.status == Status.REQUESTED
    close = url(request, "close_meter_request", pk)
    actions = [Action("Cancel the request", close)]
    if request.actor.is_administrator:
        allow = Action("Allow", url(request, "allow_meter_request", pk), "primary")
        actions = [Action("Decline", close), allow]
    sharing = Unit.objects.filter(pk__in=found.percentages).order_by("generator_id")
    context = {
        "title": "Request to share a meter",
        "crumbs": [("Override requests", url(request, "meter_requests"))],
        "actions": actions_if_writable(request, actions) if is_open else [],
        "meter_request": found,
        "units": units,
        "shares": [
            (unit_known_to(request.actor, unit), found.percentages[str(unit.pk)])
            for unit in sharing
        ],
        "differing": is_open and mismatches([(found.primary, u) for u in units], found.start),
    }
    return render(request, "accounts/units/meter_request.html", context)


@page(ADMINISTRATOR)
def allow(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk)
    units = list(found.units.order_by("generator_id"))
    start = max(found.start, earliest_joining(found.primary, pks(units)))
    return confirm_and_run(
        request,
        AllowForm(**confirmation_form_kwargs(request), initial={"start": start}),
        partial(allow_override, request_pk=pk),
        title="Allow these units to share a meter",
        facts=[("Primary unit", found.primary), selection_fact("joining unit", units)],
        submit="Allow",
        done="The units share the meter.",
        back=url(request, "meter_request", pk),
    )


@page(HOLDER, ADMINISTRATOR)
def close(request: PageRequest, pk: int) -> HttpResponse:
    found = _request(request, pk)
    declining = request.actor.is_administrator
    title = f"{'Decline' if declining else 'Cancel'} the request"
    return confirm_and_run(
        request,
        (ReasonForm if declining else forms.Form)(**confirmation_form_kwargs(request)),
        partial(close_override_request, request_pk=pk),
        title=title,
        facts=[("Primary unit", found.primary)],
        submit=title,
        done="The request is closed.",
        back=url(request, "meter_request", pk),
    )


def _rows(request: PageRequest) -> QuerySet[Any]:
    rows = visible_meter_requests(request.actor).select_related("primary", "holder")
    return rows.annotate(primary_name=as_known(request.actor, "name", "primary"))


def _request(request: PageRequest, pk: int) -> MeterRequest:
    """Its holder may have passed the primary unit on since."""
    found = get_object_or_404(_rows(request), pk=pk)
    found.primary = unit_known_to(request.actor, found.primary)
    return found


def _tabs(request: PageRequest) -> list[Tab]:
    links = {"Meters": "shared_meters", "Override requests": "meter_requests"}
    urls = {label: url(request, name) for label, name in links.items()}
    return [Tab(label, link, link == request.path) for label, link in urls.items()]
