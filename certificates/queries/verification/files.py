"""Stored bytes against the SHA-256 that was taken when they arrived."""

from collections.abc import Iterator

from core.files import FileAltered, FileLost, StorageUnavailable, read_file
from core.models import StoredFile


def file_differences() -> Iterator[str]:
    checked, fault = None, ""
    for stored in StoredFile.objects.order_by("path", "pk").iterator():
        # Rows with the same bytes share a path.
        if checked != (checked := (stored.path, stored.sha256, stored.size)):
            fault = _fault(stored)
        if fault:
            yield f"Stored file {stored.pk} (“{stored.name}”, at {stored.path}) {fault}."


def _fault(stored: StoredFile) -> str:
    try:
        read_file(stored)
    except FileAltered:
        return f"is not the {stored.size:,} bytes with the SHA-256 {stored.sha256}"
    except FileLost:
        return "is missing"
    except StorageUnavailable:
        return "could not be read, and so was not checked"
    return ""
