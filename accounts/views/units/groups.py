"""The list of groups, a group's page, and the decisions on them."""

from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Group
from accounts.operations.units.group_decisions import approve_groups, close_proposals
from accounts.operations.units.groups import leave_group
from accounts.queries.groups import first_unissued, members_of, visible_groups, with_sizes
from accounts.rules.fuels import Fuel
from accounts.rules.groups import megawatts
from accounts.views.units.applications import RefusalForm, SeenForm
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
from accounts.views.units.tabs import GROUP_TABS
from core import formats
from core.periods import month_start
from core.text import counted
from core.web.components import Action, Stat, Tab
from core.web.fields import MonthField
from core.web.listing import Listing, columns, filters
from core.web.tones import badge

Status = Group.Status
_TONES = {Status.PROPOSED: "wait"}


class GroupListing(Listing):
    name = columns.Link("Group", to="accounts:group", css="name")
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    holder = columns.Text("Holder", accessor="holder__name", css="name")
    state = columns.Text("State")
    fuel = columns.Text("Fuel")
    member_count = columns.Integer("Members")
    total_mw = Megawatts("Nameplate")
    status = columns.Badge("Status", tones=_TONES)

    search = ["name", "unit__generator_id", "holder__name"]
    search_hint = "Name or generator ID"
    filters = {
        "status": filters.Choice("Status", Status.choices),
        "fuel": filters.Choice("Fuel", Fuel.choices),
    }
    ordering = ["-updated_at", "pk"]
    noun = "groups"
    empty = "Small units earn certificates together in a group, so that their fractions add up."


class MemberListing(Listing):
    name = columns.Link("Unit", accessor="name_then", to="accounts:unit", arg="unit_id", css="name")
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    mw = Megawatts("Nameplate")
    first_vintage = columns.Vintage("From")
    last_vintage = columns.Vintage("To")

    search = ["name_then", "unit__generator_id"]
    search_hint = "Unit name or generator ID"
    ordering = ["unit__generator_id", "first_vintage"]
    noun = "members"
    empty = "It has no members."


class LeavingForm(forms.Form):
    first_vintage = MonthField(
        label="First vintage on their own", help_text="One that has not been issued."
    )


def _groups(request: PageRequest) -> QuerySet[Any]:
    return with_sizes(visible_groups(request.actor))


def _decisions(request: PageRequest, **query: int) -> list[Action]:
    if not request.actor.is_administrator:
        return [Action("Withdraw", url(request, "close_groups", **query))]
    return [
        Action("Approve", url(request, "approve_groups", **query), "primary"),
        Action("Refuse", url(request, "close_groups", **query)),
    ]


@page(HOLDER, ADMINISTRATOR)
def groups(request: PageRequest) -> HttpResponseBase:
    is_holder = request.actor.is_holder
    arrange = Action("Arrange groups", url(request, "arrange_groups"), "primary")
    any_waits = visible_groups(request.actor).filter(status=Status.PROPOSED).exists()
    listing = GroupListing(
        request,
        _groups(request),
        bulk_actions=actions_if_writable(request, _decisions(request) if any_waits else []),
        exclude=["holder"] if is_holder else [],
    )
    return listing.respond(
        title="Groups",
        lead="A group's members have one holder, state, fuel and set of eligibilities, and come to "
        f"at most {megawatts(request.registry.group_limit_mw)}.",
        actions=actions_if_writable(request, [arrange] if is_holder else []),
    )


def group_header(request: PageRequest, group: Group) -> dict[str, Any]:
    links = [Tab("Members", url(request, "group", group.pk))]
    links += [tab for provide in GROUP_TABS for tab in provide(request, group)]
    number = [f"Generator ID {group.unit.generator_id}"] if group.unit else []
    return {
        "title": group.name,
        "lead": " · ".join([*number, group.holder.name, group.state, group.get_fuel_display()]),
        "crumbs": [("Groups", url(request, "groups"))],
        "tabs": [Tab(t.label, t.url, t.url == request.path) for t in links if len(links) > 1],
    }


