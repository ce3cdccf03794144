"""Tables written for download, a piece at a time. No text in them can run as a formula."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, BinaryIO

from core.tables.cells import batches, plain_text
from core.tables.xlsx_stream import xlsx_pieces

# Also matches after leading apostrophes, so that `unescape` can always remove exactly one.
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9][0-9,]*(\.[0-9]+)?")


def write_csv(
    stream: BinaryIO,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    bom: bool = False,
) -> None:
    stream.writelines(csv_pieces(header, rows, bom=bom))


def write_xlsx(stream: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    stream.writelines(xlsx_pieces(header, rows))


def csv_pieces(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, bom: bool = False
) -> Iterator[bytes]:
    """UTF-8. Excel needs the `bom` to show accents; programs are better off without it."""
    yield (codecs.BOM_UTF8 if bom else b"") + _csv_lines([header])
    yield from map(_csv_lines, batches(rows))


def unescape(cell: str) -> str:
    """Take off the apostrophe with which `write_csv` keeps text from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _csv_lines(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    if rows[0] and len(set(map(len, rows))) == 1:
        csv.writer(text).writerows(zip(*map(_csv_column, zip(*rows, strict=True)), strict=True))
    else:
        csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _csv_column(values: Sequence[Any]) -> Iterable[object]:
    """As `_csv_cell` for each, and several times quicker where they are of one type."""
    types = set(map(type, values)) - {type(None)}
    if types <= {int}:
        return values
    if types == {Decimal}:
        return ["" if value is None else f"{value:f}" for value in values]
    if types in ({str}, {date}):
        return map({value: _csv_cell(value) for value in set(values)}.get, values)
    return map(_csv_cell, values)


def _csv_cell(value: object) -> str:
    text = plain_text(value)
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return f"'{text}"
    return text
