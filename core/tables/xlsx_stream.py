"""Writes an .xlsx workbook a piece at a time. XlsxWriter gives no byte until it has every row."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import chain, islice
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from xlsxwriter.utility import xl_col_to_name

from core.tables.cells import batches, plain_text

ROWS_PER_SHEET = 1_048_575
_DIGITS_IN_A_CELL = 15
_CHARACTERS_IN_A_CELL = 32_767
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
# What XML cannot hold, and what would be read as the escape for it.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Sheets have the default type, since their number is not known yet.
_CONTENT_TYPES = (
    f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    '<Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    f'<Default Extension="xml" ContentType="{_TYPE}.worksheet+xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
    f'<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/>'
    f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/></Types>'
)
# Places in `cellXfs`. The text format keeps an ID such as 007 whole when somebody edits its cell.
_HEADING, _DAY, _MOMENT, _TEXT = 1, 2, 3, 4
_STYLES = (
    f'<styleSheet {_MAIN}><numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/>'
    '<numFmt numFmtId="165" formatCode="yyyy-mm-dd hh:mm"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="2"><border><left/><right/><top/><bottom/><diagonal/></border>'
    '<border><left/><right/><top/><bottom style="thin"/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="5"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="1" xfId="0" applyFont="1" applyBorder="1"/>'
    + "".join(
        f'<xf numFmtId="{form}" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
        for form in (164, 165, 49)
    )
    + '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/>'
    "</cellStyles></styleSheet>"
)


class _Pipe(io.BytesIO):
    """It cannot tell its position, so `ZipFile` never goes back to what has been taken."""

    def tell(self) -> int:
        raise OSError

    def take(self) -> bytes:
        written = self.getvalue()
        self.seek(0)
        self.truncate()
        return written


def xlsx_pieces(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """Numbers and dates become typed cells. Rows that one sheet cannot hold go on to the next."""
    pipe, rows = _Pipe(), iter(rows)
    sheets: list[tuple[str, str]] = []
    with ZipFile(pipe, "w", ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr("[Content_Types].xml", _XML + _CONTENT_TYPES)
        archive.writestr("_rels/.rels", _links([("officeDocument", "xl/workbook.xml")]))
        archive.writestr("xl/styles.xml", _XML + _STYLES)
        yield pipe.take()
        while (first := list(islice(rows, 1))) or not sheets:
            sheets.append(("worksheet", f"worksheets/sheet{len(sheets) + 1}.xml"))
            with archive.open(f"xl/{sheets[-1][1]}", "w") as part:
                for text in _sheet(header, islice(chain(first, rows), ROWS_PER_SHEET)):
                    part.write(text.encode(errors="replace"))
                    yield pipe.take()
        names = "".join(
            f'<sheet name="Sheet{n}" sheetId="{n}" r:id="rId{n}"/>'
            for n in range(1, len(sheets) + 1)
        )
        archive.writestr(
            "xl/workbook.xml",
            f'{_XML}<workbook {_MAIN} xmlns:r="{_LINKS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{names}</sheets></workbook>",
        )
        archive.writestr("xl/_rels/workbook.xml.rels", _links([*sheets, ("styles", "styles.xml")]))
    yield pipe.take()


def _links(targets: list[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for n, (kind, target) in enumerate(targets, 1)
    )
    namespace = f"{_SCHEMAS}/package/2006/relationships"
    return f'{_XML}<Relationships xmlns="{namespace}">{links}</Relationships>'


def _sheet(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{min(max(17, len(heading) + 3), 255)}" customWidth="1"/>'
        for n, heading in enumerate(header, 1)
    )
    yield (
        f'{_XML}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>"
        + _row(1, [_text(heading, _HEADING) for heading in header])
    )
    for batch in batches(enumerate(rows, 2)):
        yield "".join(_row(line, map(_cell, row)) for line, row in batch)
    yield "</sheetData></worksheet>"


def _row(line: int, cells: Iterable[str]) -> str:
    placed = [f'<c r="{xl_col_to_name(n)}{line}"{cell}</c>' for n, cell in enumerate(cells) if cell]
    return f'<row r="{line}">{"".join(placed)}</row>'


def _cell(value: object) -> str:
    """What follows the place in a cell's tag, or nothing for an empty cell."""
    if value is None or value == "":
        return ""
    if _fits_number_cell(value):
        return f"><v>{plain_text(value)}</v>"
    if isinstance(value, datetime) and value.year > 1900:
        days = (value.replace(tzinfo=UTC) - _DAY_ZERO) / timedelta(days=1)
        return f' s="{_MOMENT}"><v>{days}</v>'
    if isinstance(value, date) and value.year > 1900:
        return f' s="{_DAY}"><v>{value.toordinal() - _DAY_ZERO.toordinal()}</v>'
    return _text(plain_text(value), _TEXT)


def _text(text: str, style: int) -> str:
    text = _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_CHARACTERS_IN_A_CELL])
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is>'


def _fits_number_cell(value: object) -> bool:
    """A longer number is written as text, since a number cell would round it."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return False
    number = Decimal(str(value))
    return number.is_finite() and len(number.normalize().as_tuple().digits) <= _DIGITS_IN_A_CELL
