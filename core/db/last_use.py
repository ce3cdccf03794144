"""Noting when something was last used, which must not make the reader wait for a writer."""

from datetime import datetime

from celery import shared_task
from django.apps import apps
from django.core.cache import cache
from django.db import OperationalError
from django.db.models import Model

from core.background import enqueue, has_workers
from core.db.locks import impatient


def note_use(row: Model, field: str, now: datetime) -> None:
    """Set `field` to `now`: at once, or through a task if SQLite is busy."""
    setattr(row, field, now)
    try:
        with impatient():
            record_use(row._meta.label, row.pk, field, now)
    except OperationalError:
        if has_workers() and cache.add(f"last-use:{row._meta.label}:{row.pk}", True, 60):
            enqueue(record_use, row._meta.label, row.pk, field, now)


@shared_task(name="core.db.last_use.record_use")
def record_use(model: str, pk: int, field: str, now: datetime) -> None:
    rows = apps.get_model(model)._base_manager.filter(pk=pk)
    rows.exclude(**{f"{field}__gt": now}).update(**{field: now})
