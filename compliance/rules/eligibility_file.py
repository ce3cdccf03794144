"""The spreadsheet of eligibilities. The list's own download has these columns too."""

import re
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from core.tables import (
    Choice,
    Column,
    Context,
    Day,
    Identifier,
    Layout,
    NumberedId,
    Text,
    read_table,
)

MOST_ROWS = 50_000
MOST_NUMBER_CHARACTERS = 60
_DAY = Day(expects_iso=True)
_EARLY_JANUARY = re.compile(r"0?1[/-](0?[2-9]|1[0-2])[/-]")


class Entry(NamedTuple):
    generator_id: int
    program_code: str
    start: date
    end: date | None = None
    certification_number: str = ""
    # Why it is refused or revoked. Empty for one that is confirmed.
    refusal: str = ""
    line: int | None = None


def _first_day(cell: str, context: Context) -> date:
    """Most eligibilities start on the first of a month, which written day first is in January."""
    day = _DAY(cell, context)
    if _EARLY_JANUARY.match(cell):
        raise ValueError(
            "may have the day first or the month. Write it as YYYY-MM-DD, or save the sheet as an "
            "Excel workbook, which keeps dates as dates."
        )
    return day


def layout(codes: Collection[str]) -> Layout:
    def program(cell: str, context: Context) -> str:
        text = Identifier()(cell, context)
        for code in codes:
            if code.casefold() == text.casefold():
                return code
        raise ValueError(f"is not a program of yours. You have: {', '.join(codes) or 'none'}.")

    refuses = {"confirm": False, "confirmed": False, "refuse": True, "refused": True}
    return Layout(
        "Eligibilities",
        (
            Column("generator_id", NumberedId()),
            Column("program", program, aliases=("program code",)),
            Column("start", _first_day, aliases=("from", "first day", "start date")),
            Column("end", _DAY, required=False, aliases=("to", "last day", "end date")),
            Column("certification_number", Identifier(MOST_NUMBER_CHARACTERS), required=False),
            Column("decision", Choice(refuses), required=False),
            Column("reason", Text(), required=False),
        ),
    )


def read_entries(data: bytes, codes: Collection[str]) -> tuple[list[Entry], list[str]]:
    """The rows, and notes on how they were read. Raises `BadFile` with every error."""
    table = read_table(data, [layout(codes)])
    if len(table.lines) > MOST_ROWS:
        table.add_error(None, None, f"The file has more than {MOST_ROWS:,} rows. Split it.")
    entries = []
    for line, row in table.records():
        if bool(row["decision"]) != bool(row["reason"]):
            table.add_error(
                line,
                "reason",
                "A refusal, and only a refusal, has a reason. Give both “refuse” under decision "
                "and a reason, or neither.",
            )
        texts = row["certification_number"] or "", row["reason"] or ""
        entries.append(
            Entry(row["generator_id"], row["program"], row["start"], row["end"], *texts, line)
        )
    table.raise_for_errors()
    return entries, table.notes
