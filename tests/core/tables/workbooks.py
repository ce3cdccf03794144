"""Workbooks made on the spot."""

import io
import zipfile
from typing import NamedTuple

import xlsxwriter
import xlwt

HEADER = ["UNITID", "Vintage", "BeginDate", "EndDate", "TotalMWh"]
JANUARY = ["01/2015", "01/01/2015", "01/31/2015"]


class Formatted(NamedTuple):
    value: object
    code: str


def xlsx(rows, finish=None, top=0, left=0):
    stream = io.BytesIO()
    options = {"default_date_format": "m/d/yy", "in_memory": True, "strings_to_formulas": False}
    with xlsxwriter.Workbook(stream, options) as workbook:
        sheet = workbook.add_worksheet("Meters")
        for index, row in enumerate(rows, top):
            for column, value in enumerate(row, left):
                if isinstance(value, Formatted):
                    style = workbook.add_format({"num_format": value.code})
                    sheet.write(index, column, value.value, style)
                else:
                    sheet.write(index, column, value)
        if finish:
            finish(workbook, sheet)
    return stream.getvalue()


def xls(rows, finish=None, top=0, left=0):
    workbook = xlwt.Workbook(style_compression=2)
    sheet = workbook.add_sheet("Meters")
    for index, row in enumerate(rows, top):
        for column, value in enumerate(row, left):
            if not isinstance(value, Formatted):
                value = Formatted(value, "M/D/YY" if hasattr(value, "year") else "General")
            sheet.write(index, column, value.value, xlwt.easyxf(num_format_str=value.code))
    if finish:
        finish(workbook, sheet)
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def with_part(workbook, name, chunks):
    """The same workbook, with one part's content replaced."""
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for other in old.namelist():
            if other != name:
                new.writestr(other, old.read(other))
        with new.open(name, "w") as part:
            for chunk in chunks:
                part.write(chunk)
    return stream.getvalue()
