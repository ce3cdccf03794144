from celery import shared_task
from django.utils import timezone

from accounts.events import publish
from accounts.models import PendingEvent
from accounts.operations.webhooks import forget_old_deliveries, warn_of_failures
from accounts.webhooks.courier import Courier
from accounts.webhooks.process import start_courier
from core.background import has_workers
from core.models import Registry


@shared_task(name="accounts.tasks.sweep_events")
def sweep_events() -> None:
    for registry in Registry.objects.filter(pk__in=PendingEvent._base_manager.values("registry")):
        publish(registry)
    if has_workers():
        start_courier()
    else:  # `run_scheduled`, from cron.
        Courier().deliver_due()
    warn_of_failures(timezone.now())
    forget_old_deliveries(timezone.now())
