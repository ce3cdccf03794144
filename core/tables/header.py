"""Finding the table in a file: its sheet or separator, its header and its layout."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile

from core.tables.findings import Findings, Unreadable, join_with_and, on_lines, quote
from core.tables.layout import Column, Context, Layout, fold
from core.tables.numbers import decimal_marks
from core.tables.text import SEPARATORS, Record, Source, read_records
from core.tables.values import Text, trim

_SAMPLE_ROWS = 60
SAMPLE_LINES = 1_000
_DATE_LIKE = re.compile("[0-9][-/.][0-9]|[0-9]-[A-Za-z]{3}-[0-9]")
_NARROW = 3
# How a narrow row begins. Cut short, or with another separator, it is still no title.
_ID_AND_MONTH = re.compile(r"[A-Za-z]*[0-9]+ *[,;\t|] *([0-9]+[-/][0-9]|[A-Za-z]{3}-[0-9])")
_ENERGY_UNITS = {"kwh": "kWh", "mwh": "MWh", "gwh": "GWh", "wh": "Wh", "kw": "kW", "mw": "MW"}


@dataclass
class Header:
    source: Source
    layout: Layout
    line: int  # the rows come after it
    cells: list[str]  # empty in a file with no header
    positions: dict[str, int]  # by column name
    sample: list[Record]  # the first rows of the source that hold anything
    repeated: list[str] = field(default_factory=list)
    # The other layouts that need no header, of which a row may have strayed in.
    others: Sequence[Layout] = ()

    @property
    def width(self) -> int:
        return len(self.cells or self.positions)

    @property
    def above(self) -> list[Record]:
        first_line = self.line if self.cells else self.line + 1
        return [(line, cells) for line, cells in self.sample if line < first_line]

    @property
    def missing(self) -> list[Column]:
        return [column for column in self.layout.required if column.name not in self.positions]

    @property
    def fit(self) -> tuple[bool, bool, int, int]:
        found = len(self.layout.required) - len(self.missing)
        return not self.missing, bool(self.cells), found, -len(self.missing)

    def heading(self, column: Column) -> str:
        """The column's heading as it is written in the file."""
        return (
            " ".join(self.cells[self.positions[column.name]].split())
            if self.cells
            else column.heading
        )

    def other_layout(self, cells: list[str]) -> Layout | None:
        """The layout that a row of another width is a whole, readable row of."""
        for layout in self.others if len(cells) != self.width else ():
            if len(layout.columns) == len(cells) and _read_in_order(cells, layout.columns, self):
                return layout
        return None

    def context(self) -> Context:
        if self.source.sheet is not None:
            return Context(None)
        return Context(self.source.separator, shows_decimal_commas=self._shows_decimal_commas)

    @cached_property
    def _shows_decimal_commas(self) -> bool:
        return "," in decimal_marks(cell for _, cells in self.sample for cell in cells)


def find_header(sources: list[Source], layouts: Sequence[Layout]) -> Header:
    candidates: list[tuple[Header, int]] = []
    fault: Unreadable | None = None
    first: Record | None = None
    for source in sources:
        sample, source_fault = _sample(source)
        fault = fault or source_fault
        first = first or next(iter(sample), None)
        header = _named_header(source, sample, layouts) or _no_header(source, sample, layouts)
        if header:
            # A header such as A/B/C fits any separator, so the rows have to decide.
            candidates.append((header, sum(len(cells) >= header.width for _, cells in sample)))
    if not candidates:
        raise fault or _no_table(first, layouts)
    best = max(candidates, key=lambda candidate: (candidate[0].fit, candidate[1]))[0]
    sheets = [
        quote(header.source.sheet)
        for header, rows in candidates
        if header.source.sheet is not None and not header.missing and rows > bool(header.cells)
    ]
    if len(sheets) > 1:
        raise Unreadable(
            f"The sheets {join_with_and(sheets)} each hold such a table, and only one can be read. "
            "Put all the rows on one sheet, or send each sheet as a file of its own."
        )
    best.others = [
        each for each in layouts if each.header_optional and each.name != best.layout.name
    ]
    return best


def check_header(header: Header, findings: Findings) -> None:
    """Report what is wrong with the header, and what is skipped above and beside it."""
    used = set(header.positions.values())
    unused = [cell for index, cell in enumerate(header.cells) if cell and index not in used]
    for column in header.missing:
        findings.add_error(header.line, column.heading, _missing(column, unused, header.layout))
    for heading in header.repeated:
        message = f"Two columns are named {quote(heading)}. Remove or rename the one not meant."
        findings.add_error(header.line, heading, message)
    if findings.error_count:
        return
    for line, cells in header.above:
        if _reads_as_row(cells, header):
            message = "This row of data stands above the header. Move it below, or remove it."
            findings.add_error(line, None, message)
    if header.above:
        lines = on_lines([line for line, _ in header.above])
        findings.notes.append(f"Skipped the title above the table, on {lines}.")
    if not header.cells:
        order = ", ".join(column.heading for column in header.layout.columns)
        findings.notes.append(f"The file has no header. Read its columns as {order}.")
    findings.ignored_headings = unused
    if unused:
        names = join_with_and([quote(cell) for cell in unused], most=20)
        findings.notes.append(f"Ignored the column{'s' if len(unused) > 1 else ''} {names}.")


def filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not trim(cells[width - 1]):
        width -= 1
    return width


def _sample(source: Source) -> tuple[list[Record], Unreadable | None]:
    """The first non-empty rows. A parse error here may only mean that the separator is wrong."""
    sample: list[Record] = []
    try:
        with closing(read_records(source)) as records:
            for line, cells in records:
                if trim("".join(cells)):
                    sample.append((line, [trim(cell) for cell in cells]))
                if len(sample) == _SAMPLE_ROWS or line > SAMPLE_LINES:
                    break
    except Unreadable as fault:
        return sample, fault
    return sample, None


