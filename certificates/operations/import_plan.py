"""Which of a shipment's serials this registry can take, and putting them on the ledger."""

import re
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Q

from certificates.models import Batch, Entry, Holding, Import, Seal, State
from certificates.operations.amendments import post_amendment
from certificates.operations.deposits import new_batch_keys
from certificates.operations.movements import (
    HoldingRow,
    Move,
    Place,
    arrival_entry,
    post,
    read_holdings,
)
from certificates.operations.sub_accounts import default_accounts
from certificates.queries.amendments import plan_amendment, with_programs
from certificates.rules.export_file import Lot, Shipment, read_export_file
from certificates.rules.old_serials import batch_key, number_in
from certificates.rules.seals import BatchRow
from certificates.rules.serials import pack_programs
from core.actors import Actor
from core.errors import Conflict
from core.models import Registry

BatchKey = tuple[str, int]
_COPIED_FIELDS = [name for name in Lot._fields if name in BatchRow._fields and name != "programs"]


class ImportPlan(NamedTuple):
    known: dict[BatchKey, int]
    # Ranges new to this registry, and ranges that it exported earlier and is getting back.
    unknown: list[tuple[BatchKey, int, int]]
    returning: list[tuple[HoldingRow, int, int]]


def lot_of(batch: Batch, first: int, last: int) -> Lot:
    copied = {name: getattr(batch, name) for name in _COPIED_FIELDS}
    programs = tuple(batch.program_codes)
    return Lot(**copied, programs=programs, batch_quantity=batch.quantity, first=first, last=last)


def plan_import(registry: Registry, lots: list[Lot]) -> ImportPlan:
    """Refuses unless every serial is new to this registry or was exported from it.

    Serials of a batch that is known here take its eligibilities, whatever the file says.
    """
    batches = _known_batches(lots)
    holdings = Holding.objects.filter(batch__among=[batch.pk for batch in batches.values()])
    by_batch = defaultdict(list)
    for held in read_holdings(holdings.order_by("batch", "-first")):
        by_batch[held.batch_id].append(held)

    plan = ImportPlan({key: batch.pk for key, batch in batches.items()}, [], [])
    for lot in sorted(lots, key=lambda lot: lot.first):
        batch = batches.get(lot.batch_key)
        is_own = lot.issuer.upper() == registry.short_name.upper()
        if batch is None and (is_own or number_in(lot.name_key, registry.short_name) is not None):
            raise Conflict(f"This registry never issued {lot.serial}.", code="unknown_serials")
        if batch and not _describes(lot, batch):
            raise Conflict(
                f"The file describes {lot.serial} differently from this registry's {batch}.",
                code="batch_differs",
            )
        _place_lot(plan, lot, by_batch[batch.pk] if batch else [])
    return plan


def _describes(lot: Lot, batch: Batch) -> bool:
    if lot.old_prefix or batch.old_prefix:
        # Other software has its own generator IDs, and its own words for the rest.
        alike = (lot.vintage, lot.fuel) == (batch.vintage, batch.fuel)
        return alike and (bool(batch.old_prefix) or lot.last <= batch.quantity)
    # A unit's public names, too, may have changed between one file and the next.
    told: dict[str, Any] = {n: getattr(lot, n) for n in ("programs", "unit_name", "facility")}
    return lot_of(batch, lot.first, lot.last)._replace(**told) == lot


