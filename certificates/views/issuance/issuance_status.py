"""The “Where are my certificates?” pages: all units in a month, a unit's months, and one month."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from django.db.models import Max, Min
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.models import Unit
from accounts.queries.groups import visible_groups
from accounts.queries.tenures import unit_known_to
from accounts.rules.fuels import Fuel
from certificates.queries.calculations import calculations
from certificates.queries.credits import carry_of_unit
from certificates.queries.issuance_status import UnitMonth, units_held_by
from certificates.queries.voids import void_lines
from certificates.rules.stages import Stage
from certificates.views.issuance.groups import month_of_group
from certificates.views.issuance.status_listings import (
    MonthListing,
    UnitListing,
    month_rows,
    months_of,
    stage_badge,
)
from core import formats
from core.links import page_url
from core.periods import add_months, format_vintage, month_start, parse_vintage
from core.web.components import Stat, Step, Tab
from generation.models import Report
from generation.queries.reports import visible_reports
from generation.views.status import status_badge

_STEPS = ("Reported", "Accepted", "Issued")
_STEP_OF_STAGE = {
    **dict.fromkeys([Stage.GENERATING, Stage.UNREPORTED], 0),
    **dict.fromkeys([Stage.DISPUTED, Stage.PENDING, Stage.FUELS, Stage.REVIEW], 1),
    Stage.QUEUED: 2,
    **dict.fromkeys([Stage.ISSUED, Stage.CARRIED, Stage.NOT_EARNING, Stage.TAKEN_OVER], 3),
}


def _title(request: PageRequest) -> str:
    return "Issuance by unit" if request.actor.is_administrator else "Where are my certificates?"


@page(HOLDER, ADMINISTRATOR)
def issuance_status(request: PageRequest) -> HttpResponseBase:
    this_month = month_start(request.registry.today(request.now))
    month = _asked_month(request, this_month)
    last_tab = max(month, min(add_months(month, 3), this_month))
    tabs = [
        Tab(formats.vintage(other), f"{request.path}?month={format_vintage(other)}", other == month)
        for other in (add_months(last_tab, -back) for back in range(7))
    ]
    return UnitListing(request, month).respond(
        title=_title(request),
        lead=f"How far each unit's generation of {formats.vintage(month)} has come. "
        "Choose a unit to see the sum, and its other months.",
        tabs=tabs,
    )


def _asked_month(request: PageRequest, this_month: date) -> date:
    """The month in the query string, or else the latest finished month that has a report.

    An invalid month is ignored here, because the list's filter shows the error.
    """
    with suppress(ValueError):
        return parse_vintage(request.GET.get("month", ""))
    reports = visible_reports(request.actor).filter(vintage__lt=this_month)
    return reports.aggregate(last=Max("vintage"))["last"] or add_months(this_month, -1)


@page(HOLDER, ADMINISTRATOR)
def months_of_unit(request: PageRequest, pk: int) -> HttpResponseBase:
    unit = get_object_or_404(units_held_by(request.actor), pk=pk)
    months = list(_months_on_record(request, unit))
    found = [month for month in months_of(request, [pk], months) if _may_see(request, month)]
    stats = [
        Stat("Credited", formats.mwh(sum(f.credited_wh or 0 for f in found)), "MWh"),
        Stat("Certificates", formats.integer(sum(f.certificates or 0 for f in found))),
    ]
    if request.actor.is_administrator or unit.holder_id == request.actor.organization_id:
        stats += [
            Stat("Carried forward", formats.mwh(wh), "MWh", Fuel(fuel).label)
            for fuel, wh in carry_of_unit(pk).items()
        ]
    return MonthListing(request, month_rows(request, found)).respond(
        title=str(unit_known_to(request.actor, unit)),
        lead="Each whole MWh credited becomes a certificate, and the rest is carried forward.",
        crumbs=[(_title(request), page_url(request.registry, "certificates:issuance_status"))],
        stats=stats,
    )


def _months_on_record(request: PageRequest, unit: Unit) -> Iterator[date]:
    """From the unit's registration or its meters' first report, up to the present month."""
    registry = request.registry
    meters = [unit.pk, *unit.meter_memberships.values_list("primary", flat=True)]
    reported = Report.objects.filter(unit__in=meters).aggregate(first=Min("begin_date"))["first"]
    first = min(registry.today(unit.created_at), reported or date.max)
    month = month_start(max(first, unit.commenced))
    while month <= registry.today(request.now):
        yield month
        month = add_months(month, 1)


def _may_see(request: PageRequest, found: UnitMonth) -> bool:
    return request.actor.is_administrator or found.holder_id == request.actor.organization_id


@page(HOLDER, ADMINISTRATOR)
def month_of_unit(request: PageRequest, pk: int, month: str) -> HttpResponseBase:
    try:
        vintage = parse_vintage(month)
    except ValueError:
        raise Http404 from None
    if group := visible_groups(request.actor).filter(unit=pk).first():
        return month_of_group(request, group, vintage)
    unit = get_object_or_404(units_held_by(request.actor), pk=pk)
    (found,) = months_of(request, [pk], [vintage])
    if not _may_see(request, found) or (
        vintage < month_start(unit.commenced) and not found.reports
    ):
        raise Http404
    registry = request.registry
    context = {
        "title": f"{found.unit.label_in(vintage)}, {formats.vintage(vintage)}",
        "crumbs": [
            (_title(request), page_url(registry, "certificates:issuance_status", month=month)),
            ("All months", page_url(registry, "certificates:unit_months", pk)),
        ],
        "found": found,
        "month": month,
        "meter": found.meter.label_in(vintage),
        "voids": [line for line in void_lines(batch__unit=pk) if line.key[2] == vintage],
        "stage_badge": stage_badge(found.status.stage),
        "steps": _steps(found),
        "reports": [(r, status_badge(r, registry)) for r in found.reports],
        "calculations": calculations(pk, vintage),
    }
    return render(request, "certificates/issuance/unit_month.html", context)


def _steps(found: UnitMonth) -> list[Step]:
    status = found.status
    if (reached := _STEP_OF_STAGE.get(status.stage)) is None:
        return []
    return [
        Step(label, "done" if index < reached else "ahead")
        if index != reached
        else Step(label, "blocked" if status.party else "current")
        for index, label in enumerate(_STEPS)
    ]
