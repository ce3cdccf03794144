"""Reading what a registry, or whoever poses as one, has written."""

import base64
import json
from typing import Any, TypeVar

from core.errors import Refusal
from core.limits import LARGEST_INTEGER

Value = TypeVar("Value")
_NOUNS = {int: "a whole number", str: "text", list: "a list", dict: "an object"}


class BadProof(Refusal):
    """Something that should prove a claim is damaged, or proves no such thing."""

    code = "bad_proof"


def read_object(data: bytes, what: str) -> dict[str, Any]:
    try:
        found = json.loads(data, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise BadProof(f"{what} is damaged: it is not a JSON object that names each field once.")
    return found


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Parsers differ on which of two values counts, so one record could tell two stories."""
    if len(fields := dict(pairs)) != len(pairs):
        raise ValueError
    return fields


def field(fields: Any, name: str, kind: type[Value], what: str) -> Value:
    value: Any = fields.get(name) if isinstance(fields, dict) else None
    is_out_of_range = type(value) is int and not 0 <= value <= LARGEST_INTEGER
    if type(value) is not kind or is_out_of_range:
        raise BadProof(f"{what} is damaged: “{name}” is missing, or is not {_NOUNS[kind]}.")
    return value


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_base64(text: Any, what: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except (ValueError, TypeError):
        raise BadProof(f"{what} is damaged: it has something else where base64 belongs.") from None


def base64_list(fields: Any, name: str, what: str) -> list[bytes]:
    return [from_base64(text, what) for text in field(fields, name, list, what)]


def printable(text: str, limit: int = 200) -> str:
    """Safe to show: it cannot start a line of its own, or send a terminal a command."""
    shown = (c if c.isprintable() or c in "\u200c\u200d" else ascii(c)[1:-1] for c in text[:limit])
    return "".join(shown) + ("…" if len(text) > limit else "")
