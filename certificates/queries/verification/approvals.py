"""Requests for a second approval against the seals that held and released their certificates."""

from collections.abc import Iterator

from django.db.models import Sum

from certificates.models import Approval, Entry, Seal
from certificates.models.batches import QUANTITY
from certificates.queries.holdings import held_by


def approval_differences() -> Iterator[str]:
    released = set(Seal.objects.filter(kind=Seal.Kind.UNHOLD).values_list("note", flat=True))
    holding = Approval.objects.exclude(seal=None)
    # A request may list 20,000 ranges.
    for approval in holding.select_related("seal").order_by("pk").iterator(chunk_size=20):
        seal, pending = approval.seal, approval.status == Approval.Status.PENDING
        assert seal
        if (seal.kind, seal.note, seal.organization_id, seal.quantity, not pending) != (
            *(Seal.Kind.AWAIT, approval.seal_note, approval.holder_id, approval.quantity),
            approval.seal_note in released,
        ):
            yield f"{approval} differs from its seals in its holder, quantity or status."
        elif pending:
            asked = sorted(tuple(one) for step in approval.steps for one in step["ranges"])
            sealed = sorted(Entry.objects.filter(seal=seal).values_list("batch", "first", "last"))
            held = held_by(approval).aggregate(total=Sum(QUANTITY))["total"]
            if asked != sealed or held != seal.quantity:
                yield f"{approval} asks for other certificates than are held for it."
    holds = Seal.objects.filter(kind=Seal.Kind.AWAIT).exclude(pk__in=holding.values("seal"))
    for seal in holds.order_by("pk").iterator():
        yield f"{seal} held certificates for approval, but no request names it."
