"""All ledger changes go through `post`. Call it with `Area.LEDGER` locked.

It runs the same few SQL statements for one holding as for 20,000.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime
from itertools import chain
from typing import NamedTuple

from django.db import connection
from django.db.models import QuerySet
from django.utils import timezone

from certificates.models import Amendment, Batch, Entry, Holding, Retirement, Seal, Transfer
from certificates.models.batches import last_amended
from certificates.models.holdings import PROGRAMS
from certificates.operations.log import Sealed, append_seals, log_head
from certificates.operations.sums import apply_changes, batch_kinds
from certificates.rules.records import IN_CIRCULATION
from certificates.rules.seals import (
    FIRST_PREVIOUS,
    AmendmentRow,
    BatchRow,
    EntryRow,
    SealHeader,
    new_salt,
    seal_digest,
)
from certificates.rules.states import State
from certificates.rules.sums import Kind, sum_entries
from core.actors import Actor
from core.db.bulk import copy_rows, reserve_ids, values_relation
from core.db.parallel import execute_later, later, pipelined

_gathered: ContextVar[list[Sealed] | None] = ContextVar("gathered_seals", default=None)


class Place(NamedTuple):
    holder_id: int
    account_id: int
    state: str


class HoldingRow(NamedTuple):
    """A holding as it was read under the lock."""

    id: int
    batch_id: int
    first: int
    last: int
    vintage: date
    holder_id: int
    account_id: int
    state: str
    amended_programs: str | None = None

    @property
    def place(self) -> Place:
        return Place(self.holder_id, self.account_id, self.state)


class Move(NamedTuple):
    """Serials `first` to `last` of a holding, and where they go."""

    held: HoldingRow
    first: int
    last: int
    to: Place


class Part(NamedTuple):
    """Serials `first` to `last` of a holding."""

    held: HoldingRow
    first: int
    last: int

    @property
    def quantity(self) -> int:
        return self.last - self.first + 1

    def to(self, place: Place) -> Move:
        return Move(self.held, self.first, self.last, place)

    def into(self, state: State) -> Move:
        """A move to another state, within the same holder and sub-account."""
        return self.to(Place(self.held.holder_id, self.held.account_id, state))


def whole_holdings(holdings: QuerySet[Holding]) -> list[Part]:
    return [Part(held, held.first, held.last) for held in read_holdings(holdings.order_by("pk"))]


def read_holdings(holdings: QuerySet[Holding]) -> list[HoldingRow]:
    return list(map(HoldingRow._make, holdings.values_list(*HoldingRow._fields)))


def arrival_entry(
    batch_id: int, first: int, last: int, holder_id: int, account_id: int
) -> EntryRow:
    """The entry for serials that are new to this registry."""
    return EntryRow(batch_id, first, last, None, None, "", holder_id, account_id, "active")


@pipelined()
def post(
    actor: Actor,
    now: datetime,
    kind: Seal.Kind,
    moves: Sequence[Move] = (),
    *,
    batches: Sequence[BatchRow] = (),
    arrivals: Sequence[EntryRow] = (),
    amendments: Sequence[AmendmentRow] = (),
    transfer: Transfer | None = None,
    retirement: Retirement | None = None,
    note: str = "",
) -> Seal:
    """Seal one operation and bring the holdings, their sums and the public log in line."""
    entries = [*arrivals]
    entries += [EntryRow(m.held.batch_id, m.first, m.last, *m.held.place, *m.to) for m in moves]
    newest = Seal.objects.order_by("-number").values_list("number", "digest").first()
    number, previous = newest or (0, FIRST_PREVIOUS)
    heading = SealHeader(
        number=number + 1,
        previous=previous,
        kind=kind.value,
        at=now,
        actor_name=actor.name,
        organization_id=actor.organization_id,
        transfer_id=transfer.pk if transfer else None,
        retirement_id=retirement.pk if retirement else None,
        note=note,
        salt=new_salt(),
    )
    seal = Seal(
        pk=reserve_ids(Seal, 1)[0],
        registry=actor.registry,
        quantity=sum(entry.last - entry.first + 1 for entry in entries)
        + sum(amendment.quantity for amendment in amendments),
        **heading._asdict(),
    )
    seal.retirement = retirement
    if (gathered := _gathered.get()) is not None:
        if kind not in (Seal.Kind.OFFER, Seal.Kind.RETIRE):
            raise ValueError(f"A seal of the kind {kind} cannot wait for others.")
        copy_rows(Entry, EntryRow._fields, entries, registry=seal.registry_id, seal=seal.pk)
        _move_holdings(seal, moves)
        seal.digest = seal_digest(heading, (), entries, ())
        seal.save(force_insert=True)
        gathered.append(Sealed(seal, (), entries))
        return seal
    copy_rows(Amendment, AmendmentRow._fields, amendments, registry=seal.registry_id, seal=seal.pk)
    restated, had = _restated(amendments, moves)
    # Read before the long writes, since a query has to wait for them.
    head = log_head()
    copy_rows(Batch, BatchRow._fields, batches, registry=seal.registry_id, seal=seal.pk)
    kinds = batch_kinds([*entries, *restated], batches)
    copy_rows(Entry, EntryRow._fields, entries, registry=seal.registry_id, seal=seal.pk)
    if arrivals:
        _hold_arrivals(seal, arrivals, kinds)
    if moves:
        _move_holdings(seal, moves)
    if amendments or kind in (Seal.Kind.IMPORT, Seal.Kind.REVERSE):
        _follow_amendments({row.batch_id for row in amendments} | {row.batch_id for row in entries})

    seal.digest = seal_digest(heading, batches, entries, amendments)
    changes = sum_entries(chain(entries, restated), kinds, had)
    later(lambda: seal.save(force_insert=True))
    later(lambda: apply_changes(seal.registry_id, changes, has_new_batches=bool(batches)))
    # In this transaction and from these rows, so that no edit can come between seal and record.
    append_seals([Sealed(seal, batches, entries, amendments)], head=head)
    return seal


@contextmanager
def posts_together() -> Iterator[None]:
    """Make many offers or retirements bring the sums and the public log in line once, at the end.

    Nothing inside may read those, and no operation that has posted may be rolled back by itself.
    """
    gathered: list[Sealed] = []
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    if gathered:
        entries = [entry for sealed in gathered for entry in sealed.entries]
        changes = sum_entries(entries, batch_kinds(entries, ()))
        apply_changes(gathered[0].seal.registry_id, changes, has_new_batches=False)
        append_seals(gathered)


def last_ranges() -> list[tuple[int, int, int]]:
    """The batch, first and last serial of each entry of the newest seal."""
    if gathered := _gathered.get():
        return [entry[:3] for entry in gathered[-1].entries]
    entries = Entry.objects.filter(seal=Seal.objects.latest("number")).order_by("pk")
    return list(entries.values_list("batch", "first", "last"))


def _restated(
    amendments: Sequence[AmendmentRow], moves: Sequence[Move]
) -> tuple[list[EntryRow], dict[tuple[int, int], str]]:
    """For the sums: the holdings that amendments reach, as entries that lead nowhere else, and the
    programs that those and any serials which return to circulation have had until now.
    """
    before = {amendment.batch_id: amendment.before for amendment in amendments}
    reached = Holding.objects.filter(batch__among=before, state__in=IN_CIRCULATION)
    restated = [
        EntryRow(held.batch_id, held.first, held.last, *held.place, *held.place)
        for held in (read_holdings(reached) if before else ())
    ]
    had = {entry[:2]: before[entry.batch_id] for entry in restated}
    if returning := [move for move in moves if move.held.state not in IN_CIRCULATION]:
        closed = Holding.objects.filter(pk__among={move.held.id for move in returning})
        programs = dict(closed.values_list("pk", PROGRAMS))
        had |= {(move.held.batch_id, move.first): programs[move.held.id] for move in returning}
    return restated, had


def _follow_amendments(batch_ids: set[int]) -> None:
    amended = Amendment.objects.filter(batch__among=batch_ids).values("batch")
    holdings = Holding.objects.filter(batch__in=amended, state__in=IN_CIRCULATION)
    holdings.update(amended_programs=last_amended(), updated_at=timezone.now())


def _hold_arrivals(seal: Seal, arrivals: Sequence[EntryRow], kinds: Mapping[int, Kind]) -> None:
    fields = ("batch", "first", "last", "holder", "account", "state", "vintage")
    rows = ((*entry[:3], *entry[6:], kinds[entry.batch_id][0]) for entry in arrivals)
    copy_rows(Holding, fields, rows, registry=seal.registry_id, updated_at=timezone.now())


_PIECE_COLUMNS = {
    "first": "bigint",
    "last": "bigint",
    "holder_id": "bigint",
    "account_id": "bigint",
    "state": "text",
    "transfer_id": "bigint",
    "retirement_id": "bigint",
}


def _move_holdings(seal: Seal, moves: Sequence[Move]) -> None:
    """Update and split holdings. The existing row keeps the first piece that `_pieces` yields."""
    by_holding = defaultdict(list)
    for move in moves:
        by_holding[move.held].append(move)

    changed, added = [], []
    for held, cuts in by_holding.items():
        pieces = [
            (
                first,
                last,
                *place,
                seal.transfer_id if place.state == State.IN_TRANSFER else None,
                seal.retirement_id if place.state == State.RETIRED else None,
            )
            for first, last, place in _pieces(held, cuts)
        ]
        changed.append((held.id, *pieces[0]))
        added += [
            (held.batch_id, held.vintage, held.amended_programs, *piece) for piece in pieces[1:]
        ]

    source_sql, values = values_relation({"id": "bigint", **_PIECE_COLUMNS}, changed)
    assignments = ", ".join(f'"{column}" = piece."{column}"' for column in _PIECE_COLUMNS)
    table = Holding._meta.db_table
    statement = (
        f"UPDATE {table} SET updated_at = %s, {assignments} "
        f"FROM ({source_sql}) AS piece WHERE {table}.id = piece.id"
    )
    moment = connection.ops.adapt_datetimefield_value(timezone.now())
    execute_later(statement, [moment, *values])
    fields = ("batch", "vintage", "amended_programs", *_PIECE_COLUMNS)
    copy_rows(Holding, fields, added, registry=seal.registry_id, updated_at=timezone.now())


def _pieces(held: HoldingRow, cuts: list[Move]) -> Iterator[tuple[int, int, Place]]:
    """The ranges that stay in the holding, followed by those that move."""
    cuts.sort(key=lambda cut: cut.first)
    position = held.first
    for cut in cuts:
        if not position <= cut.first <= cut.last <= held.last:
            raise ValueError(f"Serials {cut.first} to {cut.last} are not free in {held}.")
        if position < cut.first:
            yield position, cut.first - 1, held.place
        position = cut.last + 1
    if position <= held.last:
        yield position, held.last, held.place
    for cut in cuts:
        yield cut.first, cut.last, cut.to
