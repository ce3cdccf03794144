"""Which reports can be audited, and what a wrong one has cost."""

from datetime import date
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce

from accounts.models import Unit
from accounts.queries.timelines import load_timelines
from accounts.queries.units import covering
from core.periods import month_end
from incentives.models import Case, Project, Provider
from incentives.queries.projects import projects_in_term
from incentives.queries.readings import split, valid_interval_reports
from incentives.rules.money import earned_cents
from intervals.models import IntervalReport


def unaudited_reports(provider: Provider) -> QuerySet[Any]:
    """The provider's unaudited reports for projects in their term, annotated with `project_pk`."""
    in_term = projects_in_term(OuterRef("vintage"))
    own = in_term.filter(unit=OuterRef("unit"))
    sharing = in_term.filter(
        covering(OuterRef("end_date"), "unit__meter_memberships__"),
        unit__meter_memberships__primary=OuterRef("unit"),
    )
    audited = Case.objects.filter(report__isnull=False).values("report")
    return (
        valid_interval_reports()
        .annotate(
            project_pk=Coalesce(Subquery(own.values("pk")), Subquery(sharing.values("pk")[:1]))
        )
        .filter(organization=provider.organization_id, project_pk__isnull=False)
        .exclude(pk__in=audited)
        .defer("values", "checks")
    )


def unaudited_report(provider: Provider, generator_id: int, month: date) -> Any:
    """A unit that shares a meter is audited on the whole meter's report."""
    unit = Unit.objects.filter(generator_id=generator_id).first()
    if unit is None:
        return None
    meter = load_timelines([unit.pk])[unit.pk].primary_on(month_end(month))
    return unaudited_reports(provider).filter(unit=meter.pk, vintage=month).first()


def correction_of(report: IntervalReport) -> IntervalReport | None:
    later = valid_interval_reports().filter(unit=report.unit_id, begin_date=report.begin_date)
    return later.exclude(pk=report.pk).defer("values", "checks").first()


def cents_overpaid(report: IntervalReport, audited_wh: int) -> int:
    """The overpayment to the meter's projects that are in the last months of their terms.

    If the report has been corrected, only the remaining error counts: a payment run settles the
    rest.
    """
    assert report.unit_id and report.vintage and report.end_date
    meter, month = load_timelines([report.unit_id])[report.unit_id], report.vintage
    reported, audited = (
        split(meter, month, report.end_date, wh)
        for wh in ((correction_of(report) or report).wh, audited_wh)
    )
    return sum(
        earned_cents(reported[project.unit_id], project.rate)
        - earned_cents(audited[project.unit_id], project.rate)
        for project in Project.objects.filter(unit__among=reported, first_month__lte=month)
        if month in project.final_months
    )
