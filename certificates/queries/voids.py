"""Voided certificates, and how far each void has been set against its unit's carry."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db.models import F, Sum

from accounts.queries.fuels import fuel_policy
from certificates.models import (
    AwaitedAdjustment,
    Batch,
    CarryOffset,
    Credit,
    Entry,
    OpeningAdjustment,
    Seal,
)
from certificates.models.batches import QUANTITY
from certificates.queries.credits import carry_by_source
from certificates.queries.holdings import batches_by_id
from certificates.rules.carry import Source, SourceVintage
from certificates.rules.crediting import Part
from certificates.rules.set_offs import Claim, run_set_offs
from core import formats
from core.text import counted
from generation.models import Report


@dataclass(eq=False)
class VoidLine:
    """What one void took of one batch that was issued here."""

    seal: Seal | None
    batch: Batch
    voided: int
    offset: int = 0
    # The vintage whose adjustment it waits for. None for a void that had another cause.
    awaited: date | None = None

    @property
    def rest(self) -> int:
        return self.voided - self.offset

    @property
    def source(self) -> Source:
        return self.batch.unit_id or 0, self.batch.fuel

    @property
    def key(self) -> SourceVintage:
        return *self.source, self.awaited or self.batch.vintage

    @property
    def subject(self) -> str:
        unit = f"{self.batch.unit_name} ({self.batch.generator_id})"
        return f"{unit}, {self.batch.get_fuel_display().lower()} of {formats.vintage(self.key[2])}"


SetOff = tuple[VoidLine, int]


class LoweredVoid(NamedTuple):
    """A void of a vintage that a run lowers, which the run will not set against the carry."""

    line: VoidLine
    quantity: int
    lowered_wh: int

    def __str__(self) -> str:
        line, voided = self.line, counted(self.quantity, "certificate")
        lowered = f"{line.subject} is lowered by {formats.mwh(self.lowered_wh)} MWh."
        if line.awaited:
            return f"{lowered} {line.seal} voided {voided} more than that makes up for."
        return (
            f"{lowered} {line.seal} voided {voided} of it, not set against the carry. If both "
            "correct the same error, the holder pays twice unless you set that void against it."
        )


@dataclass
class RunVoids:
    """What a run does about the voids of the vintages that it lowers."""

    by_vintage: dict[SourceVintage, int] = field(default_factory=dict)
    set_offs: list[SetOff] = field(default_factory=list)
    others: list[LoweredVoid] = field(default_factory=list)

    @property
    def certificates(self) -> int:
        return sum(self.by_vintage.values())

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.others))


def void_lines(**entry_filters: Any) -> list[VoidLine]:
    """Oldest first."""
    voids = Seal.objects.filter(kind=Seal.Kind.VOID)
    entries = Entry.objects.filter(seal__in=voids, batch__unit__isnull=False, **entry_filters)
    sums = list(entries.values_list("seal", "batch").annotate(total=Sum(QUANTITY)))
    if not sums:
        return []
    seals = {seal.pk: seal for seal in voids.filter(pk__among={row[0] for row in sums})}
    batches = batches_by_id({row[1] for row in sums})
    marks = AwaitedAdjustment.objects.filter(seal__among=seals)
    awaited = {row[:2]: row[2] for row in marks.values_list("seal", "batch", "vintage")}
    # An offset of release 0.1.0 names no seal, but was made at the very moment of its void.
    offsets: Counter[tuple] = Counter()
    for one in CarryOffset.objects.filter(batch__among=batches):
        offsets[one.seal_id or one.at, one.batch_id] += one.quantity

    lines = []
    for seal, batch, voided in sorted(sums):
        unnamed = min(int(voided), offsets[seals[seal].at, batch])
        offsets[seals[seal].at, batch] -= unnamed
        offset = offsets[seal, batch] + unnamed
        vintage = awaited.get((seal, batch))
        lines.append(VoidLine(seals[seal], batches[batch], int(voided), offset, vintage))
    return lines


def claims_of(lines: Sequence[VoidLine]) -> dict[SourceVintage, Claim]:
    """By awaited vintage. `lines` must include every void of their units."""
    waiting: Counter[SourceVintage] = Counter()
    offset: Counter[SourceVintage] = Counter()
    for line in lines:
        offset[line.key] += line.offset
        waiting[line.key] += line.rest if line.awaited else 0
    if not (keys := +waiting):
        return {}
    lowered = lowered_wh(unit__among={key[0] for key in keys}, vintage__in={key[2] for key in keys})
    return {key: Claim(waiting[key], offset[key], lowered[key]) for key in keys}


def lowered_wh(**conditions: Any) -> Counter[SourceVintage]:
    """What negative credits have taken from each vintage, here or before a takeover."""
    key = ("unit", "fuel", "vintage")
    lowering = Credit.objects.filter(wh__lt=0, **conditions).values_list(*key)
    lowered = Counter({row[:3]: -int(row[3]) for row in lowering.annotate(total=Sum("wh"))})
    for row in OpeningAdjustment.objects.filter(**conditions).values_list(*key, "lowered_wh"):
        lowered[row[:3]] += row[3]
    return lowered


def paid_off(lines: Sequence[VoidLine]) -> int:
    """How many of these stand for adjustments that later generation has paid off."""
    units = {line.source[0] for line in lines}
    own = {(line.seal, line.batch) for line in lines}
    every = void_lines(batch__unit__among=units)
    for line in every:
        line.awaited = line.key[2] if (line.seal, line.batch) in own else None
    carried = carry_by_source(units)
    return sum(claim.paid_off(carried.get(key[:2], 0)) for key, claim in claims_of(every).items())


def voids_facing_adjustment() -> list[VoidLine]:
    """The voids for another error whose vintage has a lower figure that is not issued yet."""
    if not (lines := [line for line in void_lines() if line.rest and not line.awaited]):
        return []
    lowered = Credit.objects.filter(
        unit__among={line.source[0] for line in lines},
        vintage__in={line.key[2] for line in lines},
        report__wh__lt=F("report__credited_wh"),
    )
    keys = set(lowered.values_list("unit", "fuel", "vintage"))
    # The old registry's reports have no credits here.
    imported = Report.objects.filter(
        unit__among={line.source[0] for line in lines},
        imported_wh__isnull=False,
        wh__lt=F("credited_wh"),
    )
    months = set(imported.values_list("unit", "vintage"))
    return [line for line in lines if line.key in keys or line.key[::2] in months]


def share_out(lines: Iterable[VoidLine], amounts: Mapping[SourceVintage, int]) -> Iterator[SetOff]:
    """Take each vintage's amount from the voids that wait for it, oldest first."""
    left = defaultdict(int, amounts)
    for line in lines:
        if line.awaited and (quantity := min(line.rest, left[line.key])):
            left[line.key] -= quantity
            yield line, quantity


