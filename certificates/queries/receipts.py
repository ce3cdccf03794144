"""A retirement's receipt, and whether the tables still say what it says."""

from typing import Any

from django.db.models import F

from certificates.models import LogRecord, PublicLog, Retirement, Seal
from certificates.models.holdings import PROGRAMS
from certificates.queries.log import proofs_along
from certificates.queries.retired import claimed_ranges, retired_holdings
from certificates.rules.merkle import inclusion_path
from certificates.rules.receipts import ProvenRetirement
from certificates.rules.records import OUT, Lot
from certificates.rules.serials import NAMING, serial_prefix, unpack_programs
from certificates.rules.untrusted import to_base64
from core.periods import format_vintage


def receipt_of(log: PublicLog, retirement: Retirement) -> dict[str, Any] | None:
    """The holder's copy, or None if the log has no record of it."""
    rows = LogRecord.objects.filter(seal__retirement=retirement, index__lt=log.size)
    if not (records := list(rows.order_by("index"))):
        return None
    # Found in the log, so that no change to the retirement's own row can hide it.
    reversals = LogRecord.objects.filter(
        seal__in=Seal.objects.filter(kind=Seal.Kind.REVERSE),
        body__contains=f'"reverses":{retirement.seal.number},',
        index__lt=log.size,
    )
    reversal = reversals.order_by("index").first()
    return {
        "checkpoint": log.checkpoint,
        "records": _with_proofs(log, records),
        "opening": {"salt": records[0].salt, "beneficiary": retirement.beneficiary},
        **({"reversal": _with_proofs(log, [reversal])[0]} if reversal else {}),
    }


def _with_proofs(log: PublicLog, records: list[LogRecord]) -> list[dict[str, Any]]:
    proofs = proofs_along([inclusion_path(record.index, log.size) for record in records])
    return [
        {
            "index": record.index,
            "record": to_base64(record.body.encode()),
            "proof": list(map(to_base64, proof)),
        }
        for record, proof in zip(records, proofs, strict=True)
    ]


def tables_agree(retirement: Retirement, proven: ProvenRetirement) -> bool:
    seal, record = retirement.seal, proven.record
    times = [moment.replace(microsecond=0) for moment in (seal.at, retirement.created_at)]
    program = retirement.program and retirement.program.code
    reversed_at = retirement.reversed_at and retirement.reversed_at.replace(microsecond=0)
    return (
        (seal.number, seal.digest) == (record.seal, record.digest)
        and times == [record.at, proven.retired_at]
        and (retirement.reason, program, retirement.year) == proven.claim[:3]
        and (retirement.quantity, retirement.holder_id) == (proven.quantity, seal.organization_id)
        and reversed_at == (proven.reversal and proven.reversal.at)
        and retired_lots(retirement) == sorted(proven.lots)
        and not retired_holdings(retirement).exclude(vintage=F("batch__vintage")).exists()
    )


def retired_lots(retirement: Retirement) -> list[Lot]:
    """As the tables have them."""
    naming = (f"batch__{name}" for name in NAMING)
    rows = claimed_ranges(retirement).values_list("first", "last", "batch__fuel", PROGRAMS, *naming)
    lots = []
    for first, last, fuel, programs, *name in rows:
        batch, (_, generator_id, state, vintage, *_) = serial_prefix(*name), name
        facts = (generator_id, format_vintage(vintage), fuel, state)
        lots.append(Lot(OUT, batch, first, last, *facts, tuple(unpack_programs(programs))))
    return sorted(lots)