def post_import(actor: Actor, now: datetime, lots: list[Lot], holder_id: int, note: str) -> Seal:
    plan = plan_import(actor.registry, lots)
    new = {lot.batch_key: lot for lot in lots if lot.batch_key not in plan.known}
    batches = [
        BatchRow(
            id=pk,
            number=number,
            unit_id=None,
            holder_id=holder_id,
            programs=pack_programs(lot.programs),
            quantity=lot.batch_quantity,
            old_key=lot.old_prefix and lot.name_key,
            **{name: getattr(lot, name) for name in _COPIED_FIELDS},
        )
        for (pk, number), lot in zip(new_batch_keys(len(new)), new.values(), strict=True)
    ]
    ids = plan.known | {key: batch.id for key, batch in zip(new, batches, strict=True)}
    account_id = default_accounts(actor.registry, [holder_id])[holder_id]
    arrivals = [
        arrival_entry(ids[key], first, last, holder_id, account_id)
        for key, first, last in plan.unknown
    ]
    place = Place(holder_id, account_id, State.ACTIVE)
    moves = [Move(held, first, last, place) for held, first, last in plan.returning]
    return post(actor, now, Seal.Kind.IMPORT, moves, batches=batches, arrivals=arrivals, note=note)


def follow_issuer(actor: Actor, now: datetime, shipment: Shipment) -> None:
    """Amend batches that were imported before, if their issuer has amended them since.

    No other registry's file changes a batch, and nor does one older than the last for that batch.
    """
    issuer = shipment.from_registry.upper()
    told = {lot.batch_key: pack_programs(lot.programs) for lot in shipment.lots}
    changes = {
        batch.pk: (pack_programs(batch.program_codes), told[key])
        for key, batch in _known_batches(shipment.lots).items()
        if batch.is_imported
        and batch.issuer.upper() == issuer
        and pack_programs(batch.program_codes) != told[key]
    }
    if not changes:
        return
    brought = Entry.objects.filter(batch__among=changes)
    earlier = Import.objects.filter(from_registry__iexact=issuer, seal__in=brought.values("seal"))
    for seal_id, document in earlier.values_list("seal", "document").iterator(chunk_size=5):
        if read_export_file(document)[0].exported_on > shipment.exported_on:
            for pk in brought.filter(seal=seal_id).values_list("batch", flat=True):
                changes.pop(pk, None)
    reason = f"{shipment.from_registry}, which issued them, has amended them."
    post_amendment(actor, now, plan_amendment(changes), reason)


def _known_batches(lots: list[Lot]) -> dict[BatchKey, Batch]:
    """By the lot's `batch_key`. One name is one batch, whichever software's file it comes in."""
    names = {lot.name_key for lot in lots}
    endings = (name.rpartition("-")[2] for name in names)
    numbers = {int(end) for end in endings if re.fullmatch("[0-9]{1,18}", end)}
    numbers |= {lot.serial_number for lot in lots}
    candidates = Batch.objects.filter(
        Q(unit__isnull=False, number__among=numbers)
        | Q(unit=None, old_key=None, serial_number__among=numbers)
        | Q(old_key__isnull=False, old_key__among=names)
    )
    found: dict[object, Batch] = {}
    for batch in with_programs(candidates):
        found[batch_key(batch.prefix)] = batch
        if not batch.old_prefix:
            found[batch.issuer.upper(), batch.serial_number] = batch
    return {
        lot.batch_key: known
        for lot in lots
        if (known := found.get(lot.name_key) or found.get(lot.batch_key))
    }


def _place_lot(plan: ImportPlan, lot: Lot, holdings: list[HoldingRow]) -> None:
    """Split a lot into new and returning ranges.

    Lots arrive in ascending order and `holdings` is descending, so finished holdings are popped.
    """
    position = lot.first
    while holdings and holdings[-1].first <= lot.last and position <= lot.last:
        held = holdings[-1]
        if held.last >= position:
            if held.state != State.EXPORTED:
                raise Conflict(
                    f"Serials of {lot.serial} are in this registry already, so they cannot be "
                    "imported.",
                    code="serials_present",
                )
            if position < held.first:
                plan.unknown.append((lot.batch_key, position, held.first - 1))
            plan.returning.append((held, max(position, held.first), min(held.last, lot.last)))
            position = held.last + 1
        if held.last <= lot.last:
            holdings.pop()
    if position <= lot.last:
        plan.unknown.append((lot.batch_key, position, lot.last))
