"""The holdings with which a registry that was taken over opens, and their consistency."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from certificates.rules.old_serials import OldSerial
from certificates.rules.serials import serial_range
from certificates.rules.states import State


class OldClaim(NamedTuple):
    """A holder's retired holdings with equal claims become one retirement."""

    reason: str
    program_code: str
    year: int
    beneficiary: str
    retired_on: date | None = None
    # Any text that keeps apart retirements which are otherwise equal.
    label: str = ""
    note: str = ""
    beneficiary_public: bool = False


class BatchDetails(NamedTuple):
    """A batch's attributes at issuance, where they are known better than from its unit."""

    unit_name: str
    facility: str
    unit_state: str
    fuel_source: str
    technology: str
    nameplate_mw: Decimal
    commenced: date
    issuer: str = ""
    # It came from another registry, so its generator is not a unit here.
    imported: bool = False


class OpeningHolding(NamedTuple):
    line: int
    holder_id: int
    serial: OldSerial
    generator_id: int
    vintage: date
    state: str
    # Empty for the unit's main fuel, and for the holder's default sub-account.
    fuel: str = ""
    sub_account: str = ""
    # None for the unit's eligibilities in that vintage.
    programs: tuple[str, ...] | None = None
    claim: OldClaim | None = None
    details: BatchDetails | None = None


class Fault(NamedTuple):
    line: int
    column: str
    message: str


class BatchLine(NamedTuple):
    """What one line says of its batch."""

    line: int
    first: int
    last: int
    state: str
    programs: str
    prefix: str
    generator_id: int
    vintage: str
    fuel: str
    details: str


_ALIKE = {
    "prefix": ("serial", "spells its name differently"),
    "generator_id": ("generator_id", "gives it another generator"),
    "vintage": ("vintage", "gives it another vintage"),
    "fuel": ("fuel", "gives it another fuel"),
    "details": ("serial", "gives it other attributes"),
}


def batch_faults(lines: Iterable[BatchLine]) -> Iterator[Fault]:
    """`lines` are those of one batch, in order of their first serial."""
    lines = iter(lines)
    model = furthest = next(lines)
    active = model if model.state == State.ACTIVE else None
    for row in lines:
        if row.first <= furthest.last:
            earlier, later = sorted((furthest, row))
            yield Fault(
                later.line,
                "serial",
                f"{serial_range(later.prefix, later.first, later.last)} overlaps serials "
                f"{earlier.first} to {earlier.last} on line {earlier.line}. List each serial once.",
            )
        if row.last > furthest.last:
            furthest = row
        for name, (column, differs) in _ALIKE.items() if row[5:] != model[5:] else ():
            if getattr(row, name) != getattr(model, name):
                same = f"Line {model.line} has the same batch, {model.prefix}, but {differs}."
                yield Fault(row.line, column, f"{same} Make them agree.")
                break
        if row.state != State.ACTIVE:
            continue
        active = active or row
        if row.programs != active.programs:
            yield Fault(
                row.line,
                "programs",
                f"Line {active.line} has other programs for {model.prefix}. A batch's active "
                "certificates all have the same.",
            )


def carry_note(carry: Iterable[tuple[int, str, int]]) -> str:
    """The text by which a seal covers the opening carry: each unit's key, fuel and Wh.

    Changing the wording would fail ledger verification.
    """
    digest = hashlib.sha256("".join(f"{u}\0{f}\0{wh}\0" for u, f, wh in sorted(carry)).encode())
    return f"Opening carry, with the SHA-256 {digest.hexdigest()}"
