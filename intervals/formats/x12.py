"""X12 syntax: separators, segments and envelopes. It knows nothing of any one transaction set."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from core.errors import BadFile, FileError
from core.limits import MAX_CELL_CHARACTERS, MAX_ROWS
from intervals.formats.contents import MAX_REPORTS, bad_file, over_limit
from intervals.formats.values import printable, quote

MAX_SEGMENTS = 3 * MAX_ROWS
ISA_ELEMENTS = 16

# The codes with which a 997 rejects a transaction set (AK502) or a functional group (AK905).
SET_NOT_SUPPORTED, SET_TRAILER_MISSING, SET_CONTROL_DIFFERS = "1", "2", "3"
SET_COUNT_DIFFERS, SET_SEGMENT_IN_ERROR = "4", "5"
GROUP_TRAILER_MISSING, GROUP_CONTROL_DIFFERS, GROUP_COUNT_DIFFERS = "3", "4", "5"

_CHUNK = 1 << 18
_LINE_BREAKS = "\r\n"
_ENVELOPE_TAGS = ("ST", "SE", "GS", "GE", "ISA", "IEA")


@dataclass
class Receipt:
    """Whether one transaction set was accepted, for the 997."""

    kind: str
    control: str
    rejection: str = ""
    # The segment at fault: its tag, its position from ST, and the code for AK304.
    segment: tuple[str, int, str] | None = None


@dataclass
class Group:
    header: list[str]
    receipts: list[Receipt] = field(default_factory=list)
    stated_count: str = ""
    rejection: str = GROUP_TRAILER_MISSING


@dataclass
class Interchange:
    header: list[str]
    groups: list[Group] = field(default_factory=list)
    closed: bool = False


@dataclass
class TransactionSet:
    """`segments` runs from ST to SE, unsplit. `first` is the ST's number in the file."""

    receipt: Receipt
    first: int
    segments: list[str]
    is_test: bool
    error: FileError | None = None
    # ISA15, if the set has an envelope.
    usage: str | None = None


def element(elements: list[str], position: int) -> str:
    return elements[position].strip() if position < len(elements) else ""


def place(number: int, name: str) -> str:
    return f"Segment {number:,} ({printable(name, 12)})"


class Document:
    """Yields transaction sets one at a time. A broken envelope raises BadFile."""

    def __init__(self, text: str) -> None:
        self.text = text.lstrip().rstrip(" \t\x1a\0")
        self.separator, self.terminator = _separators(self.text)
        self.interchanges: list[Interchange] = []
        self._interchange: Interchange | None = None
        self._group: Group | None = None
        self._envelopes = 0

    def __iter__(self) -> Iterator[TransactionSet]:
        current: TransactionSet | None = None
        number, segment = 0, ""
        for number, segment in enumerate(self._segments(), 1):
            is_control = segment.startswith(_ENVELOPE_TAGS)
            if current and not is_control:
                current.segments.append(segment)
                if number - current.first > MAX_SEGMENTS:
                    raise over_limit(MAX_SEGMENTS, "segments in one transaction set")
                continue
            elements = segment.split(self.separator)
            if current and elements[0] not in _ENVELOPE_TAGS:
                current.segments.append(segment)
            elif current and elements[0] == "SE":
                current.segments.append(segment)
                _check_trailer(current, elements, number)
                yield current
                current = None
            else:
                if current:
                    message = f"Transaction set {quote(current.receipt.control)} has no SE."
                    current.error = FileError(None, place(number, elements[0]), message)
                    yield current
                current = self._outside_a_set(segment, elements, number)
        if missing := "SE" if current else "GE" if self._group else self._interchange and "IEA":
            message = f"The file ends here, before its {missing}. It was cut short: send all of it."
            raise bad_file(message, place(number, segment.split(self.separator)[0]))

    def _segments(self) -> Iterator[str]:
        rest = ""
        for offset in range(0, len(self.text), _CHUNK):
            chunk = rest + self.text[offset : offset + _CHUNK]
            if self.terminator in _LINE_BREAKS:
                segments = chunk.replace("\r", "\n").split("\n")
            else:
                # Line breaks are not terminators here. Drop them: mailers wrap at column 80.
                segments = chunk.replace("\r", "").replace("\n", "").split(self.terminator)
            if max(map(len, segments)) > MAX_CELL_CHARACTERS:
                tag = max(segments, key=len).lstrip()[:3].split(self.separator)[0]
                raise bad_file(
                    f"A segment has more than {MAX_CELL_CHARACTERS:,} characters, which is the "
                    f"limit. End each as the first one ends, with {self.terminator!r}.",
                    f"Segment {quote(tag)}",
                )
            rest = segments.pop()
            yield from filter(None, map(str.strip, segments))
        if rest.strip():
            yield rest.strip()

    def _outside_a_set(
        self, segment: str, elements: list[str], number: int
    ) -> TransactionSet | None:
        tag, interchange, group = elements[0], self._interchange, self._group
        self._envelopes += tag in ("ST", "GS", "ISA")
        if self._envelopes > 3 * MAX_REPORTS:
            raise over_limit(MAX_REPORTS, "transaction sets")
        if tag == "ST" and (group or not self.interchanges):
            receipt = Receipt(element(elements, 1), element(elements, 2), SET_TRAILER_MISSING)
            if group:
                group.receipts.append(receipt)
            usage = element(interchange.header, 15).upper() if interchange else None
            return TransactionSet(receipt, number, [segment], usage == "T", usage=usage)
        if tag == "ISA" and not interchange:
            self._interchange = Interchange(elements)
            self.interchanges.append(self._interchange)
        elif tag == "GS" and interchange and not group:
            self._group = Group(elements)
            interchange.groups.append(self._group)
        elif tag == "GE" and group:
            group.stated_count, group.rejection = element(elements, 1), GROUP_COUNT_DIFFERS
            _require(_count_error(elements, number, len(group.receipts), "transaction sets"))
            group.rejection = GROUP_CONTROL_DIFFERS
            _require(_control_error(elements, number, "GS06", element(group.header, 6)))
            group.rejection, self._group = "", None
        elif tag == "IEA" and interchange and not group:
            _require(_count_error(elements, number, len(interchange.groups), "functional groups"))
            _require(_control_error(elements, number, "ISA13", element(interchange.header, 13)))
            interchange.closed, self._interchange = True, None
        else:
            expected = "ST or GE" if group else "GS or IEA" if interchange else "ST or ISA"
            raise bad_file(
                f"This segment is out of place. Expected {expected}.", place(number, tag)
            )
        return None