def voids_in_run(parts: Sequence[Part], carried: Mapping[Source, int]) -> RunVoids:
    lowered: Counter[SourceVintage] = Counter()
    for part in parts:
        if part.wh < 0:
            lowered[part.unit, part.fuel, part.vintage] -= part.wh
    if not lowered:
        return RunVoids()
    lines = void_lines(batch__unit__among={key[0] for key in lowered})
    by_vintage = run_set_offs(parts, carried, claims_of(lines), fuel_policy())
    used = dict(share_out(lines, by_vintage))
    others = [
        LoweredVoid(line, rest, lowered[line.key])
        for line in lines
        if line.key in lowered and (rest := line.rest - used.get(line, 0))
    ]
    return RunVoids(by_vintage, list(used.items()), others)


def set_off_in_runs(unit_pk: int, vintage: date) -> Counter[tuple[int | None, str]]:
    """By run and fuel, the voided certificates that runs set against this vintage."""
    marks = AwaitedAdjustment.objects.filter(batch__unit=unit_pk, vintage=vintage)
    awaiting = set(marks.values_list("seal", "batch"))
    offsets = CarryOffset.objects.filter(batch__unit=unit_pk, run__isnull=False)
    totals: Counter[tuple[int | None, str]] = Counter()
    for one in offsets.select_related("batch") if awaiting else ():
        if (one.seal_id, one.batch_id) in awaiting:
            totals[one.run_id, one.batch.fuel] += one.quantity
    return totals
