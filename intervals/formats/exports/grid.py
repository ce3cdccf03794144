"""Gathers a file's rows into tables, apart from its totals and the tops of its blocks."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

from core.limits import MAX_LINES, MAX_ROWS
from core.tables import Context
from core.tables.findings import Findings, Unreadable, on_lines, quote
from core.tables.header import SAMPLE_LINES, filled_width
from core.tables.numbers import decimal_marks
from core.tables.reader import note_source, open_sources
from core.tables.text import Record, read_records
from core.tables.values import trim
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary
from intervals.formats.exports.outline import (
    Start,
    best_start,
    has_figure,
    headings_in,
    is_figure,
    is_heading,
    is_time,
    no_table,
    supply_headings,
)
from intervals.formats.exports.titles import Titles, read_titles
from intervals.formats.exports.vocabulary import words

MAX_TABLES = 10_000
MAX_OTHER_LINES = 200_000
_SHOWN_ROWS = 8
_MOST_TITLES = 60
_CELLS_PER_BATCH = 50_000
_SPLIT_NUMBER = re.compile(r"-?[0-9]+,[0-9]+(\.[0-9]+)?")


@dataclass
class Table:
    """The rows of all the blocks that have the same headings and say the same above them."""

    headings: list[str]
    titles: Titles
    has_headings: bool = True
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    # The date above each row's block, for rows that have only a time of day.
    block_days: list[str] = field(default_factory=list)
    totals: list[Record] = field(default_factory=list)
    # Why the cells of a line cannot be trusted to stand in their columns.
    misaligned: dict[int, str] = field(default_factory=dict)
    # A column's cells are joined into one string per batch, which takes a tenth of the memory.
    _batches: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    unstored: list[list[str]] = field(default_factory=list)

    def store(self) -> None:
        for index, column in enumerate(zip(*self.unstored, strict=True)):
            self._batches[index].append("\0".join(column))
        self.unstored.clear()

    def release(self) -> None:
        self._batches.clear()

    def cells(self, index: int) -> list[str]:
        """Trimmed, and with equal cells sharing one string."""
        shared: dict[str, str] = {}
        cells: list[str] = []
        for batch in self._batches[index]:
            raw = batch.split("\0")
            raw = list(map(str.strip if batch.isascii() else trim, raw))
            cells += map(shared.setdefault, raw, raw)
        return cells


@dataclass
class Grid:
    tables: list[Table]
    context: Context
    notes: list[str]
    # The lines from the heading on, to show beside a question.
    first_rows: list[Record]


def read_grid(data: bytes, *, head_only: bool = False) -> Grid:
    """Raises `Unreadable`."""
    findings = Findings()
    with open_sources(data, findings, SAMPLE_LINES if head_only else MAX_LINES + 1) as sources:
        start = best_start(sources)
        note_source(start.source, sources, findings)
        scanner = _Scanner(start)
        if head_only:
            scanner.scan(start.sample)
        else:
            with closing(read_records(start.source)) as records:
                scanner.scan(records)
    for kind, lines in scanner.skipped.items():
        findings.notes.append(f"Skipped {kind} on {on_lines(lines)}.")
    tables = [table for table in scanner.tables.values() if table.lines]
    if not tables:
        raise no_table(start.sample[0])
    if not tables[0].has_headings:
        order = ", ".join(tables[0].headings)
        findings.notes.append(f"The file has no header. Read its columns as {order}.")
    shown = start.sample[max(start.first - 2, 0) :][:_SHOWN_ROWS]
    return Grid(tables, _context(start, tables), findings.notes, shown)


def _context(start: Start, tables: list[Table]) -> Context:
    source = start.source
    head = [text for _, row in start.sample for text in row]
    context = Context(None if source.sheet is not None else source.separator)
    if context.separator != ",":
        figures = (
            text
            for table in tables
            for index in range(len(table.headings))
            for text in dict.fromkeys(table.cells(index))
        )
        marks = decimal_marks(figures)
        if not marks and (declared := re.search(r"(?i)decimal ?\w* (comma|dot)", " ".join(head))):
            marks = {"," if declared[1].lower() == "comma" else "."}
        context.decimal_marks = lambda: marks
    return context


class _Scanner:
    def __init__(self, start: Start) -> None:
        self.start = start
        self.tables: dict[tuple[tuple[str, ...], Titles], Table] = {}
        self.skipped: dict[str, list[int]] = defaultdict(list)
        self.day = ""
        self.count = self.other_lines = 0
        above = start.sample[: start.first]
        headings, titles = headings_in(above, start.width)
        has_headings = bool(headings)
        if not has_headings:
            headings = supply_headings(max((r for _, r in start.sample[start.first :]), key=len))
        self.preamble = read_titles((row for _, row in titles), Titles())
        self.table = Table(headings, self.preamble, has_headings)
        if not has_headings and headings[1:] == ["kWh"] and self.preamble.unit:
            headings[1] = "Value"
        self._open(headings, titles)

    def scan(self, records: Iterable[Record]) -> None:
        anchor, first_line = self.start.anchor, self.start.sample[self.start.first][0]
        between: list[Record] = []
        narrowest = max(anchor, 1) + 1
        for line, row in records:
            if line < first_line:
                continue
            time = row[anchor] if len(row) >= narrowest else ""
            is_timed = time[:1].isdigit() or trim(time)[:1].isdigit() or is_time(trim(time))
            if is_timed and not (anchor and self._is_aside(row)):
                if between:
                    self._sort_out(between, is_last=False)
                self._add(line, row)
            elif trim("".join(row)):
                between.append((line, [trim(text) for text in row]))
                if len(between) > _MOST_TITLES:
                    self._sort_out(between, is_last=True)
        self._sort_out(between, is_last=True)
        for table in self.tables.values():
            table.store()

    def _is_aside(self, row: list[str]) -> bool:
        """A total or a title may have a date or a number just where the rows have their time."""
        label = row[0].strip()
        if len(row) < self.start.width or not row[-1]:
            is_pair = filled_width(row) == 2 < self.start.width
            if is_pair and not label[:1].isdigit():
                return True
        return label.lower().rstrip(":") in ("total", "totals", "grand total", "subtotal", "sum")

    def _add(self, line: int, row: list[str]) -> None:
        table, width = self.table, len(self.table.headings)
        self.count += 1
        if self.count > MAX_ROWS:
            raise Unreadable(f"The file has more than the limit of {MAX_ROWS:,} rows. Split it.")
        if len(row) != width or width > self.start.width:
            if problem := self._misalignment(row, width):
                table.misaligned[line] = problem
            row = row[:width] + [""] * (width - len(row))
        table.lines.append(line)
        table.block_days.append(self.day)
        table.unstored.append(row)
        if len(table.unstored) * width > _CELLS_PER_BATCH:
            table.store()

    def _misalignment(self, row: list[str], width: int) -> str:
        filled = filled_width(row)
        if filled <= min(width, self.start.width) or not is_figure(trim(row[filled - 1])):
            return ""
        last_two = ",".join(row[filled - 2 : filled])
        if self.start.source.separator == "," and _SPLIT_NUMBER.fullmatch(last_two):
            return (
                f"The row has a field too many. If {quote(last_two)} is one number, its comma "
                "splits it in two. Write it with a decimal point and no thousands separator."
            )
        if filled > width:
            return f"The row has {filled} fields, and the header {width}. Remove the extra ones."
        return ""

    def _sort_out(self, between: list[Record], is_last: bool) -> None:
        """Lines among the rows are totals, rows with a bad time, or the top of another block."""
        rest: list[Record] = []
        self.other_lines += len(between)
        if self.other_lines > MAX_OTHER_LINES:
            raise Unreadable(
                f"The file has more than the limit of {MAX_OTHER_LINES:,} lines that are not "
                "readings. Split it."
            )
        last_heading = max((n for n, (_, row) in enumerate(between) if is_heading(row)), default=-1)
        for index, (line, row) in enumerate(between):
            label = words(next((text for text in row if text and not is_figure(text)), ""))
            is_bare = is_last and index == len(between) - 1 and cell.is_number("".join(row))
            if is_bare or (vocabulary.TOTAL.search(label) and has_figure(row, -1)):
                self.skipped["the total"].append(line)
                if is_bare or re.search("total|sum", label):
                    self.table.totals.append((line, row))
            elif index > last_heading and self._is_untimed_row(row):
                self._add(line, row)
            else:
                rest.append((line, row))
        between.clear()
        if is_last:
            self.skipped["the remark"] += (line for line, _ in rest)
            if not self.skipped["the remark"]:
                del self.skipped["the remark"]
        elif rest:
            headings, titles = headings_in(rest, self.start.width)
            if last_heading < 0 or not self._could_follow(headings):
                headings, titles = self.table.headings, rest
            self._open(headings, titles)

    def _could_follow(self, headings: list[str]) -> bool:
        """A pair such as "Direction, Received" is a title, even in a table of two columns."""
        if len(headings) == 2 == len(self.table.headings):
            is_same = headings[0] == self.table.headings[0]
            return is_same or bool(vocabulary.TIME.search(words(headings[0])))
        return len(headings) > 2

    def _is_untimed_row(self, row: list[str]) -> bool:
        if len(row) < self.start.width or not has_figure(row, self.start.anchor):
            return False
        is_keyed = row[0].endswith(":") or vocabulary.meter_rank(row[0]) is not None
        return not is_keyed and not re.match(r"(?i)rows?\b|records?\b|count\b|page\b", row[0])

    def _open(self, headings: list[str], above: list[Record]) -> None:
        rows = [row for _, row in above]
        titles = read_titles(rows, self.table.titles) if self.tables else self.preamble
        self.day = next(_days_in(reversed(rows)), self.day)
        key = tuple(headings), titles
        if key not in self.tables:
            if len(self.tables) >= MAX_TABLES:
                raise Unreadable(f"The file has more than {MAX_TABLES:,} kinds of block. Split it.")
            has_headings = self.table.has_headings or headings is not self.table.headings
            self.tables[key] = Table(headings, titles, has_headings)
            if above and len(self.tables) == 1:
                self.skipped["the title above the table,"] += (line for line, _ in above)
        if self.table is not self.tables[key]:
            self.table.store()
        self.table = self.tables[key]


def _days_in(rows: Iterable[list[str]]) -> Iterator[str]:
    for row in rows:
        if found := cell.DATE.search(" ".join(row)):
            yield found[0]
