"""Each file is read by a process that is killed if it asks for more than 500 MB."""

import struct
import subprocess
import sys
import zipfile
import zlib
from io import BytesIO

import pytest

from core import limits
from tests.core.tables.workbooks import HEADER, JANUARY, with_part, xls, xlsx
from tests.support.reference_data import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")

READER = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (500 * 2**20, 500 * 2**20))
from generation.meter_file import read_meter_file
file = read_meter_file(sys.stdin.buffer.read())
print(len(file.rows), "rows.", *(ascii(error.message) for error in file.errors[:1]))
"""
HEAD = ",".join(HEADER).encode() + b"\n"
ROW = ",".join(["A", *JANUARY, "1"]).encode() + b"\n"
TABLE = [HEADER, ["A", *JANUARY, 1]]
SHEET = "xl/worksheets/sheet1.xml"
MB = 2**20


def bomb(declared_size):
    """A sheet that really unpacks to 3 GB, made by repeating one compressed megabyte."""
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(b" " * MB) + packer.flush(zlib.Z_FULL_FLUSH)
    stream = BytesIO()
    with zipfile.ZipFile(BytesIO(xlsx(TABLE))) as old, zipfile.ZipFile(stream, "w") as new:
        new.writestr(SHEET, block * 3_072 + packer.flush())
        member = new.getinfo(SHEET)
        member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, declared_size
        for name in set(old.namelist()) - {SHEET}:
            new.writestr(name, old.read(name))
    data = bytearray(stream.getvalue())
    struct.pack_into("<H", data, 8, zipfile.ZIP_DEFLATED)
    struct.pack_into("<I", data, 22, declared_size)
    return bytes(data)


def one_long_text_in_every_cell():
    rows = (b"<row>" + b'<c t="s"><v>0</v></c>' * 100 + b"</row>" for _ in range(1_000))
    sheet = [b"<worksheet><sheetData>", *rows, b"</sheetData></worksheet>"]
    return with_part(xlsx([["x" * 30_000]]), SHEET, sheet)


CASES = {
    "bytes": (lambda: b"x" * (limits.MAX_UPLOAD_BYTES + 1), "limit of 50 MB"),
    "rows": (lambda: HEAD + ROW * (limits.MAX_ROWS + 1), "limit of 500,000 rows"),
    "blank lines": (lambda: HEAD + b"\n" * (49 * MB), "limit of 1,100,000 lines"),
    "cell": (lambda: HEAD + b"x" * 1_001 + ROW[1:], "limit of 1,000 characters"),
    "one huge line": (lambda: "😀".encode() + b"x" * (49 * MB), "limit of 100,000 characters"),
    "millions of fields": (lambda: HEAD + b"," * (49 * MB), "limit of 100,000 characters"),
    "one endless record": (lambda: HEAD + b'"a\n",' * (9 * MB), "quotation mark"),
    "zip bomb": (lambda: bomb(3_072 * MB), "limit of 200 MB"),
    "zip bomb that lies": (lambda: bomb(1_000), "damaged"),
    "far cell": (lambda: xlsx(TABLE, lambda _, sheet: sheet.write("XFD1048576", 1)), "stray cell"),
    "far cell in xls": (
        lambda: xls(TABLE, lambda _, sheet: sheet.write(65_535, 255, 1)),
        "stray cell",
    ),
    "repeated text": (one_long_text_in_every_cell, "limit of 450 MB"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_file_past_a_limit_is_refused_under_a_memory_cap(case):
    make, cause = CASES[case]
    process = subprocess.run(
        [sys.executable, "-c", READER], input=make(), capture_output=True, cwd=ROOT, timeout=120
    )
    answer = process.stdout.decode()
    assert answer.startswith("0 rows."), process.stderr.decode()
    assert cause in answer
