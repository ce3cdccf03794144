"""Queries for the Self-Reporting screen and the adjustment form."""

from datetime import date

from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from accounts.models import MeterMembership, Unit
from accounts.queries.tenures import as_known, tenures_left, tenures_seen, with_class
from accounts.queries.timelines import load_timelines
from accounts.queries.units import covering, current_units
from accounts.rules.classes import SELF_REPORTING_CLASSES, longest_period_months
from accounts.rules.timeline import tenures
from core.actors import Actor
from core.models import Registry
from core.periods import ONE_DAY, Period, add_months, month_end, month_start
from generation.models import Report
from generation.queries.readings import pairs_of
from generation.queries.reports import (
    is_reporter,
    last_reported_day,
    unfinished,
    visible_reports,
)
from generation.typed_entry import Readings


def self_reporting_units(actor: Actor, today: date) -> QuerySet[Unit]:
    """One unit for each meter. A former holder and its QRE keep it until their last day is in."""
    small = Q(unit_class__in=sorted(SELF_REPORTING_CLASSES))
    memberships = MeterMembership.objects.filter(covering(today))
    current = current_units(actor, today).filter(small, is_active=True)
    current = current.exclude(pk__in=memberships.values("unit"))
    passed_on = with_class(unfinished(tenures_seen(actor))).filter(small)
    return Unit.objects.filter(
        pk__in=current.values("pk").union(passed_on.values("unit"), all=True)
    )


def as_last_known(actor: Actor, units: QuerySet[Unit]) -> QuerySet[Unit]:
    """Adds `known_name` and `known_class`, which for a former holder are those of its own time."""
    left = with_class(tenures_left(actor)).filter(unit=OuterRef("pk")).order_by("-end")
    return units.annotate(
        known_name=as_known(actor, "name"),
        known_class=Coalesce(Subquery(left.values("unit_class")[:1]), "unit_class"),
    )


def with_last_day(units: QuerySet[Unit]) -> QuerySet[Unit]:
    """Adds `last_day`, the last day reported."""
    return units.annotate(last_day=last_reported_day("pk"))


def suggested_period(actor: Actor, unit: Unit, last_day: date | None, today: date) -> Period:
    """From the first unreported day to the latest finished month that the unit's class allows.

    A holder is offered the days of its own vintages only.
    """
    this_month = month_start(today)
    begin = max(unit.commenced, last_day + ONE_DAY if last_day else add_months(this_month, -1))
    timeline = load_timelines([unit.pk])[unit.pk]
    held = tenures(timeline.holders)
    if own := [tenure for tenure in held if tenure.holder_id == actor.organization_id]:
        tenure = next((each for each in own if each.end >= begin), own[-1])
        begin = max(begin, tenure.start) if begin <= tenure.end else month_start(tenure.end)
    latest = timeline.tenure_on(begin).end
    months = longest_period_months(timeline.rating_on(latest).unit_class)
    longest = add_months(month_start(begin), months)
    following = min(longest, max(this_month, add_months(month_start(begin), 1)))
    return Period(begin, min(following - ONE_DAY, latest))


def latest_reports(actor: Actor, unit: Unit) -> list[Report]:
    reports = visible_reports(actor).filter(unit=unit)
    return list(reports.order_by("-begin_date")[:6])


def readings_behind(report: Report) -> Readings | None:
    if (pair := pairs_of([report]).get(report.pk)) is None:
        return None
    first, second = pair.first, pair.second
    return Readings(first.kwh, second.kwh, second.multiplier, second.event or None)


def needs_adjustment(report: Report, registry: Registry, today: date) -> bool:
    """Whether an ordinary row would be too late to change it."""
    window = registry.reporting_window_days
    is_closed = window is not None and (today - month_end(report.end_date)).days > window
    return is_closed or report.issued_revision > 0


def may_adjust(actor: Actor, report: Report) -> bool:
    """Whether to show the Adjust button. Loading the adjustment still runs every check."""
    return actor.can_write and (actor.is_administrator or is_reporter(actor, report))
