"""Holdings against a replay of the entries."""

from collections.abc import Iterator

from certificates.models import Batch, Entry, Holding
from certificates.queries.verification.streams import Children, stream
from certificates.rules.replay import Position, Span, apply_entry, compare
from certificates.rules.seals import EntryRow
from certificates.rules.serials import NAMING, serial_prefix


def holding_differences() -> Iterator[str]:
    entries = Children(
        stream(
            Entry.objects.all(),
            ("batch_id", "pk"),
            *EntryRow._fields,
            *("seal__transfer_id", "seal__retirement_id", "pk"),
        )
    )
    holdings = Children(
        stream(
            Holding.objects.all(),
            ("batch_id", "first"),
            *("batch_id", "first", "last", "holder_id", "account_id", "state"),
            *("transfer_id", "retirement_id", "pk", "vintage"),
        )
    )
    batches = stream(
        Batch.objects.all(),
        ("pk",),
        *("pk", "unit_id", "quantity"),
        *NAMING,
    )
    for pk, unit_id, quantity, *serial in batches:
        replayed: list[Span] = []
        faults = [apply_entry(replayed, *_read_entry(row)) for row in entries.of(pk)]
        held = []
        for first, last, *position, transfer, retirement, source, vintage in holdings.of(pk):
            held.append(Span(first, last, Position(*position), (transfer, retirement), source))
            if vintage != serial[3]:
                faults.append(f"holding {source} has the vintage {vintage:%Y-%m}")
        if [span[:4] for span in replayed] != [span[:4] for span in held]:
            faults += compare(replayed, held)
        placed = sum(span.last - span.first + 1 for span in replayed)
        # Of a batch with an old name, nobody here knows which serials there are.
        is_bounded = not serial[-1]
        if not replayed or (
            is_bounded and (replayed[-1].last > quantity or (unit_id and placed != quantity))
        ):
            faults.append(f"its entries do not cover serials 1 to {quantity} exactly")
        for fault in filter(None, faults):
            yield f"Batch {serial_prefix(*serial)}: {fault}."
    for pk in sorted({*entries.missing_parents(), *holdings.missing_parents()}):
        yield f"Entries or holdings name the batch with key {pk}, which is missing."


def _read_entry(row: tuple) -> tuple[Position, Span]:
    first, last, *places, transfer, retirement, pk = row
    target = Position(*places[3:])
    ties = (transfer if target.state == "in_transfer" else None, retirement)
    return Position(*places[:3]), Span(first, last, target, ties, pk)
