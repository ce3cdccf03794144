from celery import shared_task
from django.core.cache import cache
from django.utils import timezone

from core import schedule
from core.background import enqueue
from core.db.leases import daily_jobs_lease
from core.mail.delivery import deliver_due_mail
from core.models import Registry


@shared_task(name="core.tasks.deliver_mail")
def deliver_mail() -> None:
    deliver_due_mail()


@shared_task(name="core.tasks.sweep")
def sweep() -> None:
    for task in schedule.SWEEPS:
        enqueue(task)
    # Last, since a cache in the data folder fails on a full disk.
    cache.set(schedule.LAST_SWEEP_KEY, timezone.now(), timeout=None)


@shared_task(name="core.tasks.start_daily_jobs")
def start_daily_jobs() -> None:
    """One task for each registry, so that one tenant's failure does not hold up another."""
    for registry_id in Registry.objects.values_list("pk", flat=True):
        enqueue(run_daily_jobs, registry_id)


@shared_task(name="core.tasks.run_daily_jobs")
def run_daily_jobs(registry_id: int) -> None:
    registry, now = Registry.objects.get(pk=registry_id), timezone.now()
    with daily_jobs_lease(registry, wait=False) as has_lease:
        if has_lease:
            schedule.run_jobs(registry, now, schedule.jobs_due(registry, now))
