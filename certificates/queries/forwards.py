"""Why a forward transfer delivers less than its terms suggest. Only its parties are told."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import combinations

from django.db.models import Max, Q, QuerySet

from accounts.models import FormerHolder
from accounts.queries.public_names import public_name
from accounts.queries.tenures import FormerHolders, described_by
from certificates.models import Batch, ForwardConsent, ForwardTransfer
from core import formats
from core.tables.findings import join_with_and

Status = ForwardTransfer.Status


def rival_orders(
    order: ForwardTransfer, rows: Sequence[ForwardTransfer] = ()
) -> QuerySet[ForwardTransfer]:
    """The sender's other accepted orders on the unit that share a vintage with this one.

    With the order's `rows`, those on any of their units.
    """
    rows = rows or [order]
    return (
        ForwardTransfer.objects.filter(
            Q(last_vintage=None) | Q(last_vintage__gte=order.first_vintage),
            status=Status.ACTIVE,
            unit__among=[row.unit_id for row in rows],
            sender=order.sender_id,
            first_vintage__lte=order.last_vintage or date.max,
        )
        .exclude(pk__among=[row.pk or 0 for row in rows])
        .order_by("turn")
    )


def orders_asked_to_yield(receiver_id: int) -> list[int]:
    """The IDs of a receiver's orders that a later one waits to pass."""
    active = ForwardTransfer.objects.filter(status=Status.ACTIVE).order_by("turn")
    lines, numbers = defaultdict(list), {}
    for order in active.filter(unit__in=active.filter(receiver=receiver_id).values("unit")):
        lines[order.unit_id, order.sender_id].append(order.terms)
        numbers[order.pk] = order.number
    asked = {
        (own.pk, later.pk)
        for line in lines.values()
        for own, later in combinations(line, 2)
        if own.receiver_id == receiver_id and later.needs_consent_of(own)
    }
    if asked:
        answers = ForwardConsent.objects.filter(forward__receiver=receiver_id)
        asked -= set(answers.values_list("forward", "passing"))
    return sorted({numbers[own] for own, _ in asked})


def unit_labels(rows: Sequence[ForwardTransfer]) -> list[str]:
    """Each unit as its certificates name it, since the receiver reads this too."""
    formers = FormerHolders(row.unit_id for row in rows)
    then = [described_by(formers.on(row.unit_id, row.first_vintage), row.unit) for row in rows]
    return [
        f"{public_name(row.unit, otherwise=unit.name)} ({unit.generator_id})"
        for row, unit in zip(rows, then, strict=True)
    ]


def unit_label(order: ForwardTransfer) -> str:
    return unit_labels([order])[0]


def units_label(rows: Sequence[ForwardTransfer]) -> str:
    """Follows "from", as in "10% from each of 12 units"."""
    count = len({row.unit_id for row in rows})
    return f"each of {count:,} units" if count > 1 else unit_label(rows[0])


def shortfalls(order: ForwardTransfer) -> Iterator[str]:
    if order.status not in (Status.PENDING, Status.ACTIVE):
        return
    last_vintage = order.last_vintage or date.max
    for party in (order.sender, order.receiver):
        if not party.is_active:
            yield f"{party} is not active. Nothing is forwarded from batches issued meanwhile."

    yield from _units_passed_on(order)

    missed = Batch.objects.filter(
        unit__among=[row.unit_id for row in order.rows],
        holder=order.sender_id,
        vintage__range=(order.first_vintage, last_vintage),
    )
    if order.decided_at:
        missed = missed.filter(seal__at__lt=order.decided_at)
    if latest := missed.aggregate(last=Max("vintage"))["last"]:
        yield (
            f"Batches of vintages up to {formats.vintage(latest)} were issued before the order "
            "took effect. It does not reach back to them: they need an ordinary transfer."
        )


def _units_passed_on(order: ForwardTransfer) -> Iterator[str]:
    gone = [row.unit for row in order.rows if row.unit.holder_id != order.sender_id]
    if not gone:
        return
    tenures = FormerHolder.objects.filter(unit__in=gone, holder=order.sender_id)
    last_held = dict(tenures.values_list("unit").annotate(last=Max("last_vintage")))
    by_vintage = defaultdict(list)
    for unit in gone:
        by_vintage[last_held.get(unit.pk, date.min)].append(f"unit {unit.generator_id}")
    for held_until, names in sorted(by_vintage.items()):
        units = join_with_and(names, most=4) if len(order.rows) > 1 else "the unit"
        if held_until < order.first_vintage:
            there = " from there" if len(order.rows) > 1 else ""
            yield f"{order.sender} no longer holds {units}, so this order forwards nothing{there}."
        elif held_until < (order.last_vintage or date.max):
            yield (
                f"{order.sender} held {units} only up to {formats.vintage(held_until)}. Later "
                "vintages are not forwarded."
            )
