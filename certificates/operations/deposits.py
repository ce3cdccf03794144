"""Where issuance hands its batches to the ledger."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, Sum

from accounts.models import Organization
from certificates.models import Batch, ForwardDelivery, ForwardTransfer, Holding, Seal, State
from certificates.operations.movements import Move, Place, arrival, post, read_holdings
from certificates.operations.sub_accounts import default_accounts
from certificates.rules.seals import BatchRow
from core.actors import Actor
from core.db.bulk import copy_rows, reserve_ids


class NewBatch(NamedTuple):
    """`unit_id` is the unit's primary key, and `programs` comes from `pack_programs`."""

    unit_id: int
    holder_id: int
    generator_id: int
    unit_name: str
    facility: str
    unit_state: str
    fuel: str
    fuel_source: str
    technology: str
    nameplate_mw: Decimal
    commenced: date
    programs: str
    vintage: date
    quantity: int


class Forwarded(NamedTuple):
    forward: ForwardTransfer
    batch: BatchRow
    first: int
    quantity: int


class Deposit(NamedTuple):
    """`batches` are in the order given, numbered consecutively. No batches make no seal."""

    seal: Seal | None
    batches: list[BatchRow]
    forwarded: list[Forwarded]


def next_batch_number() -> int:
    return (Batch.objects.aggregate(last=Max("number"))["last"] or 0) + 1


def deposit_batches(actor: Actor, now: datetime, new: Sequence[NewBatch]) -> Deposit:
    """Number and deposit the batches, and apply forward transfers. Lock `Area.LEDGER` first."""
    if not new:
        return Deposit(None, [], [])
    issuer = actor.registry.short_name
    numbered = enumerate(zip(reserve_ids(Batch, len(new)), new, strict=True), next_batch_number())
    batches = [BatchRow(pk, number, issuer, number, *batch) for number, (pk, batch) in numbered]
    accounts = default_accounts(actor.registry, {batch.holder_id for batch in batches})
    arrivals = [arrival(b.id, 1, b.quantity, b.holder_id, accounts[b.holder_id]) for b in batches]
    seal = post(actor, now, Seal.Kind.ISSUE, batches=batches, arrivals=arrivals)
    forwarded = list(_forward_shares(batches))
    if forwarded:
        _deliver(actor, now, forwarded)
    return Deposit(seal, batches, forwarded)


def _forward_shares(batches: list[BatchRow]) -> Iterator[Forwarded]:
    """An order rests while either party is not active."""
    standing = ForwardTransfer.objects.filter(
        status=ForwardTransfer.Status.ACTIVE,
        sender__status=Organization.Status.ACTIVE,
        receiver__status=Organization.Status.ACTIVE,
    )
    orders: dict[tuple, list[ForwardTransfer]] = defaultdict(list)
    for order in standing.order_by("priority", "pk"):
        orders[order.unit_id, order.sender_id].append(order)
    if not orders:
        return

    # A vintage can have several batches: one for each fuel, and more after an adjustment.
    earlier = ForwardDelivery.objects.filter(
        forward__in=standing.exclude(quantity=None),
        vintage__in={batch.vintage for batch in batches},
    )
    sums = earlier.values_list("forward", "vintage").annotate(Sum("quantity"))
    delivered = Counter({(order_id, vintage): total for order_id, vintage, total in sums})

    for batch in batches:
        taken = 0
        for order in orders.get((batch.unit_id, batch.holder_id), ()):
            if not order.first_vintage <= batch.vintage <= (order.last_vintage or date.max):
                continue
            if order.quantity is None:
                due = int(batch.quantity * (order.percentage or 0) / 100)
            else:
                due = order.quantity - delivered[order.pk, batch.vintage]
            if (quantity := min(due, batch.quantity - taken)) > 0:
                yield Forwarded(order, batch, taken + 1, quantity)
                delivered[order.pk, batch.vintage] += quantity
                taken += quantity


def _deliver(actor: Actor, now: datetime, forwarded: list[Forwarded]) -> None:
    whole = Holding.objects.filter(batch__among={share.batch.id for share in forwarded})
    held = {holding.batch_id: holding for holding in read_holdings(whole)}
    accounts = default_accounts(actor.registry, {share.forward.receiver_id for share in forwarded})
    moves = [
        Move(
            held[batch.id],
            first,
            first + quantity - 1,
            Place(order.receiver_id, accounts[order.receiver_id], State.ACTIVE),
        )
        for order, batch, first, quantity in forwarded
    ]
    post(actor, now, Seal.Kind.FORWARD, moves)
    copy_rows(
        ForwardDelivery,
        ["forward", "batch", "vintage", "quantity"],
        [(order.pk, batch.id, batch.vintage, quantity) for order, batch, _, quantity in forwarded],
        registry=actor.registry.pk,
    )
