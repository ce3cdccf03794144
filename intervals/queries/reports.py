"""Which interval reports an actor may see, and which ones stand behind a unit's generation."""

from collections.abc import Collection
from datetime import date, datetime

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Value, When

from core.actors import Actor
from generation.models import Activity, Upload
from generation.queries.reports import visible_to
from generation.rules.review import DISPUTED
from intervals.models import IntervalReport, IntervalUpload
from intervals.models.reports import DAILY_MINUTES
from intervals.series import HOUR, to_datetime

BULKY = ("values", "picture", "checks", "loops", "loop_values", "reading_type")
Status, Standing = IntervalReport.Status, IntervalReport.Standing


def visible_reports(actor: Actor) -> QuerySet[IntervalReport]:
    """Those that the actor sent, and those that were posted for its units and periods."""
    if actor.is_administrator:
        return IntervalReport.objects.all()
    sent = Q(organization=actor.organization_id)
    return IntervalReport.objects.filter(sent | visible_to(actor, "report__"))


def visible_uploads(actor: Actor) -> QuerySet[IntervalUpload]:
    """A file may hold other holders' data, so it is only for its sender."""
    own = Q() if actor.is_administrator else Q(organization=actor.organization_id)
    return IntervalUpload.objects.filter(own)


def details_of(upload: Upload) -> IntervalUpload | None:
    """By the stored file, since release 0.1.0 could make several uploads of one."""
    return IntervalUpload.objects.filter(file=upload.file_id).first()


def valid_reports() -> QuerySet[IntervalReport]:
    """Current monthly reports whose generation report is not withdrawn and has the same total.

    The totals differ if the generation report was later reloaded from another source.
    """
    return IntervalReport.objects.filter(
        status=IntervalReport.Status.CURRENT,
        is_week=False,
        report__withdrawn=False,
        report__wh=F("wh"),
        report__end_date=F("end_date"),
    )


def with_standing(reports: QuerySet[IntervalReport]) -> QuerySet[IntervalReport]:
    """Adds `standing`, which is what pages and the API show as the status."""
    other_total = ~Q(report__wh=F("wh"), report__end_date=F("end_date"))
    no_month = ~Exists(valid_reports().filter(report=OuterRef("report")))
    return reports.annotate(  # type: ignore[no-redef]
        standing=Case(
            When(Q(report=None) | Q(status=Status.SUPERSEDED), then="status"),
            When(report__withdrawn=True, then=Value(Standing.WITHDRAWN.value)),
            When(status=Status.UNCHANGED, then="status"),
            When(
                Q(other_total, is_week=False) | Q(no_month, is_week=True),
                then=Value(Standing.REPLACED.value),
            ),
            When(report__status__in=DISPUTED, then=Value(Standing.DISPUTED.value)),
            default="status",
        )
    )


def _months() -> QuerySet[IntervalReport]:
    return IntervalReport.objects.filter(
        status__in=(Status.CURRENT, Status.SUPERSEDED),
        is_week=False,
        report__withdrawn=False,
        report__end_date=F("end_date"),
    )


def issued_reports() -> QuerySet[IntervalReport]:
    """The readings behind each generation report's last issued revision.

    A correction takes their place only once it is issued. Before any issuance, the valid ones.
    """
    behind = _months().filter(
        Q(wh=F("report__credited_wh"), revision__lte=F("report__issued_revision"))
        | Q(report__issued_revision=0, status=Status.CURRENT, wh=F("report__wh"))
    )
    return behind.filter(~Exists(behind.filter(report=OuterRef("report"), pk__gt=OuterRef("pk"))))


def readings_behind(loads: Collection[Activity]) -> dict[Activity | None, int]:
    """The interval report that has the readings of each of these revisions, where one does."""
    versions = _months().filter(report__in={load.report_id for load in loads}).order_by("pk")
    rows = list(versions.values_list("pk", "report", "revision", "wh"))
    return {
        load: pk
        for load in loads
        for pk, report, revision, wh in rows
        if (report, wh) == (load.report_id, load.wh_after) and (revision or 0) <= load.revision
    }


def hourly_outputs(
    unit_pks: Collection[int], vintages: Collection[date], report_pks: Collection[int] | None = None
) -> dict[tuple[int, date], dict[datetime, int]]:
    """By meter and vintage, the net mWh of each hour that has positive output, by its UTC start.

    A meter and vintage without one of `issued_reports` has no entry. `report_pks` keeps only those
    generation reports.
    """
    reports = issued_reports().filter(unit__among=unit_pks, report__vintage__in=vintages)
    reports = reports.exclude(interval_minutes=DAILY_MINUTES)
    if report_pks is not None:
        reports = reports.filter(report__among=report_pks)
    outputs: dict[tuple[int, date], dict[datetime, int]] = {}
    for report in (
        reports.select_related("report").defer("checks", "loop_values").order_by("starts_at")
    ):
        assert report.report
        hours = outputs.setdefault((report.report.unit_id, report.report.vintage), {})
        series = report.series
        per_hour = HOUR // series.seconds
        for index in range(0, len(series), per_hour):
            if (energy := sum(series.values[index : index + per_hour])) > 0:
                hours[to_datetime(series.ends[index] - series.seconds)] = energy
    return outputs
