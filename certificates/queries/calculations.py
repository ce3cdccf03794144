"""How a unit's reported MWh, after meter shares and carry, came to its certificates."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from django.db.models import Q, Sum

from certificates.models import Batch, Credit, IssuanceRun
from certificates.queries.voids import set_off_in_runs
from certificates.rules.splitting import percentage_text
from core.energy import WH_PER_MWH
from core.periods import Period


class ReportStep(NamedTuple):
    """One revision: its total, the Wh credited earlier, and this unit's part of the difference."""

    period: Period
    total_wh: int
    before_wh: int
    # None where the unit has the meter to itself.
    share: Fraction | None
    unit_wh: int

    @property
    def percentage(self) -> str:
        return percentage_text(self.share or Fraction())


@dataclass
class FuelStep:
    """One fuel's line. `carry_wh` is None for a fuel that earns no certificates."""

    label: str
    batch: Batch | None
    carry_wh: int | None
    wh: int = 0
    # Voided certificates that were set against this run's adjustment.
    offset: int = 0
    # The carry that members brought into a group.
    brought_wh: int = 0
    # A member's line ends with what it gave its group.
    is_pooled: bool = False

    @property
    def certified_wh(self) -> int:
        return self.batch.quantity * WH_PER_MWH if self.batch else 0

    @property
    def offset_wh(self) -> int:
        return self.offset * WH_PER_MWH

    @property
    def carried_in_wh(self) -> int:
        return (self.carry_wh or 0) + self.certified_wh - self.wh - self.offset_wh - self.brought_wh


@dataclass
class Calculation:
    run: IssuanceRun
    reports: list[ReportStep] = field(default_factory=list)
    fuels: dict[str, FuelStep] = field(default_factory=dict)

    @property
    def run_name(self) -> str:
        return str(self.run)


def calculations(unit_pk: int, vintage: date) -> list[Calculation]:
    """One for each run that credited the unit in this vintage, oldest first."""
    own = Credit.objects.filter(Q(unit=unit_pk) | Q(member=unit_pk), vintage=vintage)
    credits = Credit.objects.filter(report__in=own.values("report")).select_related(
        "run", "report", "batch", "share_total"
    )
    revisions = defaultdict(list)
    for credit in credits.order_by("run", "report__begin_date", "part"):
        revisions[credit.run_id, credit.report_id].append(credit)

    offsets = set_off_in_runs(unit_pk, vintage)
    by_run: dict[int, Calculation] = {}
    credited: dict[int, int] = defaultdict(int)
    for (run, report), parts in revisions.items():
        first, before = parts[0], credited[report]
        credited[report] += sum(part.wh for part in parts)
        units_parts = [part for part in parts if part.maker_id == unit_pk]
        calculation = by_run.setdefault(run, Calculation(first.run))
        share = first.share_total.shares.share_of(unit_pk) if first.share_total else None
        unit_wh = sum(part.wh for part in units_parts)
        calculation.reports.append(
            ReportStep(first.report.period, credited[report], before, share, unit_wh)
        )
        for part in units_parts:
            step = FuelStep(part.get_fuel_display(), part.batch, part.carry_wh)
            step.offset = offsets[run, part.fuel]
            step = calculation.fuels.setdefault(part.fuel, step)
            step.is_pooled = part.member_id is not None
            step.wh += part.wh
            step.brought_wh += part.brought_wh
    return list(by_run.values())


def group_sums(unit_pk: int, vintage: date) -> list[tuple[IssuanceRun, FuelStep]]:
    """For a group's own unit: what each run made of its members' credits, oldest first."""
    credits = Credit.objects.filter(unit=unit_pk, vintage=vintage).order_by("run")
    steps = credits.values_list("run", "fuel", "batch", "carry_wh")
    sums = list(steps.annotate(Sum("wh"), Sum("brought_wh")))
    runs = IssuanceRun.objects.in_bulk([row[0] for row in sums])
    batches = Batch.objects.in_bulk([row[2] for row in sums if row[2]])
    offsets = set_off_in_runs(unit_pk, vintage)
    return [
        (
            runs[run],
            FuelStep(fuel, batches.get(batch), left, int(wh), offsets[run, fuel], int(came)),
        )
        for run, fuel, batch, left, wh, came in sums
    ]
