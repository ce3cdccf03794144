"""Keeping the bytes that people send, through Django's storage API."""

import hashlib
import logging
from datetime import datetime
from pathlib import PureWindowsPath
from typing import NamedTuple

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from core.errors import Refusal
from core.limits import MAX_UPLOAD_BYTES
from core.models import Registry, StoredFile

logger = logging.getLogger(__name__)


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


class FileLost(Refusal):
    code = "file_lost"
    status = 503


def not_stored() -> StorageUnavailable:
    return StorageUnavailable(
        "The file could not be stored, so nothing was loaded. Send it again in a few minutes."
    )


def check_size(size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        limit = MAX_UPLOAD_BYTES // 2**20
        raise TooLarge(f"The file is over the limit of {limit} MB. Split it and send each part.")


def store_file(registry: Registry, now: datetime, name: str, data: bytes) -> StoredFile:
    """The bytes are written before the row, so a row never names a file that is not whole."""
    check_size(len(data))
    sha256 = hashlib.sha256(data).hexdigest()
    twin = StoredFile.objects.filter(sha256=sha256).values_list("path", flat=True).first()
    try:
        path = twin or default_storage.save(f"{registry.pk}/{sha256}", ContentFile(data))
    except Exception as error:  # Each storage backend has exceptions of its own.
        logger.error("A file could not be stored: %r", error)
        raise not_stored() from error
    return StoredFile.objects.create(
        registry=registry,
        name=clean_file_name(name),
        path=path,
        sha256=sha256,
        size=len(data),
        stored_at=now,
    )


def read_file(stored: StoredFile) -> bytes:
    try:
        with default_storage.open(stored.path) as stream:
            return stream.read()
    except FileNotFoundError as error:
        logger.error("The stored file %s is missing", stored.path)
        raise FileLost(
            "The stored file is missing. Ask the operator to put it back from a backup."
        ) from error
    except Exception as error:
        logger.error("The stored file %s could not be read: %r", stored.path, error)
        raise StorageUnavailable(
            "The stored file could not be read. Try again in a few minutes."
        ) from error


def clean_file_name(name: str) -> str:
    printable = "".join(character for character in name if character.isprintable())
    return PureWindowsPath(printable).name[-255:] or "file"
