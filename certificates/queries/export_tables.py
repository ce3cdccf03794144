"""The tables that `export_table` writes for this app."""

from collections.abc import Iterator, Sequence

from certificates.models import Batch, Carry, Holding
from certificates.models.batches import ISSUED_HERE
from certificates.rules.serials import serial_prefix, serial_range
from core.exports import ExportTable
from core.periods import format_vintage


def _batches() -> Iterator[Sequence[object]]:
    """Those issued here; any other batch is in the table of the registry that issued it."""
    rows = Batch.objects.filter(ISSUED_HERE).order_by("number")
    for issuer, generator_id, state, fuel, vintage, number, quantity in rows.values_list(
        "issuer", "generator_id", "unit_state", "fuel", "vintage", "number", "quantity"
    ).iterator():
        prefix = serial_prefix(issuer, generator_id, state, vintage, number)
        serial = serial_range(prefix, 1, quantity)
        yield generator_id, fuel, format_vintage(vintage), number, quantity, serial


def _carry() -> Iterator[Sequence[object]]:
    rows = Carry.objects.order_by("unit__generator_id", "fuel")
    return rows.values_list("unit__generator_id", "fuel", "wh").iterator()


def _holdings() -> Iterator[tuple]:
    rows = Holding.objects.order_by("batch_id", "first").values_list(
        *("holder__name", "batch__generator_id", "vintage", "batch__number", "first", "last"),
        *("state", "account__name", "batch__fuel", "batch__issuer", "batch__serial_number"),
        *("batch__unit_state", "batch__old_prefix"),
    )
    for holder, generator_id, vintage, number, first, last, *rest in rows.iterator(5_000):
        *place, issuer, issuers_number, state, old = rest
        prefix = serial_prefix(issuer, generator_id, state, vintage, issuers_number, old)
        yield (
            *(holder, generator_id, format_vintage(vintage), number, first, last, last - first + 1),
            *(*place, issuer, issuers_number or None, serial_range(prefix, first, last)),
        )


TABLES = (
    ExportTable(
        "batches", ("generator_id", "fuel", "vintage", "batch", "quantity", "serial"), _batches
    ),
    ExportTable("carry", ("generator_id", "fuel", "wh"), _carry),
    ExportTable(
        "holdings",
        (
            *("account_holder", "generator_id", "vintage", "batch", "first", "last", "quantity"),
            *("state", "sub_account", "fuel", "issuer", "issuer_batch", "serial"),
        ),
        _holdings,
    ),
)
