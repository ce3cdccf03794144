"""Each unit's batches and carry against its credits, run by run, and against the unit itself."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from heapq import merge
from itertools import groupby
from typing import Any

from django.db.models import F

from accounts.queries.fuels import fuel_policy
from accounts.rules.fuels import FuelPolicy
from accounts.rules.timeline import UnitTimeline
from certificates.models import Batch, CarryOffset, Credit, OpeningCarry
from certificates.models.batches import ISSUED_HERE
from certificates.queries.verification.streams import Children, stream, timelines
from core.energy import WH_PER_MWH
from core.periods import month_end
from generation.rules.log_replay import joined, mismatches

_RATED = ("unit_state", "fuel_source", "technology", "nameplate_mw")
_BATCH = (
    *("pk", "number", "serial_number", "holder_id", "generator_id", "fuel", "vintage"),
    *("quantity", "seal__at", "unit__is_group", *_RATED),
)


def batch_differences() -> Iterator[str]:
    step = ("fuel", "run__number", "vintage")
    credits = Children(
        stream(
            Credit.objects.annotate(added=F("wh") + F("brought_wh")),
            ("unit_id", *step),
            *("unit_id", *step, "run__at", "added", "batch_id", "carry_wh"),
        )
    )
    bringing = Credit.objects.exclude(member=None).exclude(brought_wh=0)
    brought = Children(stream(bringing, ("member_id", *step), "member_id", *step, "brought_wh"))
    issued = Children(stream(Batch.objects.filter(ISSUED_HERE), ("unit_id",), "unit_id", *_BATCH))
    opening = Children(stream(OpeningCarry.objects.all(), ("unit_id",), "unit_id", "fuel", "wh"))
    unit_id = "batch__unit_id"
    offsets = Children(
        stream(
            CarryOffset.objects.exclude(batch__unit=None),
            (unit_id,),
            *(unit_id, "batch__fuel", "run__number", "quantity"),
        )
    )
    policy = fuel_policy()
    for unit in timelines():
        batches = {row[0]: dict(zip(_BATCH, row, strict=True)) for row in issued.of(unit.pk)}
        # To bring its carry into a group is a step that leaves a member none.
        emptied = ((*step, None, -wh, None, 0) for *step, wh in brought.of(unit.pk))
        steps = merge(credits.of(unit.pk), emptied, key=lambda row: row[:3])
        carried = Counter(dict(opening.of(unit.pk)))
        faults = list(_steps(unit, carried, steps, batches, list(offsets.of(unit.pk)), policy))
        faults += [f"batch {batch['number']}: no credit made it" for batch in batches.values()]
        for fault in faults:
            yield f"Generator {unit.generator_id}, {fault}."


def _steps(
    unit: UnitTimeline,
    carried: Counter[str],
    credits: Iterator[tuple],
    batches: dict[int, dict],
    offsets: list[tuple],
    policy: FuelPolicy,
) -> Iterator[str]:
    """Carry before + credits + set-offs = batch + carry after. Pops the batches that it meets."""
    # Only a set-off that a run made has a place among the steps, so the steps say where each fell.
    unplaced: Counter[str] = Counter()
    by_run: Counter[tuple[str, int]] = Counter()
    for fuel, run, quantity in offsets:
        unplaced[fuel] += quantity
        if run:
            by_run[fuel, run] += quantity

    for (fuel, run, vintage, at), group in groupby(credits, lambda credit: credit[:4]):
        place, rows = f"{fuel} of {vintage:%Y-%m} in run {run}", list(group)
        (batch_id, carry), *others = {row[5:] for row in rows}
        batch = batches.pop(batch_id, None)
        earns = fuel in policy.earning_in(vintage)
        if others or earns != (carry is not None) or (batch_id and not (batch and earns)):
            yield f"{place}: its credits do not name one carry and a batch of their own"
        if carry is None:
            continue
        if batch and (found := _attributes(unit, batch, fuel, vintage, at)):
            yield f"batch {batch['number']}: {found}"
        before, wh = carried[fuel], sum(row[4] for row in rows)
        quantity = batch["quantity"] if batch else 0
        set_off, rest = divmod(quantity * WH_PER_MWH + carry - before - wh, WH_PER_MWH)
        if (
            rest
            or not 0 <= set_off <= unplaced[fuel]
            or carry >= WH_PER_MWH
            or quantity * carry < 0
        ):
            yield (
                f"{place}: a carry of {before:,} Wh and credits of {wh:,} Wh do not make "
                f"{quantity:,} certificates and a carry of {carry:,} Wh"
            )
        else:
            unplaced[fuel] -= set_off
            by_run[fuel, run] -= set_off
        carried[fuel] = carry
    for (fuel, run), quantity in (+by_run).items():
        yield f"{fuel} in run {run}: the run did not make its set-off of {quantity:,}"


def _attributes(unit: UnitTimeline, batch: dict, fuel: str, vintage: date, at: Any) -> str:
    # An amendment made after issuance may begin within the vintage, so any of its ratings will do.
    held = unit.ratings
    if len(held) > 1:
        first, last = (held.index(unit.rating_on(day)) for day in (vintage, month_end(vintage)))
        held = held[first : last + 1]
    rated = [(r.state, r.fuel_source, r.technology, r.nameplate_mw) for r in held]
    expected = {
        "serial_number": batch["number"],
        "holder_id": unit.holder_in(vintage),
        "generator_id": unit.generator_id,
        "fuel": fuel,
        "vintage": vintage,
        "seal__at": at,
    }
    if batch["unit__is_group"]:
        # Its other attributes are its members', which `groups` checks.
        expected["unit_state"] = unit.ratings[-1].state
    elif tuple(map(batch.get, _RATED)) not in rated:
        expected |= zip(_RATED, rated[-1], strict=True)
    return joined(mismatches(batch, expected))
