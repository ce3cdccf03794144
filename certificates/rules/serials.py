"""How serial numbers and a batch's eligibilities are written."""

from collections.abc import Iterable
from datetime import date

from core.periods import format_vintage

# The fields of a batch that `serial_prefix` takes.
NAMING = ("issuer", "generator_id", "unit_state", "vintage", "serial_number", "old_prefix")


def serial_prefix(
    issuer: str, generator_id: int, state: str, vintage: date, number: int, old: str | None = None
) -> str:
    return old or f"{issuer}-{generator_id}-{state}-{format_vintage(vintage)}-{number}"


def serial_range(prefix: str, first: int, last: int) -> str:
    """ "WREGIS-1042-CA-2015-06-8731-1 to 3195". An old prefix may end in its own separator."""
    return f"{prefix}{'-' if prefix[-1:].isalnum() else ''}{first} to {last}"


def pack_programs(codes: Iterable[str]) -> str:
    """Join codes so that a substring search for `pack_programs([code])` matches a whole code."""
    lines = "\n".join(sorted(set(codes)))
    return f"\n{lines}\n" if lines else ""


def unpack_programs(packed: str) -> list[str]:
    return [code for code in packed.split("\n") if code]


def describe_change(before: str, after: str) -> str:
    """ "Added CA-RPS; removed OR-RPS"."""
    had, has = set(unpack_programs(before)), set(unpack_programs(after))
    changes = (("added", has - had), ("removed", had - has))
    text = "; ".join(f"{verb} {', '.join(sorted(codes))}" for verb, codes in changes if codes)
    return text[:1].upper() + text[1:]
