from collections.abc import Iterator, Sequence
from datetime import datetime

from certificates.documents.common import fits_in_print, new_document
from certificates.queries.statements import Statement, movement_label, returned_exports
from core import formats
from core.models import Registry
from core.pdf import Column
from core.periods import format_vintage

HEADER = (
    *("Date", "Movement", "Other party", "Serial numbers", "Unit", "Fuel", "Vintage", "Seal"),
    *("Change", "Balance", "Note"),
)
BALANCE_NOTE = (
    "The balance counts certificates that are active or on offer. A transfer counts on the day "
    "that it is accepted."
)


def statement_note(statement: Statement) -> str:
    return f"{BALANCE_NOTE} {returned_exports(statement.holder.pk)}".strip()


def describe_period(statement: Statement) -> str:
    return " to ".join(map(formats.day, statement.period))


def statement_rows(statement: Statement) -> Iterator[Sequence]:
    blanks = [None] * (len(HEADER) - 4)
    balance = statement.opening
    yield statement.period.begin, "Opening balance", *blanks, balance, None
    for entry in statement.movements.iterator():
        batch, change = entry.batch, entry.change  # type: ignore[attr-defined]
        balance += change
        yield (
            formats.local_day(entry.seal.at),
            movement_label(entry.kind, change),  # type: ignore[attr-defined]
            entry.counterparty,  # type: ignore[attr-defined]
            *(entry.serial, batch.unit_name, batch.get_fuel_display()),
            *(format_vintage(batch.vintage), entry.seal.number, change, balance),
            entry.note,  # type: ignore[attr-defined]
        )
    yield statement.period.end, "Closing balance", *blanks, balance, None


def statement_figures(statement: Statement) -> list[tuple[str, str]]:
    return [
        ("Opening balance", formats.integer(statement.opening)),
        ("Added", formats.integer(statement.added)),
        ("Removed", formats.integer(statement.removed)),
        ("Closing balance", formats.integer(statement.closing)),
    ]


def statement_pdf(registry: Registry, now: datetime, statement: Statement) -> bytes:
    document = new_document(registry, now, "Account statement", statement.holder.name)
    document.figures(statement_figures(statement))
    document.facts([("Period", f"{describe_period(statement)} ({registry.time_zone} time)")])
    document.heading("Summary")
    document.table(
        [Column("Movement", 4), Column("Certificates", numeric=True)],
        [
            ("Opening balance", f"{statement.opening:,}"),
            *((label, f"{change:+,}") for label, change in statement.subtotals),
        ],
        ("Closing balance", f"{statement.closing:,}"),
    )
    document.paragraph(statement_note(statement), small=True)
    document.heading("Movements")
    if fits_in_print(document, statement.movements):
        columns = [
            *(Column("Date", 2.1), Column("Movement", 4.4), Column("Serial numbers", 7)),
            *(Column("Change", 1.9, numeric=True), Column("Balance", 2.1, numeric=True)),
        ]
        rows = (
            (
                *(formats.day(day), ": ".join(filter(None, [label, party, note])), serial or ""),
                *(f"{change:+,}" if change else "", f"{balance:,}"),
            )
            for day, label, party, serial, *_, change, balance, note in statement_rows(statement)
        )
        document.table(columns, rows)
    return document.render()
