"""Serial numbers that another registry gave: any text that ends in a range."""

import re
from typing import NamedTuple

MAX_PREFIX = 150
MAX_SERIAL = 10**12

_INVISIBLE = re.compile("[\u00ad\u200b\ufeff]")
_SEPARATORS = re.compile(r"[\W_]+")
_NUMBER = "[0-9]{1,3}(?:,[0-9]{3})+|[0-9]+"
_RANGE = re.compile(rf"(?<![0-9])({_NUMBER})\s*to\s*({_NUMBER})$", re.IGNORECASE)
_DASHED = re.compile(rf"(?<![0-9])({_NUMBER})\s*[-\u2010-\u2015]\s*({_NUMBER})$")
_OWN_FORM = re.compile("(.+)-[0-9]+-[A-Z]{2}-[0-9]{4}-[0-9]{2}-([0-9]{1,18})")
# How the key of a typed text may end: in a range, in nothing, in one serial, or in two.
_ENDINGS = [
    re.compile(f"(.+?){ending}".replace("N", "([0-9]{1,18})"))
    for ending in ("-?N-?TO-?N", "", "-N", "-N-N")
]


class OldSerial(NamedTuple):
    """`prefix` is all that stands before the range, less a dash that `serial_range` puts back."""

    prefix: str
    first: int
    last: int


class DashedSerial(OldSerial):
    """`A-5-17` may as well be one certificate of `A-5`, so a count must confirm this reading."""


def read_old_serial(text: str, *, dashed: bool = False) -> OldSerial:
    """Raises ValueError, with a sentence for whoever made the file."""
    text = _INVISIBLE.sub("", text).replace("\u00a0", " ").strip()
    # Searching only the end keeps a long text quick.
    end = max(0, len(text) - 60)
    found = _RANGE.search(text, end) or (_DASHED.search(text, end) if dashed else None)
    prefix = text[: found.start()] if found else ""
    if not (found and batch_key(prefix)):
        raise ValueError(
            "Give the batch's name and then a range, as in 1042-CA-88731-1 to 2000. "
            "One certificate is a range too: 17 to 17."
        )
    first, last = (int(number.replace(",", "")) for number in found.groups())
    if not 1 <= first <= last <= MAX_SERIAL:
        raise ValueError(f"A range runs upward, from 1 at the least to {MAX_SERIAL:,} at the most.")
    if prefix.endswith("-") and prefix[-2].isalnum():
        prefix = prefix[:-1]
    if not is_prefix(prefix):
        raise ValueError(f"A batch's name is one line of at most {MAX_PREFIX} characters.")
    return (DashedSerial if found.re is _DASHED else OldSerial)(prefix, first, last)


def count_fault(serial: OldSerial, quantity: int | None) -> tuple[str, str] | None:
    """The column and the message, unless the size of the range is certain."""
    size = serial.last - serial.first + 1
    if quantity not in (None, size):
        return "quantity", f"The range has {size:,} certificates, not {quantity:,}. Check both."
    if quantity is None and isinstance(serial, DashedSerial):
        cure = f"Write {serial.first} to {serial.last}, or give its size in a column quantity."
        return "serial", f"With a dash, this may be a range or a single certificate. {cure}"
    return None


def is_prefix(text: str) -> bool:
    return text.isprintable() and len(text) <= MAX_PREFIX and 0 < len(batch_key(text)) <= MAX_PREFIX


def batch_key(prefix: str) -> str:
    """Names that differ only in case or punctuation are one batch's. Keys are stored and sealed."""
    return _SEPARATORS.sub("-", prefix.upper()).strip("-")


def number_in(key: str, short_name: str) -> int | None:
    """The batch number, if this registry could give a batch that name."""
    found = _OWN_FORM.fullmatch(key)
    return int(found[2]) if found and found[1] == batch_key(short_name) else None


def readings(text: str) -> list[tuple[str, int | None, int | None]]:
    """What a typed or pasted text may mean, likeliest first: a batch's key and its serials."""
    text = _INVISIBLE.sub("", text[: 2 * MAX_PREFIX])
    ungrouped = re.sub("(?<=[0-9]),(?=[0-9]{3})", "", text)
    # A space may be a stray, where a document broke the line.
    keys = dict.fromkeys(map(batch_key, (ungrouped, text, "".join(ungrouped.split()))))
    meanings: list[tuple[str, int | None, int | None]] = []
    for ending in _ENDINGS:
        for found in filter(None, map(ending.fullmatch, keys)):
            numbers = [int(number) for number in found.groups()[1:]]
            if not numbers:
                meanings.append((found[1], None, None))
            elif 1 <= numbers[0] <= numbers[-1]:
                meanings.append((found[1], numbers[0], numbers[-1]))
    return meanings
