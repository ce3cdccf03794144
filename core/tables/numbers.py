"""Numbers as people and spreadsheets write them. One that could mean two things is refused."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal

from core.tables.layout import Context
from core.tables.values import refuse_spreadsheet_error, trim, without_text_mark

# Nearly every number is like this, with nothing to reinterpret.
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PARTS = re.compile(r"([+-]?) ?([0-9.,' ]*[0-9][.,]?)([Ee][+-]?[0-9]{1,3})?")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHIC = str.maketrans("−–‐‑‒’", "-----'")
_NOT_A_NUMBER = "is unreadable as a number. Write digits alone, such as 1234.5 or 0."


@dataclass(frozen=True)
class Number:
    """A Decimal within bounds. Decimals beyond `places` are refused, or with `rounds` dropped.

    A cell such as 35% reads as 35 × `percent`, and is refused where that is None.
    """

    minimum: Decimal | int = -(10**15)
    maximum: Decimal | int = 10**15
    places: int | None = None
    percent: Decimal | int | None = None
    rounds: bool = False

    def __call__(self, cell: str, context: Context) -> Decimal:
        if self.percent is not None and cell.endswith("%"):
            context.reinterpreted("as a percentage")
            value = read_number(cell[:-1].strip(), context) * self.percent
        else:
            value = read_number(cell, context)
        if not self.minimum <= value <= self.maximum:
            least, most = Decimal(self.minimum), Decimal(self.maximum)
            raise ValueError(f"is out of range. Give a number from {least:,f} to {most:,f}.")
        if self.places is not None and value != round(value, self.places):
            if self.rounds:
                context.reinterpreted(f"with more than {self.places} decimals as rounded")
                return round(value, self.places)
            if not self.places:
                raise ValueError("is not a whole number. Round it.")
            raise ValueError(f"has more than {self.places} decimals. Round it.")
        return value

    def read_plain(self, cells: Collection[str], context: Context) -> list[Decimal] | None:
        """A whole column at once, which is much quicker, unless any cell needs a closer look."""
        if context.separator != "," or self.places is not None:
            return None
        if not (cells and all(map(_PLAIN.fullmatch, cells))):
            return None
        values = list(map(Decimal, cells))
        return values if self.minimum <= min(values) and max(values) <= self.maximum else None


def read_number(cell: str, context: Context) -> Decimal:
    if _PLAIN.fullmatch(cell) and (context.separator == "," or not _in_doubt(cell, context)):
        return Decimal(cell)
    refuse_spreadsheet_error(cell)
    parts = _PARTS.fullmatch(_plain_signs(without_text_mark(cell, context), context))
    if not parts:
        raise ValueError(_NOT_A_NUMBER)
    sign, digits, exponent = parts.groups("")
    mark = _decimal_mark(digits, bool(exponent), context)
    whole, _, fraction = digits.partition(mark)
    if whole and not whole.isdigit():
        context.reinterpreted("with thousands separators")
        whole = "".join(filter(str.isdigit, whole))
    if fraction and mark == ",":
        context.reinterpreted("with a decimal comma")
    if exponent:
        context.reinterpreted("in scientific notation")
    return Decimal(f"{sign}{whole or 0}.{fraction}{exponent}")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks proven by those numbers that can be read in only one way."""
    marks: set[str] = set()
    scratch = Context(None)
    for cell in cells:
        if "," not in cell and ("." not in cell or ("." in marks and cell.count(".") == 1)):
            continue
        parts = _PARTS.fullmatch(_plain_signs(trim(cell).removesuffix("%"), scratch))
        if parts and len(possible := _possible_marks(parts[2], bool(parts[3]))) == 1:
            marks.update(possible)
    return marks


def _in_doubt(plain: str, context: Context) -> bool:
    return plain[-4:-3] == "." and context.decimal_marks() != {"."}


def _plain_signs(cell: str, context: Context) -> str:
    if not cell.isascii():
        # Only wide digits and spaces are folded: "10²" must not become 102.
        cell = "".join(
            unicodedata.normalize("NFKC", char) if char.isspace() or "！" <= char <= "～" else char
            for char in cell
        )
        if cell.startswith(tuple("−–‐‑‒")):
            context.reinterpreted("with a typographic minus")
        cell = cell.translate(_TYPOGRAPHIC)
    if cell.startswith("(") and cell.endswith(")"):
        context.reinterpreted("in parentheses as negative")
        return f"-{cell[1:-1].strip()}"
    if cell.endswith("-"):
        context.reinterpreted("with the minus sign last")
        return f"-{cell[:-1]}"
    return cell


def _possible_marks(digits: str, has_exponent: bool) -> list[str]:
    if has_exponent and (either := _EITHER.fullmatch(digits)):
        return [either[1]]
    return [mark for mark, form in _BY_DECIMAL_MARK.items() if form.fullmatch(digits)]


def _decimal_mark(digits: str, has_exponent: bool, context: Context) -> str:
    possible = _possible_marks(digits, has_exponent)
    if not possible:
        raise ValueError(_NOT_A_NUMBER)
    if possible == [","] and context.separator == ",":
        raise ValueError(
            "has a decimal comma or misplaced separators, in a file whose fields are separated "
            "by commas. Write it with a decimal point, such as 1234.5."
        )
    either = _EITHER.fullmatch(digits)
    if len(possible) == 1 or not either or context.separator == ",":
        return possible[0]
    written, proven = either[1], context.decimal_marks()
    if proven == {"."} or proven == {written}:
        return next(iter(proven))
    among_commas = "," in proven or context.shows_decimal_commas
    if written == "." and not among_commas and context.separator != ";":
        return "."
    cause = (
        "other numbers in this file have a decimal comma"
        if "," in proven or (among_commas and written == ".")
        else "nothing in this file shows which decimal mark it uses"
    )
    small, large = digits.replace(",", "."), digits.replace(written, "")
    raise ValueError(
        f"is ambiguous: it could be {small} or {large}, since {cause}. Write it without a "
        f"thousands separator ({large}), or with a fourth decimal ({digits}0)."
    )
