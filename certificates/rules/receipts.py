"""A receipt: a retirement's records, with the proof that a signed log holds them."""

from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

from certificates.rules.checkpoints import Checkpoint, VerifierKey
from certificates.rules.merkle import is_included
from certificates.rules.records import (
    IN,
    OUT,
    TAKEOVER,
    Claim,
    Lot,
    Record,
    beneficiary_hash,
    read_record,
)
from certificates.rules.untrusted import BadProof, base64_list, field, from_base64

# The name under which a retirement's PDF carries its receipt.
ATTACHMENT = "receipt.json"
_RECEIPT = "The receipt"


class ProvenRetirement(NamedTuple):
    checkpoint: Checkpoint
    indexes: list[int]
    # The first of its records, which all have the same heading.
    record: Record
    claim: Claim
    lots: list[Lot]
    # None where the receipt does not open the beneficiary's hash.
    beneficiary: str | None
    # The first record of its reversal. Anyone can leave that out, so None proves nothing.
    reversal: Record | None = None

    @property
    def quantity(self) -> int:
        return sum(lot.quantity for lot in self.lots)

    @property
    def retired_at(self) -> datetime:
        return self.claim.at or self.record.at

    @property
    def was_taken_over(self) -> bool:
        """Then another registry made it, and this log vouches only for what it was handed."""
        return self.record.kind == TAKEOVER


def check_receipt(receipt: Any, key: VerifierKey) -> ProvenRetirement:
    """Raises `BadProof` unless every part of it holds."""
    note = field(receipt, "checkpoint", str, _RECEIPT)
    checkpoint = key.open(note, "The receipt's checkpoint")
    indexes: list[int] = []
    records = []
    for item in field(receipt, "records", list, _RECEIPT):
        index, record = _included(item, checkpoint)
        if indexes and index != indexes[-1] + 1:
            raise BadProof(f"The receipt has record {index} after record {indexes[-1]}.")
        indexes.append(index)
        records.append(record)
    claim, lots = _retired_by(records)
    beneficiary = _opened(receipt.get("opening"), claim)
    reversal = None
    if receipt.get("reversal") is not None:
        _, reversal = _included(receipt["reversal"], checkpoint)
        if (reversal.kind, reversal.reverses) != ("reverse", records[0].seal):
            raise BadProof("The receipt's reversal is not one of this retirement.")
    return ProvenRetirement(checkpoint, indexes, records[0], claim, lots, beneficiary, reversal)


def _included(item: Any, checkpoint: Checkpoint) -> tuple[int, Record]:
    index = field(item, "index", int, _RECEIPT)
    data = from_base64(field(item, "record", str, _RECEIPT), _RECEIPT)
    proof = base64_list(item, "proof", _RECEIPT)
    if not is_included(data, index, checkpoint.size, checkpoint.root, proof):
        raise BadProof(
            f"Record {index} is not in the signed log as the receipt gives it. The record or "
            "its proof was changed."
        )
    return index, read_record(data, f"Record {index}")


def _retired_by(records: list[Record]) -> tuple[Claim, list[Lot]]:
    lots = [lot for record in records for lot in record.lots]
    if records and records[0].kind == TAKEOVER:
        # Each of its ranges comes in, and goes out again as retired.
        closed = (lot for lot in lots if lot.change != IN)
        lots = [lot._replace(state="") for lot in closed if lot.state == "retired"]
    if not (
        len({record.heading for record in records}) == 1
        and records[0].kind in ("retire", TAKEOVER)
        and records[0].claim
        and {lot.change for lot in lots} == {OUT}
    ):
        raise BadProof("The receipt's records are not those of one retirement.")
    if records[0].part not in (None, 1) or records[-1].more:
        raise BadProof("The receipt lacks some of this retirement's records.")
    for one, other in pairwise(sorted(lots)):
        if one.batch == other.batch and other.first <= one.last:
            raise BadProof(f"The receipt counts serials twice: {one.serial} and {other.serial}.")
    return records[0].claim, lots


def _opened(opening: Any, claim: Claim) -> str | None:
    if opening is None:
        return None
    salt, beneficiary = (field(opening, name, str, _RECEIPT) for name in ("salt", "beneficiary"))
    # With a colon in the salt, the start of a name could be passed off as part of it.
    if ":" in salt or beneficiary_hash(salt, beneficiary) != claim.beneficiary_hash:
        raise BadProof("The receipt names another beneficiary than the one on record.")
    return beneficiary
