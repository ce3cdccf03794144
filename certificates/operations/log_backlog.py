"""Giving records to the seals that have none, which are those from before the log existed.

Their rows have lain in the database since, so each seal's hash is computed again, from the same
rows in memory that its records are then made of. The log stops before a seal that does not agree.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from typing import Any

from django.db.models import Count, QuerySet

from certificates.models import Amendment, Batch, Entry, PublicLog, Seal
from certificates.models.entries import programs_then
from certificates.models.public_names import as_sealed
from certificates.operations.log import ChangedBatch, Sealed, append_seals
from certificates.queries.log import signed_tree
from certificates.rules.seals import (
    FIRST_PREVIOUS,
    AmendmentRow,
    BatchRow,
    EntryRow,
    SealHeader,
    seal_digest,
)
from certificates.rules.serials import unpack_programs
from core.db.locks import Area, locked
from core.garbage_collection import gc_paused
from core.models import Registry

_SEALS_AT_ONCE = 500
_ENTRIES_AT_ONCE = 50_000


def current_log(registry: Registry) -> PublicLog:
    """The log, after appending what is missing. Only reads while nothing is. Call it in scope."""
    most = _SEALS_AT_ONCE
    while True:
        log = PublicLog.objects.get()
        if not (operations := list(_agreeing(log.last_seal, most))):
            return log
        with suppress(ChangedBatch), locked(registry, Area.LEDGER):
            append_seals(operations)
        if PublicLog.objects.filter(last_seal=log.last_seal).exists():
            if len(operations) == 1 or not signed_tree(log):
                return log
            most = len(operations) // 2  # To get as near as can be to the seal that is at fault.


def _agreeing(after: int, most: int) -> Iterator[Sealed]:
    waiting = Seal.objects.filter(number__gt=after).order_by("number")
    if not (seals := list(waiting.select_related("retirement__program")[:most])):
        return
    entries = Entry.objects.filter(seal__among=[seal.pk for seal in seals])
    sizes = dict(entries.values_list("seal").annotate(Count("pk")))
    totals = accumulate(sizes.get(seal.pk, 0) for seal in seals)
    seals = seals[: max(1, sum(total <= _ENTRIES_AT_ONCE for total in totals))]
    made, moved = _by_seal(Batch.objects, BatchRow, seals), _by_seal(Entry.objects, EntryRow, seals)
    amended = _by_seal(Amendment.objects, AmendmentRow, seals)
    newest = Seal.objects.filter(number=after).values_list("digest", flat=True).first()
    previous = newest or FIRST_PREVIOUS
    # A seal names a retirement's program only by its ID. The code is sealed with the batches.
    claimed = [seal.pk for seal in seals if seal.retirement and seal.retirement.program]
    retired = Entry.objects.filter(seal__among=claimed).values_list(
        "seal", "seal__retirement__program__code", programs_then()
    )
    recoded = {pk for pk, code, packed in retired.distinct() if code not in unpack_programs(packed)}
    for number, seal in enumerate(seals, after + 1):
        sealed = Sealed(seal, made[seal.pk], moved[seal.pk], amended[seal.pk])
        follows = (seal.number, seal.previous) == (number, previous)
        if not follows or seal.pk in recoded or not _agrees(sealed):
            return
        previous = seal.digest
        yield sealed


@gc_paused()
def _by_seal(table: Any, row: Any, seals: list[Seal]) -> dict[int, list[Any]]:
    rows: QuerySet[Any] = table.filter(seal__among=[seal.pk for seal in seals]).order_by("pk")
    grouped = defaultdict(list)
    rows = rows.values_list("seal_id", *as_sealed(row._fields))
    for seal_id, *values in rows.iterator(chunk_size=5_000):
        grouped[seal_id].append(row._make(values))
    return grouped


def _agrees(sealed: Sealed) -> bool:
    seal = sealed.seal
    heading = SealHeader._make(getattr(seal, name) for name in SealHeader._fields)
    if seal_digest(heading, sealed.batches, sealed.entries, sealed.amendments) != seal.digest:
        return False
    if not (retirement := seal.retirement):
        return seal.retirement_id is None
    return retirement.claim == seal.note and retirement.reason in retirement.Reason.values
