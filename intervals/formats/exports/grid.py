"""Finds the tables in a file. Rows are told from titles and headings by their times and figures."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from core.limits import MAX_LINES, MAX_ROWS
from core.tables import Context
from core.tables.findings import Findings, Unreadable, join_with_and, on_lines, quote
from core.tables.header import SAMPLE_LINES, filled_width
from core.tables.numbers import decimal_marks
from core.tables.reader import note_source, open_sources
from core.tables.text import Record, Source, read_records
from core.tables.values import trim
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary
from intervals.formats.exports.titles import Titles, read_titles
from intervals.formats.exports.vocabulary import words
from intervals.formats.values import Memo

MAX_COLUMNS = 2_000
MAX_TABLES = 10_000
_SAMPLE_ROWS = 150
_SHOWN_ROWS = 8
_MOST_TITLES = 60
_CELLS_PER_BATCH = 50_000
_SPLIT_NUMBER = re.compile(r"-?[0-9]+,[0-9]+(\.[0-9]+)?")
_HOURLY_HEADINGS = ["Generator ID", "Unit ID", "Date", "Month's total MWh", "Hour ending", "kWh"]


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
    _rows: list[list[str]] = field(default_factory=list)

    def add(self, line: int, row: list[str], day: str) -> None:
        self.lines.append(line)
        self.block_days.append(day)
        self._rows.append(row)
        if len(self._rows) * len(row) > _CELLS_PER_BATCH:
            self.store()

    def store(self) -> None:
        for index, column in enumerate(zip(*self._rows, strict=True)):
            self._batches[index].append("\0".join(column))
        self._rows.clear()

    def cells(self, index: int) -> list[str]:
        """Trimmed, and with equal cells sharing one string."""
        raw = chain.from_iterable(batch.split("\0") for batch in self._batches[index])
        return list(map(Memo(trim).__getitem__, raw))


@dataclass
class Grid:
    tables: list[Table]
    context: Context
    notes: list[str]
    # The lines from the heading on, to show beside a question.
    first_rows: list[Record]


class _Start(NamedTuple):
    source: Source
    sample: list[Record]
    # The index in `sample` of the first row of data, and the column that has its time.
    first: int
    anchor: int
    rows: int
    width: int


def read_grid(data: bytes, *, head_only: bool = False) -> Grid:
    """Raises `Unreadable`."""
    findings = Findings()
    with open_sources(data, findings, SAMPLE_LINES if head_only else MAX_LINES + 1) as sources:
        start = _best_start(sources)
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
    if not tables[0].has_headings:
        order = ", ".join(tables[0].headings)
        findings.notes.append(f"The file has no header. Read its columns as {order}.")
    shown = start.sample[max(start.first - 2, 0) :][:_SHOWN_ROWS]
    return Grid(tables, _context(start, tables), findings.notes, shown)


def _context(start: _Start, tables: list[Table]) -> Context:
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


def _best_start(sources: list[Source]) -> _Start:
    starts, fault, first = [], None, None
    for source in sources:
        sample: list[Record] = []
        try:
            with closing(read_records(source)) as records:
                filled = (r for r in islice(records, SAMPLE_LINES) if trim("".join(r[1])))
                for line, row in islice(filled, _SAMPLE_ROWS):
                    sample.append((line, [trim(text) for text in row[: MAX_COLUMNS + 1]]))
        except Unreadable as error:  # which may only mean that this is the wrong separator
            fault = fault or error
        first = first or next(iter(sample), None)
        if start := _find_start(source, sample):
            starts.append(start)
    if not starts:
        raise fault or _no_table(first)
    if len(sheets := [quote(s.source.sheet) for s in starts if s.source.sheet and s.rows > 2]) > 1:
        raise Unreadable(
            f"The sheets {join_with_and(sheets)} each hold readings, and only one can be read. "
            "Send each sheet as a file of its own."
        )
    return max(starts, key=lambda start: (start.rows, start.width))


class NoRows(Unreadable):
    """The file has the heading of an export, and nothing below it."""


def _no_table(first: Record | None) -> Unreadable:
    if first is None:
        return Unreadable("The file is empty.")
    said = words(" ".join(first[1]))
    if vocabulary.TIME.search(said) and vocabulary.unit_of(said) and "vintage" not in said:
        return NoRows("The file has a header, but no rows of readings were found.", first[0])
    return Unreadable(
        f"No rows with a date or time and a figure were found: the file begins "
        f"{quote(','.join(first[1]))}. Send the file as it was downloaded, with its readings.",
        first[0],
    )


def _is_time(text: str) -> bool:
    return cell.has_date(text) or cell.is_clock(text)


def _has_figure(row: list[str], anchor: int) -> bool:
    return any(_is_figure(text) for index, text in enumerate(row) if index != anchor)


def _is_figure(text: str) -> bool:
    return cell.is_number(re.sub(r"(?i) ?[kmg]?wh?$", "", text))


def _find_start(source: Source, sample: list[Record]) -> _Start | None:
    rows = [row for _, row in sample]
    # A wrong separator leaves the time and what follows it in one cell.
    times = [
        tuple(i for i, text in enumerate(row[:20]) if _is_time(text) and not _is_run_on(text))
        for row in rows
    ]
    shapes = Counter(
        at for at, row in zip(times, rows, strict=True) if at and _has_figure(row, at[0])
    )
    shape, count = shapes.most_common(1)[0] if shapes else ((), 0)
    named = _under_a_time_heading(rows)
    if named and named[1] > 2 * count:
        anchor, count, first = named
    elif not shape:
        return None
    else:
        anchor = shape[0]
        fits = [i for i, at in enumerate(times) if at == shape and _has_figure(rows[i], anchor)]
        # A title such as "Period, 06/01/2025, 30" may have a row's shape, but stands alone.
        first = next((i for i in fits if not _precedes_a_heading(rows, i, anchor)), fits[0])
    while first and _is_faulty_row(rows[first - 1], rows[first], anchor):
        first -= 1
    width = Counter(len(row) for row in rows[first:] if len(row) > 1).most_common(1)[0][0]
    if filled_width(rows[first]) > MAX_COLUMNS:
        raise Unreadable(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Split it.")
    return _Start(source, sample, first, anchor, count, width)


def _is_run_on(text: str) -> bool:
    return bool(re.search(r"[;\t|]|:[0-9]{2}[^,]*,.*,", text))


def _under_a_time_heading(rows: list[list[str]]) -> tuple[int, int, int] | None:
    """For times that look like any number: the column, the count of rows, and the first row."""
    for index, row in enumerate(rows[:-1]):
        for anchor, text in enumerate(row[:20] if _is_heading(row) else ()):
            if vocabulary.TIME.search(words(text)) or words(text) == "year":
                below = [r for r in rows[index + 1 :] if _starts_with_digit(r, anchor)]
                below = [r for r in below if _has_figure(r, anchor)]
                if below and below[0] is rows[index + 1]:
                    return anchor, len(below), index + 1
    for index, row in enumerate(rows):
        if cell.is_epoch(row[0]) and _has_figure(row, 0):
            return 0, sum(cell.is_epoch(other[0]) for other in rows), index
    return None


def _starts_with_digit(row: list[str], anchor: int) -> bool:
    return len(row) > anchor and row[anchor][:1].isdigit()


def _is_heading(row: list[str]) -> bool:
    """Two or more words and no date. Figures are allowed only as the hours of a day."""
    filled = [text for text in row if text]
    figures = sum(map(cell.is_number, filled))
    if len(filled) > 20 and not cell.has_date(filled[0]) and not cell.is_clock(filled[0]):
        return len(set(filled)) >= len(filled) - 2 and not any("." in t for t in filled[-20:])
    return len(filled) > 1 and not figures and not any(map(_is_time, filled))


def _precedes_a_heading(rows: list[list[str]], index: int, anchor: int) -> bool:
    after = rows[index + 1 : index + 2]
    is_labeled = anchor > 0 and bool(re.search(r"(?i):$|period|date|from|start", rows[index][0]))
    return is_labeled or any(_is_heading(row) and len(row) > len(rows[index]) for row in after)


def _is_faulty_row(row: list[str], below: list[str], anchor: int) -> bool:
    """Whether the line above a row is a row too, with no value or with a bad time."""
    if _is_heading(row) or len(row) <= anchor or vocabulary.TOTAL.search(words(row[0])):
        return False
    if anchor and not row[0][:1].isdigit() and row[0] != below[0]:
        return False
    return len(row) >= max(len(below) - 1, 2) and _starts_with_digit(row, anchor)


def _stack(above: list[Record], width: int) -> tuple[list[str], list[Record]]:
    """The headings, read down through a header of several rows, and the titles above them."""
    rows = [row for _, row in above]
    last = next((i for i in reversed(range(len(rows))) if _could_head(rows[i], width)), None)
    if last is None:
        return [], above
    top = last
    while top and (_is_unit_row(rows[top]) or not rows[top - 1][0] or not rows[top][0]):
        if filled_width(rows[top - 1]) < 2 or above[top - 1][0] != above[top][0] - 1:
            break
        top -= 1
    size = max(filled_width(row) for row in rows[top : last + 1])
    headings = [
        " ".join(dict.fromkeys(row[i] for row in rows[top : last + 1] if row[i : i + 1] > [""]))
        for i in range(size)
    ]
    return [" ".join(text.split()) for text in headings], above[:top] + above[last + 1 :]


def _could_head(row: list[str], width: int) -> bool:
    filled = filled_width(row)
    is_pair = filled == 2 and (row[0].endswith(":") or cell.is_number(row[1]) or _is_time(row[1]))
    return filled >= max(2, (width + 1) // 3) and not is_pair and not row[0].startswith("# ")


def _is_unit_row(row: list[str]) -> bool:
    """Such as "[dd.MM.yyyy HH:mm], [Wh], [Wh]"."""
    hints = [text for text in row if text]
    return all(
        re.fullmatch(r"(?i)[(\[].*[)\]]|[-dmyhs:/. ]+|text|date|time", text)
        or (vocabulary.unit_of(text) and len(words(text).split()) <= 1)
        for text in hints
    )


def _without_headings(row: list[str]) -> list[str]:
    row = row[: filled_width(row)]
    if len(row) == 2 and not _is_time(row[1]):
        return ["Timestamp", "kWh"]
    is_hourly = len(row) == 6 and cell.has_date(row[2]) and not cell.has_date(row[3])
    if is_hourly and re.fullmatch("[0-9]{1,2}", row[4]):
        return _HOURLY_HEADINGS
    return [f"Column {number}" for number in range(1, len(row) + 1)]


class _Scanner:
    def __init__(self, start: _Start) -> None:
        self.start = start
        self.tables: dict[tuple[tuple[str, ...], Titles], Table] = {}
        self.skipped: dict[str, list[int]] = defaultdict(list)
        self.day = ""
        self.count = 0
        above = start.sample[: start.first]
        headings, titles = _stack(above, start.width)
        has_headings = bool(headings)
        if not has_headings:
            headings = _without_headings(max((r for _, r in start.sample[start.first :]), key=len))
        self.preamble = read_titles((row for _, row in titles), Titles())
        self.table = Table(headings, self.preamble, has_headings)
        if not has_headings and headings[1:] == ["kWh"] and self.preamble.unit:
            headings[1] = "Value"
        self._open(headings, titles)

    def scan(self, records: Iterable[Record]) -> None:
        anchor, first_line = self.start.anchor, self.start.sample[self.start.first][0]
        is_time = Memo(lambda text: trim(text)[:1].isdigit() or _is_time(trim(text)))
        between: list[Record] = []
        for line, row in records:
            if line < first_line:
                continue
            if len(row) > max(anchor, 1) and is_time[row[anchor]] and not self._is_aside(row):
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
        if not self.start.anchor:
            return False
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
        table.add(line, row, self.day)

    def _misalignment(self, row: list[str], width: int) -> str:
        filled = filled_width(row)
        if filled <= min(width, self.start.width) or not _is_figure(trim(row[filled - 1])):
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
        for index, (line, row) in enumerate(between):
            label = words(next(text for text in row if text))
            is_bare = is_last and index == len(between) - 1 and cell.is_number("".join(row))
            if is_bare or (vocabulary.TOTAL.search(label) and _has_figure(row, -1)):
                self.skipped["the total"].append(line)
                if is_bare or re.search("total|sum", label):
                    self.table.totals.append((line, row))
            elif self._is_untimed_row(row, between[index + 1 :]):
                self._add(line, row)
            else:
                rest.append((line, row))
        between.clear()
        if is_last:
            self.skipped["the remark"] += (line for line, _ in rest)
            if not self.skipped["the remark"]:
                del self.skipped["the remark"]
        elif rest:
            headings, titles = _stack(rest, self.start.width)
            if not any(_is_heading(row) for _, row in rest) or not self._could_follow(headings):
                headings, titles = self.table.headings, rest
            self._open(headings, titles)

    def _could_follow(self, headings: list[str]) -> bool:
        """A pair such as "Direction, Received" is a title, even in a table of two columns."""
        if len(headings) == 2 == len(self.table.headings):
            is_same = headings[0] == self.table.headings[0]
            return is_same or bool(vocabulary.TIME.search(words(headings[0])))
        return len(headings) > 2

    def _is_untimed_row(self, row: list[str], after: list[Record]) -> bool:
        if len(row) < self.start.width or not _has_figure(row, self.start.anchor):
            return False
        is_keyed = row[0].endswith(":") or vocabulary.meter_rank(row[0]) is not None
        is_title = is_keyed or _is_heading(row) or any(_is_heading(other) for _, other in after)
        return not is_title and not re.match(r"(?i)rows?\b|records?\b|count\b|page\b", row[0])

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
