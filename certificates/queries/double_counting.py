"""Whether certificates from elsewhere may stand for energy that was certified here too."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from accounts.models import Unit
from certificates.models import Batch, Credit, Holding
from certificates.rules.export_file import Lot
from certificates.rules.old_serials import batch_key
from certificates.rules.serials import NAMING, serial_prefix
from core import formats
from core.periods import month_start
from core.tables.findings import join_with_and
from generation.models import Report


def double_counting_warning(lots: Sequence[Lot]) -> str:
    """Names the lots whose generator, state and vintage were issued here. Empty if none were."""
    named = Unit.with_groups.filter(generator_id__among={lot.generator_id for lot in lots})
    units = {row[0]: row[1:] for row in named.values_list("pk", "generator_id", "state")}
    if not units:
        return ""
    months = {"vintage__in": {lot.vintage for lot in lots}}
    issued: set[tuple[int, str, date]] = set()
    names, own = {lot.name_key for lot in lots}, {}
    batches = Batch.objects.filter(unit__among=units, **months).values_list("pk", *NAMING)
    for pk, *name in batches.iterator():
        issued.add(tuple(name[1:4]))
        if (key := batch_key(serial_prefix(*name))) in names:
            own[pk] = key
    # A month may have made no batch of the unit's own: it was carried, pooled, or not taken over.
    for rows, unit in (
        (Credit.objects.all(), "unit"),
        (Credit.objects.all(), "member"),
        (Report.objects.exclude(imported_wh=None), "unit"),
    ):
        found = rows.filter(**{f"{unit}__among": units}, **months).values_list(unit, "vintage")
        issued |= {(*units[pk], vintage) for pk, vintage in found.distinct()}
    # Of most of the old registry's months, only this date may be known.
    dates = named.values_list("pk", "commenced", "issued_through")
    spans = {units[pk]: (month_start(first), last) for pk, first, last in dates if last}
    for lot in lots:
        span = spans.get((lot.generator_id, lot.unit_state))
        if span and span[0] <= lot.vintage <= span[1]:
            issued.add((lot.generator_id, lot.unit_state, lot.vintage))
    here = defaultdict(list)
    for pk, *held in Holding.objects.filter(batch__among=own).values_list("batch", "first", "last"):
        here[own[pk]].append(held)
    matching = [
        f"{lot.serial} (generator {lot.generator_id} in {lot.unit_state}, "
        f"{formats.vintage(lot.vintage)})"
        for lot in lots
        if (lot.generator_id, lot.unit_state, lot.vintage) in issued
        and not _comes_back(lot, here[lot.name_key])
    ]
    if not matching:
        return ""
    return (
        "This registry has itself issued for the same generator, state and vintage as "
        f"{join_with_and(matching, most=4)}. Make sure that the energy is not counted twice."
    )


def _comes_back(lot: Lot, held: list[list[int]]) -> bool:
    """Not so serials of an old batch that the takeover left out, which may have been used."""
    shared = (min(last, lot.last) - max(first, lot.first) + 1 for first, last in held)
    return sum(count for count in shared if count > 0) == lot.quantity
