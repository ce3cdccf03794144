"""What a takeover brought in, by holder, vintage and state."""

from collections.abc import Iterator, Sequence

from django.db.models import F, QuerySet, Sum

from core.exports import ExportTable
from core.periods import format_vintage
from takeover.models import ReconciliationLine


def lines() -> QuerySet[ReconciliationLine]:
    return ReconciliationLine.objects.annotate(difference=F("in_ledger") - F("in_folder"))


def certificates_by_state() -> dict[str, int]:
    sums = ReconciliationLine.objects.values_list("state").annotate(total=Sum("in_ledger"))
    return {state: int(total) for state, total in sums.order_by("state")}


_FIGURES = ("state", "in_folder", "in_ledger", "difference")


def _rows() -> Iterator[Sequence[object]]:
    rows = lines().order_by("holder__name", "vintage", "state")
    for holder, vintage, *rest in rows.values_list("holder__name", "vintage", *_FIGURES).iterator():
        yield holder, format_vintage(vintage), *rest


TABLE = ExportTable("reconciliation", ("account_holder", "vintage", *_FIGURES), _rows)
