"""What forward transfers have delivered, which later runs count on, against the entries."""

from collections.abc import Iterator

from django.db.models import F, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce

from certificates.models import Batch, Entry, ForwardDelivery, ForwardTally, ForwardTransfer, Seal
from certificates.models.batches import QUANTITY


def forward_differences() -> Iterator[str]:
    yield from _deliveries()
    yield from _tallies()
    yield from _orders_on_many_units()


def _orders_on_many_units() -> Iterator[str]:
    """Issuance reads each unit's row, and pages show the first."""
    own = ("id", "unit", "lead", "updated_at")
    shared = [field.attname for field in ForwardTransfer._meta.fields if field.name not in own]
    others = ForwardTransfer.objects.exclude(lead=None)
    leads = ForwardTransfer.objects.filter(pk__in=others.values("lead"), lead=None)
    differing = others.values_list("lead", *shared).difference(leads.values_list("pk", *shared))
    for number in sorted({row[0] for row in differing}):
        yield f"Forward transfer {number} differs from unit to unit."


def _deliveries() -> Iterator[str]:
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


def _tallies() -> Iterator[str]:
    by_month = ("forward", "vintage")
    delivered = ForwardDelivery.objects.values_list(*by_month).annotate(total=Sum("quantity"))
    here = ForwardTally.objects.annotate(here=F("delivered") - F("opening_delivered"))
    tallied = here.exclude(here=0).values_list(*by_month, "here")
    batches = Batch.objects.filter(unit=OuterRef("forward__unit"), vintage=OuterRef("vintage"))
    issued = batches.values("unit").annotate(total=Sum("quantity")).values("total")
    # An order that took effect between a vintage's batches has counted only the later ones.
    impossible = ForwardTally.objects.filter(
        Q(issued__gt=Coalesce(Subquery(issued), 0) + F("opening_issued"))
        | Q(issued__lt=F("delivered"))
    )
    differing = {
        row[:2]
        for rows in (delivered.difference(tallied), tallied.difference(delivered))
        for row in rows
    }
    for forward, vintage in sorted({*differing, *impossible.values_list(*by_month)}):
        yield f"Forward transfer {forward}: its tally of {vintage:%Y-%m} is not what runs did."
