"""A retirement's energy by the hour in which it was made. `rules.hourly` has the arithmetic."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple

from django.db.models import Max, Sum

from certificates.models import Batch, Credit, Holding, Retirement, State
from certificates.models.batches import ISSUED_HERE
from certificates.queries.retired import retired_holdings
from certificates.rules.carry import Source
from certificates.rules.hourly import beyond, claim, divide_output
from core.energy import WH_PER_MWH
from intervals.queries.reports import hourly_outputs, issued_reports
from intervals.series import MILLI_WH_PER_WH

CERTIFICATE = WH_PER_MWH * MILLI_WH_PER_WH
# Readings are loaded for this many holdings or meters at a time, which bounds the memory.
_AT_ONCE = 250


class HourlyLine(NamedTuple):
    """What was retired of one unit, fuel and vintage, in mWh. `batch` is one of those batches."""

    batch: Batch
    hours: dict[datetime, int]
    # From reports that have no interval data, or from another registry.
    untimed: int
    carried: int
    # Issued on a total that was lowered afterwards.
    corrected: int

    @property
    def timed(self) -> int:
        return sum(self.hours.values())


@dataclass
class _Share:
    """The output of one unit and fuel in a vintage: by the hour where known, else as a total."""

    hours: Counter[datetime] = field(default_factory=Counter)
    untimed: int = 0


def hourly_lines(retirement: Retirement) -> Iterator[HourlyLine]:
    for vintage, holdings in groupby(retired_holdings(retirement), lambda held: held.vintage):
        by_source: dict[Source, list[Holding]] = defaultdict(list)
        for holding in holdings:
            if holding.batch.unit_id is None or holding.batch.is_taken_over:
                yield HourlyLine(holding.batch, {}, holding.quantity * CERTIFICATE, 0, 0)
            else:
                by_source[holding.batch.unit_id, holding.batch.fuel].append(holding)
        sources = list(by_source)
        for start in range(0, len(sources), _AT_ONCE):
            some = {source: by_source[source] for source in sources[start : start + _AT_ONCE]}
            yield from _lines(vintage, some)


def _lines(vintage: date, retired: dict[Source, list[Holding]]) -> Iterator[HourlyLine]:
    units = {unit for unit, _ in retired}
    shares, queue = _metered_shares(vintage, units), _Queue(vintage, units)
    carried_in = _carried_in(vintage, units)
    for source, holdings in retired.items():
        share = shares[source]
        hours = sorted(share.hours)
        capacities = [*(share.hours[hour] for hour in hours), max(share.untimed, 0)]
        spans = list(map(queue.span, holdings))
        (*placed, untimed), excess = claim(spans, capacities)
        corrected = beyond(spans, sum(capacities) + carried_in[source])
        # Credits are rounded to the Wh, and readings are not.
        if corrected <= MILLI_WH_PER_WH:
            corrected = 0
        by_hour = {hour: energy for hour, energy in zip(hours, placed, strict=True) if energy}
        yield HourlyLine(holdings[0].batch, by_hour, untimed, excess - corrected, corrected)


def _carried_in(vintage: date, units: set[int]) -> Counter[Source]:
    """What a positive carry added to each source's batches of the vintage."""
    credits = Credit.objects.filter(unit__among=units, vintage=vintage, batch__isnull=False)
    batches = credits.values_list("unit", "fuel", "batch", "batch__quantity")
    carried: Counter[Source] = Counter()
    for unit, fuel, _, quantity, wh, left in batches.annotate(Sum("wh"), Max("carry_wh")):
        carried[unit, fuel] += max(quantity * WH_PER_MWH + left - int(wh), 0) * MILLI_WH_PER_WH
    return carried


def _metered_shares(vintage: date, units: set[int]) -> dict[Source, _Share]:
    """A meter's hours are divided as its reports were credited, among all its units and fuels."""
    reports = Credit.objects.filter(unit__among=units, vintage=vintage).values("report")
    credits = list(
        Credit.objects.filter(report__in=reports, vintage=vintage)
        .values_list("report", "report__unit", "unit", "fuel")
        .annotate(total=Sum("wh"))
    )
    meters = {meter for _, meter, *_ in credits}
    with_readings = issued_reports().filter(unit__among=meters, report__vintage=vintage)
    timed = set(with_readings.values_list("report", flat=True))

    shares: dict[Source, _Share] = defaultdict(_Share)
    weights: dict[int, Counter[Source]] = defaultdict(Counter)
    for report, meter, unit, fuel, wh in credits:
        if report in timed:
            weights[meter][unit, fuel] += int(wh)
        else:
            shares[unit, fuel].untimed += int(wh) * MILLI_WH_PER_WH
    credited = {report for report, *_ in credits}
    # A group has many meters, whose hours add up.
    for start in range(0, len(in_order := list(weights)), _AT_ONCE):
        some = in_order[start : start + _AT_ONCE]
        for (meter, _), output in hourly_outputs(some, [vintage], credited).items():
            sources = sorted(+weights[meter])
            parts = divide_output(list(output.values()), [weights[meter][one] for one in sources])
            for source, part in zip(sources, parts, strict=True):
                shares[source].hours.update(dict(zip(output, part, strict=True)))
    return shares


class _Queue:
    """A vintage's certificates in serial order, by unit and fuel, skipping voided ones."""

    def __init__(self, vintage: date, units: set[int]) -> None:
        self._ahead: dict[int, int] = {}
        self._voided: dict[int, list[range]] = defaultdict(list)
        batches = Batch.objects.filter(ISSUED_HERE, unit__among=units, vintage=vintage)
        voided = Holding.objects.filter(batch__in=batches, state=State.VOIDED)
        for batch, first, last in voided.values_list("batch", "first", "last"):
            self._voided[batch].append(range(first, last + 1))
        lengths: Counter[Source] = Counter()
        rows = batches.order_by("number").values_list("pk", "unit", "fuel", "quantity")
        for batch, unit, fuel, quantity in rows:
            self._ahead[batch] = lengths[unit, fuel]
            lengths[unit, fuel] += quantity - sum(map(len, self._voided[batch]))

    def span(self, holding: Holding) -> tuple[int, int]:
        gaps = sum(len(gap) for gap in self._voided[holding.batch_id] if gap.start < holding.first)
        start = self._ahead[holding.batch_id] + holding.first - 1 - gaps
        return start * CERTIFICATE, (start + holding.quantity) * CERTIFICATE
