"""Why a forward transfer delivers less than its terms suggest. Only its parties are told."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import combinations

from django.db.models import Max, Q, QuerySet

from accounts.models import FormerHolder
from accounts.queries.public_names import public_name
from accounts.queries.tenures import unit_in
from certificates.models import Batch, ForwardConsent, ForwardTransfer
from core import formats

Status = ForwardTransfer.Status


def rival_orders(order: ForwardTransfer) -> QuerySet[ForwardTransfer]:
    """The sender's other accepted orders on the unit that share a vintage with this one."""
    return (
        ForwardTransfer.objects.filter(
            Q(last_vintage=None) | Q(last_vintage__gte=order.first_vintage),
            status=Status.ACTIVE,
            unit=order.unit_id,
            sender=order.sender_id,
            first_vintage__lte=order.last_vintage or date.max,
        )
        .exclude(pk=order.pk or 0)
        .order_by("turn")
    )


def orders_asked_to_yield(receiver_id: int) -> list[int]:
    """The IDs of a receiver's orders that a later one waits to pass."""
    active = ForwardTransfer.objects.filter(status=Status.ACTIVE).order_by("turn")
    lines = defaultdict(list)
    for order in active.filter(unit__in=active.filter(receiver=receiver_id).values("unit")):
        lines[order.unit_id, order.sender_id].append(order.terms)
    asked = {
        (own.pk, later.pk)
        for line in lines.values()
        for own, later in combinations(line, 2)
        if own.receiver_id == receiver_id and later.needs_consent_of(own)
    }
    if asked:
        answers = ForwardConsent.objects.filter(forward__receiver=receiver_id)
        asked -= set(answers.values_list("forward", "passing"))
    return sorted({own for own, _ in asked})


def unit_label(order: ForwardTransfer) -> str:
    """The unit as its certificates name it, since the receiver reads this too."""
    unit = unit_in(order.unit, order.first_vintage)
    return f"{public_name(order.unit, otherwise=unit.name)} ({unit.generator_id})"


def shortfalls(order: ForwardTransfer) -> Iterator[str]:
    if order.status not in (Status.PENDING, Status.ACTIVE):
        return
    last_vintage = order.last_vintage or date.max
    for party in (order.sender, order.receiver):
        if not party.is_active:
            yield f"{party} is not active. Nothing is forwarded from batches issued meanwhile."

    if order.unit.holder_id != order.sender_id:
        tenures = FormerHolder.objects.filter(unit=order.unit, holder=order.sender_id)
        held_until = tenures.aggregate(last=Max("last_vintage"))["last"]
        if held_until is None or held_until < order.first_vintage:
            yield f"{order.sender} no longer holds the unit, so this order forwards nothing."
        elif held_until < last_vintage:
            yield (
                f"{order.sender} held the unit only up to {formats.vintage(held_until)}. Later "
                "vintages are not forwarded."
            )

    missed = Batch.objects.filter(
        unit=order.unit, holder=order.sender_id, vintage__range=(order.first_vintage, last_vintage)
    )
    if order.decided_at:
        missed = missed.filter(seal__at__lt=order.decided_at)
    if latest := missed.aggregate(last=Max("vintage"))["last"]:
        yield (
            f"Batches of vintages up to {formats.vintage(latest)} were issued before the order "
            "took effect. It does not reach back to them: they need an ordinary transfer."
        )
