"""What a regulator checks: every obligated holder's position, and the retirements."""

from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_safe

from accounts.access import PageRequest, page
from certificates.models import Retirement
from certificates.queries.amendments import flagged_holdings, with_flags
from certificates.queries.proof_links import verification_url
from certificates.queries.retired import claimed_ranges
from certificates.queries.reversals import with_standing
from certificates.views.ledger.retirements import RetirementListing
from certificates.views.ledger.serial_listing import NumberedLink, SerialListing
from compliance.models import Period, Status
from compliance.queries.access import (
    OVERSEERS,
    overseen_retirements,
    visible_obligations,
    visible_periods,
)
from compliance.queries.periods import yet_to_file
from compliance.queries.positions import positions
from compliance.rules.requirements import plain
from compliance.views.shared import TONES, Dollars, stats_of, url
from core import formats
from core.text import is_id
from core.web.components import Action
from core.web.listing import Listing, columns, filters


class PositionListing(Listing):
    """A row for each holder and requirement."""

    holder = columns.Link(
        "Account holder",
        accessor="obligation__holder__name",
        to="compliance:obligation",
        arg="obligation__pk",
        css="name",
    )
    program = columns.Text("Program", accessor="obligation__period__program__code", visible=False)
    year = columns.Text("Year", accessor="obligation__period__year", visible=False)
    sales = columns.MWh("Retail sales", accessor="obligation__sales_wh", visible=False)
    exempt = columns.MWh("Exempt sales", accessor="obligation__exempt_wh", visible=False)
    requirement = columns.Text("Requirement", accessor="line__name")
    percent = columns.Text("Percent", accessor="line__percent", css="num")
    required = columns.Integer("Required", accessor="line__required")
    retired = columns.Integer("Retired", accessor="line__retired")
    shortfall = columns.Integer("Shortfall", accessor="line__shortfall")
    payment = Dollars("Payment", accessor="line__payment")
    status = columns.Badge("Status", accessor="obligation__status", tones=TONES)

    search = ["obligation__holder__name", "line__name"]
    search_hint = "Account holder or requirement"
    filters = {"status": filters.Choice("Status", Status.choices, field_name="obligation__status")}
    noun = "positions"
    empty = "A holder appears here once it has stated its sales for a period with requirements."

    def render_percent(self, value: Any) -> str:
        return plain(value)


def _in_state(rows: QuerySet[Any], name: str, state: str) -> QuerySet[Any]:
    flagged = Q(pk__in=flagged_holdings().values("retirement"))
    return rows.filter(flagged if state == "flagged" else Q(reversed_at__isnull=False))


class OverseenListing(RetirementListing):
    id = NumberedLink("Retirement", to="compliance:retirement")
    flagged = columns.Integer("Flagged")

    # The note is for the holder's own records.
    search = ["beneficiary", "holder__name", "program__name", "year"]
    filters = {
        "status": filters.Choice(
            "Status", [("flagged", "Flagged"), ("reversed", "Reversed")], method=_in_state
        ),
        "reason": filters.Choice("Reason", Retirement.Reason.choices),
        "holder": filters.Id("Account holder"),
        "program": filters.Id("Program"),
        "year": filters.Id("Year"),
    }
    empty = "Retirements appear here once they name a program that you oversee."

    class Meta:
        exclude = ("note",)


@page(*OVERSEERS)
@require_safe
def all_positions(request: PageRequest) -> HttpResponseBase:
    today = request.registry.today(request.now)
    periods = visible_periods(request.actor).prefetch_related(None)
    periods = periods.order_by("program__name", "-year")
    asked = request.GET.get("period", "")
    period = get_object_or_404(periods, pk=asked) if is_id(asked) else _current(periods, today)
    obligations = visible_obligations(request.actor).filter(period=period)
    found = positions(list(obligations.order_by("holder__name")))
    rows = [{"obligation": one.obligation, "line": line} for one in found for line in one.lines]
    stated = obligations.values("holder")
    return PositionListing(request, rows).respond(
        "compliance/positions.html",
        title="Positions",
        lead=f"{period}. The last day for retiring is {formats.day(period.closes_on)}."
        if period
        else "Every obligated holder's position, once a program has a period.",
        periods=periods,
        period=period,
        totals=stats_of(*found) if found else [],
        silent=yet_to_file(period, today).exclude(pk__in=stated) if period else [],
    )


def _current(periods: QuerySet[Period], today: Any) -> Period | None:
    """The next to close of those that have obligations, or else the latest."""
    used = periods.filter(obligations__isnull=False)
    closing = used.filter(closes_on__gte=today).order_by("closes_on").first()
    return closing or used.order_by("closes_on").last() or periods.first()


@page(*OVERSEERS)
def retirements(request: PageRequest) -> HttpResponseBase:
    rows = with_flags(with_standing(overseen_retirements(request.actor)))
    return OverseenListing(request, rows).respond(
        title="Retirements for programs",
        lead="Flagged certificates were retired on an eligibility that has since been removed.",
    )


@page(*OVERSEERS)
def retirement(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = get_object_or_404(with_flags(overseen_retirements(request.actor)), pk=pk)
    actions = [Action("Public verification page", verification_url(request.registry, shown))]
    # A range's eligibilities would name other programs.
    return SerialListing(request, claimed_ranges(shown), exclude=["programs"]).respond(
        "compliance/retirement.html",
        title=str(shown),
        crumbs=[("Retirements for programs", url(request, "retirements"))],
        actions=actions,
        retirement=shown,
        facts=[
            ("Account holder", shown.holder),
            ("Certificates", formats.integer(shown.quantity)),
            ("Reason", shown.purpose),
            ("Year", str(shown.year)),
            ("Beneficiary", shown.beneficiary),
            ("Retired", formats.moment(shown.created_at)),
        ],
    )
