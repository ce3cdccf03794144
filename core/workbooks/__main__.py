"""Arguments: FOLDER MEMORY_CAP UNPACKED_CAP MOST_LINES.

Writes each visible sheet of FOLDER/workbook as a CSV file with one line per row of the sheet, and
prints what it did as JSON.
"""

import contextlib
import csv
import json
import sys
import zipfile
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from core.crowding import find_crowded_tag
from core.workbooks import xls, xlsx
from core.workbooks.cell_formats import Formatter, Formatters, plain

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Refused(Exception):
    pass


def convert(folder: Path, unpacked_cap: int, most_lines: int) -> dict[str, Any]:
    workbook, formatters = _open(folder / "workbook", unpacked_cap)
    sheets, hidden = {}, []
    room = unpacked_cap
    for number, sheet in enumerate(workbook.sheets_metadata):
        if sheet.visible != SheetVisibleEnum.Visible:
            hidden.append(sheet.name)
        elif sheet.typ == SheetTypeEnum.WorkSheet:
            file = f"{number}.csv"
            with (folder / file).open("w", encoding="utf-8", errors="replace", newline="") as out:
                writer = csv.writer(out, lineterminator="\n")
                rows = _rows(workbook, number, formatters.get(number, {}))
                for row in islice(rows, most_lines):
                    sheets[file] = sheet.name
                    room -= writer.writerow(row)
                    if room < 0:
                        raise Refused("unpacked")
    return {"sheets": sheets, "hidden": hidden}


def _open(path: Path, unpacked_cap: int) -> tuple[CalamineWorkbook, dict[int, Formatters]]:
    with path.open("rb") as stream:
        is_archive = stream.read(2) == b"PK"
        stream.seek(0)
        if not is_archive:
            # Calamine goes first, since it can tell an encrypted file from a damaged one.
            workbook = CalamineWorkbook.from_filelike(stream)
            return workbook, _xls_formatters(workbook, path)
        with zipfile.ZipFile(path) as archive:
            _check_archive(archive, unpacked_cap)
            formatters = xlsx.find_formatters(archive)
        return CalamineWorkbook.from_filelike(stream), formatters


def _xls_formatters(workbook: CalamineWorkbook, path: Path) -> dict[int, Formatters]:
    """Calamine counts every sheet, and xlrd only the worksheets."""
    sheets = enumerate(workbook.sheets_metadata)
    numbers = [number for number, sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
    return dict(zip(numbers, xls.find_formatters(path.read_bytes()).values(), strict=True))


def _check_archive(archive: zipfile.ZipFile, unpacked_cap: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > unpacked_cap:
        raise Refused("unpacked")
    if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
        raise Refused("archive")
    for member in archive.infolist():
        with archive.open(member) as part:
            start = part.read(xlsx.CHUNK)
            if b"<!DOCTYPE" in start and member.filename.endswith((".xml", ".rels")):
                raise Refused("dtd")
            # A part that understates its size fails its checksum at the end.
            chunk, open_tag = start, ""
            while chunk:
                if member.filename.endswith((".xml", ".rels")):
                    text = open_tag + chunk.decode("latin-1")
                    if find_crowded_tag(text) is not None:
                        raise Refused("attributes")
                    open_tag = text[text.rfind("<") :][: xlsx.CHUNK]
                chunk = part.read(xlsx.CHUNK)


def _rows(
    workbook: CalamineWorkbook, number: int, formatters: Mapping[int, Mapping[int, Formatter]]
) -> Iterator[list[str]]:
    sheet = workbook.get_sheet_by_index(number)
    if sheet.start is None:
        return
    # Calamine yields the empty rows above the first cell, but not the columns to its left.
    left = sheet.start[1]
    for index, values in enumerate(sheet.iter_rows()):
        cells = [plain(value) for value in values]
        for column, formatter in formatters.get(index, {}).items():
            if 0 <= column - left < len(cells):
                cells[column - left] = formatter(values[column - left])
        yield cells if any(cells) else []


def _cap_memory(cap: int) -> None:
    # Windows has no such limit, macOS may refuse it, and a lower one may be in force already.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def main(folder: str, memory_cap: str, unpacked_cap: str, most_lines: str) -> None:
    _cap_memory(int(memory_cap))
    try:
        result = convert(Path(folder), int(unpacked_cap), int(most_lines))
    except Refused as refusal:
        result = {"refusal": str(refusal)}
    except PasswordError:
        result = {"refusal": "password"}
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
