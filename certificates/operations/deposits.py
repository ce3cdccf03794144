"""Posting newly issued batches to the ledger, and applying forward transfers to them."""

from collections.abc import Sequence
from datetime import datetime
from operator import attrgetter

from django.db.models import Max

from certificates.models import Batch, ForwardDelivery, ForwardTally, Holding, Seal, State
from certificates.operations.movements import Move, Place, arrival_entry, post, read_holdings
from certificates.operations.sub_accounts import default_accounts
from certificates.queries.forward_plan import Forwarded, ForwardPlan, plan_forwards
from certificates.rules.seals import BatchRow
from core.actors import Actor
from core.db.bulk import copy_rows, reserve_ids


def new_batch_keys(count: int) -> list[tuple[int, int]]:
    """The primary key and the number of each of the next batches. Lock `Area.LEDGER` first."""
    last = Batch.objects.aggregate(last=Max("number"))["last"] or 0
    return list(zip(reserve_ids(Batch, count), range(last + 1, last + 1 + count), strict=True))


def deposit_batches(
    actor: Actor, now: datetime, batches: Sequence[BatchRow], forwards: ForwardPlan | None = None
) -> list[Forwarded]:
    """Deposit the batches and apply forward transfers. Get their IDs from `new_batch_keys`."""
    forwards = forwards or plan_forwards(batches)
    if batches:
        accounts = default_accounts(actor.registry, {batch.holder_id for batch in batches})
        arrivals = [
            arrival_entry(b.id, 1, b.quantity, b.holder_id, accounts[b.holder_id]) for b in batches
        ]
        post(actor, now, Seal.Kind.ISSUE, batches=batches, arrivals=arrivals)
    if forwards.shares:
        _deliver(actor, now, forwards.shares)
    _store_tallies(actor, forwards.tallies)
    return forwards.shares


def _store_tallies(actor: Actor, tallies: list[ForwardTally]) -> None:
    if replaced := [tally.pk for tally in tallies if tally.pk]:
        ForwardTally.objects.filter(pk__among=replaced).delete()
    fields = ["forward_id", "vintage", "issued", "taken_before", "due", "delivered", "cause"]
    fields += ["opening_issued", "opening_delivered"]
    copy_rows(ForwardTally, fields, map(attrgetter(*fields), tallies), registry=actor.registry.pk)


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
