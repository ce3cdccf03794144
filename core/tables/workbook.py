"""Workbooks, turned into one CSV file per sheet by a process of their own.

A few bytes of workbook can make its parser ask for gigabytes, and the parser then aborts rather
than raises. A separate process with capped memory turns that into an ordinary refusal.
"""

import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import BinaryIO

from core import limits
from core.crowding import CROWDED_TAG
from core.hosting.turns import aside, queued
from core.tables.findings import Findings, Unreadable, join_with_and, quote
from core.tables.text import SAVE_AGAIN, Source

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
_IMPORT_ROOT = Path(__file__).resolve().parents[2]
_AT_ONCE = 4
_MB = 1024 * 1024
_REFUSALS = {
    "unpacked": f"The workbook unpacks to more than the limit of "
    f"{limits.MAX_UNPACKED_BYTES // _MB} MB. Split it, or save the table as CSV.",
    "memory": f"Reading the workbook takes more than the limit of "
    f"{limits.MAX_WORKBOOK_MEMORY_BYTES // _MB} MB of memory. A stray cell far from the table "
    "does this (Ctrl+End finds it). Copy the table to a new workbook, or save it as CSV.",
    "time": f"Reading the workbook takes more than the limit of {limits.MAX_WORKBOOK_SECONDS} "
    "seconds. Split it, or save the table as CSV.",
    "password": "The workbook is protected by a password. Save a copy without one.",
    "dtd": f"The workbook's XML has a DTD, which is not allowed. {SAVE_AGAIN}",
    "attributes": f"The workbook cannot be read. {CROWDED_TAG} {SAVE_AGAIN}",
    "archive": "The file is a zip archive or a document, not an Excel workbook. If the table is "
    f"inside it, unpack it first. {SAVE_AGAIN}",
    "damaged": f"The file is not a workbook, or it is damaged or cut short. {SAVE_AGAIN}",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def sheet_sources(data: bytes, folder: Path, findings: Findings, most_lines: int) -> list[Source]:
    """The visible sheets that hold anything. Their files live in `folder`."""
    (folder / "workbook").write_bytes(data)
    caps = (limits.MAX_WORKBOOK_MEMORY_BYTES, limits.MAX_UNPACKED_BYTES, most_lines)
    try:
        with queued("workbooks", _AT_ONCE), aside():
            process = subprocess.run(
                [sys.executable, "-m", "core.workbooks", str(folder.resolve()), *map(str, caps)],
                cwd=_IMPORT_ROOT,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limits.MAX_WORKBOOK_SECONDS,
            )
    except subprocess.TimeoutExpired:
        raise Unreadable(_REFUSALS["time"]) from None
    if process.returncode:
        too_large = re.search(rb"(?i)memory|cell limit", process.stderr)
        raise Unreadable(_REFUSALS["memory" if too_large else "damaged"])
    result = json.loads(process.stdout)
    if "refusal" in result:
        raise Unreadable(_REFUSALS[result["refusal"]])
    if result["hidden"]:
        names = join_with_and([quote(name) for name in result["hidden"]])
        findings.notes.append(f"Skipped what the workbook hides: sheet {names}.")
    return [
        Source(partial(_open, folder / file), sheet=name) for file, name in result["sheets"].items()
    ]


def _open(path: Path) -> BinaryIO:
    return path.open("rb")
