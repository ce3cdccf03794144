"""The public log must say what the tables say, and its checkpoint must cover exactly that."""

from collections.abc import Iterator
from itertools import chain, zip_longest

from django.db.models import Q

from certificates.models import Amendment, Entry, LogRecord, PublicLog, Seal
from certificates.models.entries import programs_then
from certificates.queries.verification.streams import Children, stream
from certificates.rules.checkpoints import sign_checkpoint
from certificates.rules.merkle import Tree
from certificates.rules.records import (
    AMEND,
    DESCRIBED,
    IN_CIRCULATION,
    TAKEOVER,
    Claim,
    beneficiary_hash,
    change_of,
    describe_batch,
    opening_lots,
    write_records,
)
from certificates.rules.seals import reversed_seal

_BATCH = [name if name == "programs" else f"batch__{name}" for name in DESCRIBED]
_CLAIM = ("reason", "program__code", "year", "beneficiary", "created_at")


def log_differences() -> Iterator[str]:
    if not (log := PublicLog.objects.first()):
        yield "The public log's key and checkpoint are missing."
        return
    yield from _tree_differences(log)
    yield from _record_differences(log)


def _tree_differences(log: PublicLog) -> Iterator[str]:
    tree, is_whole = Tree(), True
    rows = LogRecord.objects.order_by("index").values_list("index", "body", "hashes", "length")
    for index, body, hashes, length in rows.iterator(chunk_size=50):
        computed = (tree.size, b"".join(tree.append(body.encode())), len(body))
        # Every later hash rests on this one, so only the first is worth naming.
        if is_whole and (index, bytes(hashes), length) != computed:
            is_whole = False
            yield f"Record {computed[0]} of the public log was changed or removed."
    try:
        signed = sign_checkpoint(log.origin, log.private_key, tree.size, tree.root)
    except ValueError:
        signed = None
    if (log.checkpoint, log.size) != (signed, tree.size):
        yield "The public log's checkpoint is not that of its records and its key."
    newest = LogRecord.objects.order_by("-index").values_list("seal__number", flat=True)
    if log.last_seal != (last_seal := newest.first() or 0):
        yield f"The public log counts {log.last_seal} seals, but its records end at {last_seal}."


def _lots(kind: str, entries: Iterator[tuple]) -> Iterator[tuple]:
    if kind == TAKEOVER:
        return opening_lots((row[0], *row[2:5], describe_batch(*row[5:])) for row in entries)
    return (
        (batch_id, change_of(before, after), low, high, describe_batch(*described))
        for batch_id, before, after, low, high, *described in entries
    )


def _record_differences(log: PublicLog) -> Iterator[str]:
    inside = Q(from_state__in=IN_CIRCULATION), Q(to_state__in=IN_CIRCULATION)
    public = inside[0] & ~inside[1] | ~inside[0] & inside[1] | Q(from_state="")
    entries = Children(
        stream(
            Entry.objects.filter(public).annotate(programs=programs_then()),
            ("seal_id", "pk"),
            *("seal_id", "batch_id", "from_state", "to_state", "first", "last"),
            *_BATCH,
        )
    )
    amendments = Children(
        stream(
            Amendment.objects.all(),
            ("seal_id", "pk"),
            *("seal_id", "batch_id", "ranges", *_BATCH),
        )
    )
    records = Children(
        LogRecord.objects.order_by("seal_id", "index")
        .values_list("seal_id", "salt", "body", "first_batch", "last_batch")
        .iterator(chunk_size=50)
    )
    seals = stream(
        Seal.objects.all(),
        ("pk",),
        *("pk", "number", "digest", "kind", "at", "note"),
        *(f"retirement__{name}" for name in _CLAIM),
    )
    stopped = False
    for pk, number, digest, kind, at, note, reason, program, year, beneficiary, made in seals:
        stored = records.of(pk)
        if not (first := next(stored, None)):
            if number <= log.last_seal:
                yield f"Seal {number} has no record in the public log."
            elif not stopped:
                stopped = True
                yield f"The public log stops before seal {number}, and no later seal has a receipt."
            continue
        salt = first[0] if reason else ""
        made = made if kind == TAKEOVER else None
        claim = reason and Claim(reason, program, year, beneficiary_hash(salt, beneficiary), made)
        lots = _lots(kind, entries.of(pk))
        amended = (
            (batch_id, AMEND, low, high, describe_batch(*described))
            for batch_id, ranges, *described in amendments.of(pk)
            for low, high in ranges
        )
        due = write_records(
            number, digest, kind, at, claim, chain(lots, amended), reversed_seal(kind, note)
        )
        written = ((salt, *one) for one in due)
        if any(one != other for one, other in zip_longest(written, chain([first], stored))):
            what = f"{kind} of a retirement" if made else kind
            yield f"Seal {number} ({what}) differs from its record in the public log."
    for pk in records.missing_parents():
        yield f"The public log has a record of the seal with key {pk}, which is missing."
