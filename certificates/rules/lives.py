"""The lawful life of a serial, as an outsider can follow it from the log's records."""

from collections.abc import Iterator
from typing import NamedTuple

from certificates.rules.records import AMEND, IN, OUT, Lot, Record
from certificates.rules.serials import serial_range

_CLOSED_BY = {"retire": "retired", "reserve": "reserved", "export": "exported", "void": "voided"}
_BROUGHT_BY = {
    "issue": "issued",
    "takeover": "moved in",
    "import": "imported",
    "reverse": "brought back",
}


class Place(NamedTuple):
    """Where the last record left off. `next_part` is None once a seal is whole."""

    seal: int = 0
    heading: str = ""
    next_part: int | None = None


class Origin(NamedTuple):
    """What the log has said of a whole batch."""

    facts: str
    issued_here: bool
    # Its programs as last amended, which serials that come back may take.
    programs: str


class Stretch(NamedTuple):
    """Serials of one batch that stand alike. `state` is `IN`, or how they left, by `seal`."""

    first: int
    last: int
    state: str
    seal: int
    programs: str


def origin_of(record: Record, lot: Lot) -> Origin:
    facts = f"{lot.fuel} of {lot.vintage} from generator {lot.generator_id} in {lot.unit_state}"
    return Origin(facts, record.kind == "issue", ", ".join(sorted(lot.programs)))


def order_fault(before: Place, record: Record) -> str | None:
    if record.seal == before.seal:
        if repr(record.heading) != before.heading or (record.part and not before.next_part):
            return f"it gives seal {record.seal} a second time"
        if record.part != before.next_part:
            return f"a record of seal {record.seal} before it was dropped"
    elif record.seal != before.seal + 1:
        due = before.seal + 1
        return f"it is of seal {record.seal}, where seal {due} should come: one was dropped"
    elif before.next_part or record.part not in (None, 1):
        return f"a record of seal {record.seal - bool(before.next_part)} before it was dropped"
    return None


def place_after(record: Record) -> Place:
    next_part = min(record.part or 1, 10**9) + 1 if record.more else None
    return Place(record.seal, repr(record.heading), next_part)


def apply_lot(
    record: Record, lot: Lot, known: Origin | None, touched: list[Stretch]
) -> tuple[list[Stretch], str | None]:
    """What replaces `touched`, the stretches that overlap the lot, and what is unlawful in it."""
    told = origin_of(record, lot)
    state = _state_after(record, lot)
    if state is None:
        return (
            touched,
            f"a record of the kind “{record.kind}” cannot take {lot.serial} {lot.change}",
        )
    fault = next(_faults(record, lot, state, told, known, touched), None)
    if lot.change == AMEND:
        after = [
            Stretch(max(first, lot.first), min(last, lot.last), stood, seal, told.programs)
            for first, last, stood, seal, _ in touched
        ]
    else:
        after = [Stretch(lot.first, lot.last, state, record.seal, told.programs)]
    if touched and touched[0].first < lot.first:
        after.append(touched[0]._replace(last=lot.first - 1))
    if touched and touched[-1].last > lot.last:
        after.append(touched[-1]._replace(first=lot.last + 1))
    return after, fault


def _state_after(record: Record, lot: Lot) -> str | None:
    if lot.change == IN:
        return IN if record.kind in _BROUGHT_BY else None
    if lot.change == AMEND:
        return AMEND if record.kind == AMEND else None
    if record.kind == "takeover":
        return lot.state if lot.state in _CLOSED_BY.values() else "closed"
    return _CLOSED_BY.get(record.kind)


def _faults(
    record: Record, lot: Lot, state: str, told: Origin, known: Origin | None, touched: list[Stretch]
) -> Iterator[str]:
    verb = {IN: _BROUGHT_BY.get(record.kind), OUT: state, AMEND: "amended"}[lot.change]
    may_be_new = lot.change == IN and record.kind != "reverse"
    if known and known.issued_here and record.kind != "issue":
        may_be_new = False
    if not may_be_new and (gap := _first_gap(lot, touched)):
        yield f"{serial_range(lot.batch, *gap)} are {verb}, but were never issued or moved in"
    for before in touched:
        serials = serial_range(lot.batch, max(before.first, lot.first), min(before.last, lot.last))
        if not _may_follow(record, lot, before):
            stood = "in circulation since" if before.state == IN else f"{before.state} by"
            twice = " twice" if before.state == state else ""
            yield f"{serials} are {verb}{twice}: they were already {stood} seal {before.seal}"
        as_amended = known and lot.change == IN and told.programs == known.programs
        if lot.change != AMEND and told.programs != before.programs and not as_amended:
            yield (
                f"{serials} are {verb} as eligible for {told.programs or 'no program'}, but were "
                f"eligible for {before.programs or 'none'}"
            )
    if known and told.facts != known.facts:
        yield f"{lot.serial} are {verb} as {told.facts}, but came in as {known.facts}"


def _may_follow(record: Record, lot: Lot, before: Stretch) -> bool:
    if lot.change != IN:
        return lot.change == AMEND or before.state == IN
    if record.kind == "reverse":
        return (before.state, before.seal) == ("retired", record.reverses)
    return (record.kind, before.state) == ("import", "exported")


def _first_gap(lot: Lot, touched: list[Stretch]) -> tuple[int, int] | None:
    reached = lot.first
    for stretch in touched:
        if stretch.first > reached:
            return reached, stretch.first - 1
        reached = stretch.last + 1
    return (reached, lot.last) if reached <= lot.last else None
