"""Appending to the public log. Nothing is signed that does not agree with its seal."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from operator import attrgetter
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from certificates.models import Batch, LogRecord, PublicLog, Seal
from certificates.queries.log import logged_descriptions, signed_tree
from certificates.rules.checkpoints import sign_checkpoint
from certificates.rules.merkle import Tree
from certificates.rules.records import (
    AMEND,
    DESCRIBED,
    TAKEOVER,
    Claim,
    beneficiary_hash,
    change_of,
    describe_batch,
    opening_lots,
    with_programs,
    write_records,
)
from certificates.rules.seals import AmendmentRow, BatchRow, EntryRow, new_salt, reversed_seal
from core.actors import Actor, Party
from core.audit import save_audited
from core.db.bulk import copy_rows
from core.db.locks import Area, locked
from core.db.parallel import later
from core.errors import Conflict
from core.models import Registry

_FIELDS = ("index", "seal", "body", "first_batch", "last_batch", "length", "hashes", "salt")
# A full record has about 170 kB, and a run may have hundreds.
_RECORDS_PER_WRITE = 20
_described = attrgetter(*DESCRIBED)


class Sealed(NamedTuple):
    """A seal with the very rows that its hash was computed from, or checked against."""

    seal: Seal
    batches: Sequence[BatchRow]
    entries: Sequence[EntryRow]
    amendments: Sequence[AmendmentRow] = ()


class ChangedBatch(Conflict):
    code = "batch_changed"

    def __init__(self, batch_id: int) -> None:
        batch = Batch.objects.filter(pk=batch_id).first()
        super().__init__(
            f"Batch {batch.prefix if batch else batch_id} is no longer as the public log recorded "
            "it, so nothing was done. Ask the administrator to have the ledger verified."
        )


def start_log(registry: Registry, now: datetime) -> None:
    """Make the registry's origin and key, unless it has them."""
    host = urlsplit(settings.PUBLIC_URL).hostname or "wattledger"
    # The random part keeps apart two logs at one address, such as a trial and the real one.
    origin, key = f"{host}/{registry.slug}/{secrets.token_hex(4)}", secrets.token_hex(32)
    empty = sign_checkpoint(origin, key, 0, Tree().root)
    PublicLog._base_manager.get_or_create(
        registry=registry,
        defaults={"origin": origin, "private_key": key, "checkpoint": empty, "started_at": now},
    )


def log_head() -> tuple[PublicLog, Tree] | None:
    """The log and its tree, unless that is no longer the one that was last signed."""
    log = PublicLog.objects.first()
    return (log, tree) if log and (tree := signed_tree(log)) else None


def append_seals(
    operations: Sequence[Sealed],
    describe: Callable[[int], str] | None = None,
    *,
    head: tuple[PublicLog, Tree] | None = None,
) -> bool:
    """Append consecutive seals and sign the new checkpoint. Lock `Area.LEDGER` first.

    Returns False, having done nothing, unless the log is whole and ends just before them.
    `describe` gives `describe_batch` by ID, where the caller itself has just made the batches.
    `head` is `log_head`, where the caller has read it.
    """
    if not (head := head or log_head()) or head[0].last_seal + 1 != operations[0].seal.number:
        return False
    log, tree = head
    rows = _all_rows(operations, describe or _describer(operations), tree)
    while some := list(islice(rows, _RECORDS_PER_WRITE)):
        copy_rows(LogRecord, _FIELDS, some, registry=log.registry_id)
    log.size, log.last_seal = tree.size, operations[-1].seal.number
    log.checkpoint = sign_checkpoint(log.origin, log.private_key, tree.size, tree.root)
    later(lambda: log.save(update_fields=["size", "last_seal", "checkpoint"]))
    return True


def _describer(operations: Sequence[Sealed]) -> Callable[[int], str]:
    """A seal covers only the batches that it made. The older ones are held against the log."""
    made = {batch.id: batch for sealed in operations for batch in sealed.batches}
    older = {
        entry.batch_id
        for sealed in operations
        for entry in sealed.entries
        if entry.batch_id not in made
        and (change_of(entry.from_state, entry.to_state) or not entry.from_state)
    }
    older |= {row.batch_id for sealed in operations for row in sealed.amendments} - made.keys()
    logged = logged_descriptions(older, before=operations[0].seal)
    if changed := older - logged.keys():
        raise ChangedBatch(min(changed))
    return lambda pk: logged.get(pk) or describe_batch(*_described(made[pk]))


def _all_rows(
    operations: Sequence[Sealed], describe: Callable[[int], str], tree: Tree
) -> Iterator[tuple]:
    amended: dict[int, str] = {}
    for sealed in operations:
        for row in sealed.amendments:
            amended[row.batch_id] = with_programs(describe(row.batch_id), row.programs)
        yield from _rows(sealed, lambda pk: amended.get(pk) or describe(pk), tree)


def _rows(sealed: Sealed, describe: Callable[[int], str], tree: Tree) -> Iterator[tuple]:
    seal, claim, salt = sealed.seal, None, ""
    if retirement := seal.retirement:
        salt, code = new_salt(), retirement.program.code if retirement.program else None
        hidden = beneficiary_hash(salt, retirement.beneficiary)
        made = retirement.created_at if seal.kind == TAKEOVER else None
        claim = Claim(retirement.reason, code, retirement.year, hidden, made)
    lots: Iterator[tuple] = (
        (entry.batch_id, change, entry.first, entry.last, describe(entry.batch_id))
        for entry in sealed.entries
        if (change := change_of(entry.from_state, entry.to_state))
    )
    if seal.kind == TAKEOVER:
        lots = opening_lots(
            (e.batch_id, e.to_state, e.first, e.last, describe(e.batch_id)) for e in sealed.entries
        )
    amended = (
        (row.batch_id, AMEND, first, last, describe(row.batch_id))
        for row in sealed.amendments
        for first, last in row.ranges
    )
    heading = seal.number, seal.digest, seal.kind, seal.at, claim
    reverses = reversed_seal(seal.kind, seal.note)
    for record in write_records(*heading, chain(lots, amended), reverses):
        hashes = b"".join(tree.append(record.body.encode()))
        yield tree.size - 1, seal.pk, *record, len(record.body), hashes, salt


def set_public_records(*, actor: Actor, now: datetime, public: bool) -> None:
    actor.require(Party.ADMINISTRATOR, owner=True)
    with locked(actor.registry, Area.PEOPLE):
        registry = Registry.objects.get(pk=actor.registry.pk)
        summary = f"{'Published' if public else 'Kept back'} the records of the public log"
        save_audited(actor, now, "registry.changed", summary, registry, {"public_records": public})