@page(HOLDER, ADMINISTRATOR)
def group(request: PageRequest, pk: int) -> HttpResponseBase:
    found = get_object_or_404(_groups(request), pk=pk)
    actions = _decisions(request, selected=pk) if found.status == Status.PROPOSED else []
    if found.stands and request.actor.is_holder:
        actions.append(Action("Add units", url(request, "join_group", pk)))
    leave = [Action("Take out of the group", url(request, "leave_group", pk))]
    limit = f"of at most {megawatts(request.registry.group_limit_mw)}"
    stats = [
        Stat("Members", formats.integer(found.member_count)),
        Stat("Nameplate", formats.decimal(round(found.total_mw or Decimal(), 6)), "MW", limit),
    ]
    listing = MemberListing(
        request, members_of(found), bulk_actions=actions_if_writable(request, leave)
    )
    return listing.respond(
        "accounts/units/group.html",
        **group_header(request, found),
        group=found,
        status=badge(found.status, found.get_status_display(), _TONES.get(found.status, "")),
        actions=actions_if_writable(request, actions),
        stats=stats if found.stands else [],
    )


def _waiting(request: PageRequest) -> tuple[list[Any], dict[str, Any]]:
    """The selected proposals, and what both decisions' pages show of them."""
    chosen = selected_records(request, GroupListing, _groups(request))
    waiting = applicable_records(chosen, lambda g: g.status == Status.PROPOSED, "awaiting approval")
    total = Decimal(sum(each.total_mw or 0 for each in waiting))
    facts = [
        selection_fact("group", waiting),
        selection_fact("holder", list(dict.fromkeys(each.holder for each in waiting))),
        ("Members", formats.integer(sum(each.member_count for each in waiting))),
        ("Nameplate", megawatts(round(total, 6))),
    ]
    return waiting, {"selected": waiting, "facts": facts, "back": url(request, "groups")}


def _form(request: PageRequest, form: type[forms.Form]) -> forms.Form:
    return form(**confirmation_form_kwargs(request), initial={"seen_at": request.now.isoformat()})


@page(ADMINISTRATOR)
def approve(request: PageRequest) -> HttpResponse:
    waiting, shown = _waiting(request)
    what = counted(len(waiting), "group")
    return confirm_and_run(
        request,
        _form(request, SeenForm),
        partial(approve_groups, group_pks=pks(waiting)),
        title=f"Approve {what}",
        warning="Each group gets a generator ID for good, and earns its members' certificates.",
        submit="Approve",
        done=f"Approved {what}.",
        **shown,
    )


@page(HOLDER, ADMINISTRATOR)
def close(request: PageRequest) -> HttpResponse:
    waiting, shown = _waiting(request)
    what, refuses = counted(len(waiting), "proposal"), request.actor.is_administrator
    verb, past = ("Refuse", "Refused") if refuses else ("Withdraw", "Withdrew")
    return confirm_and_run(
        request,
        _form(request, RefusalForm if refuses else SeenForm),
        partial(close_proposals, group_pks=pks(waiting)),
        title=f"{verb} {what}",
        submit=verb,
        done=f"{past} {what}. The units go on earning certificates on their own.",
        **shown,
    )


@page(HOLDER, ADMINISTRATOR)
def leave(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(visible_groups(request.actor), pk=pk)
    members = selected_records(request, MemberListing, members_of(found))
    unit_pks = {member.unit_id for member in members}
    this_month = month_start(request.registry.today(request.now))
    issued = first_unissued([found.unit_id]) if found.unit_id else {}
    initial = {"first_vintage": issued.get(found.unit_id, this_month)}
    what = counted(len(unit_pks), "unit")
    return confirm_and_run(
        request,
        LeavingForm(**confirmation_form_kwargs(request), initial=initial),
        partial(leave_group, group_pk=pk, unit_pks=unit_pks),
        selected=members,
        title=f"Take {what} out of {found.name}",
        facts=[selection_fact("unit", [member.name_then for member in members])],
        warning="They leave with no carry. Adjustments of their earlier vintages go to the group.",
        submit="Take out",
        done=f"Took {what} out of the group.",
        back=url(request, "group", pk),
    )
