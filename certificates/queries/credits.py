"""Reading what issuance has credited and carried."""

from collections.abc import Collection

from django.db.models import Max, QuerySet, Sum

from certificates.models import Batch, Carry, Credit
from certificates.rules.carry import Source


def credits_behind(batch: Batch) -> QuerySet[Credit]:
    """The report revisions whose energy made a batch. An imported batch has none."""
    credits = Credit.objects.filter(vintage=batch.vintage, batch=batch.pk)
    return credits.filter(unit=batch.unit_id).order_by("pk") if batch.unit_id else credits.none()


def credited_reports(report_pks: Collection[int]) -> dict[int, tuple[int, int]]:
    credits = Credit.objects.filter(report__among=report_pks).values_list("report_id")
    return {pk: (last, int(wh)) for pk, last, wh in credits.annotate(Max("revision"), Sum("wh"))}


def carry_by_source(unit_pks: Collection[int]) -> dict[Source, int]:
    rows = Carry.objects.filter(unit__among=unit_pks).values_list("unit_id", "fuel", "wh")
    return {(unit, fuel): wh for unit, fuel, wh in rows}


def carry_of_units(unit_pks: Collection[int]) -> dict[int, dict[str, int]]:
    carried: dict[int, dict[str, int]] = {pk: {} for pk in unit_pks}
    for (pk, fuel), wh in sorted(carry_by_source(unit_pks).items()):
        carried[pk][fuel] = wh
    return carried


def carry_of_unit(unit_pk: int) -> dict[str, int]:
    return carry_of_units([unit_pk])[unit_pk]
