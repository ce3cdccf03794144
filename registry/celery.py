import os
import sys
from typing import Any

from celery import Celery, signals
from django.conf import settings

from core.hosting.request_ids import current_request_id

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "registry.settings")

app = Celery("wattledger")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
# Otherwise only the thread that imported this module would use this app.
app.set_default()


@signals.setup_logging.connect
def _keep_djangos_logging(**signal: Any) -> None:
    """With a receiver here, Celery leaves logging as the settings have set it up."""


@signals.worker_init.connect
@signals.beat_init.connect
def _require_a_broker(**signal: Any) -> None:
    if not settings.REDIS_URL:
        sys.exit("Celery needs REDIS_URL. Without it, `wattledger serve` runs the tasks itself.")


@signals.task_prerun.connect
def _name_the_task_in_logs(task_id: str, **signal: Any) -> None:
    current_request_id.set(task_id)
