"""Exports and imports against their signed files and their seals."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from django.db.models import Exists, OuterRef, Sum

from certificates.models import Entry, Export, Import, Seal, State
from certificates.models.batches import QUANTITY
from certificates.rules.export_file import BadExportFile, Shipment, read_export_file
from certificates.rules.old_serials import batch_key
from certificates.rules.serials import NAMING, serial_prefix
from generation.rules.log_replay import joined, mismatches


def exchange_differences() -> Iterator[str]:
    for model in (Export, Import):
        # A file may be several megabytes.
        for exchange in model.objects.select_related("seal").order_by("pk").iterator(chunk_size=5):
            try:
                shipment, _ = read_export_file(exchange.document)
            except BadExportFile:
                yield f"{exchange}: its file does not match its signature."
                continue
            expected = _expected(exchange, shipment)
            if found := mismatches(vars(exchange), expected):
                yield f"{exchange} differs from its file or seal: {joined(found)}."
            if exchange.seal and _moved(exchange.seal) != _shipped(shipment):
                yield f"{exchange}: {exchange.seal} moved other certificates than its file lists."
    unexplained = Seal.objects.filter(
        ~Exists(Import.objects.filter(seal=OuterRef("pk"))), kind=Seal.Kind.IMPORT
    )
    for seal in unexplained.order_by("pk").iterator():
        yield f"{seal} imported certificates, but no import has its file."
    leaving = Entry.objects.filter(seal=OuterRef("pk"), from_state=State.ACTIVE)
    unexplained = Seal.objects.filter(
        ~Exists(Export.objects.filter(seal=OuterRef("pk"))),
        Exists(leaving),
        kind__in=[Seal.Kind.HOLD, Seal.Kind.EXPORT],
    )
    for seal in unexplained.order_by("pk").iterator():
        yield f"{seal} exported certificates, but no export has its file."


def _expected(exchange: Any, shipment: Shipment) -> dict[str, Any]:
    expected: dict[str, Any] = {
        "reference": shipment.reference,
        "quantity": sum(lot.quantity for lot in shipment.lots),
    }
    entries = Entry.objects.filter(seal=exchange.seal_id)
    if holder := exchange.seal and entries.values_list("to_holder", flat=True).first():
        expected["holder_id"] = holder
    if isinstance(exchange, Import):
        expected |= {"from_registry": shipment.from_registry, "from_account": shipment.from_account}
        if exchange.seal:
            expected["status"] = Import.Status.COMPLETED
        elif exchange.status == Import.Status.COMPLETED:
            expected["seal_id"] = "a seal"
        return expected
    expected |= {"to_registry": shipment.to_registry, "to_account": shipment.to_account}
    return expected | {"status": _export_status(exchange, entries)}


def _export_status(export: Export, entries: Any) -> str:
    """What the next entry for its first serial says became of it."""
    held = entries.order_by("pk").first()
    if export.seal.kind != Seal.Kind.HOLD or held is None:
        return Export.Status.COMPLETED
    later = Entry.objects.filter(batch=held.batch_id, first=held.first, pk__gt=held.pk)
    outcome = later.order_by("pk").values_list("to_state", flat=True).first()
    if outcome == State.EXPORTED:
        return Export.Status.COMPLETED
    if outcome is None:
        return Export.Status.PENDING
    is_called_off = export.status not in (Export.Status.PENDING, Export.Status.COMPLETED)
    return export.status if is_called_off else "called off"


def _moved(seal: Seal) -> dict[str, int]:
    batches = Entry.objects.filter(seal=seal).values_list(*(f"batch__{name}" for name in NAMING))
    totals = batches.annotate(total=Sum(QUANTITY))
    return {batch_key(serial_prefix(*name)): total for *name, total in totals}


def _shipped(shipment: Shipment) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for lot in shipment.lots:
        totals[lot.name_key] += lot.quantity
    return dict(totals)
