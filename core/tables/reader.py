"""Reads bytes into typed columns, reporting every error and every reinterpreted value."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from core.errors import BadFile
from core.limits import MAX_LINES, MAX_LISTED_ERRORS, MAX_UPLOAD_BYTES
from core.tables.body import Body, read_body
from core.tables.findings import Findings, Unreadable, join_with_and, quote
from core.tables.header import SAMPLE_LINES, Header, check_header, find_header
from core.tables.layout import Column, Context, Layout
from core.tables.numbers import Number, decimal_marks, read_number
from core.tables.text import SEPARATORS, Source, text_sources
from core.tables.values import trim
from core.tables.workbook import is_workbook, sheet_sources

TOO_LARGE = (
    f"The file is larger than the limit of {MAX_UPLOAD_BYTES // 1024**2} MB. "
    "Split it into smaller files."
)


@dataclass
class Table(Findings):
    """`columns` has a list for each column of the layout, in step with `lines`.

    A cell that is empty or unreadable is None. Callers add their own errors with `add_error`.
    """

    layout: Layout | None = None
    lines: list[int] = field(default_factory=list)
    columns: dict[str, list[Any]] = field(default_factory=dict)
    unreadable_lines: set[int] = field(default_factory=set)
    # The names of the columns that the file has.
    present: set[str] = field(default_factory=set, kw_only=True)
    # For a part of a file: what each column of numbers adds up to in the parts before it.
    sums_above: dict[str, Decimal] = field(default_factory=dict, kw_only=True)

    def sum_of(self, name: str) -> Decimal:
        return sum(filter(None, self.columns[name]), self.sums_above.get(name, Decimal(0)))

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The line and the values of each row whose cells could all be read."""
        for line, *values in zip(self.lines, *self.columns.values(), strict=True):
            if line not in self.unreadable_lines:
                yield line, dict(zip(self.columns, values, strict=True))

    def raise_for_errors(self) -> None:
        if self.error_count:
            raise BadFile(self.errors, self.error_count)


def read_table(data: bytes, layouts: Sequence[Layout]) -> Table:
    """Read CSV or a workbook in whichever of the layouts its header fits. Never raises."""
    table = Table()
    try:
        with open_sources(data, table, MAX_LINES + 1) as sources:
            header = find_header(sources, layouts)
            table.layout = header.layout
            note_source(header.source, sources, table)
            check_header(header, table)
            if header.missing or header.repeated:
                return table
            body = read_body(header, table)
    except Unreadable as fault:
        table.add_error(*fault.error)
        return table
    if not body.lines and not table.error_count:
        table.add_error(None, None, "The file has a header but no rows. Add the rows below it.")
    parse_columns(header, body, table)
    return table


def find_layout(data: bytes, layouts: Sequence[Layout]) -> Layout | None:
    """The layout whose required columns the file has, judged by its first rows alone."""
    try:
        with open_sources(data, Findings(), SAMPLE_LINES) as sources:
            header = find_header(sources, layouts)
    except Unreadable:
        return None
    return None if header.missing else header.layout


@contextlib.contextmanager
def open_sources(data: bytes, findings: Findings, most_lines: int) -> Iterator[list[Source]]:
    if len(data) > MAX_UPLOAD_BYTES:
        raise Unreadable(TOO_LARGE)
    if is_workbook(data):
        with TemporaryDirectory(prefix="wattledger-") as folder:
            yield sheet_sources(data, Path(folder), findings, most_lines)
    else:
        yield text_sources(data, findings)


def note_source(source: Source, sources: list[Source], table: Findings) -> None:
    if source.sheet is None:
        if source.separator != ",":
            name = SEPARATORS.get(source.separator, quote(source.separator))
            table.notes.append(f"Read the fields as separated by {name}.")
    elif others := [quote(other.sheet or "") for other in sources if other is not source]:
        table.notes.append(
            f"Read the sheet {quote(source.sheet)} and skipped {join_with_and(others)}."
        )


def parse_columns(header: Header, body: Body, table: Table) -> None:
    present = [column for column in header.layout.columns if column.name in header.positions]
    numbers = [column for column in present if isinstance(column.parser, Number)]
    context = header.context()
    context.decimal_marks = functools.cache(
        lambda: decimal_marks(chain.from_iterable(body.cells(column.name) for column in numbers))
    )
    table.lines, table.present = body.lines, set(header.positions)
    table.columns = dict.fromkeys(
        (column.name for column in header.layout.columns), [None] * len(body.lines)
    )
    for column in present:
        cells = body.cells(column.name)
        table.columns[column.name] = _parse(column, header.heading(column), cells, context, table)
    if not table.error_count:
        _check_total(numbers, header, body, context, table)


def _parse(
    column: Column, heading: str, cells: list[str], context: Context, table: Table
) -> list[Any]:
    values: dict[str, Any] = dict.fromkeys(cells)
    if isinstance(column.parser, Number) and (plain := column.parser.read_plain(values, context)):
        values.update(zip(values, plain, strict=True))
        return list(map(values.__getitem__, cells))
    faults: dict[str, str] = {}
    examples: dict[str, str] = {}
    parser, remarks = column.parser, context.remarks
    for cell in values:
        try:
            if text := trim(cell):
                values[cell] = parser(text, context)
            elif column.required:
                faults[cell] = f"{heading} is empty. Fill it in, or remove the row."
        except ValueError as fault:
            # Cells are in order of first use, and only the first errors are listed, so later ones
            # need no message.
            faults[cell] = f"{quote(text)} {fault}" if len(faults) < MAX_LISTED_ERRORS else ""
            remarks.clear()
        if remarks:
            examples.setdefault(" and ".join(remarks), cell)
            remarks.clear()
    for form, cell in examples.items():
        line = table.lines[cells.index(cell)]
        table.notes.append(
            f"{heading}: read values written {form}, such as {quote(trim(cell))} on line {line}."
        )
    if faults:
        bad = [
            (line, cell) for line, cell in zip(table.lines, cells, strict=True) if cell in faults
        ]
        for line, cell in bad[:MAX_LISTED_ERRORS]:
            table.add_error(line, heading, faults[cell])
        table.error_count += len(bad[MAX_LISTED_ERRORS:])
        table.unreadable_lines.update(line for line, _ in bad)
    return list(map(values.__getitem__, cells))


def _check_total(
    numbers: list[Column], header: Header, body: Body, context: Context, table: Table
) -> None:
    """Compare a single total with the rows. Several may be subtotals, so they are not checked."""
    if not body.bare_total and len(body.totals) != 1:
        return
    line, cells = body.bare_total or body.totals[0]
    differences, agreements = [], 0
    for column in numbers:
        with contextlib.suppress(ValueError, IndexError, ArithmeticError):
            stated = read_number(cells[header.positions[column.name]], context)
            actual = table.sum_of(column.name)
            if actual.quantize(stated, ROUND_HALF_UP) == stated:
                agreements += 1
            else:
                differences.append(
                    f"{header.heading(column)}: the total on line {line} is {stated:,f}, but the "
                    f"rows add up to {actual:,f}. Check that no row is missing."
                )
    if not body.bare_total:
        table.notes += differences
    elif agreements and not differences:
        table.notes.append(f"Skipped the total on line {line}.")
    else:
        table.add_error(
            line,
            None,
            "The row is empty but for a figure that is not the total of the rows above it. "
            "Fill in its other columns, or remove it.",
        )
