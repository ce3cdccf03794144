"""Keeping the bytes that people send, through Django's storage API."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import PureWindowsPath
from typing import NamedTuple

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import UploadedFile

from core.actors import Actor, Party
from core.errors import Refusal
from core.hosting.turns import away, queued
from core.limits import MAX_UPLOAD_BYTES
from core.models import Registry, StoredFile

logger = logging.getLogger(__name__)

# In each web process. Each may have a whole file in memory.
_AT_THE_STORE = 8


class Attachment(NamedTuple):
    """A file that came with a form, and is not stored yet."""

    name: str
    data: bytes


class TooLarge(Refusal):
    code = "too_large"
    status = 413


class StorageUnavailable(Refusal):
    code = "storage_unavailable"
    status = 503


class FileDenied(StorageUnavailable):
    """The store answers, and refuses this file."""


class FileLost(Refusal):
    code = "file_lost"
    status = 503


class FileAltered(Refusal):
    code = "file_altered"
    status = 503


def not_stored() -> StorageUnavailable:
    return StorageUnavailable(
        "The file could not be stored, so nothing was loaded. Send it again in a few minutes."
    )


def check_size(size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        limit = MAX_UPLOAD_BYTES // 2**20
        raise TooLarge(f"The file is over the limit of {limit} MB. Split it and send each part.")


def read_uploaded(file: UploadedFile) -> Attachment:
    check_size(file.size or 0)
    return Attachment(file.name or "", file.read())


def write_file(registry: Registry, now: datetime, name: str, data: bytes) -> StoredFile:
    """Write the bytes, and return their row unsaved, for the caller's transaction to save.

    Call it before taking a lock, since the storage may be slow. So, too, a row never names a file
    that is not whole.
    """
    check_size(len(data))
    sha256 = hashlib.sha256(data).hexdigest()
    twins = StoredFile._base_manager.filter(registry=registry, sha256=sha256).order_by("pk")
    path = twins.values_list("path", flat=True).last() or f"{registry.pk}/{sha256}"
    # Each storage backend has exceptions of its own.
    try:
        with _waiting_for_the_store():
            if not _holds(path, data):
                path = default_storage.save(path, ContentFile(data))
    except Exception as error:
        logger.error("A file could not be stored: %r", error)
        raise not_stored() from error
    return StoredFile(
        registry=registry,
        name=clean_file_name(name),
        path=path,
        sha256=sha256,
        size=len(data),
        stored_at=now,
    )


@contextmanager
def _waiting_for_the_store() -> Iterator[None]:
    """So that a store that hangs holds up only the requests that need it."""
    with queued("files", _AT_THE_STORE, settings.LOCK_TIMEOUT_SECONDS), away():
        yield


def _holds(path: str, data: bytes) -> bool:
    with suppress(Exception), default_storage.open(path) as stream:
        return stream.read() == data
    return False


def write_attachment(actor: Actor, now: datetime, document: Attachment | None) -> StoredFile | None:
    """`write_file`, for a form's optional document."""
    actor.require(*Party)
    if document and not document.data:
        raise Refusal("The document is empty. Attach it again.", field="document")
    return write_file(actor.registry, now, *document) if document else None


def store_file(registry: Registry, now: datetime, name: str, data: bytes) -> StoredFile:
    """For a caller that holds no lock."""
    file = write_file(registry, now, name, data)
    file.save()
    return file


def read_file(stored: StoredFile) -> bytes:
    """The bytes that were sent, or a refusal: every read is checked against the hash."""
    data = _read(stored)
    if len(data) != stored.size or hashlib.sha256(data).hexdigest() != stored.sha256:
        logger.error("The stored file %s does not match its SHA-256", stored.path)
        raise FileAltered(
            f"The registry's copy of “{stored.name}” is not the file that was sent: it does not "
            "match the SHA-256 taken then. Ask the operator to put it back from a backup, or "
            "send it as a new upload."
        )
    return data


def _read(stored: StoredFile) -> bytes:
    try:
        with _waiting_for_the_store(), default_storage.open(stored.path) as stream:
            return stream.read(MAX_UPLOAD_BYTES + 1)
    except FileNotFoundError as error:
        logger.error("The stored file %s is missing", stored.path)
        raise FileLost(
            "The stored file is missing. Send the same file again, or ask the operator to put it "
            "back from a backup."
        ) from error
    except PermissionError as error:
        logger.error("The stored file %s may not be read: %r", stored.path, error)
        raise FileDenied(
            "The registry may not read the stored file. Ask the operator to see to its permissions."
        ) from error
    except Exception as error:
        logger.error("The stored file %s could not be read: %r", stored.path, error)
        raise StorageUnavailable(
            "The stored file could not be read. Try again in a few minutes."
        ) from error


def clean_file_name(name: str) -> str:
    printable = "".join(character for character in name if character.isprintable())
    return PureWindowsPath(printable).name[-255:] or "file"
