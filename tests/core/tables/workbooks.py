"""Workbooks made on the spot."""

import io
import zipfile

import xlsxwriter
import xlwt

HEADER = ["UNITID", "Vintage", "BeginDate", "EndDate", "TotalMWh"]
JANUARY = ["01/2015", "01/01/2015", "01/31/2015"]


def xlsx(rows, finish=None, top=0, left=0):
    stream = io.BytesIO()
    options = {"default_date_format": "m/d/yy", "in_memory": True, "strings_to_formulas": False}
    with xlsxwriter.Workbook(stream, options) as workbook:
        sheet = workbook.add_worksheet("Meters")
        for index, row in enumerate(rows, top):
            sheet.write_row(index, left, row)
        if finish:
            finish(workbook, sheet)
    return stream.getvalue()


def xls(rows, far_cell=None):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Meters")
    plain, day = xlwt.easyxf(), xlwt.easyxf(num_format_str="M/D/YY")
    for index, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(index, column, value, day if hasattr(value, "year") else plain)
    if far_cell:
        sheet.write(*far_cell, "x")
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
