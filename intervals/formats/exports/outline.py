"""Where a file's rows begin, and which of the lines above them are headings."""

import re
from collections import Counter
from contextlib import closing
from itertools import islice
from typing import NamedTuple

from core.tables.findings import Unreadable, join_with_and, quote
from core.tables.header import SAMPLE_LINES, filled_width
from core.tables.text import Record, Source, read_records
from core.tables.values import trim
from intervals.formats.exports import cells as cell
from intervals.formats.exports import vocabulary
from intervals.formats.exports.vocabulary import words

MAX_COLUMNS = 2_000
_SAMPLE_ROWS = 150
_HOURLY_HEADINGS = ["Generator ID", "Unit ID", "Date", "Month's total MWh", "Hour ending", "kWh"]


class Start(NamedTuple):
    source: Source
    sample: list[Record]
    # The index in `sample` of the first row of data, and the column that has its time.
    first: int
    anchor: int
    rows: int
    width: int


def best_start(sources: list[Source]) -> Start:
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
        raise fault or no_table(first)
    if len(sheets := [quote(s.source.sheet) for s in starts if s.source.sheet and s.rows > 2]) > 1:
        raise Unreadable(
            f"The sheets {join_with_and(sheets)} each hold readings, and only one can be read. "
            "Send each sheet as a file of its own."
        )
    return max(starts, key=lambda start: (start.rows, start.width))


class NoRows(Unreadable):
    """The file has the heading of an export, and nothing below it."""


def no_table(first: Record | None) -> Unreadable:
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


def is_time(text: str) -> bool:
    return cell.has_date(text) or cell.is_clock(text)


def has_figure(row: list[str], anchor: int) -> bool:
    return any(is_figure(text) for index, text in enumerate(row) if index != anchor)


def is_figure(text: str) -> bool:
    return cell.is_number(re.sub(r"(?i) ?[kmg]?wh?$", "", text))


def _find_start(source: Source, sample: list[Record]) -> Start | None:
    rows = [row for _, row in sample]
    # A wrong separator leaves the time and what follows it in one cell.
    times = [
        tuple(i for i, text in enumerate(row) if is_time(text) and not _is_run_on(text))
        for row in rows
    ]
    shapes = Counter(
        at for at, row in zip(times, rows, strict=True) if at and has_figure(row, at[0])
    )
    shape, count = shapes.most_common(1)[0] if shapes else ((), 0)
    named = _under_a_time_heading(rows)
    if named and named[1] > 2 * count:
        anchor, count, first = named
    elif not shape:
        return None
    else:
        anchor = shape[0]
        fits = [i for i, at in enumerate(times) if at == shape and has_figure(rows[i], anchor)]
        # A title such as "Period, 06/01/2025, 30" may have a row's shape, but stands alone.
        first = next((i for i in fits if not _precedes_a_heading(rows, i, anchor)), fits[0])
    while first and _is_faulty_row(rows[first - 1], rows[first], anchor):
        first -= 1
    width = Counter(len(row) for row in rows[first:] if len(row) > 1).most_common(1)[0][0]
    if filled_width(rows[first]) > MAX_COLUMNS:
        raise Unreadable(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Split it.")
    return Start(source, sample, first, anchor, count, width)


def _is_run_on(text: str) -> bool:
    return bool(re.search(r"[;\t|]|:[0-9]{2}[^,]*,.*,", text))


def _under_a_time_heading(rows: list[list[str]]) -> tuple[int, int, int] | None:
    """For times that look like any number: the column, the count of rows, and the first row."""
    for index, row in enumerate(rows[:-1]):
        for anchor, text in enumerate(row[:20] if is_heading(row) else ()):
            if vocabulary.TIME.search(words(text)) or words(text) == "year":
                below = [r for r in rows[index + 1 :] if _starts_with_digit(r, anchor)]
                below = [r for r in below if has_figure(r, anchor)]
                if below and below[0] is rows[index + 1]:
                    return anchor, len(below), index + 1
    for index, row in enumerate(rows):
        if cell.is_epoch(row[0]) and has_figure(row, 0):
            return 0, sum(cell.is_epoch(other[0]) for other in rows), index
    return None


def _starts_with_digit(row: list[str], anchor: int) -> bool:
    return len(row) > anchor and row[anchor][:1].isdigit()


def is_heading(row: list[str]) -> bool:
    """Two or more words and no date. Figures are allowed only as the hours of a day."""
    filled = [text for text in row if text]
    figures = sum(map(cell.is_number, filled))
    if len(filled) > 20 and not cell.has_date(filled[0]) and not cell.is_clock(filled[0]):
        return len(set(filled)) >= len(filled) - 2 and not any("." in t for t in filled[-20:])
    return len(filled) > 1 and not figures and not any(map(is_time, filled))


def _precedes_a_heading(rows: list[list[str]], index: int, anchor: int) -> bool:
    after = rows[index + 1 : index + 2]
    is_labeled = anchor > 0 and bool(re.search(r"(?i):$|period|date|from|start", rows[index][0]))
    return is_labeled or any(is_heading(row) and len(row) > len(rows[index]) for row in after)


def _is_faulty_row(row: list[str], below: list[str], anchor: int) -> bool:
    """Whether the line above a row is a row too, with no value or with a bad time."""
    if is_heading(row) or len(row) <= anchor or vocabulary.TOTAL.search(words(row[0])):
        return False
    if anchor and not row[0][:1].isdigit() and row[0] != below[0]:
        return False
    return len(row) >= max(len(below) - 1, 2) and _starts_with_digit(row, anchor)


def headings_in(above: list[Record], width: int) -> tuple[list[str], list[Record]]:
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
    is_pair = filled == 2 and (row[0].endswith(":") or cell.is_number(row[1]) or is_time(row[1]))
    return filled >= max(2, (width + 1) // 3) and not is_pair and not row[0].startswith("# ")


def _is_unit_row(row: list[str]) -> bool:
    """Such as "[dd.MM.yyyy HH:mm], [Wh], [Wh]"."""
    hints = [text for text in row if text]
    return all(
        re.fullmatch(r"(?i)[(\[].*[)\]]|[-dmyhs:/. ]+|text|date|time", text)
        or (vocabulary.unit_of(text) and len(words(text).split()) <= 1)
        for text in hints
    )


def supply_headings(row: list[str]) -> list[str]:
    row = row[: filled_width(row)]
    if len(row) == 2 and not is_time(row[1]):
        return ["Timestamp", "kWh"]
    is_hourly = len(row) == 6 and cell.has_date(row[2]) and not cell.has_date(row[3])
    if is_hourly and re.fullmatch("[0-9]{1,2}", row[4]):
        return _HOURLY_HEADINGS
    return [f"Column {number}" for number in range(1, len(row) + 1)]
