"""What the ledger's documents share."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from certificates.models import Batch, Holding
from certificates.rules.serials import serial_range
from core import formats
from core.models import Registry
from core.pdf import Column, Document
from core.periods import format_vintage

# Past this a report's PDF gives the totals only. Its CSV has no limit.
MOST_PRINTED_LINES = 5_000

CERTIFICATE_HEADER = (
    *("Serial numbers", "Generator ID", "Unit", "Facility", "State", "Fuel", "Technology"),
    *("Commenced", "Vintage", "Eligibilities", "Certificates"),
)


def new_document(registry: Registry, now: datetime, title: str, subtitle: str) -> Document:
    footer = f"{title}, {registry.short_name}. Printed {formats.moment(now)}."
    return Document(title, issuer=registry.name, subtitle=subtitle, footer=footer)


def fits_in_print(document: Document, lines: QuerySet) -> bool:
    """Whether the lines are few enough to print. If not, adds a note to the document."""
    if lines.order_by()[: MOST_PRINTED_LINES + 1].count() <= MOST_PRINTED_LINES:
        return True
    document.paragraph(
        f"There are more than {MOST_PRINTED_LINES:,} lines, which is too many to print. "
        "The CSV download lists every one."
    )
    return False


def certificate_cells(holding: Holding) -> Sequence[object]:
    batch = holding.batch
    return (
        *(holding.serial, batch.generator_id, batch.unit_name, batch.facility, batch.unit_state),
        *(batch.get_fuel_display(), batch.technology, batch.commenced),
        *(format_vintage(batch.vintage), ", ".join(holding.program_codes), holding.quantity),
    )


def print_certificates(document: Document, holdings: QuerySet[Any], total: int) -> None:
    print_ranges(document, ((one.batch, one.first, one.last) for one in holdings.iterator()), total)


def print_ranges(document: Document, ranges: Iterable[tuple[Batch, int, int]], total: int) -> None:
    columns = [
        *(Column("Serial numbers", 7.2), Column("Unit", 4), Column("State", 1)),
        *(Column("Fuel", 2), Column("Vintage", 1.7), Column("Certificates", 2.1, numeric=True)),
    ]
    rows = (
        (
            *(serial_range(batch.prefix, first, last), batch.unit_name, batch.unit_state),
            *(batch.get_fuel_display(), formats.vintage(batch.vintage)),
            formats.integer(last - first + 1),
        )
        for batch, first, last in ranges
    )
    document.table(columns, rows, ["Total", "", "", "", "", formats.integer(total)])
