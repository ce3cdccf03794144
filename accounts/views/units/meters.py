"""A unit's meter: who shares it, joining and leaving, and the shares."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.db.models import F, Q, QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import MeterMembership, Unit
from accounts.operations.units.meters import earliest_joining, join_meter, leave_meter, set_shares
from accounts.operations.units.overrides import request_override
from accounts.queries.change_limits import joint_change_limits
from accounts.queries.meters import as_held_by, mismatches, units_on_meter
from accounts.queries.timelines import load_timelines
from accounts.queries.units import managed_units
from accounts.rules.aggregation import SHARE_PLACES
from accounts.views.units.detail import unit_header
from accounts.views.units.listing import NamedUnits
from accounts.views.units.shared import (
    Megawatts,
    actions_if_writable,
    confirm_and_run,
    confirmation_form_kwargs,
    pks,
    selected_records,
    selection_fact,
    url,
)
from core import formats
from core.periods import month_end, month_start
from core.web.components import Action
from core.web.fields import DayField, MonthField, NoteField
from core.web.listing import columns


class CandidateListing(NamedUnits):
    fuel = columns.Text("Fuel")
    technology = columns.Text("Technology")
    nameplate_mw = Megawatts("Nameplate")
    commenced = columns.Day("Commenced")

    empty = "The holder has no other active unit that is free to join a meter."


class SharesForm(forms.Form):
    """Cleans to `percentages`, which is empty for equal shares."""

    def add_shares(self, units: Sequence[Unit], present: dict[int, Decimal]) -> None:
        for unit in units:
            self.fields[f"share_{unit.pk}"] = forms.DecimalField(
                label=f"{unit}, %",
                required=False,
                min_value=0,
                max_value=100,
                decimal_places=SHARE_PLACES,
                initial=present.get(unit.pk),
            )
        shares = [f"share_{unit.pk}" for unit in units]
        about = "Leave them all empty for equal shares, or make them add up to exactly 100."
        others = [name for name in self.fields if name not in shares]
        self.fieldsets = [("", others), ("Shares", shares, about)]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        shares = {name: data.pop(name) for name in list(data) if name.startswith("share_")}
        data["percentages"] = {
            int(name.removeprefix("share_")): share
            for name, share in shares.items()
            if share is not None
        }
        return data


@page(HOLDER, ADMINISTRATOR)
def unit_meter(request: PageRequest, pk: int) -> HttpResponse:
    unit = _unit(request, pk)
    today = request.registry.today(request.now)
    elsewhere = unit.meter_memberships.filter(end=None).first()
    primary = elsewhere.primary if elsewhere else unit
    involved = MeterMembership.objects.filter(Q(primary=primary) | Q(unit=unit))
    memberships = as_held_by(
        unit.holder_id, involved.order_by(F("end").desc(nulls_first=True), "unit__generator_id")
    )
    is_shared = any(membership.primary == primary for membership in memberships)
    actions = [Action("Change shares", url(request, "set_shares", primary.pk))] * is_shared
    actions.append(Action("Add units", url(request, "meter_candidates", primary.pk), "primary"))
    differing = mismatches([(s.primary, s.unit) for s in memberships if s.end is None], today)
    context = unit_header(request, unit) | {
        "actions": actions_if_writable(request, actions),
        "primary": primary,
        "memberships": [
            (membership, differing.get(membership.unit) if membership.end is None else None)
            for membership in memberships
        ],
        "share_sets": list(_share_sets(primary, memberships)) if is_shared else [],
    }
    return render(request, "accounts/units/meter.html", context)


@page(HOLDER, ADMINISTRATOR)
def candidates(request: PageRequest, pk: int) -> HttpResponseBase:
    primary = _unit(request, pk)
    add = Action("Add to the meter", url(request, "join_meter", pk), "primary")
    listing = CandidateListing(
        request, _candidates(primary), bulk_actions=actions_if_writable(request, [add])
    )
    return listing.respond(
        title=f"Add units to the meter of {primary.name}",
        lead=f"Select the units that its meter also measures. It is at {primary.facility}.",
        crumbs=[(primary.name, url(request, "unit_meter", pk))],
    )


@page(HOLDER, ADMINISTRATOR)
def join(request: PageRequest, pk: int) -> HttpResponse:
    primary = _unit(request, pk)
    units = selected_records(request, CandidateListing, _candidates(primary))
    commenced = max(primary.commenced, min(unit.commenced for unit in units))
    form = SharesForm(**confirmation_form_kwargs(request))
    form.fields["start"] = DayField(
        label="First day on the meter",
        initial=max(earliest_joining(primary, pks(units)), commenced),
        help_text="After the last day that has been reported for any of these units.",
    )
    start = _entered_date(form, "start")
    differing = mismatches([(primary, unit) for unit in units], start)
    page_parts = {"submit": "Share the meter", "done": "The units share the meter."}
    operation: Any = join_meter
    if differing:
        is_administrator = request.actor.is_administrator
        form.fields["override_reason" if is_administrator else "note"] = NoteField(
            label="Why they should share a meter although they differ",
            help_text="Only the administrator can allow it. The reason is recorded.",
        )
        if not is_administrator:
            page_parts = {"submit": "Ask the administrator", "done": "The administrator is asked."}
            operation = request_override
    present = load_timelines([pk])[pk].percentages_in(month_start(start))
    form.add_shares([*units_on_meter(primary, start), *units], present)
    return confirm_and_run(
        request,
        form,
        partial(operation, primary_pk=pk, unit_pks=pks(units)),
        selected=units,
        title=f"Share the meter of {primary.name}",
        lead="The meter's total is reported on the primary unit, and divided at issuance.",
        facts=[
            ("Primary unit", primary),
            selection_fact("joining unit", units),
            *(
                (f"{unit.name} differs in", str(difference))
                for unit, found in differing.items()
                for difference in found
            ),
        ],
        back=url(request, "unit_meter", pk),
        **page_parts,
    )


@page(HOLDER, ADMINISTRATOR)
def leave(request: PageRequest, pk: int) -> HttpResponse:
    unit = _unit(request, pk)
    membership = get_object_or_404(unit.meter_memberships.select_related("primary"), end=None)
    earliest = joint_change_limits([pk, membership.primary_id]).open_day
    form = forms.Form(**confirmation_form_kwargs(request))
    form.fields["first_day_off"] = DayField(
        label="First day on its own meter",
        initial=earliest if earliest > date.min else membership.start,
        help_text="After the last day that has been reported for the shared meter.",
    )
    return confirm_and_run(
        request,
        form,
        partial(leave_meter, unit_pk=pk),
        title=f"Take {unit.name} off the meter",
        lead="From then it needs reports of its own. The units that remain divide its share in "
        "proportion to theirs.",
        facts=[("Primary unit", membership.primary)],
        submit="Take it off",
        done=f"{unit} leaves the meter.",
        back=url(request, "unit_meter", membership.primary_id),
    )


@page(HOLDER, ADMINISTRATOR)
def shares(request: PageRequest, pk: int) -> HttpResponse:
    primary = _unit(request, pk)
    this_month = month_start(request.registry.today(request.now))
    form = SharesForm(**confirmation_form_kwargs(request))
    form.fields["first_vintage"] = MonthField(
        label="From the vintage",
        initial=max(this_month, joint_change_limits([pk]).open_vintage),
        help_text="One that has not been issued or paid for. Corrections of earlier ones keep "
        "their old shares.",
    )
    vintage = _entered_date(form, "first_vintage")
    present = load_timelines([pk])[pk].percentages_in(vintage)
    form.add_shares(units_on_meter(primary, vintage, month_end(vintage)), present)
    return confirm_and_run(
        request,
        form,
        partial(set_shares, primary_pk=pk),
        title=f"Change the shares of the meter of {primary.name}",
        submit="Save the shares",
        done="The shares are saved.",
        back=url(request, "unit_meter", pk),
    )


def _unit(request: PageRequest, pk: int) -> Unit:
    return get_object_or_404(managed_units(request.actor), pk=pk)


def _candidates(primary: Unit) -> QuerySet[Unit]:
    shared = MeterMembership.objects.filter(end=None)
    return (
        Unit.objects.filter(holder=primary.holder_id, is_active=True)
        .exclude(pk=primary.pk)
        .exclude(pk__in=shared.values("unit"))
        .exclude(pk__in=shared.values("primary"))
    )


def _entered_date(form: forms.Form, name: str) -> date:
    """The date as typed, or as proposed. It decides which units the form asks shares for."""
    with suppress(forms.ValidationError):
        return form.fields[name].clean(form.data.get(name))
    return form.fields[name].initial


def _share_sets(
    primary: Unit, memberships: list[MeterMembership]
) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each set of shares with its first vintage, newest first, back to the holder's first."""
    since = joint_change_limits([primary.pk]).held_since
    known = {primary.pk: primary} | {each.unit_id: each.unit for each in memberships}
    sets = load_timelines([primary.pk])[primary.pk].shares or [(date.min, {})]
    for vintage, percentages in reversed(sets):
        label = f"From {formats.vintage(vintage)}" if vintage > date.min else "From the beginning"
        shown = [(str(known.get(pk, "A former member")), f"{n}%") for pk, n in percentages.items()]
        yield label, shown or [("Every unit", "An equal share")]
        if vintage <= since:
            break
