"""Certificates issued and retired, by vintage, fuel and state, at a cost that does not grow.

The totals are cached with the seal up to which they count. Entries never change, so a later reader
adds only what has been sealed since.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.core.cache import cache
from django.db.models import Q, Sum

from certificates.models import Balance, Entry, Seal, State
from certificates.models.batches import QUANTITY
from core.models import Registry

logger = logging.getLogger(__name__)

DIMENSIONS = ("vintage", "fuel", "state")
MEASURES = ("issued", "retired", "voided")
_KINDS = [Seal.Kind.ISSUE, Seal.Kind.RETIRE, Seal.Kind.VOID]

# By vintage, fuel and state, a count for each of MEASURES.
Cells = dict[tuple[date, str, str], list[int]]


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
    newest = newest_seal()
    if newest is None:
        return []
    key = f"certificate-totals:{registry.pk}"
    number, digest, cells = _ask_cache("get", key) or (0, "", {})
    if digest != newest.digest:
        # After a restore from backup the cache may count seals that no longer exist.
        if number < newest.number and Seal.objects.filter(number=number, digest=digest).exists():
            _add_entries(cells, number, newest.number)
            counted_to_newest = True
        else:
            cells = _from_balances()
            counted_to_newest = newest_seal() == newest
        if counted_to_newest:
            _ask_cache("set", key, (newest.number, newest.digest, cells), None)
    return [Total(*cell, *counts) for cell, counts in cells.items()]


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


def _from_balances() -> Cells:
    rows = Balance.objects.values_list("vintage", "fuel", "unit_state").annotate(
        issued=Sum("quantity", filter=Q(imported=False), default=0),
        retired=Sum("quantity", filter=Q(state=State.RETIRED), default=0),
        voided=Sum("quantity", filter=Q(state=State.VOIDED), default=0),
    )
    return {row[:3]: list(map(int, row[3:])) for row in rows if any(row[3:])}


def _add_entries(cells: Cells, after: int, up_to: int) -> None:
    seals = Seal.objects.filter(number__gt=after, number__lte=up_to, kind__in=_KINDS)
    entries = Entry.objects.filter(seal__among=list(seals.values_list("pk", flat=True)))
    groups = entries.values_list("batch__vintage", "batch__fuel", "batch__unit_state", "seal__kind")
    for vintage, fuel, state, kind, quantity in groups.annotate(total=Sum(QUANTITY)):
        cells.setdefault((vintage, fuel, state), [0, 0, 0])[_KINDS.index(kind)] += int(quantity)


def _ask_cache(method: str, *arguments: Any) -> Any:
    try:
        return getattr(cache, method)(*arguments)
    except Exception as error:  # Each cache backend has exceptions of its own.
        logger.warning("The cache failed, so the public totals are summed afresh: %s", error)
        return None
