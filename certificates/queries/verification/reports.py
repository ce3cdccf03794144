"""Each report against its activity log, and that log against itself and the uploads' rows."""

from collections.abc import Iterator

from django_scopes import get_scope

from accounts.actors import administration_of
from accounts.models import Unit
from certificates.queries.verification.streams import Children, stream
from generation.models import Activity, Report, Upload, UploadRow
from generation.queries.logged import POSTED_ROWS
from generation.rules.log_replay import (
    Logged,
    Posted,
    joined,
    log_faults,
    logged_report,
    mismatches,
)


def report_differences() -> Iterator[str]:
    registry = get_scope()["registry"]
    zone, administration = registry.zone, administration_of(registry).pk
    by_report = ("report_id", "pk")
    logs = Children(stream(Activity.objects.all(), by_report, "report_id", *Logged._fields))
    posted = UploadRow.objects.filter(POSTED_ROWS, upload__state=Upload.State.DONE)
    sent = Children(stream(posted, by_report, "report_id", *Posted._fields))
    generators = dict(Unit.objects.values_list("pk", "generator_id"))

    for report in Report.with_withdrawn.order_by("pk").values().iterator():
        pk = report["id"]
        log, rows = list(map(Logged._make, logs.of(pk))), list(map(Posted._make, sent.of(pk)))
        faults = list(log_faults(log, rows, administration))
        if logged := logged_report(log, rows, zone):
            if found := mismatches(report, logged):
                faults.insert(0, f"it differs from its log: {joined(found)}")
        elif not faults:
            faults.append("the activity log has no load of it")
        for fault in faults:
            known = logged or report
            yield (
                f"Report {pk} (generator {generators.get(known['unit_id'], 'unknown')}, "
                f"from {known['begin_date']}): {fault}."
            )
    for pk in sorted({*logs.missing_parents(), *sent.missing_parents()}):
        yield f"Report {pk} was loaded, but is missing."
