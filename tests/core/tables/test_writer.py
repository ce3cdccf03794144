import io
import zipfile
from datetime import date, datetime
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from python_calamine import CalamineWorkbook

from core.tables import Column, Day, Layout, Number, Text, read_table
from core.tables.writer import write_csv, write_xlsx

NAMES = ["=1+1", "+1", "-x", "@SUM(A1)", "'=1", "O'Neil", "007", "-5", 'a,"b"', "<r>&</r>", "{=1}"]


def written(write, header, rows, **options):
    stream = io.BytesIO()
    write(stream, header, iter(rows), **options)
    return stream.getvalue()


def test_csv_keeps_text_from_running_and_numbers_as_they_are():
    row = ["=1+1", " @x", -3, Decimal("-1E+2"), "-1.5", None, date(2015, 1, 2)]
    assert written(write_csv, ["=a"], [row]) == b"'=a\r\n'=1+1,' @x,-3,-100,-1.5,,2015-01-02\r\n"
    assert written(write_csv, ["ñ"], [], bom=True).decode() == "\ufeffñ\r\n"


def test_xlsx_has_typed_cells_and_no_formula():
    row = ["=1+1", "007", -3, Decimal("1.5"), date(2015, 1, 2), 10**16 + 1]
    data = written(write_xlsx, list("abcdef"), [row])
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0)
    assert sheet.to_python()[1] == [*row[:-1], "10000000000000001"]
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_what_is_written_reads_back(write):
    rows = [[name, Decimal("-1.234"), date(2015, 1, 2)] for name in NAMES]
    layout = Layout("Test", (Column("name", Text()), Column("mwh", Number()), Column("day", Day())))
    table = read_table(written(write, ["name", "mwh", "day"], rows), [layout])
    assert [list(values.values()) for _, values in table.records()] == rows


def test_a_column_of_one_type_is_written_as_a_mixed_one_is():
    rows = [["=1", -3, Decimal("1E+2"), date(2015, 1, 2), True], ["a", 1, None, None, 1]]
    lines = b"h\r\n'=1,-3,100,2015-01-02,yes\r\na,1,,,1\r\n"
    assert written(write_csv, ["h"], rows) == lines
    assert written(write_csv, ["h"], [*rows, []]) == lines + b"\r\n"


def test_xlsx_goes_on_to_the_next_sheet_and_holds_any_text(monkeypatch):
    monkeypatch.setattr("core.tables.xlsx_stream.ROWS_PER_SHEET", 2)
    noon = datetime.fromisoformat("2015-01-02T12:30")
    rows = [[" a\tb "], ["bell\a _x0041_"], [noon], ["lone \ud800"]]
    data = written(write_xlsx, ["h"], rows)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    assert [book.get_sheet_by_name(name).to_python() for name in book.sheet_names] == [
        [["h"], *rows[:2]],
        [["h"], [noon], ["lone ?"]],
    ]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert all(len(ElementTree.fromstring(archive.read(part))) for part in archive.namelist())
