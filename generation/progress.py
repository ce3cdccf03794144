"""How far a queued upload has got. It is kept in the cache, since the load is one transaction."""

import contextlib

from django.core.cache import cache

from core.progress import Progress
from generation.models import Upload

_KEPT_SECONDS = 600


def progress_recorder(upload: Upload) -> Progress:
    def record(step: str, done: float) -> None:
        # Each cache backend has exceptions of its own, and a load must not fail with its cache.
        with contextlib.suppress(Exception):
            cache.set(_key(upload), (step, done), _KEPT_SECONDS)

    return record


def upload_progress(upload: Upload) -> tuple[str, float | None]:
    """The present step, and how much is done from 0 to 1 if that is known."""
    if upload.started_at is None:
        return "Waiting to start", None
    with contextlib.suppress(Exception):
        return cache.get(_key(upload), ("Working", None))
    return "Working", None


def _key(upload: Upload) -> str:
    return f"upload-progress:{upload.pk}:{upload.attempts}:{upload.queued_at.timestamp()}"