def _named_header(source: Source, sample: list[Record], layouts: Sequence[Layout]) -> Header | None:
    best: Header | None = None
    layouts = [layout for layout in layouts if not layout.never_has_header]
    for line, cells in sample:
        if filled_width(cells) == 1 and cells[0].count("/") > 1:
            cells = [cell.strip() for cell in cells[0].split("/")]  # as in the NAR standard
        folded = [fold(cell) for cell in cells]
        for layout in layouts:
            header = Header(source, layout, line, cells, {}, sample)
            for column in layout.columns:
                if spelling := next((name for name in column.spellings if name in folded), None):
                    header.positions[column.name] = folded.index(spelling)
                    if folded.count(spelling) > 1:
                        header.repeated.append(header.heading(column))
            if header.positions and (best is None or header.fit > best.fit):
                best = header
        if best and not best.missing:
            break
    # A single cell that matches a heading is not enough to count as a header.
    return best if best and (len(best.positions) > 1 or filled_width(best.cells) > 1) else None


def _no_header(source: Source, sample: list[Record], layouts: Sequence[Layout]) -> Header | None:
    """Only a plain title may precede the rows, since an unknown header might name other units."""
    layouts = [layout for layout in layouts if layout.header_optional]
    if not layouts:
        return None
    rows = list(dropwhile(lambda record: _is_plain_title(record[1], layouts), sample))
    if not rows:
        return None
    first_line, first = rows[0]
    widths = Counter(filled_width(cells) for _, cells in rows)
    for width in [width for width, _ in widths.most_common()] + [len(first)]:
        for layout in layouts:
            if len(layout.columns) == width:
                positions = {column.name: index for index, column in enumerate(layout.columns)}
                header = Header(source, layout, first_line - 1, [], positions, sample)
                if _begins_the_rows(header, [cells for _, cells in rows]):
                    return header
    return None


def _begins_the_rows(header: Header, rows: list[list[str]]) -> bool:
    """Many other tables are as narrow as three columns, so such a one has to show its first two."""
    columns = header.layout.columns
    if len(columns) > _NARROW:
        return any(_DATE_LIKE.search(cell) for cell in rows[0])
    begin_well = [_read_in_order(cells, columns[:2], header) for cells in rows]
    is_data = begin_well[0] or any(_DATE_LIKE.search(cell) for cell in rows[0])
    return is_data and 2 * sum(begin_well) >= len(rows)


def _read_in_order(cells: list[str], columns: Sequence[Column], header: Header) -> bool:
    if len(cells) < len(columns) or not all(cells[: len(columns)]):
        return False
    context = header.context()
    try:
        for column, cell in zip(columns, cells, strict=False):
            column.parser(cell, context)
    except ValueError:
        return False
    return True


def _is_plain_title(cells: list[str], layouts: Sequence[Layout]) -> bool:
    """Much narrower than a row, even one with another separator, and naming no other unit."""
    narrowest = min(
        (len(each.columns) for each in layouts if len(each.columns) > _NARROW), default=2
    )
    if _ID_AND_MONTH.match(",".join(cells)):
        return False
    text = " ".join(cells)
    width = max(filled_width(cells), *map(text.count, SEPARATORS))
    units = {fold(column.unit) for layout in layouts for column in layout.columns}
    named = re.findall(r"[kmg]wh|\bwh\b", text.casefold())
    return width <= narrowest // 2 and units.issuperset(named)


def _no_table(first: Record | None, layouts: Sequence[Layout]) -> Unreadable:
    expected = ",".join(column.heading for column in layouts[0].required)
    if first is None:
        return Unreadable(f"The file is empty. It needs the header {expected} and rows below it.")
    line, cells = first
    for separator, name in SEPARATORS.items():
        known = {spelling for column in layouts[0].columns for spelling in column.spellings}
        if len(known.intersection(map(fold, cells[0].split(separator)))) > 1:
            return Unreadable(
                f"Each row is all in one cell, with {name} inside it. Split it with the "
                "spreadsheet's Text to Columns, or send the original file.",
                line,
            )
    if "," not in expected:
        expected = f"with the column {quote(expected)}"
    return Unreadable(
        f"No header was found: the file begins {quote(','.join(cells))}. "
        f"Put the header {expected} above the rows.",
        line,
    )


def _missing(column: Column, unused: list[str], layout: Layout) -> str:
    if unit := fold(column.unit):
        for heading in unused:
            for folded, other in _ENERGY_UNITS.items():
                in_other_unit = [name.replace(unit, folded) for name in column.spellings]
                if folded != unit and fold(heading) in in_other_unit:
                    return (
                        f"The column {quote(heading)} is in {other}, not {column.unit}. Convert "
                        f"its values to {column.unit} and name it {column.heading}."
                    )
    others = (
        f" Not recognized: {join_with_and([quote(cell) for cell in unused])}." if unused else ""
    )
    expected = ", ".join(column.heading for column in layout.required)
    return f"The column {column.heading} is missing. The header needs {expected}.{others}"


def _reads_as_row(cells: list[str], header: Header) -> bool:
    required, context = header.layout.required, header.context()
    if len(required) == 1 and isinstance(required[0].parser, Text) and sum(map(bool, cells)) == 1:
        return False  # Any title would pass for that one column.
    faults = 0
    for column in required:
        position = header.positions[column.name]
        try:
            if position < len(cells) and cells[position]:
                column.parser(cells[position], context)
            else:
                faults += 1
        except ValueError:
            faults += 1
    return faults <= (1 if len(required) > 3 else 0)
