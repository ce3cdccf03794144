"""How punctually each provider has reported for its projects."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Count, Min

from accounts.queries.timelines import load_timelines
from core.actors import Actor
from core.periods import add_months, month_end, month_start
from incentives.models import Project, Provider
from incentives.queries.providers import visible_providers
from intervals.models import IntervalReport

DAYS_TO_REPORT = timedelta(days=5)
MONTHS_SCORED = 12


@dataclass
class Scorecard:
    provider: Provider
    on_time: int = 0
    late: int = 0
    missing: int = 0
    failed: int = 0

    @property
    def strikes(self) -> int:
        return self.provider.strikes


def scorecards(actor: Actor, today: date) -> list[Scorecard]:
    """Over the last twelve finished months. A month is judged by its first valid report."""
    cards = {p.organization_id: Scorecard(p) for p in visible_providers(actor)}
    first, last = (add_months(month_start(today), -n) for n in (MONTHS_SCORED, 1))
    owed = {key: qre for key, qre in _months_owed(first, last) if qre in cards}
    reports = IntervalReport.objects.filter(
        unit__among={meter for meter, _ in owed}, vintage__range=(first, last)
    )
    passed = reports.filter(is_week=False).exclude(status=IntervalReport.Status.FAILED)
    arrivals = passed.values_list("unit", "vintage", "end_date", "organization")
    # How far each meter's periods run past the month's end, as on the cycle of the 16th.
    overhangs, arrived = {}, set()
    for meter, month, end, sender, at in arrivals.annotate(at=Min("received_at")).order_by("at"):
        overhangs[meter] = end - month_end(month)
        if (meter, month) in owed and (meter, month) not in arrived:
            arrived.add((meter, month))
            if card := cards.get(sender):
                is_late = actor.registry.today(at) > end + DAYS_TO_REPORT
                card.late += is_late
                card.on_time += not is_late
    for meter, month in owed.keys() - arrived:
        due = month_end(month) + overhangs.get(meter, timedelta()) + DAYS_TO_REPORT
        cards[owed[meter, month]].missing += today > due
    failed = reports.filter(status=IntervalReport.Status.FAILED, organization__among=cards)
    for sender, count in failed.values_list("organization").annotate(Count("pk")):
        cards[sender].failed = count
    return list(cards.values())


def _months_owed(first: date, last: date) -> Iterator[tuple[tuple[int, date], int]]:
    projects = list(Project.objects.all())
    timelines = load_timelines([project.unit_id for project in projects])
    for project in projects:
        for month in project.months_through(last)[-MONTHS_SCORED:]:
            meter = timelines[project.unit_id].primary_on(month_end(month))
            if month >= first and (reporter := meter.reporter_on(month_end(month))):
                yield (meter.pk, month), reporter.qre_id
