"""Bytes to records: line ends, separators and quotes."""

import csv
import io
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from core.limits import MAX_CELL_CHARACTERS, MAX_LINES, MAX_ROW_CHARACTERS
from core.tables.decoding import ENCODINGS, find_encoding
from core.tables.findings import Findings, Unreadable, quote

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}

_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a word processor's document",
}
_SEP_LINE = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t ]*[\r\n]', re.IGNORECASE)
_CHUNK = 1 << 20
SAVE_AGAIN = "Save the table as CSV or as an Excel workbook (.xlsx), and send that."

Record = tuple[int, list[str]]
"""The physical line on which a record begins, and its cells."""


@dataclass(frozen=True)
class Source:
    """One way to see a file as a table: its text with one separator, or one of its sheets."""

    open: Callable[[], BinaryIO]
    encoding: str = "utf-8"
    separator: str = ","
    sheet: str | None = None
    has_sep_line: bool = False
    limits_lines: bool = True


def text_sources(data: bytes, findings: Findings) -> list[Source]:
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise Unreadable(f"The file is {kind}, not a table. {SAVE_AGAIN}")
    encoding = find_encoding(data)
    if encoding == "utf_8":
        encoding = "utf_8_sig"  # skips a byte order mark, if there is one
    else:
        findings.notes.append(f"Read the text as {ENCODINGS[encoding]}.")
    if not encoding.startswith(("utf_16", "utf_32")):
        data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS programs
    start = data[:_CHUNK].decode(encoding, "ignore")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise Unreadable(f"The file is XML or a web page, not a table. {SAVE_AGAIN}")
    if declared := _SEP_LINE.match(start):
        findings.notes.append("Skipped line 1, which names the separator.")
        separators = [declared[1]]
    else:
        separators = [separator for separator in SEPARATORS if separator in start] or [","]
    return [
        Source(lambda: io.BytesIO(data), encoding, separator, has_sep_line=bool(declared))
        for separator in separators
    ]


def read_records(source: Source) -> Generator[Record, None, None]:
    """Every record, blank ones too. The text is never held whole, and no record can be huge."""
    first_line = 1
    size = 0  # of the record being read
    ended = False

    def lines(stream: io.TextIOWrapper) -> Iterator[str]:
        nonlocal size, ended
        while line := stream.readline(MAX_ROW_CHARACTERS + 1):
            size += len(line)
            if size > MAX_ROW_CHARACTERS:
                if size > len(line):
                    raise _open_quote(first_line)
                raise Unreadable(
                    f"The row is longer than the limit of {MAX_ROW_CHARACTERS:,} characters "
                    f"({MAX_CELL_CHARACTERS:,} for a cell). Put each row on a line of its own.",
                    first_line,
                )
            if "\0" in line:
                raise Unreadable(
                    f"The line holds a NUL byte, so the file is damaged or not text. {SAVE_AGAIN}",
                    first_line,
                )
            yield line
        ended = True

    with io.TextIOWrapper(source.open(), source.encoding) as stream:
        reader = csv.reader(lines(stream), delimiter=source.separator, skipinitialspace=True)
        for cells in reader:
            last_line = reader.line_num
            if ended or (last_line > first_line and _swallows_rows(cells, source.separator)):
                raise _open_quote(first_line)
            if size > MAX_CELL_CHARACTERS:
                _check_cell_sizes(cells, first_line)
            if last_line > MAX_LINES and source.limits_lines:
                raise Unreadable(
                    f"The file has more than the limit of {MAX_LINES:,} lines, blank ones "
                    "included. Remove the blank lines, or split the file."
                )
            if first_line > 1 or not source.has_sep_line:
                yield first_line, cells
            first_line, size = last_line + 1, 0


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Two stray quotes merge the rows between them into one cell, silently losing those rows."""
    return any(
        line.count(separator) >= max(len(cells) - 2, 1) and re.search(r"[0-9][/.-][0-9]", line)
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def _open_quote(line: int) -> Unreadable:
    return Unreadable(
        'A quotation mark (") opens here and is not closed in this row. Close it or remove it. '
        "If this is the last line, the file may have been cut short.",
        line,
    )


def _check_cell_sizes(cells: list[str], line: int) -> None:
    longest = max(cells, key=len, default="")
    if len(longest) > MAX_CELL_CHARACTERS:
        raise Unreadable(
            f"The cell {quote(longest)} is longer than the limit of {MAX_CELL_CHARACTERS:,} "
            "characters. Shorten it.",
            line,
        )
