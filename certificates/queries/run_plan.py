"""What a run would do. The preview shows this plan and the run stores it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from django.db.models import QuerySet

from accounts.queries.fuels import fuel_policy
from accounts.queries.groups import Memberships
from accounts.queries.timelines import load_timelines
from accounts.rules.fuels import DEFAULT_FUEL_POLICY, FuelPolicy
from accounts.rules.timeline import UnitTimeline
from certificates.models import Credit, ShareTotal
from certificates.models.issuance import MAKER
from certificates.queries.credits import carry_by_source, last_credited
from certificates.queries.run_totals import HolderTotal, RunTotals, VintageTotal
from certificates.queries.voids import RunVoids, voids_in_run
from certificates.rules.carry import Source, Yield, carry_forward
from certificates.rules.crediting import Credited, Crediting, DueReport, Part, credit_reports
from certificates.rules.pooling import bring_in, pooled
from certificates.rules.splitting import Shares
from core.db.parallel import later, pipelined
from core.garbage_collection import gc_paused
from core.models import Registry
from generation.models import Report
from generation.queries.logged import require_as_logged
from generation.queries.reports import issuable_reports


@dataclass
class RunPlan:
    units: dict[int, UnitTimeline]
    crediting: Crediting
    # As they stand before the run.
    share_totals: dict[Shares, ShareTotal]
    carried: dict[Source, int]
    voids: RunVoids = field(default_factory=RunVoids)
    # Those of `units` that stand for a group.
    groups: set[int] = field(default_factory=set)
    policy: FuelPolicy = DEFAULT_FUEL_POLICY

    @cached_property
    def yields(self) -> list[Yield]:
        return carry_forward(self.crediting.parts, self.carried, self.voids.by_vintage, self.policy)

    def carry_afterwards(self) -> dict[Source, int]:
        steps = [(r.vintage, (r.unit, r.fuel), r.carry_wh) for r in self.yields]
        if emptied := [
            (p.vintage, (p.member, p.fuel), 0)
            for p in self.crediting.parts
            if p.brought_wh and p.member
        ]:
            steps = sorted(steps + emptied)
        return self.carried | {source: wh for _, source, wh in steps}

    @cached_property
    def batches(self) -> list[Yield]:
        return [result for result in self.yields if result.quantity]

    @cached_property
    def certificates(self) -> int:
        return sum(batch.quantity for batch in self.batches)

    @cached_property
    def yields_by_holder(self) -> dict[int, list[Yield]]:
        by_holder: dict[int, list[Yield]] = {}
        for result in self.yields:
            holder = self.units[result.unit].holder_in(result.vintage)
            by_holder.setdefault(holder, []).append(result)
        return by_holder

    def by_holder(self) -> list[HolderTotal]:
        return RunTotals().add(self).by_holder()

    def by_vintage(self) -> list[VintageTotal]:
        return RunTotals().add(self).by_vintage()


def due_reports(registry: Registry, today: date, meters: list[int] | None) -> QuerySet[Report]:
    due = issuable_reports(registry, today)
    return due if meters is None else due.filter(unit__among=meters)


@gc_paused()
@pipelined()
def plan_run(registry: Registry, today: date, meters: list[int] | None = None) -> RunPlan:
    """`meters` are those of one of `parts_of_run`."""
    due = due_reports(registry, today, meters).values_list(*DueReport._fields)
    reports = list(map(DueReport._make, due))
    units = load_timelines({report.unit_id for report in reports})
    stored = list(ShareTotal.objects.filter(primary__among=units))
    adjusted = [report.pk for report in reports if report.issued_revision]
    earlier = credited_before(adjusted, {total.pk: total.shares for total in stored})
    running_totals = {total.shares: total.wh for total in stored}
    memberships, policy = Memberships(units), fuel_policy()
    if groups := memberships.groups:
        units |= load_timelines(groups)
    carried = carry_by_source(units)

    later(lambda: require_as_logged(registry, {report.pk for report in reports}))
    crediting = credit_reports(reports, units, earlier, running_totals)
    if groups:
        crediting.parts = _pool(crediting.parts, memberships, carried, policy)
    voids = voids_in_run(crediting.parts, carried)
    share_totals = {total.shares: total for total in stored}
    return RunPlan(units, crediting, share_totals, carried, voids, groups, policy)


def _pool(
    parts: list[Part], memberships: Memberships, carried: Mapping[Source, int], policy: FuelPolicy
) -> list[Part]:
    spans = {
        (p.unit, p.vintage): span for p in parts if (span := memberships.at(p.unit, p.vintage))
    }
    last = last_credited({span.unit for span in spans.values() if span.last < date.max})
    outlived = {key for key, span in spans.items() if last.get(span.unit, date.min) > span.last}
    parts = pooled(parts, {key: span.group for key, span in spans.items()})
    # A void of a member's own batch is set against its adjustment before the rest is brought in.
    set_offs = voids_in_run(parts, carried).by_vintage
    return bring_in(parts, carried, set_offs, outlived, policy)


def credited_before(reports: Iterable[int], shares: Mapping[int, Shares]) -> dict[int, Credited]:
    credits = Credit.objects.filter(report__among=reports).order_by("pk")
    earlier: dict[int, Credited] = {}
    for report, share_total, unit, fuel, wh in credits.values_list(
        "report_id", "share_total_id", MAKER, "fuel", "wh"
    ):
        if report not in earlier:
            earlier[report] = Credited(shares[share_total] if share_total else None, {})
        by_fuel = earlier[report].parts.setdefault(unit, {})
        by_fuel[fuel] = by_fuel.get(fuel, 0) + wh
    return earlier
