"""What periods ask of retirements, and of whom they expect a filing."""

from datetime import date

from django.db.models import Exists, OuterRef, QuerySet, Subquery

from accounts.models import Organization, Program
from certificates.models import Retirement
from compliance.models import Obligation, Period, Status
from compliance.models.obligations import STANDING
from core import formats
from core.errors import Conflict
from core.tables.findings import join_with_and


def vintages_taken(program: Program, year: int, today: date) -> tuple[date, date] | None:
    periods = {period.year: period for period in Period.objects.filter(program=program)}
    if not periods:
        return None
    open_years = sorted(str(one.year) for one in periods.values() if today <= one.closes_on)
    cure = f"It is open for {join_with_and(open_years)}." if open_years else "No year is open now."
    if year not in periods:
        raise Conflict(f"{program} has no period {year}. {cure}", code="no_period", field="year")
    period = periods[year]
    if today > period.closes_on:
        raise Conflict(
            f"The last day to retire for {period} was {formats.day(period.closes_on)}. {cure}",
            code="period_closed",
            field="year",
        )
    return period.first_vintage, period.last_vintage


def filed_already(holder_id: int, program: Program, year: int) -> str:
    filed = Obligation.objects.filter(
        holder=holder_id, period__program=program, period__year=year, status__in=STANDING
    )
    if not filed.exists():
        return ""
    return (
        f"You have filed for {year} already, and these certificates will not be in that filing. "
        "They count only if the regulator returns it and you file again."
    )


def awaiting_sales(holder: int | OuterRef, today: date) -> QuerySet[Period]:
    """Open periods for which a holder has stated no sales, though it seems to be obligated.

    It seems so if it has retired for the period, or had an obligation in the one before.
    """
    earlier = Period.objects.filter(program=OuterRef("program"), end__lt=OuterRef("start"))
    periods = Period.objects.filter(start__lte=today, closes_on__gte=today, program__is_active=True)
    periods = periods.alias(previous=Subquery(earlier.order_by("-end").values("pk")[:1]))
    own = Obligation.objects.filter(holder=holder)
    retired = Retirement.objects.filter(
        holder=holder,
        reason=Retirement.Reason.COMPLIANCE,
        program=OuterRef("program"),
        year=OuterRef("year"),
        reversed_at=None,
    )
    return periods.filter(
        Exists(own.filter(period=OuterRef("previous"))) | Exists(retired),
        ~Exists(own.filter(period=OuterRef("pk"))),
        requirements__within="",
    )


def yet_to_file(period: Period, today: date) -> QuerySet[Organization]:
    unfiled = period.obligations.exclude(status__in=STANDING).filter(holder=OuterRef("pk"))
    silent = awaiting_sales(OuterRef(OuterRef("pk")), today).filter(pk=period.pk)
    holders = Organization.objects.filter(is_holder=True, status=Organization.Status.ACTIVE)
    return holders.filter(Exists(unfiled) | Exists(silent))


def closing_blockers(organization: Organization) -> list[str]:
    waiting = Obligation.objects.filter(holder=organization, status=Status.FILED)
    return [
        f"Its filing for {obligation.period} waits for a decision."
        for obligation in waiting.select_related("period__program")
    ]
