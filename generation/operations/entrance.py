"""The entry point for every file, whether from a page, the API, a command or SFTP.

It stores the file before taking any lock, records one upload, detects the kind, and loads the file
at once or queues it.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from datetime import datetime
from enum import Enum, auto
from typing import Any, NamedTuple, cast

from django.db import InterfaceError, OperationalError
from django.utils import timezone
from django_scopes import scope

from core.actors import PARTICIPANTS, Actor, Route
from core.background import enqueue
from core.db.locks import Area, locked
from core.errors import Busy, Refusal
from core.files import StorageUnavailable, check_size, clean_file_name, write_file
from core.garbage_collection import gc_paused
from core.models import StoredFile
from core.progress import Progress, no_progress
from core.text import clean_text
from generation.file_kinds import Loader, MustWait, Result
from generation.meter_file import MeterFile, MeterRow
from generation.models import Upload
from generation.operations.loading import LoadOptions, MeterLoader
from generation.operations.processing import finish_upload, process_upload, read_upload, recognize
from generation.operations.queue import run_upload, unattended_uploads
from generation.queries.arrivals import next_arrival, queued_before
from generation.queries.uploads import require_may_load
from generation.results import LoadResult, Refused
from generation.rules.identity import Directory
from generation.tasks import load_upload

logger = logging.getLogger(__name__)

LARGE_FILE_BYTES = 1024 * 1024


class Mode(Enum):
    """How a file is loaded, which depends on who sends it."""

    # For people: the upload is saved before it is loaded, so that a failure needs no resend.
    KEEP = auto()
    # For programs that can retry: a small file is fully loaded, or refused with no change.
    ATOMIC = auto()
    # As ATOMIC, but for a file of any size. The upload is never left in the queue.
    AT_ONCE = auto()


class Received(NamedTuple):
    # Unsaved if nothing was stored.
    upload: Upload
    # None if the upload was queued.
    result: Result | None


class NoDryRun(Refusal):
    code = "no_dry_run"


@gc_paused()
def receive(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: LoadOptions,
    mode: Mode,
    kind: str = "",
    progress: Progress = no_progress,
    arrived_at: datetime | None = None,
) -> Received:
    """An empty `kind` is detected from the content. `arrived_at` is for a file that is resent.

    Unless it is queued, nothing is stored for a dry run or for a command's unreadable file.
    """
    upload = _new_upload(actor, now, name, options, kind)
    upload.arrived_at = arrived_at or upload.arrived_at
    check_size(len(data))
    if other := recognize(upload, data):
        if options.dry_run:
            raise NoDryRun(
                f"This file holds {other.name}, for which there is no dry run: it is checked as "
                "it is loaded. Send it again, to be loaded."
            )
        if other.receive and not other.read:
            sent: dict[str, Any] = {"name": name, "data": data, "adjustment": options.adjustment}
            return Received(upload, other.receive(actor=actor, now=now, **sent))
    if mode is Mode.KEEP:
        if options.infeasible == Upload.Infeasible.ASK:
            upload.dispute_answers = {}
        return Received(start(_record(upload, data), now), None)
    if mode is Mode.AT_ONCE or not is_large(len(data)):
        progress("Reading", 0)
        loader = read_upload(actor, upload, data)
        if options.dry_run or (loader.is_unreadable and actor.route == Route.COMMAND):
            with scope(registry=actor.registry):
                return Received(upload, loader.check(actor, upload, progress))
        upload.file = write_file(actor.registry, now, name, data)
        with suppress(MustWait):
            return _load_now(actor, now, upload, loader, progress, mode)
    enqueue(load_upload, _record(upload, data).pk)
    return Received(upload, None)


def send_file(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: LoadOptions,
    kind: str = Upload.Kind.FILE,
) -> Upload:
    """`receive`, for a person. The upload is still QUEUED if a worker will finish it."""
    return receive(
        actor=actor, now=now, name=name, data=data, options=options, kind=kind, mode=Mode.KEEP
    ).upload


def queue_file(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: LoadOptions,
    kind: str = Upload.Kind.FILE,
) -> Upload:
    """Store and queue the file. The next sweep loads it, unless the caller calls `start`."""
    return _record(_new_upload(actor, now, name, options, kind), data)


def queue_stored_file(
    *, actor: Actor, now: datetime, name: str, file: StoredFile, options: LoadOptions, kind: str
) -> Upload:
    """`queue_file`, in the caller's transaction. An empty `kind` is recognized at the load."""
    upload = _new_upload(actor, now, name, options, kind)
    upload.file = file
    upload.save()
    return upload


def record_refusal(
    *, actor: Actor, now: datetime, name: str, refused: Refused, kind: str
) -> Upload:
    """Record a failed transfer in the upload history, in the caller's transaction."""
    upload = _new_upload(actor, now, name, LoadOptions(), kind)
    finish_upload(actor, now, upload, refused)
    return upload


