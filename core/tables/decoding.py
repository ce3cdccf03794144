"""Bytes to text, for every reader of files."""

import codecs
import math
import re

from charset_normalizer import from_bytes

from core.tables.findings import Unreadable

# Supported encodings: Python's name and the display name. Ties go to the first.
ENCODINGS = {
    "utf_8": "UTF-8",
    "utf_16": "UTF-16",
    "utf_16_le": "UTF-16",
    "utf_16_be": "UTF-16",
    "utf_32": "UTF-32",
    "cp1252": "Windows-1252",
}
_SAMPLE_BYTES = 4_096


def decode(data: bytes) -> str:
    return data.decode(find_encoding(data)).removeprefix("\ufeff")


def find_encoding(data: bytes) -> str:
    """A key of ENCODINGS in which all of the data is valid."""
    # The library's scores are tuned for prose. Its threshold refuses valid tables, and its first
    # choice turns “Solar™” into “Solarâ„¢”. So we ask for every valid encoding.
    matches = from_bytes(
        data, cp_isolation=list(ENCODINGS), threshold=math.inf, preemptive_behaviour=False
    )
    valid = {encoding for match in matches for encoding in match.could_be_from_charset}
    scores = {encoding: _plainness(data, encoding) for encoding in ENCODINGS if encoding in valid}
    best = max(scores, key=scores.__getitem__, default=None)
    belies_its_mark = data.startswith(codecs.BOM_UTF8) and best != "utf_8"
    if best is None or scores[best] < 0 or belies_its_mark:
        raise Unreadable(
            "The file is not text in UTF-8, UTF-16 or Windows-1252, or it is damaged. "
            "Save it again as UTF-8 (in Excel, “CSV UTF-8”), and send that.",
            _first_doubtful_line(data),
        )
    return best


def _plainness(data: bytes, encoding: str) -> int:
    """Score by ASCII characters. An encoding of the wrong width gives none, or gives NULs."""
    start = data[:_SAMPLE_BYTES].decode(encoding, "ignore").removeprefix("\ufeff")
    plain = sum(map(len, re.findall(r"[ -~\t\r\n]+", start)))
    return plain - 4 * start.count("\0") if plain or not start else -1


def _first_doubtful_line(data: bytes) -> int:
    sound = data.partition(b"\0")[0]
    try:
        sound.decode()
    except UnicodeDecodeError as error:
        sound = sound[: error.start]
    return 1 + max(sound.count(b"\n"), sound.count(b"\r"))
