"""Retirements and their certificates, as statements and reports show them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import Count, F, QuerySet, Sum

from accounts.models import Program
from accounts.rules.fuels import Fuel
from certificates.models import Entry, Holding, Retirement
from certificates.models.batches import QUANTITY
from certificates.models.entries import amended_by_then
from certificates.queries.holdings import filter_by_holder
from core.actors import Actor


class Share(NamedTuple):
    label: str
    quantity: int


class Filing(NamedTuple):
    """What has been retired for one program and year."""

    year: int
    code: str
    name: str
    retirements: int
    quantity: int


@dataclass(frozen=True)
class ComplianceReport:
    program: Program
    year: int
    # Empty where the report covers every account holder.
    holder_name: str
    retirements: list[Retirement]
    holdings: QuerySet[Holding]

    @property
    def quantity(self) -> int:
        return sum(retirement.quantity for retirement in self.retirements)

    @property
    def scope(self) -> str:
        return self.holder_name or "All account holders"

    def breakdowns(self) -> dict[str, list[Share]]:
        return {
            "Fuel": by_fuel(self.holdings),
            "Vintage year": _shares(self.holdings, "vintage__year"),
            "State": _shares(self.holdings, "batch__unit_state"),
        }


def visible_retirements(actor: Actor) -> QuerySet[Retirement]:
    return filter_by_holder(actor, Retirement.objects.select_related("holder", "program", "seal"))


def retired_holdings(*retirements: Retirement) -> QuerySet[Holding]:
    holdings = Holding.objects.filter(retirement__among=[one.pk for one in retirements])
    return holdings.select_related("batch").order_by("retirement_id", "vintage", "batch", "first")


def purpose_of(retirement: Retirement) -> str:
    return retirement.purpose


def claimed_ranges(retirement: Retirement) -> QuerySet[Any]:
    """Its holdings or, once it is reversed and has none, the entries that retired them."""
    if not retirement.reversed_at:
        return retired_holdings(retirement)
    entries = Entry.objects.filter(seal__retirement=retirement).select_related("batch")
    entries = entries.annotate(vintage=F("batch__vintage"), amended_programs=amended_by_then())  # type: ignore[no-redef]
    return entries.order_by("vintage", "batch", "first")


def by_fuel(holdings: QuerySet[Holding]) -> list[Share]:
    return [Share(Fuel(fuel).label, count) for fuel, count in _shares(holdings, "batch__fuel")]


def filings(actor: Actor) -> list[Filing]:
    retirements = _for_compliance(actor)
    groups = retirements.values_list("year", "program__code", "program__name")
    rows = groups.annotate(count=Count("pk"), total=Sum("quantity"))
    return [Filing(*row) for row in rows.order_by("-year", "program__code")]


def compliance_report(actor: Actor, program: Program, year: int) -> ComplianceReport:
    retirements = list(_for_compliance(actor).filter(program=program, year=year).order_by("pk"))
    holder_name = "" if actor.is_administrator else actor.organization_name
    holdings = retired_holdings(*retirements).select_related("retirement", "holder")
    return ComplianceReport(program, year, holder_name, retirements, holdings)


def _for_compliance(actor: Actor) -> QuerySet[Retirement]:
    return visible_retirements(actor).filter(reason=Retirement.Reason.COMPLIANCE, reversed_at=None)


def _shares(holdings: QuerySet[Holding], field: str) -> list[Share]:
    groups = holdings.order_by(field).values_list(field).annotate(total=Sum(QUANTITY))
    return [Share(str(value), int(total)) for value, total in groups]
