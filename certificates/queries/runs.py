"""Past runs, and when the next one falls."""

from datetime import date
from typing import NamedTuple

from django.db.models import Count, F, Q, QuerySet, Sum

from certificates.models import Batch, IssuanceRun
from certificates.rules.cycles import first_cycle_from, latest_cycle
from certificates.rules.stages import Calendar
from core.models import Registry
from core.periods import ONE_DAY
from generation.queries.reports import issuable_reports


class RunForecast(NamedTuple):
    """The reports that the next run would take if nothing changed, before splitting and carry."""

    day: date
    reports: int
    wh: int


def cycle_due(registry: Registry, today: date) -> date | None:
    """The latest cycle's date, or None if it has been run. One run covers any missed cycles."""
    cycle = latest_cycle(today, registry.issue_after_days)
    ran = Q(cycle=cycle) | Q(cycle__isnull=False, day__range=(cycle, today))
    return None if IssuanceRun.objects.filter(ran).exists() else cycle


def next_run_day(registry: Registry, today: date) -> date:
    if cycle_due(registry, today):
        return today
    return first_cycle_from(today + ONE_DAY, registry.issue_after_days)


def next_run_forecast(
    registry: Registry, today: date, last_run: IssuanceRun | None = None
) -> RunForecast:
    """`last_run` is not used. Callers written for 0.1.0 pass it."""
    day = next_run_day(registry, today)
    sums = issuable_reports(registry, day).aggregate(
        reports=Count("pk"), energy=Sum(F("wh") - F("credited_wh"), default=0)
    )
    return RunForecast(day, sums["reports"], int(sums["energy"]))


def calendar_of(registry: Registry, today: date) -> Calendar:
    return Calendar(
        today,
        next_run_day(registry, today),
        registry.issue_after_days,
        registry.review_days,
        registry.reporting_window_days,
        registry.adjustment_limit_days,
    )


def batches_of(run: IssuanceRun) -> QuerySet[Batch]:
    first = run.first_batch or 0
    return Batch.objects.filter(number__gte=first, number__lt=first + run.batches)
