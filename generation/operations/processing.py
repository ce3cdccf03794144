"""Reads, loads and finishes one upload of any kind."""

from datetime import datetime

from django.db import transaction
from django_scopes import scope

from accounts.actors import actor_for
from accounts.events import emit
from accounts.organization_status import require_active
from core.actors import Actor, Route
from core.db.locks import Area, locked
from core.errors import Busy, Refusal
from core.files import FileLost, StorageUnavailable, read_file
from core.garbage_collection import gc_paused
from core.progress import Progress, no_progress
from generation.file_kinds import (
    UPLOAD_FINISHED,
    FileKind,
    Loader,
    MustAsk,
    Result,
    detect_kind,
    kind_of,
)
from generation.letters.loads import announce_stop
from generation.meter_file import read_meter_file
from generation.models import Upload
from generation.operations.loading import MeterLoader
from generation.operations.posting import record_rows
from generation.operations.readings import ReadingsLoader
from generation.results import LoadResult, Refused
from generation.typed_entry import read_entry

_LOST = Refused("The registry's copy of the file is missing. Send it again.", "no_file")


def recognize(upload: Upload, data: bytes) -> FileKind | None:
    """Detect the upload's kind. None means a meter file."""
    if upload.kind:
        return kind_of(upload)
    kind = detect_kind(data)
    upload.kind = kind.key if kind and kind.read else Upload.Kind.FILE
    return kind


def read_upload(actor: Actor, upload: Upload, data: bytes) -> Loader:
    if (kind := recognize(upload, data)) and kind.read:
        with scope(registry=actor.registry):
            return kind.read(actor, upload, data)
    content = read_entry(data) if upload.kind == Upload.Kind.TYPED else read_meter_file(data)
    return ReadingsLoader(content) if content.readings else MeterLoader(content)


@gc_paused()
def process_upload(
    *, upload: Upload, now: datetime, progress: Progress = no_progress, is_watched: bool = True
) -> Upload:
    """Load a queued upload as its sender. One that is no longer queued is left alone.

    `is_watched` says that the sender waits for the result, and so needs no mail if it stops.
    """
    if upload.state != Upload.State.QUEUED or upload.file is None:
        return upload
    progress("Reading", 0)
    try:
        loader = read_upload(sender_of(upload), upload, read_file(upload.file))
        with locked(upload.registry, Area.GENERATION):
            current = _reread(upload)
            if current.state == Upload.State.QUEUED:
                require_active(current.organization)
                sender = sender_of(current)
                try:
                    with transaction.atomic():
                        result = loader.load(sender, now, current, progress)
                except MustAsk as question:
                    current = _reread(upload)
                    result = LoadResult(question.verdicts, upload=current)
                    current.state, current.counts = Upload.State.AWAITING_CHOICE, result.counts
                    record_rows(current, question.verdicts)
                finish_upload(sender, now, current, result)
                # The other kinds mail the sender themselves.
                if not is_watched and isinstance(result, LoadResult):
                    announce_stop(current)
        return current
    except (Busy, StorageUnavailable):
        raise
    except Refusal as refusal:
        refused = _LOST if isinstance(refusal, FileLost) else Refused(refusal.message, refusal.code)
        return refuse_upload(upload, now, refused, is_watched=is_watched)


def refuse_upload(upload: Upload, now: datetime, refused: Refused, *, is_watched: bool) -> Upload:
    """End a queued upload with nothing loaded."""
    with locked(upload.registry, Area.GENERATION):
        upload = _reread(upload)
        if upload.state == Upload.State.QUEUED:
            upload.rows.all().delete()
            finish_upload(sender_of(upload), now, upload, refused)
            if not is_watched:
                announce_stop(upload)
    return upload


def finish_upload(actor: Actor, now: datetime, upload: Upload, result: Result) -> None:
    if isinstance(result, Refused):
        upload.state, upload.counts = Upload.State.FATAL, {}
        upload.errors, upload.error_count = result.as_json()["errors"], 1
    upload.acceptance = Upload.Acceptance.NONE
    if result.accepted:
        upload.acceptance = Upload.Acceptance.ALL if result.is_flawless else Upload.Acceptance.SOME
    upload.summary, upload.finished_at = result.summary, now
    upload.save()
    if not upload.dry_run:
        data = {"ids": [upload.pk], "state": upload.state, "counts": upload.counts}
        emit(actor.registry, now, "upload.finished", [upload.organization_id], **data)
    for follow_up in UPLOAD_FINISHED:
        follow_up(actor, now, upload, result)


def sender_of(upload: Upload) -> Actor:
    return actor_for(
        upload.organization,
        upload.sender_name,
        Route(upload.route),
        user_id=upload.sender_user_id,
        allow_inactive=True,
    )


def _reread(upload: Upload) -> Upload:
    uploads = Upload.objects.select_related("registry", "organization__registry", "file")
    current = uploads.get(pk=upload.pk)
    current.kind = upload.kind
    return current
