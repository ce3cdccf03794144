"""A unit's own page. Its holder sees all; a QRE or a former party sees their part."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.access import EVERYONE, PageRequest, page
from accounts.models import Designation, HolderChange, Organization, Unit, UnitApplication
from accounts.queries.meters import involving_units, memberships_not_ended_by
from accounts.queries.tenures import unit_known_to
from accounts.queries.timelines import load_timelines
from accounts.queries.units import answers_of, current_units, visible_designations, visible_units
from accounts.rules.timeline import UnitTimeline
from accounts.rules.unit_answers import UnitAnswers
from accounts.views.units.facts import answer_facts, classification_context, display_value
from accounts.views.units.shared import actions_if_writable, url
from accounts.views.units.tabs import UNIT_TABS
from core import formats
from core.periods import ONE_DAY, add_months, month_end, month_start
from core.web.components import Action, Step, Tab

Status = Designation.Status


@page(*EVERYONE)
def unit_page(request: PageRequest, pk: int) -> HttpResponse:
    actor, today = request.actor, request.registry.today(request.now)
    unit = get_object_or_404(visible_units(actor).select_related("holder"), pk=pk)
    designations = (
        visible_designations(actor)
        .filter(unit=unit)
        .exclude(status=Status.CANCELLED)
        .select_related("qre")
        .order_by(F("start").desc(nulls_last=True), "-pk")
    )
    context = unit_header(request, unit) | {
        "designations": designations,
    }
    if not current_units(actor, today).filter(pk=pk).exists():
        return render(request, "accounts/units/unit.html", context | _as_it_was(request, unit))

    answers = answers_of(unit)
    latest_former = unit.former_specifications.filter(until__gte=today).order_by("until").last()
    context |= {
        "is_current": True,
        "has_open_past": not unit.is_active and unit.former_holders.filter(is_active=True).exists(),
        "facts": [("Holder", unit.holder.name), *answer_facts(answers, omit=["name"])],
        "outcome": classification_context(answers, unit.unit_class),
        "holds_from": latest_former and latest_former.until + ONE_DAY,
        "meter_membership": memberships_not_ended_by(today)
        .filter(involving_units([pk]))
        .select_related("primary")
        .first(),
    }
    if _manages(request, unit):
        context |= {
            "manages": True,
            "actions": actions_if_writable(request, _actions(request, unit)),
            "more_actions": actions_if_writable(request, list(_more_actions(request, unit))),
            "eligibilities": unit.eligibilities.select_related("program").order_by("start"),
            "amendment": unit.applications.exclude(status=UnitApplication.Status.APPROVED).first(),
            "offer": unit.holder_changes.filter(status=HolderChange.Status.REQUESTED).first(),
            "history": _history(request, unit),
        }
    return render(request, "accounts/units/unit.html", context)


def unit_header(request: PageRequest, unit: Unit) -> dict[str, Any]:
    tabs = [Tab("Overview", url(request, "unit", unit.pk))]
    if _manages(request, unit):
        tabs.append(Tab("Meter", url(request, "unit_meter", unit.pk)))
        tabs.append(Tab("Documents", url(request, "unit_documents", unit.pk)))
    tabs += [tab for provide in UNIT_TABS for tab in provide(request, unit)]
    unit = unit_known_to(request.actor, unit)
    return {
        "unit": unit,
        "title": unit.name,
        "lead": f"Generator ID {unit.generator_id} · {unit.facility}",
        "crumbs": [("Generating units", url(request, "units"))],
        "tabs": [replace(tab, current=tab.url == request.path) for tab in tabs if len(tabs) > 1],
    }


def _manages(request: PageRequest, unit: Unit) -> bool:
    return request.actor.is_administrator or unit.holder_id == request.actor.organization_id


def _as_it_was(request: PageRequest, unit: Unit) -> dict[str, Any]:
    """The unit on the last day that the actor held it or reported for it."""
    timeline, own = _timeline(unit), request.actor.organization_id
    last_day = max(
        [month_end(vintage) for vintage, holder in timeline.holders if holder == own]
        + [reporter.end for reporter in timeline.reporters if reporter.qre_id == own]
    )
    rating = timeline.rating_on(last_day)
    answers = UnitAnswers.of(rating._asdict() | {"commenced": unit.commenced})
    holder = Organization.objects.get(pk=timeline.holder_in(month_start(last_day)))
    is_open = timeline.is_active_in(last_day)
    designate = Action("Designate a QRE", url(request, "request_designations", selected=unit.pk))
    was_holder = any(holder_id == own for _, holder_id in timeline.holders)
    return {
        "actions": actions_if_writable(request, [designate] if was_holder and is_open else []),
        "is_closed": not is_open,
        "is_inactive_since": is_open and not unit.is_active,
        "last_day": last_day,
        "facts": [("Holder", holder.name), *answer_facts(answers, omit=["interval_minutes"])],
        "outcome": classification_context(answers, rating.unit_class),
    }


def _timeline(unit: Unit) -> UnitTimeline:
    return load_timelines([unit.pk])[unit.pk]


def _actions(request: PageRequest, unit: Unit) -> list[Action]:
    if not unit.is_active:
        may = request.actor.is_administrator or not unit.deactivated_by_administrator
        return [Action("Make active", url(request, "reactivate_unit", unit.pk))] if may else []
    if request.actor.is_administrator:
        return []
    has_qre = unit.designations.filter(status=Status.ACCEPTED, end=None).exists()
    designate = url(request, "request_designations", selected=unit.pk)
    return [
        Action("Amend", url(request, "amend_unit", unit.pk)),
        Action("Change QRE", designate)
        if has_qre
        else Action("Designate a QRE", designate, "primary"),
    ]


def _more_actions(request: PageRequest, unit: Unit) -> Iterator[Action]:
    yield Action("Add an eligibility", url(request, "claim_eligibility", selected=unit.pk))
    if request.actor.is_holder:
        yield Action("Pass to another holder", url(request, "offer_units", selected=unit.pk))
    if unit.is_active:
        yield Action("Make inactive", url(request, "deactivate_units", selected=unit.pk))


def _history(request: PageRequest, unit: Unit) -> list[Step]:
    timeline = _timeline(unit)
    steps = [
        Step("Commenced operation", when=unit.commenced),
        Step("Registered", when=formats.local_day(unit.created_at)),
    ]
    for rating in timeline.ratings[:-1]:
        was = UnitAnswers.of(rating._asdict())
        detail = (
            f"Until then: {formats.decimal(rating.nameplate_mw)} MW, "
            f"{display_value(was, 'fuel').lower()}, "
            f"class {rating.unit_class}, {formats.mwh(was.limit_wh(31))} MWh in 31 "
            f"{'average days' if rating.monthly_factors else 'days'}."
        )
        steps.append(Step("Amended", detail=detail, when=rating.until + ONE_DAY))
    formers = list(unit.former_holders.select_related("holder").order_by("last_vintage"))
    for former in formers if request.actor.is_administrator else formers[-1:]:
        detail = f"{former.holder} keeps the vintages up to {formats.vintage(former.last_vintage)}."
        steps.append(Step("Changed holder", detail=detail, when=add_months(former.last_vintage, 1)))
    return sorted(steps, key=lambda step: step.when or date.min, reverse=True)
