"""Whether certificates from elsewhere may stand for energy that was certified here too."""

from collections.abc import Sequence
from datetime import date

from accounts.models import Unit
from certificates.models import Batch, Credit
from certificates.rules.export_file import Lot
from certificates.rules.old_serials import batch_key
from core import formats
from core.tables.findings import join_with_and
from generation.models import Report


def double_counting_warning(lots: Sequence[Lot]) -> str:
    """Names the lots whose generator, state and vintage were issued here. Empty if none were."""
    named = Unit.with_groups.filter(generator_id__among={lot.generator_id for lot in lots})
    units = {
        pk: (number, state)
        for pk, number, state in named.values_list("pk", "generator_id", "state")
    }
    if not units:
        return ""
    months = {"vintage__in": {lot.vintage for lot in lots}}
    batches = list(Batch.objects.filter(unit__among=units, **months))
    issued: set[tuple[int, str, date]] = {
        (b.generator_id, b.unit_state, b.vintage) for b in batches
    }
    # A month may have made no batch of the unit's own: it was carried, pooled, or not taken over.
    for rows, unit in (
        (Credit.objects.all(), "unit"),
        (Credit.objects.all(), "member"),
        (Report.objects.exclude(imported_wh=None), "unit"),
    ):
        found = rows.filter(**{f"{unit}__among": units}, **months).values_list(unit, "vintage")
        issued |= {(*units[pk], vintage) for pk, vintage in found.distinct()}
    own = {batch_key(batch.prefix) for batch in batches}
    matching = [
        f"{lot.serial} (generator {lot.generator_id} in {lot.unit_state}, "
        f"{formats.vintage(lot.vintage)})"
        for lot in lots
        if (lot.generator_id, lot.unit_state, lot.vintage) in issued and lot.name_key not in own
    ]
    if not matching:
        return ""
    return (
        "This registry has itself issued for the same generator, state and vintage as "
        f"{join_with_and(matching, most=4)}. Make sure that the energy is not counted twice."
    )
