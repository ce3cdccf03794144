"""Run as a script by `workbook.py`: FOLDER MEMORY_CAP UNPACKED_CAP MOST_LINES.

Writes each visible sheet of FOLDER/workbook as a CSV file with one line per row of the sheet, and
prints what it did as JSON. It imports nothing from the project, so that it starts quickly.
"""

import contextlib
import csv
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_CHUNK = 1 << 20
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_UNCALCULATED = "#FORMULA NOT CALCULATED"

Corrections = dict[int, dict[int, str]]
"""By row and column, counted from 0: what a cell shows, where calamine gives something else."""


class Refused(Exception):
    pass


def convert(folder: Path, unpacked_cap: int, most_lines: int) -> dict[str, Any]:
    path = folder / "workbook"
    corrections: dict[str, Corrections] = {}
    with path.open("rb") as stream:
        if stream.read(2) == b"PK":
            with zipfile.ZipFile(path) as archive:
                _check_archive(archive, unpacked_cap)
                corrections = _find_corrections(archive)
        stream.seek(0)
        workbook = CalamineWorkbook.from_filelike(stream)
    sheets, hidden = {}, []
    room = unpacked_cap
    for number, sheet in enumerate(workbook.sheets_metadata):
        if sheet.visible != SheetVisibleEnum.Visible:
            hidden.append(sheet.name)
        elif sheet.typ == SheetTypeEnum.WorkSheet:
            file = f"{number}.csv"
            with (folder / file).open("w", encoding="utf-8", errors="replace", newline="") as out:
                writer = csv.writer(out, lineterminator="\n")
                rows = _rows(workbook, number, corrections.get(sheet.name, {}))
                for row in islice(rows, most_lines):
                    sheets[file] = sheet.name
                    room -= writer.writerow(row)
                    if room < 0:
                        raise Refused("unpacked")
    return {"sheets": sheets, "hidden": hidden}


def _check_archive(archive: zipfile.ZipFile, unpacked_cap: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > unpacked_cap:
        raise Refused("unpacked")
    if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
        raise Refused("archive")
    for member in archive.infolist():
        with archive.open(member) as part:
            if b"<!DOCTYPE" in part.read(_CHUNK) and member.filename.endswith((".xml", ".rels")):
                raise Refused("dtd")
            # A part that understates its size fails its checksum at the end.
            while part.read(_CHUNK):
                pass


def _rows(workbook: CalamineWorkbook, number: int, corrections: Corrections) -> Iterator[list[str]]:
    sheet = workbook.get_sheet_by_index(number)
    if sheet.start is None:
        return
    # The rows above the first cell are given, but not the columns to its left.
    left = sheet.start[1]
    for index, values in enumerate(sheet.iter_rows()):
        cells = [_text(value) for value in values]
        for column, shown in corrections.get(index, {}).items():
            if 0 <= column - left < len(cells):
                cells[column - left] = shown
        yield cells if any(cells) else []


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\n", " ").replace("\r", " ")
    if isinstance(value, float):
        return f"{value:.15G}"  # the digits that a spreadsheet shows, without the binary noise
    if isinstance(value, datetime):
        return str((value + timedelta(milliseconds=500)).replace(microsecond=0))
    return str(value)


def _find_corrections(archive: zipfile.ZipFile) -> dict[str, Corrections]:
    """Calamine gives 7 for a cell formatted as 007, nothing for #REF!, and whatever placeholder
    a program left in a formula that no spreadsheet has calculated yet."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except KeyError:
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    stale = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    widths = _padded_styles(archive)
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        part = target[1:] if target.startswith("/") else f"xl/{target}"
        with contextlib.suppress(KeyError):
            found[sheet.get("name", "")] = _sheet_corrections(archive, part, widths, stale)
    return found


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    """The styles whose number format is all zeros, and how many."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {
        form.get("numFmtId"): len(code)
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.fullmatch("00+", code := form.get("formatCode", ""))
    }
    return {
        str(index): formats[style.get("numFmtId")]
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in formats
    }


def _sheet_corrections(
    archive: zipfile.ZipFile, part: str, widths: dict[str, int], stale: bool
) -> Corrections:
    corrections: Corrections = {}
    signs = [b't="e"', b"<f", *(f's="{style}"'.encode() for style in widths)]
    with archive.open(part) as stream:
        rest = b""
        while chunk := stream.read(_CHUNK):
            cells, _, rest = (rest + chunk).rpartition(b"</c>")
            if not any(sign in cells for sign in signs):
                continue
            for cell in cells.decode(errors="replace").split("</c>"):
                cell = cell[cell.rfind("<c ") :]
                shown = _shown(cell, widths, stale)
                if shown and (place := re.search(r' r="([A-Z]{1,3})([0-9]{1,7})"', cell)):
                    column = 0
                    for letter in place[1]:
                        column = column * 26 + ord(letter) - ord("A") + 1
                    corrections.setdefault(int(place[2]) - 1, {})[column - 1] = shown
    return corrections


def _shown(cell: str, widths: dict[str, int], stale: bool) -> str | None:
    value = cell.partition("<v>")[2].partition("</v>")[0]
    if ' t="e"' in cell:
        return value
    if "<f" in cell and ' t="str"' not in cell and (not value or (stale and value == "0")):
        return _UNCALCULATED
    style = cell.partition(' s="')[2].partition('"')[0]
    if style in widths and value.isdigit() and (' t="' not in cell or ' t="n"' in cell):
        return value.zfill(widths[style])
    return None


def _cap_memory(cap: int) -> None:
    # Windows has no such limit, macOS may refuse it, and a lower one may be in force already.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def main(folder: str, memory_cap: str, unpacked_cap: str, most_lines: str) -> None:
    _cap_memory(int(memory_cap))
    try:
        answer = convert(Path(folder), int(unpacked_cap), int(most_lines))
    except Refused as refusal:
        answer = {"refusal": str(refusal)}
    except PasswordError:
        answer = {"refusal": "password"}
    print(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
