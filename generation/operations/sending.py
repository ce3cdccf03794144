"""Sending a file while somebody waits: a small one is loaded at once, a large one by a task."""

import logging
from collections.abc import Collection
from datetime import datetime

from django.db import InterfaceError, OperationalError

from core.actors import Actor
from core.audit import audit
from core.background import enqueue
from core.db.locks import Area, locked
from core.errors import Busy, Conflict
from core.files import StorageUnavailable, read_file
from generation.models import Upload
from generation.operations.loading import (
    LoadOptions,
    awaiting_choice,
    choose,
    own_upload,
    queue_file,
)
from generation.operations.queue import run_upload
from generation.tasks import load_upload

logger = logging.getLogger(__name__)

LARGE_FILE_BYTES = 1024 * 1024


def send_file(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: LoadOptions,
    kind: str = Upload.Kind.FILE,
) -> Upload:
    """The upload is still QUEUED if a task will finish it."""
    upload = queue_file(actor=actor, now=now, name=name, data=data, options=options, kind=kind)
    return _start(upload, now)


def send_checked_file(*, actor: Actor, now: datetime, upload_pk: int) -> Upload:
    """Load a file that was only checked, as a new upload."""
    with locked(actor.registry):
        checked = own_upload(actor, upload_pk)
        if checked.state != Upload.State.CHECKED or checked.file is None:
            raise Conflict("Only a file that was checked and not loaded can be sent this way.")
        data = read_file(checked.file)
    options = LoadOptions(checked.adjustment, Upload.Infeasible.ASK)
    return send_file(
        actor=actor, now=now, name=checked.name, data=data, options=options, kind=checked.kind
    )


def answer_warnings(
    *,
    actor: Actor,
    now: datetime,
    upload_pk: int,
    continue_all: bool = False,
    continued_units: Collection[int] = (),
) -> Upload:
    upload = choose(
        actor=actor,
        now=now,
        upload_pk=upload_pk,
        continue_all=continue_all,
        continued_units=continued_units,
    )
    return _start(upload, now)


def set_aside(*, actor: Actor, now: datetime, upload_pk: int) -> None:
    """Load nothing of an upload that waits for a choice. It stays in the history as checked."""
    with locked(actor.registry, Area.GENERATION):
        upload = awaiting_choice(actor, upload_pk)
        upload.state, upload.dry_run = Upload.State.CHECKED, True
        upload.save()
        audit(actor, now, "generation.set_aside", f"Set aside {upload.name}", subject=upload)


def _start(upload: Upload, now: datetime) -> Upload:
    if upload.file and upload.file.size > LARGE_FILE_BYTES:
        enqueue(load_upload, upload.pk)
    else:
        try:
            run_upload(upload_pk=upload.pk, now=now, is_watched=True)
        except (Busy, StorageUnavailable, OperationalError, InterfaceError) as error:
            # The upload is kept, so the sender is shown that it waits, and does not send it again.
            logger.warning("Upload %s is left to a sweep: %s", upload.pk, error)
    upload.refresh_from_db()
    return upload