def start(upload: Upload, now: datetime) -> Upload:
    """Load a queued upload at once if it is small, and otherwise hand it to a worker."""
    try:
        if upload.file and not is_large(upload.file.size):
            with suppress(MustWait):
                run_upload(upload_pk=upload.pk, now=now, is_watched=True)
        # A worker that found this upload leased also skipped the sender's later ones.
        if (
            unattended_uploads(now)
            .filter(organization=upload.organization_id, arrived_at__gte=upload.arrived_at)
            .exists()
        ):
            enqueue(load_upload, upload.pk)
    except (Busy, StorageUnavailable, OperationalError, InterfaceError) as error:
        # The upload is saved, so show it as queued. An error would prompt a resend.
        logger.warning("Upload %s is left to a sweep: %s", upload.pk, error)
    upload.refresh_from_db()
    return upload


def is_large(size: int) -> bool:
    return size > LARGE_FILE_BYTES


def load_file(
    *,
    actor: Actor,
    now: datetime,
    name: str,
    data: bytes,
    options: LoadOptions,
    kind: str = Upload.Kind.FILE,
    progress: Progress = no_progress,
) -> LoadResult:
    """Like `receive`, but loads a meter file of any size synchronously."""
    sent: dict[str, Any] = {"name": name, "data": data, "options": options, "kind": kind}
    result = receive(actor=actor, now=now, mode=Mode.AT_ONCE, progress=progress, **sent).result
    return cast(LoadResult, result)


@gc_paused()
def load_rows(
    *,
    actor: Actor,
    now: datetime,
    rows: Sequence[MeterRow],
    name: str,
    options: LoadOptions,
    kind: str = Upload.Kind.FILE,
    file: StoredFile | None = None,
    mail_sender: bool = True,
    directory: Directory | None = None,
) -> LoadResult:
    """Load rows that are already parsed. `Infeasible.ASK` is refused: it needs a file to reread.

    A caller that holds the lock may give the `directory` that it has loaded for these rows' IDs.
    """
    if options.infeasible == Upload.Infeasible.ASK:
        raise ValueError("Only a stored meter file can wait for the sender's choice.")
    upload = _new_upload(actor, now, name, options, kind)
    loader = MeterLoader(MeterFile(list(rows), [], 0, [], ""), mail_sender, directory)
    if options.dry_run:
        with scope(registry=actor.registry):
            return loader.check(actor, upload, no_progress)
    upload.file = file
    return cast(LoadResult, _load_now(actor, now, upload, loader, no_progress, Mode.AT_ONCE).result)


def load_json_rows(
    *, actor: Actor, now: datetime, rows: Sequence[MeterRow], body: bytes, options: LoadOptions
) -> LoadResult:
    """The request's `body` is kept as the upload's file, so that certificates trace back to it."""
    _require_sender(actor)
    name = "rows.json"
    file = None if options.dry_run else write_file(actor.registry, now, name, body)
    return load_rows(actor=actor, now=now, rows=rows, name=name, options=options, file=file)


def _require_sender(actor: Actor) -> None:
    actor.require(*PARTICIPANTS)
    require_may_load(actor)


def _new_upload(actor: Actor, now: datetime, name: str, options: LoadOptions, kind: str) -> Upload:
    _require_sender(actor)
    return Upload(
        registry=actor.registry,
        organization_id=actor.organization_id,
        sender_name=actor.name,
        sender_user_id=actor.user_id,
        route=actor.route,
        kind=kind,
        name=clean_file_name(name),
        state=Upload.State.QUEUED,
        received_at=now,
        arrived_at=next_arrival(actor.registry),
        queued_at=now,
        **vars(options) | {"reason": clean_text(options.reason, "the reason", required=False)},
    )


def _record(upload: Upload, data: bytes) -> Upload:
    file = upload.file or write_file(upload.registry, upload.received_at, upload.name, data)
    with locked(upload.registry):
        file.save()
        upload.file = file
        upload.save()
    return upload


def _load_now(
    actor: Actor,
    now: datetime,
    unsaved: Upload,
    loader: Loader,
    progress: Progress,
    mode: Mode,
) -> Received:
    while True:
        # Use copies, since a rollback leaves primary keys set on the instances.
        upload, file = copy(unsaved), copy(unsaved.file)
        try:
            with locked(actor.registry, Area.GENERATION):
                if file and file.pk is None:
                    file.save()
                upload.file = file
                upload.save()
                result = loader.load(actor, now, upload, progress)
                finish_upload(actor, now, upload, result)
        except MustWait:
            if mode is not Mode.AT_ONCE:
                raise
            for earlier in queued_before(unsaved):
                process_upload(upload=earlier, now=timezone.now(), is_watched=False)
        else:
            progress("Saving", 1)
            return Received(upload, result)
