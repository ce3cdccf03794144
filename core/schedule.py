"""Scheduled work. Apps register theirs in `DAILY_JOBS` and `SWEEPS`."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from celery import Task
from django_scopes import scope

from core.errors import Refusal
from core.extensions import ExtensionPoint
from core.models import JobRun, Registry

logger = logging.getLogger(__name__)


class DailyJob(NamedTuple):
    """`run` is called in the registry's scope and returns a summary. It may be called twice."""

    name: str
    run: Callable[[Registry, datetime], str]
    order: int = 50


DAILY_JOBS: ExtensionPoint[DailyJob] = ExtensionPoint()

# Tasks without arguments that run every SWEEP_SECONDS and finish work left by a crash or outage.
SWEEPS: ExtensionPoint[Task] = ExtensionPoint()

# The cache key for the time of the last sweep, which shows that beat and a worker are alive.
LAST_SWEEP_KEY = "last-sweep"


def jobs_due(registry: Registry, now: datetime) -> list[DailyJob]:
    """The jobs that have not yet succeeded on the registry's present day."""
    with scope(registry=registry):
        done = JobRun.objects.filter(day=registry.today(now), succeeded=True)
        names = set(done.values_list("job", flat=True))
    return [job for job in DAILY_JOBS if job.name not in names]


def run_jobs(registry: Registry, now: datetime, jobs: list[DailyJob]) -> list[JobRun]:
    """A job that fails is recorded as such and does not stop the others."""
    if registry.in_rehearsal:
        return []
    with scope(registry=registry):
        return [_run_job(registry, now, job) for job in sorted(jobs, key=lambda job: job.order)]


def _run_job(registry: Registry, now: datetime, job: DailyJob) -> JobRun:
    try:
        summary, succeeded = job.run(registry, now), True
    except Exception as error:
        logger.exception("The job %s failed in %s", job.name, registry.slug)
        # Administrators see the summary, so an unexpected exception's text goes only to the log.
        unforeseen = "It failed and will be tried again. The operator's log has the cause."
        summary, succeeded = error.message if isinstance(error, Refusal) else unforeseen, False
    outcome = {
        "day": registry.today(now),
        "finished_at": now,
        "succeeded": succeeded,
        "summary": summary,
    }
    return JobRun.objects.update_or_create(registry=registry, job=job.name, defaults=outcome)[0]
