"""Certificates issued and retired, by vintage, fuel and state."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q, Sum

from certificates.models import Seal, State, Supply
from core.models import Registry

DIMENSIONS = ("vintage", "fuel", "state")
MEASURES = ("issued", "retired", "voided")


class Total(NamedTuple):
    """`retired` and `voided` include imported certificates, and `issued` does not."""

    vintage: date
    fuel: str
    state: str
    issued: int
    retired: int
    voided: int


def newest_seal() -> Seal | None:
    return Seal.objects.order_by("-number").first()


def certificate_totals(registry: Registry) -> list[Total]:
    cells = Supply.objects.filter(registry=registry).values_list("vintage", "fuel", "unit_state")
    rows = cells.annotate(
        issued=_certificates(imported=False),
        retired=_certificates(state=State.RETIRED),
        voided=_certificates(state=State.VOIDED),
    )
    return [Total._make(row) for row in rows if any(row[3:])]


def summed(totals: Iterable[Total], by: Sequence[str]) -> list[dict[str, Any]]:
    """One row for each combination of the dimensions in `by`, in their order."""
    places = [DIMENSIONS.index(name) for name in by]
    sums: dict[tuple, list[int]] = defaultdict(lambda: [0, 0, 0])
    for total in totals:
        counts = sums[tuple(total[place] for place in places)]
        counts[0] += total.issued
        counts[1] += total.retired
        counts[2] += total.voided
    names = (*by, *MEASURES)
    return [dict(zip(names, (*key, *sums[key]), strict=True)) for key in sorted(sums)]


def _certificates(**conditions: Any) -> Sum:
    return Sum("quantity", filter=Q(**conditions), default=0)
