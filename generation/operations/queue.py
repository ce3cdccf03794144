"""The upload queue. Each sender's uploads load oldest first and exactly once, despite crashes."""

import time
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from core.actors import Route
from core.background import has_workers
from core.db.locks import locked
from core.errors import Busy
from core.files import StorageUnavailable
from core.hosting.turns import away
from generation.file_kinds import MustWait
from generation.models import Upload
from generation.operations.processing import process_upload, refuse_upload
from generation.progress import progress_recorder
from generation.results import Refused

# After this long another process may take the upload. If the first was only slow, the second finds
# the work done.
LEASE = timedelta(seconds=settings.LEASE_SECONDS)
MOST_ATTEMPTS = 4
_GAVE_UP = Refused(
    f"Loading was interrupted {MOST_ATTEMPTS} times, and nothing was loaded. Send the file again, "
    "in parts if it is large. If that fails too, tell the registry's administrator.",
    "interrupted",
)
_NOT_THE_FILES_FAULT = (Busy, StorageUnavailable, MustWait)
LEFT_TO_WORKERS_SECONDS = 20
LONGEST_WAIT_SECONDS = 600


def unattended_uploads(now: datetime) -> QuerySet[Upload]:
    """Queued uploads in all registries that have no lease, or an expired one."""
    return _queued().filter(Q(started_at=None) | Q(started_at__lt=now - LEASE))


def waiting_organizations(*, before: datetime | None = None) -> set[int]:
    """The IDs of the organizations, in all registries, that have queued uploads."""
    queued = _queued().filter(queued_at__lt=before) if before else _queued()
    return set(queued.values_list("organization", flat=True))


def release_leases(route: Route) -> None:
    """Call at server start, to free uploads left by a crash. A load in progress is unharmed."""
    _queued().filter(route=route).exclude(started_at=None).update(started_at=None)


def load_next(*, organization_pk: int, now: datetime) -> bool:
    """Load the sender's oldest queued upload. False if there is none, or it cannot load yet."""
    waiting = _queued().filter(organization=organization_pk).order_by("arrived_at", "pk")
    oldest = waiting.values_list("pk", flat=True).first()
    try:
        return oldest is not None and run_upload(upload_pk=oldest, now=now)
    except MustWait:
        return True  # An older one has just joined the queue.
    except (Busy, StorageUnavailable):
        return False  # The next sweep tries again.


def run_upload(*, upload_pk: int, now: datetime, is_watched: bool = False) -> bool:
    """Load an upload. False if it is done already, or another process has leased it."""
    unattended = unattended_uploads(now).filter(pk=upload_pk)
    upload = unattended.select_related("registry", "organization__registry", "file").first()
    if upload is None:
        return False
    if upload.attempts >= MOST_ATTEMPTS:
        refuse_upload(upload, now, _GAVE_UP, is_watched=False)
        return True
    # Commit the attempt first, so that a file that crashes its process is not retried forever.
    with locked(upload.registry):
        if not unattended.update(started_at=now, attempts=F("attempts") + 1):
            return False
    upload.attempts += 1
    try:
        progress = progress_recorder(upload)
        process_upload(upload=upload, now=now, progress=progress, is_watched=is_watched)
    except Exception as error:
        attempts = upload.attempts - isinstance(error, _NOT_THE_FILES_FAULT)
        with locked(upload.registry):
            _queued().filter(pk=upload_pk).update(started_at=None, attempts=attempts)
        raise
    return True


def wait_for(upload: Upload) -> None:
    """Return when the upload is finished, or has taken too long. Call it outside any transaction.

    If no worker takes the file, this process does, so that a caller gets its result without one.
    """
    began = time.monotonic()
    while _queued().filter(pk=upload.pk).exists():
        if (waited := time.monotonic() - began) > LONGEST_WAIT_SECONDS:
            break
        is_left_to_workers = has_workers() and waited < LEFT_TO_WORKERS_SECONDS
        if is_left_to_workers or not load_next(
            organization_pk=upload.organization_id, now=timezone.now()
        ):
            with away():
                time.sleep(0.2)
    upload.refresh_from_db()


def _queued() -> QuerySet[Upload]:
    return Upload._base_manager.filter(state=Upload.State.QUEUED)
