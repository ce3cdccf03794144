"""What the Self-Reporting screen starts from."""

from datetime import date

from django.db.models import OuterRef, QuerySet, Subquery

from accounts.models import MeterMembership, Unit
from accounts.queries.units import current_units, not_ended_by
from accounts.rules.classes import SELF_REPORTING_CLASSES, longest_period_months
from core.actors import Actor
from core.files import read_file
from core.periods import ONE_DAY, Period, add_months, month_start
from generation.models import Report, Upload
from generation.queries.reports import visible_reports
from generation.typed_entry import Readings, read_readings


def self_reporting_units(actor: Actor, today: date) -> QuerySet[Unit]:
    """One for each meter."""
    guests = MeterMembership.objects.filter(not_ended_by(today)).exclude(start__gt=today)
    return (
        current_units(actor, today)
        .filter(is_active=True, unit_class__in=sorted(SELF_REPORTING_CLASSES))
        .exclude(pk__in=guests.values("unit"))
    )


def with_last_day(units: QuerySet[Unit]) -> QuerySet[Unit]:
    """Adds `last_day`, the last day reported."""
    latest = Report.objects.filter(unit=OuterRef("pk")).order_by("-begin_date")
    return units.annotate(last_day=Subquery(latest.values("end_date")[:1]))


def suggested_period(unit: Unit, last_day: date | None, today: date) -> Period:
    """From where the data stops, to the last month end that is past and that the class allows."""
    this_month = month_start(today)
    begin = last_day + ONE_DAY if last_day else max(unit.commenced, add_months(this_month, -1))
    longest = add_months(month_start(begin), longest_period_months(unit.unit_class))
    return Period(begin, min(longest, max(this_month, add_months(month_start(begin), 1))) - ONE_DAY)


def latest_reports(actor: Actor, unit: Unit) -> list[Report]:
    reports = visible_reports(actor).filter(unit=unit).select_related("upload__file")
    return list(reports.order_by("-begin_date")[:6])


def readings_behind(report: Report) -> Readings | None:
    upload = report.upload
    if upload.kind != Upload.Kind.TYPED or upload.file is None:
        return None
    return read_readings(read_file(upload.file))


def may_adjust(actor: Actor, report: Report) -> bool:
    """Whether to offer it. The checks on the row have the last word."""
    self_reports = report.unit.unit_class in SELF_REPORTING_CLASSES
    is_sender = actor.is_administrator or report.qre_id == actor.organization_id or self_reports
    return actor.can_write and is_sender
