"""What a run comes to, summed over its parts. Its size follows the holders, not the reports."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, Self

from certificates.queries.voids import RunVoids
from certificates.rules.carry import Yield
from core.mail.letters import MAX_LETTER_ROWS
from core.periods import format_vintage

if TYPE_CHECKING:
    from certificates.queries.run_plan import RunPlan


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
class HolderSummary:
    yields: int = 0
    batches: int = 0
    certificates: int = 0
    credited_wh: int = 0
    voids_set_off: int = 0
    was_lowered: bool = False
    owed_before: bool = False
    owes: bool = False
    # As many as a letter lists, each with its unit's label.
    first_yields: list[tuple[str, Yield]] = field(default_factory=list)


@dataclass
class RunTotals:
    reports: int = 0
    awaiting_fuels: int = 0
    credited_wh: int = 0
    batches: int = 0
    certificates: int = 0
    voids: RunVoids = field(default_factory=RunVoids)
    holders: dict[int, HolderSummary] = field(default_factory=lambda: defaultdict(HolderSummary))
    _batches: Counter[tuple[date, str]] = field(default_factory=Counter)
    _certificates: Counter[tuple[date, str]] = field(default_factory=Counter)

    def add(self, plan: "RunPlan") -> Self:
        credited = plan.crediting.credited
        self.reports += len(credited)
        self.awaiting_fuels += len(plan.crediting.awaiting_fuels)
        self.credited_wh += sum(report.wh - report.credited_wh for report in credited)
        self.batches += len(plan.batches)
        self.certificates += plan.certificates
        self.voids.by_vintage |= plan.voids.by_vintage
        self.voids.others += plan.voids.others
        for batch in plan.batches:
            self._batches[batch.vintage, batch.fuel] += 1
            self._certificates[batch.vintage, batch.fuel] += batch.quantity
        self._add_holders(plan)
        return self

    def _add_holders(self, plan: "RunPlan") -> None:
        owing = {source for source, wh in plan.carried.items() if wh < 0}
        for holder, yields in plan.yields_by_holder.items():
            own = self.holders[holder]
            units, fuels, vintages, credits, quantities, carries = zip(*yields, strict=True)
            own.yields += len(yields)
            own.batches += len(yields) - quantities.count(0)
            own.certificates += sum(quantities)
            own.credited_wh += sum(credits)
            own.was_lowered |= min(credits) < 0
            own.owes |= min(carries) < 0
            own.owed_before |= not owing.isdisjoint(zip(units, fuels, strict=True))
            if set_offs := plan.voids.by_vintage:
                keys = zip(units, fuels, vintages, strict=True)
                own.voids_set_off += sum(set_offs.get(key, 0) for key in keys)
            own.first_yields += [
                (plan.units[result.unit].label_in(result.vintage), result)
                for result in yields[: MAX_LETTER_ROWS - len(own.first_yields)]
            ]

    def by_holder(self) -> list[HolderTotal]:
        return [HolderTotal(pk, own.batches, own.certificates) for pk, own in self.holders.items()]

    def by_vintage(self) -> list[VintageTotal]:
        return [
            VintageTotal(format_vintage(vintage), fuel, count, self._certificates[vintage, fuel])
            for (vintage, fuel), count in sorted(self._batches.items())
        ]
