"""How a caller describes the table that it expects."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

_HINT = re.compile(r"[(\[](mm/(dd/)?yyyy|yyyy-mm(-dd)?|required|optional)[)\]]")


@dataclass
class Context:
    """What a parser knows about the file, and where it records that it reinterpreted a value."""

    separator: str | None  # None in a workbook
    decimal_marks: Callable[[], set[str]] = set  # those that the file's numbers prove it uses
    # Whether any column, even an ignored one, has decimal commas. This can make a number ambiguous,
    # but does not prove the file's decimal mark.
    shows_decimal_commas: bool = False
    remarks: list[str] = field(default_factory=list)

    def reinterpreted(self, form: str) -> None:
        """`form` completes the note "Read values written …", as in "with a two-digit year"."""
        self.remarks.append(form)


Parser = Callable[[str, Context], Any]
"""Turns a cell, trimmed and not empty, into a value. It is called once per distinct cell.

Its ValueError completes a sentence that begins with the cell: "is not a date. Write…".
"""


@dataclass(frozen=True)
class Column:
    heading: str
    parser: Parser
    required: bool = True  # otherwise it may be empty or absent, and then reads as None
    aliases: tuple[str, ...] = ()
    unit: str = ""  # as it appears in the heading; a column in another unit is pointed out
    key: str = ""  # its name in the result, where that is not the heading

    @property
    def name(self) -> str:
        return self.key or self.heading

    @cached_property
    def spellings(self) -> list[str]:
        return [fold(heading) for heading in (self.heading, *self.aliases)]


@dataclass(frozen=True)
class Layout:
    name: str
    columns: tuple[Column, ...]
    header_optional: bool = False  # a file with no header and this many fields is in this layout
    never_has_header: bool = False  # so a header that lacks columns cannot be taken for it

    @cached_property
    def required(self) -> list[Column]:
        return [column for column in self.columns if column.required]


def fold(heading: str) -> str:
    """A heading without its case, spacing, punctuation or a hint such as "(MM/DD/YYYY)"."""
    text = _HINT.sub("", unicodedata.normalize("NFKC", heading).casefold())
    return "".join(filter(str.isalnum, text))
