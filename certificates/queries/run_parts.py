"""Divides a very large run into parts, so that memory holds the plan of only one at a time."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db.models import Count

from accounts.models import GroupMembership, MeterMembership
from certificates.queries.run_plan import plan_run
from certificates.queries.run_totals import RunTotals
from core.models import Registry
from generation.queries.reports import issuable_reports

# Reports and meters, which take about the same memory.
PART_SIZE = 120_000


def parts_of_run(registry: Registry, today: date) -> list[list[int] | None]:
    """The meters of each part; or one part, None, of all. No part bears on another's credits."""
    due = dict(issuable_reports(registry, today).values_list("unit").annotate(Count("pk")))
    if sum(due.values()) + len(due) <= PART_SIZE:
        return [None]
    parts: list[list[int]] = []
    room = 0
    for meters in _linked(sorted(due)):
        size = sum(due[pk] + 1 for pk in meters)
        if size > room:
            parts.append([])
            room = PART_SIZE
        parts[-1] += meters
        room -= size
    return [*parts]


def preview_run(registry: Registry, today: date) -> RunTotals:
    totals = RunTotals()
    for meters in parts_of_run(registry, today):
        totals.add(plan_run(registry, today, meters))
    return totals


def _linked(meters: list[int]) -> Iterable[list[int]]:
    """Keeps together those whose units have ever shared a meter or a group, however indirectly."""
    towards: dict[int, int] = {}

    def root(pk: int) -> int:
        while (step := towards.get(pk, pk)) != pk:
            towards[pk] = towards.get(step, step)
            pk = step
        return pk

    grouped = GroupMembership.objects.filter(group__unit__isnull=False)
    for unit, other in (
        *MeterMembership.objects.values_list("unit", "primary"),
        *grouped.values_list("unit", "group__unit"),
    ):
        towards[root(unit)] = root(other)
    together = defaultdict(list)
    for pk in meters:
        together[root(pk)].append(pk)
    return together.values()
