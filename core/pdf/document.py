from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import segno

from core.pdf.sheet import AMBER, BRAND, INK, MARGIN, MUTED, PINE, WASH, WHITE, Sheet, Style
from core.pdf.tables import Column, draw_table

Pairs = Sequence[tuple[str, str]]

_TEXT, _LABEL, _SMALL = Style(), Style(9.5, MUTED), Style(7.5, MUTED)
_LABEL_WIDTH = 42
_QR_SIZE = 32


class Document:
    """Blocks are collected first, because the fonts are chosen from the whole of the text."""

    def __init__(self, title: str, *, issuer: str, subtitle: str = "", footer: str = "") -> None:
        self._title, self._issuer, self._footer = title, issuer, footer
        self._characters = set(footer)
        self._blocks: list[Callable[[Sheet], None]] = []
        masthead = partial(_draw_masthead, title=title, issuer=issuer, subtitle=subtitle)
        self._add(masthead, [title, issuer, subtitle])

    def heading(self, text: str) -> None:
        self._add(partial(_draw_heading, text=text), [text])

    def paragraph(self, text: str, *, small: bool = False) -> None:
        self._add(partial(_draw_paragraph, text=text, style=_SMALL if small else _TEXT), [text])

    def figures(self, pairs: Pairs) -> None:
        """Up to four large figures side by side, from (label, value) pairs."""
        self._add(partial(_draw_figures, pairs=pairs), chain(*pairs))

    def facts(self, pairs: Pairs) -> None:
        self._add(partial(_draw_facts, pairs=pairs), chain(*pairs))

    def table(
        self, columns: Sequence[Column], rows: Iterable[Sequence[str]], total: Sequence[str] = ()
    ) -> None:
        rows = list(rows)
        texts = chain((column.label for column in columns), total, chain.from_iterable(rows))
        self._add(partial(draw_table, columns=columns, rows=rows, total=total), texts)

    def qr_code(self, url: str, title: str, text: str) -> None:
        self._add(partial(_draw_qr_code, url=url, title=title, text=text), [url, title, text])

    def attach(self, name: str, content: bytes, media_type: str, description: str) -> None:
        def embed(sheet: Sheet) -> None:
            sheet.embed_file(
                bytes=content, basename=name, mime_type=media_type, desc=description, compress=True
            )

        self._add(embed, [])

    def render(self) -> bytes:
        with TemporaryDirectory() as folder:
            sheet = Sheet(self._characters, Path(folder))
            sheet.set_title(self._title)
            sheet.set_author(self._issuer)
            sheet.set_creator("Wattledger")
            sheet.set_lang("en-US")
            sheet.add_page()
            for draw in self._blocks:
                draw(sheet)
            _draw_footers(sheet, self._footer)
            return bytes(sheet.output())

    def _add(self, draw: Callable[[Sheet], None], texts: Iterable[str]) -> None:
        self._blocks.append(draw)
        self._characters.update("".join("".join(texts).split()))


def _draw_masthead(sheet: Sheet, title: str, issuer: str, subtitle: str) -> None:
    styles = [Style(10, AMBER, bold=True), Style(22, WHITE, bold=True), Style(11, WASH)]
    parts = [
        (sheet.wrap(text, sheet.epw, style), style)
        for text, style in zip([issuer, title, subtitle], styles, strict=True)
        if text
    ]
    height = 23 + sum(len(lines) * style.leading for lines, style in parts)
    sheet.box(0, 0, sheet.w, height, PINE)
    sheet.box(0, height, sheet.w, 1, AMBER)
    y = 14.0
    for lines, style in parts:
        y = sheet.put(lines, MARGIN, y, sheet.epw, style)
    sheet.y = height + 10


def _draw_heading(sheet: Sheet, text: str) -> None:
    sheet.make_room(34)
    sheet.y = sheet.place(text, MARGIN, sheet.y + 3, sheet.epw, Style(12, BRAND, bold=True)) + 1.5


def _draw_paragraph(sheet: Sheet, text: str, style: Style) -> None:
    _flow(sheet, text, MARGIN, style)
    sheet.y += 4


def _flow(sheet: Sheet, text: str, left: float, style: Style) -> None:
    width = sheet.w - MARGIN - left
    for line in sheet.wrap(text, width, style):
        sheet.make_room(style.leading)
        sheet.y = sheet.put([line], left, sheet.y, width, style)


def _draw_figures(sheet: Sheet, pairs: Pairs) -> None:
    height, width = 21, (sheet.epw - 10) / len(pairs)
    sheet.make_room(height)
    sheet.box(MARGIN, sheet.y, sheet.epw, height, WASH)
    for number, (label, value) in enumerate(pairs):
        left = MARGIN + 5 + number * width
        sheet.place(label, left, sheet.y + 4, width, Style(8, MUTED))
        # A digit is about a fifth of a millimeter wide for each point of size.
        size = min(17, width * 4.5 / max(len(value), 1))
        sheet.place(value, left, sheet.y + 8.5, width, Style(size, PINE, bold=True))
    sheet.y += height + 5


def _draw_facts(sheet: Sheet, pairs: Pairs) -> None:
    for label, value in pairs:
        sheet.make_room(12)
        page, below = sheet.page, sheet.place(label, MARGIN, sheet.y, _LABEL_WIDTH - 3, _LABEL)
        _flow(sheet, value, MARGIN + _LABEL_WIDTH, _TEXT)
        sheet.y = max(sheet.y, below if sheet.page == page else 0) + 1.5
        sheet.rule(sheet.y)
        sheet.y += 1.5
    sheet.y += 3


def _draw_qr_code(sheet: Sheet, url: str, title: str, text: str) -> None:
    sheet.make_room(_QR_SIZE + 6)
    top, matrix = sheet.y + 2, segno.make_qr(url, error="m").matrix
    module = _QR_SIZE / len(matrix)
    for number, row in enumerate(matrix):
        x = float(MARGIN)
        for dark, run in groupby(row):
            width = len(list(run)) * module
            if dark:  # The slight overlap keeps viewers from drawing hairlines between rows.
                sheet.box(x, top + number * module, width, module + 0.02, INK)
            x += width
    left, width = MARGIN + _LABEL_WIDTH, sheet.epw - _LABEL_WIDTH
    y = sheet.place(title, left, top + 2, width, Style(11, bold=True))
    y = sheet.place(text, left, y + 1, width, _LABEL)
    y = sheet.place(url, left, y + 2, width, Style(8, BRAND))
    sheet.link(MARGIN, top, sheet.epw, _QR_SIZE, url, alt_text=title)
    sheet.y = max(y, top + _QR_SIZE) + 5


def _draw_footers(sheet: Sheet, text: str) -> None:
    top, count = sheet.h - 18, sheet.pages_count
    for number in range(1, count + 1):
        sheet.page = number
        sheet.current_font_is_set_on_page = False
        sheet.rule(top)
        sheet.place(text, MARGIN, top + 2, sheet.epw - 30, _SMALL)
        sheet.put([f"Page {number} of {count}"], MARGIN, top + 2, sheet.epw, _SMALL, "R")
