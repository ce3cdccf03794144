"""Parsers for text, IDs and choices."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from core.limits import MAX_CELL_CHARACTERS
from core.tables.layout import Context, fold
from core.tables.writer import unescape

_SPREADSHEET_ERROR = re.compile(r"#(REF!|N/A|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#{2,})")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?[Ee]\+[0-9]+|[0-9][.,][0-9]+[Ee][0-9]+")
_NUMBERED = re.compile(r"(?:[A-Za-z]{1,10}[ -]?)?([0-9]{1,30})(?:[.,]00?)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. ][0-9]{3})+")
_MARKED_AS_TEXT = re.compile(r'="([^"]+)"|\'([0-9][0-9./-]*)')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def trim(cell: str) -> str:
    """Without the spaces around it, or the invisible marks that come with pasted text."""
    return cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()


def without_text_mark(cell: str, context: Context) -> str:
    """Programs write ="007" or '01/2015 to keep a spreadsheet from rewriting the value."""
    if marked := _MARKED_AS_TEXT.fullmatch(cell):
        context.reinterpreted("with a spreadsheet's mark for text")
        return marked[1] or marked[2]
    return cell


def refuse_spreadsheet_error(cell: str) -> None:
    if cell == "#FORMULA NOT CALCULATED":
        raise ValueError("stands for a formula with no result. Open the workbook and save it.")
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError(
            "is unreadable: it is a spreadsheet's error, not a value. Mend the formula, or type "
            "the value in."
        )


@dataclass(frozen=True)
class Text:
    max_length: int = MAX_CELL_CHARACTERS

    def __call__(self, cell: str, context: Context) -> str:
        refuse_spreadsheet_error(cell)
        text = unescape(cell) if context.separator else cell
        if "  " in text or not (text.isascii() and text.isprintable()):
            text = unicodedata.normalize("NFC", " ".join(text.split()))
            if "\ufffd" in text or any(unicodedata.category(char) == "Cc" for char in text):
                raise ValueError("holds a damaged or control character. Type it again.")
        if len(text) > self.max_length:
            raise ValueError(f"is longer than {self.max_length:,} characters. Shorten it.")
        return text


@dataclass(frozen=True)
class Identifier(Text):
    """Text, however much it looks like a number: 007 is not 7."""

    def __call__(self, cell: str, context: Context) -> str:
        cell = without_text_mark(cell, context)
        if _SCIENTIFIC.fullmatch(cell):
            raise ValueError(
                "is an ID that a spreadsheet rewrote in scientific notation, losing digits. "
                "Format the column as Text and type the ID again."
            )
        return super().__call__(cell, context)


@dataclass(frozen=True)
class NumberedId:
    """A whole number that may carry a letter prefix: GEN2146 is 2146."""

    maximum: int = 10**15 - 1

    def __call__(self, cell: str, context: Context) -> int:
        text = Identifier()(cell, context)
        if _GROUPED.fullmatch(text) and not text.endswith(".000"):
            context.reinterpreted("with thousands separators")
            text = "".join(filter(str.isdigit, text))
        match = _NUMBERED.fullmatch(text)
        if not match:
            raise ValueError("is not a generator ID. Write its number, such as 2146 or GEN2146.")
        if int(match[1]) > self.maximum:
            raise ValueError(f"is above the highest generator ID, {self.maximum}. Check it.")
        if not text[0].isdigit():
            context.reinterpreted("with a letter prefix")
        return int(match[1])


@dataclass(frozen=True)
class Choice:
    """One of some words, in any case or spacing. `choices` maps each word to its value."""

    choices: Mapping[str, Any]

    @cached_property
    def _folded(self) -> dict[str, Any]:
        return {fold(word): value for word, value in self.choices.items()}

    def __call__(self, cell: str, context: Context) -> Any:
        try:
            return self._folded[fold(cell)]
        except KeyError:
            raise ValueError(f"is not known. Write one of: {', '.join(self.choices)}.") from None


yes_or_no = Choice(
    {"yes": True, "no": False, "y": True, "n": False, "true": True, "false": False}
    | {"1": True, "0": False}
)
