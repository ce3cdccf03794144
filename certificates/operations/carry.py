"""Raising carries by voided certificates. Call these with `Area.LEDGER` locked."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from certificates.models import AwaitedAdjustment, Batch, Carry, CarryOffset, IssuanceRun, Seal
from certificates.queries.credits import carry_by_source
from certificates.queries.voids import SetOff, VoidLine
from certificates.rules.carry import certificates_to_offset
from core.energy import WH_PER_MWH


def offset_carries(
    *, voided: Sequence[tuple[Batch, int]], now: datetime, seal: Seal | None = None
) -> int:
    """Set voided certificates against their units' negative carries. Returns how many."""
    lines = [VoidLine(seal, batch, quantity) for batch, quantity in voided]
    return raise_carries(list(against_any_carry(lines)), now)


def against_any_carry(lines: Sequence[VoidLine]) -> Iterator[SetOff]:
    """What the negative carries take up, whichever vintage they stem from."""
    carried = carry_by_source({line.source[0] for line in lines})
    for line in lines:
        if quantity := certificates_to_offset(carried.get(line.source, 0), line.rest):
            carried[line.source] += quantity * WH_PER_MWH
            yield line, quantity


def raise_carries(set_offs: Sequence[SetOff], now: datetime) -> int:
    found = Carry.objects.filter(unit__among={line.source[0] for line, _ in set_offs})
    carries = {(carry.unit_id, carry.fuel): carry for carry in found}
    for line, quantity in set_offs:
        carries[line.source].wh += quantity * WH_PER_MWH
    Carry.objects.bulk_update(carries.values(), ["wh"], batch_size=2_000)
    record_offsets(set_offs, now)
    return sum(quantity for _, quantity in set_offs)


def record_offsets(
    set_offs: Iterable[SetOff], now: datetime, run: IssuanceRun | None = None
) -> None:
    CarryOffset.objects.bulk_create(
        CarryOffset(**_naming(line), quantity=quantity, at=now, run=run)
        for line, quantity in set_offs
    )


def await_adjustments(lines: Iterable[VoidLine], now: datetime) -> None:
    AwaitedAdjustment.objects.bulk_create(
        AwaitedAdjustment(**_naming(line), vintage=line.key[2], at=now) for line in lines
    )


def _naming(line: VoidLine) -> dict[str, object]:
    return {"registry_id": line.batch.registry_id, "seal": line.seal, "batch": line.batch}
