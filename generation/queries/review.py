"""The review queues, and the history shown beside each report."""

import operator
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import reduce

from django.db.models import Exists, Max, OuterRef, Q, QuerySet, Subquery, TextField
from django.db.models.functions import Cast, Coalesce
from django.db.models.lookups import Exact

from accounts.models import FormerSpecification, MeterMembership, Unit
from accounts.queries.tenures import known_by, unit_in
from accounts.queries.units import covering, visible_designations
from core.actors import Actor
from core.db.lookups import first_or_not_found
from core.db.ordering import has_few_rows, with_position
from core.models import Registry
from core.periods import add_months, month_end
from generation.models import UNISSUED, Activity, Report
from generation.queries.reports import visible_reports, visible_to
from generation.rules.review import DISPUTED, Status

UNREVIEWED = UNISSUED & Q(status=Status.REGISTRY_ACCEPTED)
PENDING = UNISSUED & Q(status=Status.PENDING)
IN_DISPUTE = UNISSUED & Q(status__in=sorted(DISPUTED))
RELOADED_AFTER_DISPUTE = UNISSUED & Q(
    disputed_wh__isnull=False, status__in=[Status.REGISTRY_ACCEPTED, Status.PENDING]
)

HISTORY_MONTHS = 13


def awaiting_review(registry: Registry, today: date) -> Q:
    """Unreviewed, and not yet counting as accepted."""
    return UNREVIEWED & Q(loaded_on__gt=today - timedelta(days=registry.review_days))


def lacks_fuel_percentages() -> Q:
    """Unissued reports of a meter on which a unit had several fuels on the report's last day."""
    several = ~Q(other_fuels=[])
    ever = Unit.objects.filter(several).values("pk")
    ever = ever.union(FormerSpecification.objects.filter(several).values("unit"))
    memberships = MeterMembership.objects.filter(unit__in=ever)
    last_day = OuterRef("end_date")
    memberships_then = memberships.filter(
        covering(last_day),
        _had_several_fuels(OuterRef(last_day)),
        primary=OuterRef("unit"),
        unit__commenced__lte=last_day,
    )
    # Narrowing to the few multi-fuel meters first avoids the date subqueries for all others.
    candidates = Q(
        unit__in=ever.union(memberships.values("primary")), fuel_percentages__isnull=True
    )
    return UNISSUED & candidates & (_had_several_fuels(last_day) | Q(Exists(memberships_then)))


def _had_several_fuels(day: OuterRef) -> Q:
    """A filter for rows whose `unit` had more than one fuel on `day`."""
    former = FormerSpecification.objects.filter(unit=OuterRef("unit"), until__gte=day)
    then = Subquery(former.order_by("until").values("other_fuels")[:1])
    return ~Q(Exact(Cast(Coalesce(then, "unit__other_fuels"), TextField()), "[]"))


def units_matching(actor: Actor, words: Sequence[str]) -> list[int]:
    """The IDs of the units that match a search, so that their reports can be found by index."""
    designations, units = visible_designations(actor), Unit.objects.all()
    for word in words:
        found = known_by(actor, name__icontains=word) | Q(generator_id__icontains=word)
        found |= Q(pk__in=designations.filter(qre_unit_id__icontains=word).values("unit"))
        if actor.is_administrator:
            found |= Q(holder__name__icontains=word)
        units = units.filter(found)
    return list(units.values_list("pk", flat=True))


def visible_log(actor: Actor) -> QuerySet[Activity]:
    """The activity log that the actor may see. Sort it by `position`; see `core.db.ordering`."""
    are_few = not actor.is_administrator and has_few_rows(visible_reports(actor))
    return with_position(Activity.objects.filter(visible_to(actor, "report__")), are_few=are_few)


def about_units(unit_pks: Sequence[int]) -> Q:
    """A filter on the log. It has two branches because withdrawn reports have a separate index."""
    current = Q(report__unit__among=unit_pks, report__withdrawn=False)
    return current | Q(report__unit__among=unit_pks, report__withdrawn=True)


def report_for(actor: Actor, pk: int) -> Report:
    """Includes withdrawn reports, because the activity log and old mail link to them.

    Its unit is described as in its own vintage.
    """
    reports = Report.with_withdrawn.filter(visible_to(actor), pk=pk)
    report = first_or_not_found(
        reports.select_related("unit", "holder", "qre", "upload"), "There is no such report."
    )
    report.unit = unit_in(report.unit, report.vintage)
    return report


def accepted_on(registry: Registry, loaded_on: date) -> date:
    """The first day on which unreviewed data counts as accepted."""
    return loaded_on + timedelta(days=registry.review_days)


def is_under_discussion(report: Report) -> bool:
    """Whether it is disputed or pending, or was reloaded after a dispute and is unissued."""
    unsettled = report.status in DISPUTED or report.status == Status.PENDING
    is_reloaded = report.disputed_wh is not None and not report.is_issued
    return (unsettled or is_reloaded) and not report.withdrawn


def histories(actor: Actor, reports: Sequence[Report]) -> dict[int, list[int | None]]:
    """By report: its meter's Wh for each vintage, from the same month last year to its own."""
    if not reports:
        return {}
    vintages = defaultdict(list)
    for report in reports:
        vintages[report.unit_id].append(report.vintage)
    units_by_span = defaultdict(list)
    for unit, shown in vintages.items():
        # Filter on the indexed begin date, which can be up to a year before the vintage.
        units_by_span[add_months(min(shown), -25), month_end(max(shown))].append(unit)
    windows = (Q(unit__in=units, begin_date__range=span) for span, units in units_by_span.items())
    totals: dict[tuple[int, date], int] = defaultdict(int)
    nearby = visible_reports(actor).filter(reduce(operator.or_, windows))
    for unit, vintage, wh in nearby.values_list("unit", "vintage", "wh"):
        totals[unit, vintage] += wh
    return {
        report.pk: [
            totals.get((report.unit_id, add_months(report.vintage, offset)))
            for offset in range(1 - HISTORY_MONTHS, 1)
        ]
        for report in reports
    }


def latest_activity() -> int:
    """The newest activity ID. Pass it to `changed_since` to find reports changed afterwards."""
    return Activity.objects.aggregate(latest=Max("pk"))["latest"] or 0


def changed_since(mark: int) -> Q:
    later: QuerySet[Activity] = Activity.objects.filter(pk__gt=mark)
    return Q(pk__in=later.values("report"))
