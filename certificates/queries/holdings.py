from collections.abc import Iterable
from typing import Any, TypeVar

from django.db.models import Exists, Model, OuterRef, Q, QuerySet, Sum

from accounts.models import FormerHolder, Unit
from accounts.queries.public_names import CUSTOMER_SITED, with_public_names
from accounts.queries.tenures import known_by
from certificates.models import Approval, Balance, Batch, Entry, Export, Holding, State, Supply
from certificates.queries.amendments import with_programs
from core.actors import Actor

Owned = TypeVar("Owned", bound=Model)

OLDEST_FIRST = ("vintage", "batch_id", "first")


def filter_by_holder(actor: Actor, rows: QuerySet[Owned]) -> QuerySet[Owned]:
    """Of rows that have a `holder`: a holder's own, and all of them for the administrator."""
    return rows if actor.is_administrator else rows.filter(holder=actor.organization_id)


def visible_holdings(actor: Actor) -> QuerySet[Holding]:
    return filter_by_holder(actor, Holding.objects.all())


def visible_balances(actor: Actor) -> QuerySet[Balance]:
    return filter_by_holder(actor, Balance.objects.filter(quantity__gt=0))


def visible_sums(actor: Actor) -> QuerySet[Any]:
    """Totals for the actor. The administrator's come from `Supply`, which has far fewer rows."""
    if actor.is_administrator:
        return Supply.objects.filter(quantity__gt=0)
    return visible_balances(actor)


def totals_by_state(balances: QuerySet[Any]) -> dict[str, int]:
    return dict(balances.values_list("state").annotate(Sum("quantity")))


def batches_matching(words: Iterable[str], actor: Actor | None = None) -> Q:
    """A search filter for holdings. It searches units, since there are far fewer than batches."""
    units, imported = Q(), Q(batch__unit=None)
    for word in words:
        named = known_by(actor, name__icontains=word) if actor else Q(name__icontains=word)
        # Batches keep the name that the unit had under an earlier holder.
        formerly = FormerHolder.objects.filter(name__icontains=word).values("unit")
        named |= Q(pk__in=formerly)
        if not (actor and actor.is_administrator):
            # Or a buyer could find a home's name by guessing at it.
            own = Q(holder=actor.organization_id, name__icontains=word) if actor else Q()
            named = (named & ~CUSTOMER_SITED) | own
        units &= named | Q(public_name__icontains=word) | Q(generator_id__icontains=word)
        imported &= Q(batch__unit_name__icontains=word) | Q(batch__generator_id__icontains=word)
    found = list(
        with_public_names(Unit.with_groups.all()).filter(units).values_list("pk", flat=True)
    )
    return Q(batch__unit__among=found) | imported


def held_by(request: Approval | Export) -> QuerySet[Holding]:
    """What waits in transfer for a pending request or export."""
    entries = Entry.objects.filter(seal=request.seal_id)
    named = entries.filter(batch=OuterRef("batch"), first=OuterRef("first"))
    return Holding.objects.filter(Exists(named), holder=request.holder_id, state=State.IN_TRANSFER)


def batches_by_id(ids: set[int]) -> dict[int, Batch]:
    return {batch.pk: batch for batch in with_programs(Batch.objects.filter(pk__among=ids))}
