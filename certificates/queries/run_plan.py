"""What a run would do. The preview shows this plan and the run stores it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline
from certificates.models import Credit, ShareTotal
from certificates.queries.credits import carry_by_source
from certificates.queries.voids import RunVoids, voids_in_run
from certificates.rules.carry import Source, Yield, carry_forward
from certificates.rules.crediting import Credited, Crediting, DueReport, credit_reports
from certificates.rules.splitting import Shares
from core.db.parallel import compute_during
from core.garbage_collection import gc_paused
from core.models import Registry
from core.periods import format_vintage
from generation.queries.logged import require_as_logged
from generation.queries.reports import issuable_reports


class VintageTotal(NamedTuple):
    vintage: str
    fuel: str
    batches: int
    certificates: int


class HolderTotal(NamedTuple):
    holder_id: int
    batches: int
    certificates: int


@dataclass
class RunPlan:
    units: dict[int, UnitTimeline]
    crediting: Crediting
    # As they stand before the run.
    share_totals: dict[Shares, ShareTotal]
    carried: dict[Source, int]
    voids: RunVoids = field(default_factory=RunVoids)

    @cached_property
    def yields(self) -> list[Yield]:
        return carry_forward(self.crediting.parts, self.carried, self.voids.by_vintage)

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
        return [
            HolderTotal(holder, sum(r.quantity > 0 for r in own), sum(r.quantity for r in own))
            for holder, own in self.yields_by_holder.items()
        ]

    def by_vintage(self) -> list[VintageTotal]:
        batches = Counter((batch.vintage, batch.fuel) for batch in self.batches)
        certificates = dict.fromkeys(batches, 0)
        for batch in self.batches:
            certificates[batch.vintage, batch.fuel] += batch.quantity
        return [
            VintageTotal(format_vintage(vintage), fuel, count, certificates[vintage, fuel])
            for (vintage, fuel), count in sorted(batches.items())
        ]


@gc_paused()
def plan_run(registry: Registry, today: date) -> RunPlan:
    due = issuable_reports(registry, today).values_list(*DueReport._fields)
    reports = list(map(DueReport._make, due))
    units = load_timelines({report.unit_id for report in reports})
    stored = list(ShareTotal.objects.filter(primary__among=units))
    adjusted = [report.pk for report in reports if report.issued_revision]
    earlier = _credited_before(adjusted, {total.pk: total.shares for total in stored})
    running_totals = {total.shares: total.wh for total in stored}
    crediting = compute_during(
        lambda: require_as_logged(registry, [report.pk for report in reports]),
        lambda: credit_reports(reports, units, earlier, running_totals),
    )
    carried = carry_by_source(units)
    voids = voids_in_run(crediting.parts, carried)
    return RunPlan(units, crediting, {total.shares: total for total in stored}, carried, voids)


def _credited_before(reports: Iterable[int], shares: Mapping[int, Shares]) -> dict[int, Credited]:
    credits = Credit.objects.filter(report__among=reports).order_by("pk")
    earlier: dict[int, Credited] = {}
    for report, share_total, unit, fuel, wh in credits.values_list(
        "report_id", "share_total_id", "unit_id", "fuel", "wh"
    ):
        if report not in earlier:
            earlier[report] = Credited(shares[share_total] if share_total else None, {})
        by_fuel = earlier[report].parts.setdefault(unit, {})
        by_fuel[fuel] = by_fuel.get(fuel, 0) + wh
    return earlier
