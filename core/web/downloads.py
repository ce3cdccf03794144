"""Files for the browser to save. The caller has already decided who may have them."""

import io
import re
from collections.abc import Callable, Hashable, Iterable, Sequence, Sized
from functools import partial
from typing import IO, Any

from django.http import FileResponse
from django.utils.http import content_disposition_header

from core.files import read_file
from core.models import StoredFile
from core.tables.writer import csv_pieces
from core.tables.xlsx_stream import xlsx_pieces
from core.web.streaming import streamed

# A list of at most this many rows costs about as much as a page, and is made at once.
FEW_ROWS = 500
TABLE_FORMATS: dict[str, tuple[Callable[..., Any], str]] = {
    # Without the byte order mark Excel misreads accents.
    "csv": (partial(csv_pieces, bom=True), "text/csv; charset=utf-8"),
    "xlsx": (xlsx_pieces, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}


def download(
    content: bytes | IO[bytes] | Iterable[bytes],
    filename: str,
    content_type: str = "application/octet-stream",
) -> FileResponse:
    """Always an attachment, so that a file from one user never runs as a page for another."""
    filename = re.sub(r"[\x00-\x1f\x7f/\\]", "_", filename) or "download"
    response = FileResponse(
        io.BytesIO(content) if isinstance(content, bytes) else content,
        as_attachment=True,
        filename=filename,
        content_type=content_type,
    )
    # Django sets it only for a file.
    response["Content-Disposition"] = str(content_disposition_header(True, filename))
    response["X-Content-Type-Options"] = "nosniff"
    response["Cache-Control"] = "private, no-store"
    return response


def download_table(
    name: str,
    extension: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    who: Hashable = None,
) -> FileResponse:
    """`rows` are read while the file is sent, so they must neither write nor refuse.

    Give a long download its organization as `who`. Those without one share a registry's queue.
    """
    write, content_type = TABLE_FORMATS[extension]
    pieces = write(header, rows)
    is_small = isinstance(rows, Sized) and len(rows) <= FEW_ROWS
    content = b"".join(pieces) if is_small else streamed(pieces, who)
    return download(content, f"{name}.{extension}", content_type)


def download_stored(stored: StoredFile) -> FileResponse:
    return download(read_file(stored), stored.name)
