"""The lines that a run would have now, in a constant number of queries."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Max, Sum

from accounts.queries.timelines import load_timelines
from incentives.models import Extension, PaymentRun, Project, Release
from incentives.queries.payments import approved_lines
from incentives.queries.readings import load_readings
from incentives.rules.payments import Approved, Line, LineStatus, Released, line_for

LINE_FIELDS = ("project_id", "month", "code", "holder_id", *Line._fields)


def plan_lines(through: date) -> Iterator[tuple[Any, ...]]:
    """Each has the values of `LINE_FIELDS`."""
    projects = list(Project.objects.filter(first_month__lte=through).order_by("pk"))
    if not projects:
        return
    timelines = load_timelines([project.unit_id for project in projects])
    readings = load_readings(timelines, min(p.first_month for p in projects), through)
    sums = approved_lines().values_list("project", "month")
    approved, payees = {}, {}
    for pk, month, wh, cents, payee in sums.annotate(Sum("wh"), Sum("cents"), Max("holder")):
        approved[pk, month], payees[pk, month] = Approved(wh, cents), payee
    extended = set(Extension.objects.values_list("project", "month"))
    releases = defaultdict(list)
    for each in Release.objects.order_by("-pk"):
        released = Released(each.total_wh, frozenset(each.holds.split()), each.reason)
        releases[each.project_id, each.month].append(released)

    for project in projects:
        final_months = project.final_months
        unit = timelines[project.unit_id]
        open_months = set(project.months_to_pay(through, unit.issued_through))
        for month in project.months_through(through):
            key = project.pk, month
            # What was paid here is taken back if the month has since passed to the old registry.
            if month not in open_months and not (key in approved and approved[key].cents):
                continue
            line = line_for(
                readings.get((project.unit_id, month)),
                approved.get(key),
                releases.get(key, ()),
                rate=project.rate,
                expected_wh=project.expected_in(month),
                tolerance_pct=project.tolerance_pct,
                is_extended=key in extended,
                is_final=month in final_months,
            )
            if line:
                # A correction goes to whoever was paid, even after a backdated change of holder.
                yield *key, unit.unit_id_in(month), payees.get(key) or unit.holder_in(month), *line


def stale_line_count(run: PaymentRun) -> int:
    """How many of the run's payable lines a new run would not have."""
    payable = set(run.lines.filter(status=LineStatus.PAYABLE).values_list(*LINE_FIELDS))
    return len(payable.difference(plan_lines(run.through)))
