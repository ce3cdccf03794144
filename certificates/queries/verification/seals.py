"""Each seal against the one before it, and against its batches and entries."""

from collections.abc import Iterator

from certificates.models import Amendment, Batch, Entry, Seal
from certificates.models.public_names import as_sealed
from certificates.queries.verification.streams import Children, stream
from certificates.rules.seals import (
    FIRST_PREVIOUS,
    AmendmentRow,
    BatchRow,
    EntryRow,
    SealHeader,
    seal_digest,
)


def seal_differences() -> Iterator[str]:
    by_seal = ("seal_id", "pk")
    sealed = as_sealed(BatchRow._fields)
    batches = Children(stream(Batch.objects.all(), by_seal, "seal_id", *sealed))
    entries = Children(stream(Entry.objects.all(), by_seal, "seal_id", *EntryRow._fields))
    amended = Children(stream(Amendment.objects.all(), by_seal, "seal_id", *AmendmentRow._fields))
    number, previous = 0, FIRST_PREVIOUS
    for pk, digest, *fields in stream(
        Seal.objects.all(), ("pk",), "pk", "digest", *SealHeader._fields
    ):
        heading = SealHeader(*fields)
        if heading.number != number + 1:
            yield f"Seal {heading.number} comes where seal {number + 1} should."
        elif heading.previous != previous:
            yield f"Seal {heading.number} does not continue from the hash of seal {number}."
        if seal_digest(heading, batches.of(pk), entries.of(pk), amended.of(pk)) != digest:
            yield (
                f"Seal {heading.number} ({heading.kind}, {heading.at:%Y-%m-%d}) does not match: "
                f"the seal, {_entries_of(pk)} or a batch that it made "
                f"{'or amended ' if heading.kind == Seal.Kind.AMEND else ''}was changed."
            )
        number, previous = heading.number, digest
    for pk in sorted({*batches.missing_parents(), *entries.missing_parents()}):
        yield f"No seal covers {_entries_of(pk)}: the seal with key {pk} is missing."


def _entries_of(seal_id: int) -> str:
    ids = Entry.objects.filter(seal=seal_id).order_by("pk").values_list("pk", flat=True)
    first, last = ids.first(), ids.last()
    if first is None:
        return "its entries, of which none is left,"
    return f"entry {first}" if first == last else f"entries {first} to {last}"
