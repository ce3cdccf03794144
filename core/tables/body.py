"""The rows below the header: which are data, and their cells gathered column by column."""

import re
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field

from core.limits import MAX_ROWS
from core.tables.findings import Findings, Unreadable, on_lines, quote
from core.tables.header import Header, filled_width
from core.tables.layout import fold
from core.tables.numbers import Number
from core.tables.text import SEPARATORS, Record, read_records
from core.tables.values import trim

_CELLS_PER_BATCH = 2_500
_REMEMBERED_LABELS = 50_000
_TOTAL = re.compile(r"(.* )?(sub-?)?totals?\b.*|sum(:| of .*)?", re.IGNORECASE)
_ONLY_TOTAL = re.compile(r"(grand |sub-?)?totals?:?", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"#\s|```|\* |(notes?|source):|(generated|exported|printed|prepared|created)( on| by| at|:)"
    r"|end of |page [0-9]|\(?[0-9,]+ (rows?|records?)\b",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-−(]?[0-9][0-9.,'\s]*(E[+-]?[0-9]+)?[-)]?|[#=].*")
_HINT = re.compile(r"[(\[]?(-+|[mdy/-]+|text|date|month|id)[)\]]?", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r" *-?[0-9]+,[0-9]+(\.[0-9]+)? *")


@dataclass
class Body:
    lines: list[int] = field(default_factory=list)
    totals: list[Record] = field(default_factory=list)
    # A last row of nothing but figures, which is a total only if it adds up.
    bare_total: Record | None = None
    # Cells are joined into one string per batch, which takes a tenth of the memory.
    batches: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def cells(self, name: str) -> list[str]:
        return "\0".join(self.batches[name]).split("\0") if self.lines else []


def read_body(
    header: Header, findings: Findings, records: Generator[Record, None, None] | None = None
) -> Body:
    """All of the header's source, or only these of its `records`."""
    return _BodyReader(header, findings).read(records or read_records(header.source))


class _BodyReader:
    def __init__(self, header: Header, findings: Findings) -> None:
        self.header = header
        self.findings = findings
        self.body = Body()
        self.skipped: dict[str, list[int]] = defaultdict(list)
        self.required = sorted(header.positions[column.name] for column in header.layout.required)
        self.numbers = {
            header.positions[column.name]: column
            for column in header.layout.columns
            if isinstance(column.parser, Number) and column.name in header.positions
        }
        self.folded_header = [fold(cell) for cell in header.cells[: filled_width(header.cells)]]
        self.unnamed = [index for index, cell in enumerate(header.cells) if not cell]
        self.splits_at_commas = header.context().separator == ","
        self.row_count = 0
        self.narrowest = header.width
        self.maybe_split: list[tuple[int, int, int, str]] = []  # line, width, position, text

    def read(self, records: Generator[Record, None, None]) -> Body:
        header, lines, width = self.header, self.body.lines, self.header.width
        # Totals, remarks and repeated headers lack either a number or an ordinary label.
        # A row of the right width that has both needs no closer look.
        label = next((index for index in self.required if index not in self.numbers), 0)
        figure = next((index for index in self.required if index in self.numbers), label)
        read = header.positions.values()
        watched = [index for index in self.numbers if index + 1 < width and index + 1 not in read]
        plain_labels: set[str] = set()
        batch: list[list[str]] = []
        with closing(records):
            for line, cells in records:
                if line <= header.line:
                    continue
                given = len(cells)
                ordinary = given == width and cells[figure][-1:].isdigit()
                if ordinary and cells[label] not in plain_labels:
                    ordinary = bool(trim(cells[label])) and not _TOTAL.fullmatch(cells[label])
                    if ordinary and len(plain_labels) < _REMEMBERED_LABELS:
                        plain_labels.add(cells[label])
                if not ordinary and not self._admit(line, cells):
                    continue
                for position in watched:
                    self._watch_for_split(line, cells, position, given)
                lines.append(line)
                if len(batch) * width >= _CELLS_PER_BATCH:
                    self._store(batch)
                batch.append(cells)
        if len(lines) > 1 and self._has_only_figures(batch[-1]):
            self.body.bare_total = lines.pop(), [trim(cell) for cell in batch.pop()]
        self._store(batch)
        self._report()
        return self.body

    def _store(self, batch: list[list[str]]) -> None:
        self._count_rows(len(batch))
        if batch:
            columns = list(zip(*batch, strict=True))
            for name, position in self.header.positions.items():
                self.body.batches[name].append("\0".join(columns[position]))
            note = "Ignored the values in a column that has no heading."
            stray = any(trim("".join(columns[position])) for position in self.unnamed)
            if stray and note not in self.findings.notes:
                self.findings.notes.append(note)
        batch.clear()

    def _count_rows(self, count: int) -> None:
        self.row_count += count
        if self.row_count > MAX_ROWS:
            raise Unreadable(f"The file has more than the limit of {MAX_ROWS:,} rows. Split it.")

    def _admit(self, line: int, cells: list[str]) -> bool:
        """Whether an unusual row is data. If so, its cells are brought to the header's width."""
        if not trim("".join(cells)):
            self.skipped["the blank row{s}"].append(line)
            return False
        width = self.header.width
        filled = [trim(cell) for cell in cells[: filled_width(cells)]]
        if kind := self._other_than_data(line, filled):
            self.skipped[kind].append(line)
        elif other_layout := self.header.other_layout(filled):
            message = (
                f"The row is in the {other_layout.name} layout, unlike the rest of the file. Send "
                "the rows of each layout in a file of their own."
            )
            self.findings.add_error(line, None, message)
        elif len(filled) > width:
            self.findings.add_error(line, None, self._too_many_fields(filled))
        elif len(cells) == 1 and (other := self._other_separator(cells[0])):
            message = f"The fields are separated by {other}, unlike the header's. Use one kind."
            self.findings.add_error(line, None, message)
        else:
            self.narrowest = min(self.narrowest, len(cells))
            cells[:] = cells[:width] + [""] * (width - len(cells))
            return True
        self._count_rows(1)
        return False

    def _other_than_data(self, line: int, cells: list[str]) -> str | None:
        filled = {index: cell for index, cell in enumerate(cells) if cell}
        if len(cells) == len(self.folded_header) and all(
            fold(cell) == heading for cell, heading in zip(cells, self.folded_header, strict=True)
        ):
            return "the repeated header{s}"
        if self._is_remark(filled):
            return "the remark{s}"
        if not self.body.lines and self._names_units(filled):
            return "the row{s} of units"
        if self._is_total(filled):
            if len(self.body.totals) < 2:
                self.body.totals.append((line, cells))
            return "the total{s}"
        return None

    def _is_remark(self, filled: dict[int, str]) -> bool:
        """A footnote, or a note that stands beside the table, in columns with no heading."""
        first, *others = filled.values()
        if _FOOTNOTE.match(first) and len(others) <= first.endswith(":"):
            return True
        return all(index in self.unnamed or index >= self.header.width for index in filled)

    def _is_total(self, filled: dict[int, str]) -> bool:
        """A label such as "Total", and nothing but figures in the other columns that are read.

        A row that begins with that word alone may also give the dates that it covers, or a count.
        """
        labels = [index for index, cell in filled.items() if _TOTAL.fullmatch(cell)]
        read = set(self.header.positions.values()).intersection(filled).difference(labels)
        has_gaps = len(self.required) <= 2 or not set(self.required).issubset(filled)
        if _ONLY_TOTAL.fullmatch(filled[min(filled)]) and not self.numbers.keys().isdisjoint(read):
            return has_gaps
        if set(labels).isdisjoint(self.required) and not read.issubset(self.numbers):
            return False  # a row of data, with a comment such as "total loss of power"
        return bool(labels) and has_gaps and all(_FIGURE.fullmatch(filled[i]) for i in read)

    def _has_only_figures(self, cells: list[str]) -> bool:
        return all(index in self.numbers for index, cell in enumerate(cells) if trim(cell))

    def _names_units(self, filled: dict[int, str]) -> bool:
        """Whether this is a row of units. One with the wrong unit is treated as data, and fails."""
        units = {index: fold(column.unit) for index, column in self.numbers.items()}
        return all(
            fold(cell) in ("", units[index]) if index in units else _HINT.fullmatch(cell)
            for index, cell in filled.items()
        )

    def _other_separator(self, cell: str) -> str | None:
        others = (
            name for mark, name in SEPARATORS.items() if cell.count(mark) >= len(self.required) - 1
        )
        return next(others, None)

    def _too_many_fields(self, cells: list[str]) -> str:
        width = self.header.width
        extra = "one field" if len(cells) == width + 1 else f"{len(cells) - width} fields"
        cure = f"Remove {quote(cells[-1])}, or put quotes around a value that holds the separator."
        for position in self.numbers if self.splits_at_commas else ():
            if _SPLIT_NUMBER.fullmatch(text := ",".join(cells[position : position + 2])):
                cure = _split_number(text)
        return f"The row has {extra} too many: {len(cells)} instead of {width}. {cure}"

    def _watch_for_split(self, line: int, cells: list[str], position: int, width: int) -> None:
        """An unquoted 1,234.5 splits in two, and the second half may land in an ignored column."""
        text = f"{cells[position]},{cells[position + 1]}"
        if self.splits_at_commas and _SPLIT_NUMBER.fullmatch(text):
            self.maybe_split.append((line, width, position, text))

    def _report(self) -> None:
        for line, width, position, text in self.maybe_split:
            if width > self.narrowest or position + 1 in self.unnamed:
                heading = self.header.heading(self.numbers[position])
                message = f"The row has one field too many. {_split_number(text)}"
                if position + 1 not in self.unnamed:
                    message += " If it is two values, give every row as many fields as the header."
                self.findings.add_error(line, heading, message)
        for kind, lines in self.skipped.items():
            what = kind.format(s="s" if len(lines) > 1 else "")
            self.findings.notes.append(f"Skipped {what} on {on_lines(lines)}.")


def _split_number(text: str) -> str:
    return (
        f"If {quote(text.strip())} is one number, its comma splits it in two. Write it with no "
        "thousands separator and with a decimal point."
    )
