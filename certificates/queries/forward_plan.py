"""What the forward transfers take of a run's batches, and why any of them gets too little."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from certificates.models import Batch, ForwardConsent, ForwardTally, ForwardTransfer
from certificates.rules.forwarding import serving_order
from certificates.rules.seals import BatchRow

Cause = ForwardTally.Cause


class Forwarded(NamedTuple):
    forward: ForwardTransfer
    batch: BatchRow
    first: int
    quantity: int


class Month(NamedTuple):
    """A unit's vintage that a run credits for the first time, with a batch or without one."""

    unit_id: int
    holder_id: int
    vintage: date
    paid_off_carry: bool


@dataclass
class ForwardPlan:
    shares: list[Forwarded] = field(default_factory=list)
    # Those that the run changes, unsaved.
    tallies: list[ForwardTally] = field(default_factory=list)

    @property
    def short(self) -> list[ForwardTally]:
        return [tally for tally in self.tallies if tally.cause]


def consents_among(order_ids: Iterable[int]) -> set[tuple[int, int]]:
    given = ForwardConsent.objects.filter(forward__among=list(order_ids), given=True)
    return set(given.values_list("forward", "passing"))


def plan_forwards(batches: Sequence[BatchRow], months: Iterable[Month] = ()) -> ForwardPlan:
    """Call it before the batches are posted."""
    active = ForwardTransfer.objects.filter(status=ForwardTransfer.Status.ACTIVE)
    orders = {order.pk: order for order in active.select_related("sender", "receiver", "unit")}
    if not orders:
        return ForwardPlan()
    of_unit = defaultdict(list)
    for order in orders.values():
        of_unit[order.unit_id].append(order.terms)

    # A vintage can have several batches: one for each fuel, and more after an adjustment.
    found: dict[tuple, list[BatchRow]] = defaultdict(list)
    for batch in batches:
        if batch.unit_id in of_unit:
            found[batch.unit_id, batch.holder_id, batch.vintage].append(batch)
    new_months = [month for month in months if month.unit_id in of_unit]
    indebted = {month[:3] for month in new_months if month.paid_off_carry}
    for month in new_months:
        found.setdefault(month[:3], [])

    vintages = {vintage for *_, vintage in found}
    stored = ForwardTally.objects.filter(forward__among=orders, vintage__in=vintages)
    tallies = {(tally.forward_id, tally.vintage): tally for tally in stored}
    older = Batch.objects.filter(unit__among=of_unit, vintage__in=vintages)
    issued_before = set(older.values_list("unit", "vintage"))
    plan, consents = ForwardPlan(), consents_among(orders)
    for (unit, holder, vintage), own in found.items():
        taken, issued = [0] * len(own), sum(batch.quantity for batch in own)
        for terms in serving_order(of_unit[unit], vintage, consents):
            order = orders[terms.pk]
            tally = tallies.get((order.pk, vintage)) or ForwardTally(vintage=vintage)
            tally.registry_id, tally.forward = order.registry_id, order
            if order.sender_id != holder:
                if not tally.pk:
                    tally.due, tally.cause = terms.due(0), Cause.NOT_HELD.value
                    plan.tallies.append(tally)
                continue
            missed = (unit, vintage) in issued_before and not tally.pk
            resting = not (order.sender.is_active and order.receiver.is_active)
            tally.taken_before += sum(taken)
            tally.due = terms.due(tally.issued)
            for index, batch in enumerate(own):
                tally.issued += batch.quantity
                tally.due = terms.due(tally.issued)
                quantity = min(tally.due - tally.delivered, batch.quantity - taken[index])
                if quantity > 0 and not resting:
                    plan.shares.append(Forwarded(order, batch, taken[index] + 1, quantity))
                    tally.delivered += quantity
                    taken[index] += quantity
            if issued or not tally.pk:
                tally.cause = _cause(tally, resting, missed, (unit, holder, vintage) in indebted)
                plan.tallies.append(tally)
    return plan


def _cause(tally: ForwardTally, resting: bool, missed: bool, paid_off_carry: bool) -> str:
    if tally.delivered >= tally.due:
        return ""
    if resting:
        return Cause.INACTIVE.value
    if missed or paid_off_carry:
        return (Cause.TOO_LATE if missed else Cause.CARRY).value
    return tally.cause or Cause.TOO_FEW.value
