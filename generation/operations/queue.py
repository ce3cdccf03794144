"""Working through queued uploads, so that each is loaded once whatever process dies."""

from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import F, Q, QuerySet

from core.db.locks import Area, locked
from core.errors import Busy, FileError
from core.files import StorageUnavailable
from generation.letters.loads import announce_stop
from generation.models import Upload
from generation.operations.loading import process_upload
from generation.progress import progress_recorder

# After this long a process counts as dead. If it lives, the second one finds the work done.
LEASE = timedelta(seconds=settings.LEASE_SECONDS)
MOST_ATTEMPTS = 4
_GAVE_UP = FileError(
    None,
    None,
    f"Loading was interrupted {MOST_ATTEMPTS} times, and nothing was loaded. Send the file again, "
    "in parts if it is large. If that fails too, tell the registry's administrator.",
)


def unattended_uploads(now: datetime) -> QuerySet[Upload]:
    """In every registry."""
    untaken = Q(started_at=None) | Q(started_at__lt=now - LEASE)
    return Upload._base_manager.filter(untaken, state=Upload.State.QUEUED)


def run_upload(*, upload_pk: int, now: datetime, is_watched: bool = False) -> None:
    """Load an upload, unless it is done or another process is at it.

    `is_watched` says that its sender waits for the answer, and so needs no mail if it stops.
    """
    unattended = unattended_uploads(now).filter(pk=upload_pk)
    upload = unattended.select_related("registry", "file").first()
    if upload is None:
        return
    if upload.attempts >= MOST_ATTEMPTS:
        with locked(upload.registry, Area.GENERATION):
            errors = [_GAVE_UP._asdict()]
            if unattended.update(
                state=Upload.State.FATAL, errors=errors, error_count=1, counts={}, finished_at=now
            ):
                upload.rows.all().delete()
                upload.state = Upload.State.FATAL
                announce_stop(upload)
        return
    with locked(upload.registry):
        if not unattended.update(started_at=now, attempts=F("attempts") + 1):
            return
    upload.attempts += 1
    try:
        progress = progress_recorder(upload)
        process_upload(upload=upload, now=now, progress=progress, is_watched=is_watched)
    except (Busy, StorageUnavailable):
        # Waiting for other work or for the file store is no fault of this file's.
        with locked(upload.registry):
            Upload.objects.filter(pk=upload_pk).update(
                started_at=None, attempts=upload.attempts - 1
            )
        raise
