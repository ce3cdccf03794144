"""The stored totals against the holdings."""

from collections.abc import Iterator

from django.db.models import BooleanField, ExpressionWrapper, F, Q, Sum
from django.db.models.functions import Coalesce

from certificates.models import Balance, Holding, Seal, Supply
from certificates.models.batches import QUANTITY
from certificates.models.holdings import PROGRAMS


def balance_differences() -> Iterator[str]:
    place = ("holder", "account", "state", "vintage")
    imported = ExpressionWrapper(Q(batch__unit=None), BooleanField())
    held = (
        Holding.objects.annotate(imported=imported)
        .values_list(*place, "batch__fuel", "batch__unit_state", PROGRAMS, "imported")
        .annotate(total=Sum(QUANTITY))
    )
    summed = Balance.objects.exclude(quantity=0).values_list(
        *place, "fuel", "unit_state", "programs", "imported", "quantity"
    )
    for rows, verdict in (
        (held.difference(summed), "the holdings come to {:,}, but the balance does not"),
        (summed.difference(held), "the balance is {:,}, but the holdings do not come to that"),
    ):
        for holder, account, state, vintage, fuel, *_, total in rows.iterator():
            yield (
                f"Holder {holder}, sub-account {account}, {state} {fuel} of {vintage:%Y-%m}: "
                f"{verdict.format(total)}."
            )
    misplaced = Balance.objects.exclude(account__holder=F("holder"))
    for account in misplaced.values_list("account", flat=True).distinct():
        yield f"Sub-account {account} is not in the name of the holder whose certificates it has."
    moved = Coalesce(Sum(F("entries__last") - F("entries__first") + 1), 0)
    amending = Q(kind=Seal.Kind.AMEND)
    for seals in (
        Seal.objects.exclude(amending).annotate(moved=moved),
        Seal.objects.filter(amending).annotate(moved=Sum("amendments__quantity", default=0)),
    ):
        for seal in seals.exclude(quantity=F("moved")).iterator():
            yield f"{seal} counts {seal.quantity:,} certificates, but its entries do not."


def supply_differences() -> Iterator[str]:
    kind = ("state", "vintage", "fuel", "unit_state", "programs", "imported")
    held = Balance.objects.values_list(*kind).annotate(total=Sum("quantity")).exclude(total=0)
    summed = Supply.objects.exclude(quantity=0).values_list(*kind, "quantity")
    for state, vintage, fuel in sorted({row[:3] for row in set(held) ^ set(summed)}):
        yield f"The total of {state} {fuel} of {vintage:%Y-%m} is not the sum of the balances."
