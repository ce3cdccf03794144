"""What forward transfers have delivered, which later runs count on, against the entries."""

from collections.abc import Iterator

from django.db.models import Sum

from certificates.models import Entry, ForwardDelivery, Seal
from certificates.models.batches import QUANTITY


def forward_differences() -> Iterator[str]:
    delivered = (
        ForwardDelivery.objects.values_list(
            "batch", "forward__unit", "vintage", "forward__sender", "forward__receiver"
        )
        .annotate(total=Sum("quantity"))
        .exclude(total=0)
    )
    moved = (
        Entry.objects.filter(seal__kind=Seal.Kind.FORWARD)
        .values_list("batch", "batch__unit", "batch__vintage", "from_holder", "to_holder")
        .annotate(total=Sum(QUANTITY))
    )
    for rows, verdict in (
        (delivered.difference(moved), "were delivered, but no entries moved them"),
        (moved.difference(delivered), "were moved, but no forward transfer delivered them"),
    ):
        for batch, _, vintage, sender, receiver, total in rows.iterator():
            yield (
                f"Forward transfers from holder {sender} to holder {receiver}: {total:,} of the "
                f"batch with key {batch} ({vintage:%Y-%m}) {verdict}."
            )
