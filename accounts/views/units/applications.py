"""The list of registrations and amendments, and the decisions on them."""

from decimal import Decimal
from functools import partial

from django import forms
from django.db.models import Q, QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Unit, UnitApplication
from accounts.operations.units.applications import earliest_amendment, withdraw_applications
from accounts.operations.units.approvals import (
    approve_amendment,
    approve_registrations,
    refuse_applications,
)
from accounts.queries.units import answers_of, visible_applications
from accounts.rules.states import state_warning
from accounts.rules.unit_answers import FREE_TO_CHANGE, LABELS
from accounts.views.units.facts import answer_facts, classification_context, display_value
from accounts.views.units.shared import (
    Megawatts,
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
from core import formats
from core.text import counted
from core.web.components import Action
from core.web.fields import DayField, require_usual_year
from core.web.listing import Listing, columns, filters

Kind, Status = UnitApplication.Kind, UnitApplication.Status


class ApplicationListing(Listing):
    name = columns.Link("Unit", to="accounts:unit_application", note="facility", css="name")
    facility = columns.Text("Facility", visible=False)
    holder = columns.Text("Holder", accessor="holder__name")
    kind = columns.Text("Kind")
    fuel = columns.Text("Fuel", visible=False)
    nameplate_mw = Megawatts("Nameplate")
    unit_class = columns.Text("Class")
    status = columns.Badge("Status")
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    updated_at = columns.Day("Updated")

    search = ["name", "facility", "holder__name"]
    search_hint = "Unit, facility or holder"
    filters = {
        "status": filters.Choice("Status", Status.choices),
        "kind": filters.Choice("Kind", Kind.choices),
    }
    ordering = ["-updated_at"]
    noun = "unit applications"
    empty = "Registrations and amendments appear here, from their draft to the decision."


class SeenForm(forms.Form):
    """Holds the page's render time, so that an application edited since then is not decided."""

    seen_at = forms.DateTimeField(widget=forms.HiddenInput, validators=[require_usual_year])


class ApprovalForm(SeenForm):
    confirm_eligibilities = forms.BooleanField(
        label="Also confirm the eligibilities claimed, from each unit's commencement",
        help_text="Otherwise they wait under Eligibilities, where you can set their dates.",
        required=False,
    )


class AmendmentForm(SeenForm):
    effective = DayField(label="First day of the change", help_text="After every reported day.")
    override_reason = override_field()


class RefusalForm(SeenForm, ReasonForm):
    pass


@page(HOLDER, ADMINISTRATOR)
def applications(request: PageRequest) -> HttpResponseBase:
    if request.actor.is_administrator:
        actions = []
        bulk = [
            Action("Approve", url(request, "approve_units"), "primary"),
            Action("Refuse", url(request, "refuse_units")),
        ]
    else:
        actions = [
            Action("Use a spreadsheet", url(request, "register_units")),
            Action("Register a unit", url(request, "register_unit"), "primary"),
        ]
        bulk = [Action("Withdraw", url(request, "withdraw_units"))]
    listing = ApplicationListing(
        request,
        _rows(request),
        bulk_actions=actions_if_writable(request, bulk),
        exclude=[] if request.actor.is_administrator else ["holder"],
    )
    return listing.respond(title="Unit applications", actions=actions_if_writable(request, actions))


@page(HOLDER, ADMINISTRATOR)
def application(request: PageRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(_rows(request), pk=pk)
    is_open = found.status != Status.APPROVED
    since = f", from {formats.day(found.effective)}" if found.effective else ""
    context = {
        "title": found.name,
        "lead": f"{found.get_kind_display()} by {found.holder}{since}",
        "crumbs": [("Unit applications", url(request, "unit_applications"))],
        "actions": actions_if_writable(request, _actions(request, found)),
        "application": found,
        "facts": answer_facts(found.answers),
        "outcome": classification_context(found.answers),
        "changes": is_open and _changes(found),
        "lookalikes": is_open and request.actor.is_administrator and _lookalikes(found),
    }
    return render(request, "accounts/units/application.html", context)


@page(ADMINISTRATOR)
def approve(request: PageRequest) -> HttpResponse:
    waiting = _waiting(request)
    if len(waiting) == 1 and waiting[0].unit:
        return _approve_amendment(request, waiting[0], waiting[0].unit)
    waiting = applicable_records(
        waiting, lambda each: not each.unit, "a registration: open each amendment"
    )
    form = ApprovalForm(**confirmation_form_kwargs(request), initial=_seen(request))
    if not any(each.answers.programs for each in waiting):
        del form.fields["confirm_eligibilities"]
    what = counted(len(waiting), "unit")
    nameplate = sum((each.nameplate_mw or Decimal(0) for each in waiting), Decimal(0))
    return confirm_and_run(
        request,
        form,
        partial(approve_registrations, application_pks=pks(waiting)),
        selected=waiting,
        title=f"Approve {what}",
        facts=[
            selection_fact("unit", waiting),
            selection_fact("holder", list(dict.fromkeys(each.holder for each in waiting))),
            ("Nameplate", f"{formats.decimal(nameplate)} MW"),
        ],
        warning="Each unit gets a generator ID for good. It can later be made inactive. "
        + state_warning(each.answers.state for each in waiting),
        submit="Approve",
        done=f"Approved {what}.",
        back=url(request, "unit_applications"),
    )


@page(ADMINISTRATOR)
def refuse(request: PageRequest) -> HttpResponse:
    waiting = _waiting(request)
    what = counted(len(waiting), "application")
    return confirm_and_run(
        request,
        RefusalForm(**confirmation_form_kwargs(request), initial=_seen(request)),
        partial(refuse_applications, application_pks=pks(waiting)),
        selected=waiting,
        title=f"Refuse {what}",
        lead="The holder can correct a refused application and submit it again.",
        facts=[selection_fact("unit", waiting)],
        submit="Refuse",
        done=f"Refused {what}.",
        back=url(request, "unit_applications"),
    )


@page(HOLDER)
def withdraw(request: PageRequest) -> HttpResponse:
    selected = selected_records(request, ApplicationListing, _rows(request))
    selected = applicable_records(
        selected, lambda each: each.status != Status.APPROVED, "still open"
    )
    what = counted(len(selected), "application")
    any_waits = any(each.status == Status.SUBMITTED for each in selected)
    verb, did = ("Withdraw", "Withdrew") if any_waits else ("Delete", "Deleted")
    return confirm_and_run(
        request,
        forms.Form(**confirmation_form_kwargs(request)),
        partial(withdraw_applications, application_pks=pks(selected)),
        selected=selected,
        title=f"{verb} {what}",
        facts=[selection_fact("unit", selected)],
        warning="A registration that awaits approval becomes a draft again. A draft, a refused "
        "application or an amendment is deleted.",
        submit=verb,
        done=f"{did} {what}.",
        back=url(request, "unit_applications"),
    )


def _approve_amendment(
    request: PageRequest, amendment: UnitApplication, unit: Unit
) -> HttpResponse:
    earliest = earliest_amendment(unit)
    initial = _seen(request) | {"effective": max(amendment.effective or earliest, earliest)}
    form = AmendmentForm(**confirmation_form_kwargs(request), initial=initial)
    if not (unit.meter_members.exists() or unit.meter_memberships.exists()):
        del form.fields["override_reason"]
    return confirm_and_run(
        request,
        form,
        partial(approve_amendment, application_pk=amendment.pk),
        selected=[amendment],
        title=f"Approve the amendment of {unit.name}",
        facts=[
            *((label, f"{old} → {new}") for label, old, new in _changes(amendment)),
            ("Asked from", formats.day(amendment.effective)),
        ],
        submit="Approve",
        done=f"Amended {unit}.",
        back=url(request, "unit_applications"),
    )


def _rows(request: PageRequest) -> QuerySet[UnitApplication]:
    return visible_applications(request.actor).select_related("holder", "unit")


def _waiting(request: PageRequest) -> list[UnitApplication]:
    selected = selected_records(request, ApplicationListing, _rows(request))
    return applicable_records(
        selected, lambda each: each.status == Status.SUBMITTED, "awaiting approval"
    )


def _seen(request: PageRequest) -> dict[str, object]:
    return {"seen_at": request.now.isoformat()}


def _actions(request: PageRequest, found: UnitApplication) -> list[Action]:
    def on_it(name: str) -> str:
        return url(request, name, selected=found.pk)

    if found.status == Status.APPROVED:
        return []
    if request.actor.is_administrator:
        decisions = [
            Action("Refuse", on_it("refuse_units")),
            Action("Approve", on_it("approve_units"), "primary"),
        ]
        return decisions if found.status == Status.SUBMITTED else []
    verb = "Withdraw" if found.status == Status.SUBMITTED else "Delete"
    withdrawal = Action(verb, on_it("withdraw_units"))
    if found.unit_id:
        return [withdrawal, Action("Edit", url(request, "amend_unit", found.unit_id), "primary")]
    if found.status == Status.SUBMITTED:
        return [withdrawal]
    return [withdrawal, Action("Edit", url(request, "edit_unit_application", found.pk), "primary")]


def _changes(amendment: UnitApplication) -> list[tuple[str, str, str]]:
    if not (unit := amendment.unit):
        return []
    old, new = answers_of(unit), amendment.answers
    changes = [
        (LABELS[name], display_value(old, name), display_value(new, name))
        for name in new.changes_from(old)
        if name not in FREE_TO_CHANGE
    ]
    days = "average days" if old.monthly_factors or new.monthly_factors else "days"
    limits = formats.mwh(old.limit_wh(31)), formats.mwh(new.limit_wh(31))
    effects = [
        ("Class", unit.unit_class, new.unit_class),
        (f"Limit for 31 {days} (MWh)", *limits),
    ]
    return changes + [effect for effect in effects if effect[1] != effect[2]]


def _lookalikes(found: UnitApplication) -> list[Unit]:
    """Registered units that may be the same plant, whose output would then count twice."""
    submitted = found.answers
    alike = Q(facility__iexact=submitted.facility, state=submitted.state)
    if submitted.meter_number:
        alike |= Q(meter_number=submitted.meter_number)
    if submitted.address:
        alike |= Q(address__iexact=submitted.address, state=submitted.state)
    if submitted.eia_number:
        alike |= Q(eia_number=submitted.eia_number)
    if submitted.latitude is not None:
        alike |= Q(latitude=submitted.latitude, longitude=submitted.longitude)
    units = Unit.objects.filter(alike).exclude(pk=found.unit_id or 0)
    return list(units.select_related("holder").order_by("generator_id")[:10])
