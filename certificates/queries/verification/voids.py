"""Set-offs, and voids that wait for an adjustment, against the voids in the ledger."""

from collections.abc import Iterator

from django.db.models import Exists, F, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce

from certificates.models import AwaitedAdjustment, CarryOffset, Entry, State
from certificates.models.batches import QUANTITY
from certificates.queries.verification.streams import stream


def void_differences() -> Iterator[str]:
    of_batch = Entry.objects.filter(batch=OuterRef("batch"), to_state=State.VOIDED)
    of_void = of_batch.filter(seal=OuterRef("seal"))
    voided = Subquery(of_void.values("seal").annotate(total=Sum(QUANTITY)).values("total"))
    totals = CarryOffset.objects.exclude(seal=None).values("seal", "batch")
    excessive = totals.annotate(offset=Sum("quantity")).filter(offset__gt=Coalesce(voided, 0))
    for seal, batch in stream(excessive, ("seal", "batch"), "seal__number", "batch__number"):
        yield f"Seal {seal}: more of batch {batch} was set against the carry than it voided."

    # A set-off of release 0.1.0 names no seal, but has its void's time.
    unnamed = Q(~Exists(of_batch.filter(seal__at=OuterRef("at"))), seal=None)
    awaited = AwaitedAdjustment.objects.filter(seal=OuterRef("seal"), batch=OuterRef("batch"))
    unawaited = Q(~Exists(awaited) | ~Q(at=F("run__at")), run__isnull=False)
    for (pk,) in stream(CarryOffset.objects.filter(unnamed | unawaited), ("pk",), "pk"):
        yield f"Set-off {pk} matches no void, or none that waited for its run."

    stray = AwaitedAdjustment.objects.filter(~Exists(of_void))
    for seal, batch in stream(stray, ("pk",), "seal__number", "batch__number"):
        yield f"Seal {seal} waits for an adjustment of batch {batch}, but voided none of it."
