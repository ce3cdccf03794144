"""Reading a receipt from its file, or from the PDF that it is attached to."""

import io
import logging
from pathlib import Path
from typing import Any

from certificates.rules.receipts import ATTACHMENT
from certificates.rules.untrusted import BadProof, read_object
from core.errors import Refusal

# The largest retirement, of 20,000 holdings, has a receipt of about 5 MB.
MAX_RECEIPT_BYTES = 16 * 1024 * 1024


def read_limited(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.", code="no_file") from None
    if len(data) > limit:
        raise BadProof(f"{path} is too large: the limit is {limit:,} bytes.", code="too_large")
    return data


def read_receipt(path: Path) -> tuple[dict[str, Any], bool]:
    """The receipt, and whether it came out of a PDF."""
    data = read_limited(path, MAX_RECEIPT_BYTES)
    if is_pdf := data.startswith(b"%PDF-"):
        data = _attachment(data)
    return read_object(data, "The receipt"), is_pdf


def _attachment(pdf: bytes) -> bytes:
    import pypdf  # Only here, so that commands start sooner.

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        with pypdf.apply_configuration(zlib_maximum_output_length=MAX_RECEIPT_BYTES):
            files = pypdf.PdfReader(io.BytesIO(pdf)).attachment_list
            found = [file for file in files if file.name == ATTACHMENT]
            content = found[0].content if len(found) == 1 else None
    except Exception:  # A damaged PDF can raise nearly anything.
        raise BadProof("The PDF is damaged, or its attachment is too large.") from None
    if content is None or len(content) > MAX_RECEIPT_BYTES:
        raise BadProof(
            f"The PDF does not have one attachment {ATTACHMENT} of a receipt's size. Printing to a "
            "new PDF loses it. Download the statement or the receipt again."
        )
    return content
