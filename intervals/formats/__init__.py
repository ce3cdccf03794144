"""Readers and writers of interval files. They are plain Python and need no database."""

import re
from datetime import datetime, tzinfo

from core.errors import BadFile, FileError
from core.limits import MAX_LISTED_ERRORS, MAX_UPLOAD_BYTES
from core.tables.decoding import decode, find_encoding
from core.tables.findings import Unreadable
from core.tables.reader import TOO_LARGE
from intervals.formats import clean_peak, edi_867, green_button, interval_csv
from intervals.formats.answers import OPTIONS, Sender, flag
from intervals.formats.contents import Format, IntervalFile, bad_file
from intervals.formats.exports.reader import read_export

# The options that each format takes.
ANSWERABLE = {
    Format.CSV: tuple(OPTIONS),
    Format.GREEN_BUTTON: ("forward_is_generation", "reverse_sign", "meter", "local_clock"),
}
_HEAD_BYTES = 16_384
_SIGNATURES = {
    Format.CLEAN_PEAK: re.compile(
        r"(?:(?://|```json)[^\n]*\s*|/\*.*?\*/\s*)?(?:\[\s*)*(?:\{|\[\s*\]?$)", re.S
    ),
    Format.EDI_867: re.compile(
        r"ISA([^A-Za-z0-9 ])[0-9]{2}\1|ISA\*|ST([^A-Za-z0-9 ,;\t])[0-9]{3}\2|ST\*867"
    ),
    Format.GREEN_BUTTON: re.compile(r"<[?!A-Za-z_]"),
}
# HTML or XML saved with a workbook's extension. The table reader has an error for it.
_MARKED_UP_TABLE = re.compile(r"<(html|table)\b|schemas-microsoft-com:office", re.IGNORECASE)


def recognize(data: bytes) -> Format | None:
    """Detect the format from the start of the content, never from the file's name."""
    return _by_signature(data) or (Format.CSV if interval_csv.recognizes(data) else None)


def _by_signature(data: bytes) -> Format | None:
    try:
        # Use all the data, since the head may end in the middle of a character.
        encoding = find_encoding(data)
    except Unreadable:
        return None  # A workbook, or a fault that the table reader will name.
    head = data[:_HEAD_BYTES].decode(encoding, "ignore").removeprefix("\ufeff").lstrip()
    for file_format, signature in _SIGNATURES.items():
        if signature.match(head) and not (head[0] == "<" and _MARKED_UP_TABLE.search(head[:500])):
            return file_format
    return None


def _refuse_other_answers(file_format: Format, sender: Sender) -> None:
    """To ignore --reverse-sign, say, would post a figure that the sender did not mean."""
    taken = (*ANSWERABLE.get(file_format, ()), "forward_is_generation")
    for option, said in sender.answers.as_json().items():
        if said and option not in taken:
            raise bad_file(f"{flag(option)} does not apply to {file_format.label}. Leave it out.")


def read_interval_file(
    data: bytes, *, now: datetime, zone: tzinfo | None = None, sender: Sender | None = None
) -> IntervalFile:
    """A bad file gives errors, not an exception. `now` dates a 997.

    `zone` is for times without an offset. A `sender` gives the zone and any answers instead.
    """
    sender = sender or Sender(zone)
    if len(data) > MAX_UPLOAD_BYTES:
        return IntervalFile(None, errors=[FileError(None, None, TOO_LARGE)])
    try:
        file_format = _by_signature(data)
        _refuse_other_answers(file_format or Format.CSV, sender)
        match file_format:
            case Format.CLEAN_PEAK:
                found = clean_peak.read(decode(data))
            case Format.EDI_867:
                found = edi_867.read(decode(data), now)
            case Format.GREEN_BUTTON:
                found = green_button.read(decode(data), sender)
            case _:
                found = read_export(data, sender)
    except BadFile as refusal:
        found = IntervalFile(recognize(data), errors=refusal.errors)
        if found.format is None:
            names = ", ".join(known.label for known in Format)
            message = f"The file is in none of the interval formats ({names})."
            found.errors.append(FileError(None, None, message))
    if (more := len(found.errors) - MAX_LISTED_ERRORS) > 1:
        found.errors[MAX_LISTED_ERRORS:] = [FileError(None, None, f"And {more:,} more errors.")]
    if (more := len(found.notes) - MAX_LISTED_ERRORS) > 1:
        found.notes[MAX_LISTED_ERRORS:] = [f"And {more:,} more notes."]
    return found
