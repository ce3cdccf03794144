"""Putting reports into a state by the shortest way that agrees with their log."""

from django.db.models import F

from certificates.models import Credit
from generation.models import Activity, Report


def set_status(status, **which):
    reports = Report.objects.filter(**which)
    for report in reports:
        entry = report.activity.latest("pk")
        Activity.objects.create(
            **{name: getattr(entry, name) for name in ("at", "actor_name", "route")},
            registry=report.registry,
            report=report,
            revision=report.revision,
            action="dispute" if "disputed" in status else "accept",
            organization_id=report.holder_id,
            wh_before=report.wh,
            wh_after=report.wh,
            status_before=report.status,
            status_after=status,
        )
    reports.update(status=status)


def mark_issued():
    """Whatever their status. No run or batch is made, so the ledger will not verify."""
    for report in Report.objects.filter(issued_revision__lt=F("revision")):
        Credit.objects.create(
            **{name: getattr(report, name) for name in ("registry", "revision", "unit", "vintage")},
            report=report,
            part=0,
            run_id=0,
            fuel=report.unit.fuel,
            wh=report.wh - report.credited_wh,
        )
    Report.objects.update(issued_revision=F("revision"), credited_wh=F("wh"))
