"""How punctually each provider has reported for its projects. The database does the counting."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.db.models import Count, Exists, OuterRef, Q, QuerySet

from accounts.models import Designation, MeterMembership
from accounts.queries.units import covering
from core.models import Registry
from core.periods import ONE_DAY, add_months, month_end, month_start
from incentives.models import Provider
from incentives.queries.projects import projects_in_term
from incentives.queries.providers import bond_problems
from intervals.models import IntervalReport
from intervals.models.reports import DAILY_MINUTES
from intervals.rules.periods import MID_MONTH, midnight
from intervals.series import to_datetime

DAYS_TO_REPORT = timedelta(days=5)
MONTHS_SCORED = 12

Status = IntervalReport.Status
# Daily totals earn no incentive, so a month that has only those is still missing.
_VALID = Q(
    ~Q(interval_minutes=DAILY_MINUTES),
    status__in=[Status.CURRENT, Status.SUPERSEDED],
    is_week=False,
)


@dataclass
class Scorecard:
    provider: Provider
    bond_problem: str
    on_time: int = 0
    late: int = 0
    missing: int = 0
    failed: int = 0

    @property
    def strikes(self) -> int:
        return self.provider.strikes


def scorecards(registry: Registry, providers: QuerySet[Provider], today: date) -> list[Scorecard]:
    """Over the last twelve finished months. A month is judged by its first valid report."""
    problems = dict(bond_problems(providers, today))
    cards = {p.organization_id: Scorecard(p, problems.get(p, "")) for p in providers}
    for ago in range(1, MONTHS_SCORED + 1):
        month = add_months(month_start(today), -ago)
        for sender, valid, on_time, failed in _count_sent(registry, cards, month):
            cards[sender].on_time += on_time
            cards[sender].late += valid - on_time
            cards[sender].failed += failed
        for qre, missing in _count_missing(cards, month, today):
            cards[qre].missing += missing
    return list(cards.values())


def _count_sent(registry: Registry, qres: Collection[int], month: date) -> QuerySet[Any]:
    """By sender: the meters with a valid report, those with one on time, and the failed reports."""
    punctual = Q()
    for end in (month.replace(day=MID_MONTH - 1), month_end(month)):
        too_late = to_datetime(midnight(end + DAYS_TO_REPORT + ONE_DAY, registry.zone))
        punctual |= Q(end_date=end, received_at__lt=too_late)
    sent = IntervalReport.objects.filter(
        _has_project(month), organization__among=qres, vintage=month
    )
    return sent.values_list("organization").annotate(
        valid=Count("unit", distinct=True, filter=_VALID),
        on_time=Count("unit", distinct=True, filter=_VALID & punctual),
        failed=Count("pk", filter=Q(status=Status.FAILED)),
    )


def _count_missing(qres: Collection[int], month: date, today: date) -> QuerySet[Any]:
    day, valid = month_end(month), IntervalReport.objects.filter(_VALID, unit=OuterRef("unit"))
    missing = Designation.objects.filter(
        _has_project(month),
        covering(day),
        ~Exists(valid.filter(vintage=month)),
        ~Q(unit__issued_through__gte=day),  # The old registry had those reports.
        qre__among=qres,
        status=Designation.Status.ACCEPTED,
    ).exclude(unit__in=MeterMembership.objects.filter(covering(day)).values("unit"))
    if today <= day + DAYS_TO_REPORT:
        # Within the days allowed after month end, only meters on the mid-month cycle are overdue.
        missing = missing.filter(Exists(valid.filter(begin_date__day=MID_MONTH)))
    return missing.values_list("qre").annotate(Count("pk"))


def _has_project(month: date) -> Q:
    """For rows whose `unit` is a project in its term, or the meter that such a project shares."""
    units = projects_in_term(month).values("unit")
    sharing = MeterMembership.objects.filter(covering(month_end(month)), unit__in=units)
    return Q(unit__in=units) | Q(unit__in=sharing.values("primary"))
