"""“Where are my certificates?”: a month of all units, all months of a unit, and one of each."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.db.models import Max, Min, QuerySet
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest, page
from accounts.fuels import Fuel
from accounts.models import Unit
from certificates.queries.credits import carry_of_unit
from certificates.queries.whereabouts import UnitMonth, unit_months, units_held_by, units_in_month
from certificates.queries.workings import workings
from certificates.rules.stages import Stage
from core.errors import Refusal
from core.periods import add_months, format_vintage, month_start, parse_vintage
from core.web import formats
from core.web.links import page_url
from core.web.listing import Listing, columns, filters
from core.web.listing.sources import ListRows
from core.web.parts import Stat, Step, Tab
from core.web.tones import badge
from generation.models import Report
from generation.queries.reports import visible_reports
from generation.rules.review import status_label

_TONES = {
    Stage.UNREPORTED: "warn",
    Stage.DISPUTED: "bad",
    Stage.PENDING: "warn",
    Stage.FUELS: "warn",
    Stage.REVIEW: "wait",
    Stage.QUEUED: "wait",
    Stage.ISSUED: "good",
    Stage.CARRIED: "info",
}
_STEPS = ("Reported", "Accepted", "Issued")
_STEP_OF_STAGE = {
    **dict.fromkeys([Stage.GENERATING, Stage.UNREPORTED], 0),
    **dict.fromkeys([Stage.DISPUTED, Stage.PENDING, Stage.FUELS, Stage.REVIEW], 1),
    Stage.QUEUED: 2,
    **dict.fromkeys([Stage.ISSUED, Stage.CARRIED, Stage.NOT_EARNING], 3),
}


def _title(request: PageRequest) -> str:
    return "Issuance by unit" if request.actor.is_administrator else "Where are my certificates?"


def _stage_badge(stage: Stage) -> str:
    return badge(stage, tone=_TONES.get(stage, "neutral"))


def _months_of(request: PageRequest, pks: Sequence[int], months: Sequence[date]) -> list[UnitMonth]:
    return unit_months(request.registry, request.registry.today(request.now), pks, months)


def _row(request: PageRequest, found: UnitMonth) -> dict[str, Any]:
    month, standing = format_vintage(found.month), found.standing
    return {
        "url": page_url(request.registry, "certificates:unit_month", found.unit.pk, month),
        "month": found.month,
        "month_name": formats.vintage(found.month),
        "stage": standing.stage,
        "reason": standing.reason,
        "must_act": found.must_act,
        "expected_on": standing.expected_on,
        "expected_note": "at the earliest" if standing.party else "",
        "reported_wh": found.reported_wh,
        "meter_note": found.meter_note,
        "credited_wh": found.credited_wh,
        "certificates": found.certificates,
        "holder_name": found.holder_name,
    }


class StandingListing(Listing):
    """The columns that both lists share."""

    stage = columns.Text("Stage", note="reason", css="long")
    reason = columns.Text("Reason", visible=False)
    must_act = columns.Text("Who must act")
    expected_on = columns.Day("Expected", note="expected_note")
    reported_wh = columns.MWh("Reported", note="meter_note")
    credited_wh = columns.MWh("Credited")
    certificates = columns.Integer("Certificates")

    def render_stage(self, value: Stage) -> str:
        return _stage_badge(value)

    def value_stage(self, value: Stage) -> str:
        return str(value.label)


class MonthListing(StandingListing):
    month = columns.Link(
        "Vintage", accessor="month_name", to=lambda row: row["url"], css="nowrap", order_by="month"
    )

    search = ["month_name", "reason", "must_act"]
    search_hint = "Month, or who must act"
    filters = {
        "stage": filters.Choice("Stage", Stage.choices),
        "from": filters.Month("From", "month", "gte"),
        "to": filters.Month("To", "month", "lte"),
    }
    ordering = ["-month"]
    noun = "months"
    empty = "Months appear here once the unit has commenced operation."
    page_size = 24

    class Meta:
        sequence = ("month", "...")

    def value_month(self, record: dict[str, Any]) -> str:
        return format_vintage(record["month"])


class UnitListing(StandingListing):
    """Pages through units in the database, and works out the standing of those that it shows."""

    name = columns.Link(
        "Unit", to=lambda unit: unit["url"], note="generator_id", css="name", orderable=True
    )
    generator_id = columns.Text("Generator ID", visible=False)
    holder_name = columns.Text("Account holder", visible=False)

    search = ["name", "generator_id"]
    search_hint = "Unit name or generator ID"
    ordering = ["name"]
    noun = "units"
    empty = "Units that were operating in this month appear here."

    class Meta:
        sequence = ("name", "generator_id", "holder_name", "...")
        orderable = False

    def __init__(self, request: PageRequest, month: date) -> None:
        self.page_request, self.month = request, month
        self.filters = {"stage": filters.Choice("Stage", Stage.choices, method=self._at_stage)}
        units = units_in_month(request.actor, month).values("pk", "name", "generator_id")
        super().__init__(request, units)

    def prepare(self, records: list[Any]) -> None:
        found = _months_of(self.page_request, [unit["pk"] for unit in records], [self.month])
        for unit, unit_month in zip(records, found, strict=True):
            unit.update(_row(self.page_request, unit_month))

    def download(self) -> HttpResponseBase | None:
        if "download" in self.request.GET:
            self.source = ListRows(self.matching)
            self.prepare(self.matching)
        return super().download()

    def _at_stage(self, units: QuerySet[Any], name: str, stage: str) -> QuerySet[Any]:
        found = _months_of(self.page_request, [unit["pk"] for unit in units], [self.month])
        return units.filter(pk__among=[f.unit.pk for f in found if f.standing.stage == stage])


@page(HOLDER, ADMINISTRATOR)
def whereabouts(request: PageRequest) -> HttpResponseBase:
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
    """By default the latest month that is over and has any report."""
    if asked := request.GET.get("month"):
        try:
            return parse_vintage(asked)
        except ValueError as error:
            raise Refusal(str(error)) from None
    reports = visible_reports(request.actor).filter(vintage__lt=this_month)
    return reports.aggregate(last=Max("vintage"))["last"] or add_months(this_month, -1)


@page(HOLDER, ADMINISTRATOR)
def months_of_unit(request: PageRequest, pk: int) -> HttpResponseBase:
    unit = get_object_or_404(units_held_by(request.actor), pk=pk)
    months = list(_months_on_record(request, unit))
    found = [month for month in _months_of(request, [pk], months) if _may_see(request, month)]
    stats = [
        Stat("Credited", formats.mwh(sum(f.credited_wh or 0 for f in found)), "MWh"),
        Stat("Certificates", formats.integer(sum(f.certificates or 0 for f in found))),
    ]
    if request.actor.is_administrator or unit.holder_id == request.actor.organization_id:
        stats += [
            Stat("Carried forward", formats.mwh(wh), "MWh", Fuel(fuel).label)
            for fuel, wh in carry_of_unit(pk).items()
        ]
    return MonthListing(request, [_row(request, month) for month in found]).respond(
        title=str(unit),
        lead="Each whole MWh credited becomes a certificate, and the rest is carried forward.",
        crumbs=[(_title(request), page_url(request.registry, "certificates:whereabouts"))],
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
    unit = get_object_or_404(units_held_by(request.actor), pk=pk)
    (found,) = _months_of(request, [pk], [vintage])
    if not _may_see(request, found) or (
        vintage < month_start(unit.commenced) and not found.reports
    ):
        raise Http404
    registry = request.registry
    context = {
        "title": f"{unit}, {formats.vintage(vintage)}",
        "crumbs": [
            (_title(request), page_url(registry, "certificates:whereabouts", month=month)),
            (f"All months of {unit.name}", page_url(registry, "certificates:unit_months", pk)),
        ],
        "found": found,
        "stage_badge": _stage_badge(found.standing.stage),
        "steps": _steps(found),
        "reports": [(r, status_label(r.status, registry.short_name)) for r in found.reports],
        "workings": workings(pk, vintage),
    }
    return render(request, "certificates/issuance/unit_month.html", context)


def _steps(found: UnitMonth) -> list[Step]:
    standing = found.standing
    if (reached := _STEP_OF_STAGE.get(standing.stage)) is None:
        return []
    return [
        Step(label, "done" if index < reached else "ahead")
        if index != reached
        else Step(label, "blocked" if standing.party else "current")
        for index, label in enumerate(_STEPS)
    ]
