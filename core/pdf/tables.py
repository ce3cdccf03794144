"""Tables that run over many pages, with the headings repeated on each."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from core.pdf.sheet import INK, MARGIN, MUTED, RULE, Sheet, Style

_HEADING, _BODY, _TOTAL = Style(7.5, MUTED, bold=True), Style(8), Style(8, bold=True)
_GAP, _PADDING = 3, 1.3
# A taller row is cut into pieces, so that it can run over the end of a page.
_MOST_LINES = 20


class Column(NamedTuple):
    label: str
    # Relative to the other columns.
    width: float = 1
    numeric: bool = False


def draw_table(
    sheet: Sheet, columns: Sequence[Column], rows: Sequence[Sequence[str]], total: Sequence[str]
) -> None:
    scale = (sheet.epw - _GAP * (len(columns) - 1)) / sum(column.width for column in columns)
    widths = [column.width * scale for column in columns]
    lefts = list(accumulate((width + _GAP for width in widths[:-1]), initial=float(MARGIN)))

    def draw_row(texts: Sequence[str], style: Style) -> None:
        cells = [sheet.wrap(text, width, style) for text, width in zip(texts, widths, strict=True)]
        while any(cells):
            height = min(max(map(len, cells)), _MOST_LINES) * style.leading + 2 * _PADDING
            if not sheet.fits(height):
                sheet.add_page()
                draw_headings()
            for column, lines, left, width in zip(columns, cells, lefts, widths, strict=True):
                piece, top = lines[:_MOST_LINES], sheet.y + _PADDING
                sheet.put(piece, left, top, width, style, "R" if column.numeric else "L")
            sheet.y += height
            cells = [lines[_MOST_LINES:] for lines in cells]
        sheet.rule(sheet.y, RULE if style is _BODY else INK)

    def draw_headings() -> None:
        draw_row([column.label for column in columns], _HEADING)

    sheet.make_room(20)
    draw_headings()
    for row in rows:
        draw_row(row, _BODY)
    if total:
        draw_row(total, _TOTAL)
    sheet.y += 4
