"""Finds JSON and XML that would take far more memory than their size, before they are parsed."""

import json
import re

from core.limits import MAX_MEMBERS, MAX_NESTING

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_INNERMOST = re.compile(rb"\[,*+\]|\{,{0,%d}+\}" % (MAX_MEMBERS - 1))
_CROWDED_OBJECT = b"{" + b"," * MAX_MEMBERS
_CROWDED_TAG = re.compile(
    rf"""<[^\s<>!?]++(?:\s++[^\s<>=]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')){{{MAX_MEMBERS + 1}}}"""
)
_QUOTES_AT_ONCE = 2**18

CROWDED_OBJECT = f"An object of the JSON has more than {MAX_MEMBERS:,} keys, which is the limit."
CROWDED_TAG = f"A tag of the XML has more than {MAX_MEMBERS:,} attributes, which is the limit."


def json_marks(data: bytes | str) -> bytes:
    """The brackets and commas that stand outside strings."""
    if isinstance(data, bytes) and not (encoding := json.detect_encoding(data)).startswith("utf-8"):
        data = data.decode(encoding, "replace")
    raw = data.encode(errors="replace") if isinstance(data, str) else data
    unescaped = raw.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    outside, is_inside = [], 0
    for start in range(0, len(marks), _QUOTES_AT_ONCE):
        runs = marks[start : start + _QUOTES_AT_ONCE].split(b'"')
        outside.append(b"".join(runs[is_inside::2]))
        is_inside = (is_inside + len(runs) - 1) % 2
    return b"".join(outside)


def has_crowded_object(marks: bytes) -> bool:
    """Takes `json_marks`. Limit the number of brackets first."""
    marks = marks.replace(b"{,}", b"")
    for _ in range(MAX_NESTING):
        if _CROWDED_OBJECT in marks:
            return True
        marks, removed = _INNERMOST.subn(b"", marks)
        if not removed:
            break
    return False


def json_excess(data: bytes | str, most_values: int) -> str:
    """Which limit the JSON is past, or nothing."""
    marks = json_marks(data)
    too_many = f"The JSON has more than {most_values:,} values, which is the limit."
    if marks.count(b"{") + marks.count(b"[") > most_values:
        return too_many
    if has_crowded_object(marks):
        return CROWDED_OBJECT
    return too_many if marks.count(b",") > most_values else ""


def find_crowded_tag(xml: str) -> int | None:
    """Where the first tag with too many attributes begins."""
    # Such a tag has at least five characters for each attribute, and no "<" after its first.
    step, position = 2 * MAX_MEMBERS, 0
    while 0 <= position < len(xml):
        if xml.find("<", position, position + step) >= 0:
            position += step
        elif (start := xml.rfind("<", 0, position)) >= 0 and _CROWDED_TAG.match(xml, start):
            return start
        else:
            position = xml.find("<", position)
    return None
