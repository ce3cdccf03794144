from collections.abc import Collection
from datetime import date
from typing import TypeVar

from django.db.models import F, Max, Q, QuerySet
from django.db.models.functions import Coalesce

from accounts.models import Organization, Unit
from certificates.models import Entry, ForwardTransfer, Transfer
from certificates.models.batches import last_amended
from core.actors import Actor

Offer = TypeVar("Offer", Transfer, ForwardTransfer)

OPEN_FORWARDS = Q(status__in=[ForwardTransfer.Status.PENDING, ForwardTransfer.Status.ACTIVE])


def sent_or_received_by(organization_id: int) -> Q:
    return Q(sender=organization_id) | Q(receiver=organization_id)


def visible_agreements(actor: Actor, model: type[Offer]) -> QuerySet[Offer]:
    """The transfers or forward transfers that a holder is party to. The administrator sees all."""
    rows = model.objects.select_related("sender", "receiver")
    if model is ForwardTransfer:
        rows = rows.filter(Q(lead=None))  # An order on many units is known by its first row.
    return (
        rows if actor.is_administrator else rows.filter(sent_or_received_by(actor.organization_id))
    )


def transfer_serials(transfer: Transfer) -> QuerySet[Entry]:
    """With the eligibilities that they have while it is pending, or had when it was decided."""
    offer, *decisions = transfer.seals.order_by("number")
    until = {"seal__lt": decisions[0].pk} if decisions else {}
    return Entry.objects.filter(seal=offer).annotate(  # type: ignore[no-redef]
        amended_programs=last_amended("batch", **until)
    )


def possible_receivers(actor: Actor) -> QuerySet[Organization]:
    holders = Organization.objects.filter(is_holder=True, status=Organization.Status.ACTIVE)
    return holders.exclude(pk=actor.organization_id).order_by("name")


def forwardable_units(actor: Actor) -> QuerySet[Unit]:
    """Groups come first."""
    held = Unit.with_groups.filter(holder=actor.organization_id)
    return held.order_by("-is_group", "name", "generator_id")


def forwarded_until(unit_pks: Collection[int]) -> dict[int, date]:
    orders = ForwardTransfer.objects.filter(
        OPEN_FORWARDS, unit__among=unit_pks, sender=F("unit__holder")
    )
    return dict(orders.values_list("unit").annotate(last=Max(Coalesce("last_vintage", date.max))))
