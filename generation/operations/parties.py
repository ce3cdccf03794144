from collections.abc import Collection

from django.utils import timezone

from accounts.queries.timelines import load_timelines
from generation.models import Report


def follow_unit_parties(unit_pks: Collection[int]) -> None:
    """After a change of holder or QRE, give each stored report the parties of its own period."""
    timelines = load_timelines(unit_pks)
    changed = []
    reports = Report.objects.filter(unit__among=unit_pks)
    for pk, unit_pk, vintage, end, *stored in reports.values_list(
        "pk", "unit_id", "vintage", "end_date", "holder_id", "qre_id", "qre_unit_id"
    ):
        unit = timelines[unit_pk]
        reporter = unit.reporter_on(end)
        holder_id = unit.holder_in(vintage)
        qre_id, unit_id = (reporter.qre_id, reporter.qre_unit_id) if reporter else (None, "")
        if stored != [holder_id, qre_id, unit_id]:
            changed.append(Report(pk=pk, holder_id=holder_id, qre_id=qre_id, qre_unit_id=unit_id))
    Report.objects.bulk_update(changed, ["holder", "qre", "qre_unit_id"], batch_size=500)
    reports.filter(pk__among=[report.pk for report in changed]).update(updated_at=timezone.now())
