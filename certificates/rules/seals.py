"""The hash that seals one operation. It is computed here alone, when writing and when checking."""

import hashlib
import json
import re
import secrets
from collections.abc import Iterable
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

FIRST_PREVIOUS = "0" * 64


class EntryRow(NamedTuple):
    """An `Entry` as it is hashed. For issued or newly imported serials, `from_*` are empty."""

    batch_id: int
    first: int
    last: int
    from_holder_id: int | None
    from_account_id: int | None
    from_state: str
    to_holder_id: int
    to_account_id: int
    to_state: str


class BatchRow(NamedTuple):
    """A batch as it is stored and sealed. `programs` comes from `pack_programs`."""

    id: int
    number: int
    issuer: str
    serial_number: int
    unit_id: int | None
    holder_id: int
    generator_id: int
    unit_name: str
    facility: str
    unit_state: str
    fuel: str
    fuel_source: str
    technology: str
    nameplate_mw: Decimal
    commenced: date
    programs: str
    vintage: date
    quantity: int
    old_prefix: str | None = None
    old_key: str | None = None


class AmendmentRow(NamedTuple):
    """An `Amendment` as it is stored and sealed."""

    batch_id: int
    before: str
    programs: str
    quantity: int
    ranges: list[list[int]]


class SealHeader(NamedTuple):
    """The fields of a `Seal` that its hash covers."""

    number: int
    previous: str
    kind: str
    at: datetime
    actor_name: str
    organization_id: int
    transfer_id: int | None
    retirement_id: int | None
    note: str
    # Keeps the public hash from confirming a guess at the rest. Release 0.1.0's seals have none.
    salt: str = ""


def new_salt() -> str:
    return secrets.token_hex(16)


def reversal_note(retirement_seal: int, reason: str) -> str:
    """Changing the wording would fail ledger verification."""
    return f"Reverses seal {retirement_seal}. Reason: {reason}"


def reversed_seal(kind: str, note: str) -> int | None:
    """The number of the retirement's seal, if this one is a reversal."""
    named = re.match(r"Reverses seal ([0-9]+)\.", note) if kind == "reverse" else None
    return int(named[1]) if named else None


# Fields are separated by NUL, which stored text cannot contain.
_ENTRY_LINE = "%s\0" * len(EntryRow._fields)
_BATCH_LINE = "%s\0" * 6 + "%s" * 2 + "%s\0"


@lru_cache(maxsize=16_384, typed=True)
def _formatted(*values: object) -> str:
    """Cached, because formatting dates and decimals is slow and a run's batches repeat them."""
    return "".join(f"{v:.6f}\0" if isinstance(v, Decimal) else f"{v}\0" for v in values)


def seal_digest(
    heading: SealHeader,
    batches: Iterable[tuple],
    entries: Iterable[tuple],
    amendments: Iterable[tuple] = (),
) -> str:
    """SHA-256 of the heading and of the operation's batches, entries and amendments, in order."""
    moment = heading.at.astimezone(UTC).isoformat(timespec="microseconds")
    fields = {**heading._asdict(), "at": moment}
    if not heading.salt:
        del fields["salt"]
    digest = hashlib.sha256(json.dumps(fields).encode())
    for batch in batches:
        unit, vintage = _formatted(*batch[6:16]), _formatted(batch[16])
        digest.update((_BATCH_LINE % (*batch[:6], unit, vintage, batch[17])).encode())
        if any(batch[18:]):
            digest.update(f"old\0{batch[18]}\0{batch[19]}\0".encode())
    digest.update(b"entries\0")
    for entry in entries:
        digest.update((_ENTRY_LINE % entry).encode())
    for amendment in amendments:
        digest.update(f"amendment\0{json.dumps(amendment)}\0".encode())
    return digest.hexdigest()
