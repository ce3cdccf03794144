"""Passing units to another holder. Both sides see the carry before they commit."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import HolderChange, Unit
from accounts.operations.units.holders import accept_units, close_offer, offer_units
from accounts.queries.change_limits import carries_of, joint_change_limits
from accounts.queries.meters import with_units_on_same_meter
from accounts.queries.tenures import FormerHolders, described_by
from accounts.queries.units import active_holders, managed_units, visible_holder_changes
from accounts.rules.fuels import Fuel
from accounts.views.units.listing import selected_units
from accounts.views.units.shared import (
    ReasonForm,
    actions_if_writable,
    confirm_and_run,
    confirmation_form_kwargs,
    pks,
    selection_fact,
    url,
)
from core import formats
from core.periods import ONE_DAY, month_start
from core.text import counted
from core.web.components import Action
from core.web.fields import MonthField, NoteField, set_choices
from core.web.listing import Listing, columns, filters

Status = HolderChange.Status
_CARRY = (
    "The carry, the part of a MWh not yet issued or a debt from a correction, goes with the unit. "
    "It will change if earlier vintages are still issued or adjusted."
)


class ChangeListing(Listing):
    label = columns.Link("Units", to="accounts:holder_change", css="long")
    holder = columns.Text("From", accessor="holder__name")
    receiver = columns.Text("To", accessor="receiver__name")
    first_vintage = columns.Vintage("First vintage")
    status = columns.Badge("Status")
    created_at = columns.Day("Offered")

    search = ["label", "holder__name", "receiver__name"]
    search_hint = "Unit or holder"
    filters = {"status": filters.Choice("Status", Status.choices)}
    ordering = ["-pk"]
    noun = "changes of holder"
    empty = "A holder selects units in its list and chooses “Pass to another holder”."


class OfferForm(forms.Form):
    receiver_pk = forms.TypedChoiceField(label="New holder", coerce=int)
    first_vintage = MonthField(
        label="Their first vintage",
        help_text="One that has not been issued or paid for, and no later than next month. Earlier "
        "vintages, with their reports, adjustments and certificates, stay yours.",
    )
    note = NoteField(required=False)


@page(HOLDER, ADMINISTRATOR)
def changes(request: PageRequest) -> HttpResponseBase:
    return ChangeListing(request, _rows(request)).respond(title="Changes of holder")


@page(HOLDER, ADMINISTRATOR)
def change(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk)
    units = list(found.units.order_by("generator_id"))
    is_open = found.status == Status.REQUESTED
    named = units if is_open else _as_passed_on(found, units)
    close, actions = url(request, "close_offer", pk), []
    if is_open and found.receiver_id == request.actor.organization_id:
        take_over = Action("Accept", url(request, "accept_units", pk), "primary")
        actions = [Action("Decline", close), take_over]
    elif is_open and found.holder_id == request.actor.organization_id:
        actions = [Action("Cancel the offer", close)]
    carries = carries_of(pks(units)) if is_open else {}
    context = {
        "title": "Change of holder",
        "crumbs": [("Changes of holder", url(request, "holder_changes"))],
        "actions": actions_if_writable(request, actions),
        "change": found,
        "is_open": is_open,
        "is_named": bool(named),
        "rows": [
            (unit, formats.decimal(unit.nameplate_mw), _carry([carries.get(unit.pk, {})]))
            for unit in named or units
        ],
        "about_carry": _CARRY,
    }
    return render(request, "accounts/units/holder_change.html", context)


@page(HOLDER)
def offer(request: PageRequest) -> HttpResponse:
    selected = pks(selected_units(request))
    this_month = month_start(request.registry.today(request.now))
    vintage = max(this_month, joint_change_limits(selected).open_vintage)
    together = managed_units(request.actor).filter(
        pk__among=with_units_on_same_meter(selected, vintage)
    )
    units = list(together.order_by("generator_id"))
    form = OfferForm(**confirmation_form_kwargs(request), initial={"first_vintage": vintage})
    others = active_holders().exclude(pk=request.actor.organization_id).values_list("pk", "name")
    set_choices(form, "receiver_pk", [("", "Choose…"), *others])
    return confirm_and_run(
        request,
        form,
        partial(offer_units, unit_pks=pks(units)),
        selected=units,
        title=f"Pass {counted(len(units), 'unit')} to another holder",
        lead="Units that share a meter go together. Nothing changes until the new holder accepts.",
        facts=_facts(units),
        warning=_CARRY,
        submit="Send the offer",
        done="The offer has been sent.",
        back=url(request, "holder_changes"),
    )


@page(HOLDER)
def accept(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk, receiver=request.actor.organization_id)
    if found.status != Status.REQUESTED:
        return redirect(url(request, "holder_change", pk))
    units = list(found.units.order_by("generator_id"))
    return confirm_and_run(
        request,
        forms.Form(**confirmation_form_kwargs(request)),
        partial(accept_units, change_pk=pk),
        title=f"Take over {counted(len(units), 'unit')}",
        lead="Each keeps its QRE, its meter and its eligibilities.",
        facts=[
            *_facts(units),
            ("From", found.holder.name),
            ("Your first vintage", formats.vintage(found.first_vintage)),
        ],
        warning=f"This cannot be undone. {_CARRY}",
        submit="Accept",
        done="You are now the holder.",
        back=url(request, "holder_change", pk),
    )


@page(HOLDER)
def close(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk)
    verb = "Decline" if found.receiver_id == request.actor.organization_id else "Cancel"
    form = ReasonForm(**confirmation_form_kwargs(request))
    form.fields["reason"].required = False
    return confirm_and_run(
        request,
        form,
        partial(close_offer, change_pk=pk),
        title=f"{verb} the offer",
        facts=[("Units", found.label)],
        submit=f"{verb} the offer",
        done="The offer is closed.",
        back=url(request, "holder_change", pk),
    )


def _rows(request: PageRequest) -> QuerySet[HolderChange]:
    return visible_holder_changes(request.actor).select_related("holder", "receiver")


def _as_passed_on(change: HolderChange, units: list[Unit]) -> list[Unit]:
    """Empty unless the sale recorded them. Any other names may be unknown to one of the parties."""
    formers, last_day = FormerHolders(pks(units)), change.first_vintage - ONE_DAY
    then = [formers.on(unit.pk, last_day) for unit in units]
    is_sellers = all(each and each.holder_id == change.holder_id for each in then)
    is_recorded = change.status == Status.ACCEPTED and is_sellers
    return list(map(described_by, then, units)) if is_recorded else []


def _facts(units: list[Unit]) -> list[tuple[str, str]]:
    return [selection_fact("unit", units), ("Carry", _carry(list(carries_of(pks(units)).values())))]


def _carry(carries: Sequence[dict[str, int]]) -> str:
    totals = Counter[str]()
    for carry in carries:
        totals.update(carry)
    parts = [f"{formats.mwh(wh)} MWh {Fuel(fuel).label.lower()}" for fuel, wh in totals.items()]
    return ", ".join(parts) or "None"
