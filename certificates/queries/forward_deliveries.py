"""Which serials a forward transfer has delivered."""

from collections import Counter
from datetime import date

from certificates.models import Batch, ForwardDelivery, ForwardTransfer


def delivered_ranges(order: ForwardTransfer, vintage: date | None) -> list[tuple[Batch, int, int]]:
    """Each is a batch, and a first and last serial.

    The orders on a batch take its serials from 1 up, as their deliveries are stored.
    """
    own = ForwardDelivery.objects.filter(forward__in=order.parts())
    if vintage:
        own = own.filter(vintage=vintage)
    rows = {row.pk for row in order.rows}
    on_batches = ForwardDelivery.objects.filter(
        forward__unit__in=order.parts().values("unit"), batch__in=own.values("batch")
    )
    taken: Counter[int] = Counter()
    ranges = []
    for delivery in on_batches.select_related("batch").order_by("vintage", "pk"):
        first = taken[delivery.batch_id] + 1
        taken[delivery.batch_id] += delivery.quantity
        if delivery.forward_id in rows:
            ranges.append((delivery.batch, first, taken[delivery.batch_id]))
    return ranges
