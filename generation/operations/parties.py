from collections.abc import Collection, Mapping
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline
from generation.models import NoDataPeriod, Report


def follow_unit_parties(unit_pks: Collection[int]) -> None:
    """After a change of holder or QRE, give reports and no-data periods their days' parties."""
    timelines = load_timelines(unit_pks)
    changed = _update_parties(Report.objects.filter(unit__among=unit_pks), timelines)
    Report.objects.filter(pk__among=changed).update(updated_at=timezone.now())
    _update_parties(NoDataPeriod.objects.filter(unit__among=unit_pks), timelines)


def _update_parties(rows: QuerySet[Any], timelines: Mapping[int, UnitTimeline]) -> list[int]:
    fields, changed = ("holder_id", "qre_id", "qre_unit_id"), []
    for pk, unit, vintage, end, *stored in rows.values_list(
        "pk", "unit", "vintage", "end_date", *fields
    ):
        if (parties := timelines[unit].parties_of(vintage, end)) != tuple(stored):
            changed.append(rows.model(pk=pk, **dict(zip(fields, parties, strict=True))))
    rows.model.objects.bulk_update(changed, fields, batch_size=500)
    return [row.pk for row in changed]