def _separators(text: str) -> tuple[str, str]:
    """The element separator and the segment terminator, as the first segment shows them."""
    if text.startswith("ISA"):
        separator = text[3:4]
        elements = text[:MAX_CELL_CHARACTERS].split(separator or "*", ISA_ELEMENTS)
        # ISA16 is one character, the component separator, and the terminator follows it.
        terminator = elements[-1][1:2] if len(elements) > ISA_ELEMENTS else ""
    else:
        separator = text[2:3]
        match = re.match(rf"(?:[0-9A-Za-z ._-]|{re.escape(separator)}){{0,80}}+(.)", text, re.S)
        terminator = match[1] if match else ""
    if not terminator or terminator == separator or re.match("[0-9A-Za-z ]", terminator):
        raise bad_file(
            "The first segment is incomplete, so its separators cannot be told. An ISA has 16 "
            "elements and an ST has two, followed by the segment terminator.",
            place(1, "ISA" if text.startswith("ISA") else "ST"),
        )
    return separator, terminator


def _check_trailer(transaction: TransactionSet, trailer: list[str], number: int) -> None:
    receipt = transaction.receipt
    if error := _count_error(trailer, number, len(transaction.segments), "segments from ST to SE"):
        receipt.rejection = SET_COUNT_DIFFERS
    elif error := _control_error(trailer, number, "ST02", receipt.control):
        receipt.rejection = SET_CONTROL_DIFFERS
    else:
        receipt.rejection = ""
    transaction.error = error


def _count_error(trailer: list[str], number: int, count: int, things: str) -> FileError | None:
    stated = element(trailer, 1)
    if stated and stated.lstrip("0") == str(count).lstrip("0"):
        return None
    message = (
        f"The count is {quote(stated)}, but the number of {things} is {count}. "
        "Something was lost or added on the way: write the file again."
    )
    return FileError(None, place(number, f"{trailer[0]}01"), message)


def _control_error(trailer: list[str], number: int, name: str, control: str) -> FileError | None:
    stated = element(trailer, 2)
    if stated and stated.lstrip("0") == control.lstrip("0"):
        return None
    message = (
        f"The control number is {quote(stated)}, but {name} is {quote(control)}. They must match."
    )
    return FileError(None, place(number, f"{trailer[0]}02"), message)


def _require(error: FileError | None) -> None:
    if error:
        raise BadFile([error])
