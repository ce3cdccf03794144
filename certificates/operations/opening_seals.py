"""Writing a takeover's seals, many at once. It does in bulk what `movements.post` does for one.

Each old retirement has a seal of its own, so that it can be proved and reversed like any other.
Where a batch's holdings differ in their eligibilities, an amendment's seal stands between them.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from django.utils import timezone

from accounts.models import Program, Unit
from accounts.queries.groups import wholes
from accounts.rules.timeline import UnitTimeline
from certificates.models import (
    Amendment,
    Batch,
    Carry,
    Entry,
    Holding,
    OpeningCarry,
    Retirement,
    Seal,
    SubAccount,
)
from certificates.models.issuance import LargestMember
from certificates.operations.log import Sealed, append_seals
from certificates.operations.sub_accounts import default_accounts
from certificates.operations.sums import apply_changes
from certificates.rules.carry import Source
from certificates.rules.opening import BatchDetails, OldClaim, carry_note
from certificates.rules.records import DESCRIBED, describe_batch
from certificates.rules.seals import (
    FIRST_PREVIOUS,
    AmendmentRow,
    BatchRow,
    EntryRow,
    SealHeader,
    new_salt,
    seal_digest,
)
from certificates.rules.sums import Changes, sum_entries
from core.actors import Actor
from core.db.bulk import copy_objects, copy_rows, reserve_ids
from core.errors import Conflict
from core.garbage_collection import gc_paused
from core.periods import month_end

_HELD = ("batch", "first", "last", "holder", "account", "state")
_described = attrgetter(*DESCRIBED)


class StagedHolding(NamedTuple):
    """An opening holding that has been checked, in values that SQLite keeps."""

    line: int
    key: str
    prefix: str
    first: int
    last: int
    holder_id: int
    sub_account: str
    state: str
    generator_id: int
    vintage: str
    fuel: str
    programs: str
    # JSON, or empty: the day, the holder and the `OldClaim`; and the `BatchDetails`.
    claim: str
    details: str


@dataclass(slots=True)
class WrittenBatch:
    """A batch as far as it is written. `id` is 0 or None, and the rest unset, until it is."""

    quantity: int
    id: int
    programs: str
    is_amended: bool
    # A serial that is in the log, for an amendment to name.
    first: int


class OpeningWriter:
    """Call it with `Area.LEDGER` locked."""

    def __init__(
        self, actor: Actor, now: datetime, units: Mapping[int, UnitTimeline], first_number: int
    ) -> None:
        self._actor, self._now, self._registry = actor, now, actor.registry
        self._units, self._next_batch = units, first_number
        self._facilities = dict(Unit.with_groups.values_list("pk", "facility"))
        self._groups = set(Unit.with_groups.filter(is_group=True).values_list("pk", flat=True))
        self._programs = {program.code: program for program in Program.objects.all()}
        self._number, self._previous = 0, FIRST_PREVIOUS

    def write_carry(self, carry: Mapping[Source, int]) -> None:
        rows = [(*source, wh) for source, wh in carry.items() if wh]
        for model in (OpeningCarry, Carry):
            copy_rows(model, ("unit", "fuel", "wh"), rows, registry=self._registry.pk)
        self._store([self._seal(Seal.Kind.TAKEOVER, note=carry_note(rows))], {})

    @gc_paused()
    def write_holdings(
        self, page: list[list[StagedHolding]], written: Mapping[str, WrittenBatch]
    ) -> None:
        """Each list of `page` becomes a seal. Brings `written` up to date."""
        batches = self._batches(page, written)
        descriptions = {batch.id: describe_batch(*_described(batch)) for batch in batches.values()}
        accounts = self._accounts({(r.holder_id, r.sub_account) for rows in page for r in rows})
        retirements = [self._retirement(rows) for rows in page]
        copy_objects([one for one in retirements if one])

        operations: list[Sealed] = []
        holdings: list[tuple] = []
        changes = Changes.none()
        for rows, retirement in zip(page, retirements, strict=True):
            if amendments := list(_amendments(rows, written)):
                note = "As the old registry had them"
                operations.append(self._seal(Seal.Kind.AMEND, amendments=amendments, note=note))
            made, entries, kinds = [], [], {}
            for row in sorted(rows, key=lambda row: (batches[row.key].id, row.first)):
                batch, state = batches[row.key], written[row.key]
                if not state.id:
                    state.id, state.programs, state.first = batch.id, row.programs, row.first
                    made.append(batch)
                place = row.holder_id, accounts[row.holder_id, row.sub_account], row.state
                entries.append(EntryRow(batch.id, row.first, row.last, None, None, "", *place))
                amended = row.programs if state.is_amended else None
                ties = batch.vintage, amended, retirement and retirement.pk
                holdings.append((batch.id, row.first, row.last, *place, *ties))
                kind = batch.vintage, batch.fuel, batch.unit_state, row.programs
                kinds[batch.id] = *kind, batch.unit_id is None
            changes.add(sum_entries(entries, kinds))
            operations.append(self._seal(Seal.Kind.TAKEOVER, made, entries, retirement=retirement))

        self._store(operations, descriptions)
        fields = (*_HELD, "vintage", "amended_programs", "retirement")
        copy_rows(Holding, fields, holdings, registry=self._registry.pk, updated_at=timezone.now())
        apply_changes(self._registry.pk, changes, has_new_batches=True)

    def _batches(
        self, page: list[list[StagedHolding]], written: Mapping[str, WrittenBatch]
    ) -> dict[str, BatchRow]:
        """By key. Those written earlier have their present eligibilities, for the log."""
        firsts: dict[str, StagedHolding] = {}
        for rows in page:
            for row in rows:
                firsts.setdefault(row.key, row)
        ids = iter(reserve_ids(Batch, sum(not written[key].id for key in firsts)))
        batches, pooled = {}, []
        for key, row in firsts.items():
            if (state := written[key]).id:
                batches[key] = self._batch(row, state.id, 0, state.programs, state.quantity)
                continue
            batches[key] = self._batch(
                row, next(ids), self._next_batch, row.programs, state.quantity
            )
            self._next_batch += 1
            if batches[key].unit_id in self._groups:
                pooled.append(key)

        # A program's size limit applies to a group's largest member, as it does at issuance.
        found = wholes({(batches[key].unit_id or 0, batches[key].vintage) for key in pooled})
        largest = []
        for key in pooled:
            if whole := found.get(((batch := batches[key]).unit_id or 0, batch.vintage)):
                batches[key] = batch._replace(nameplate_mw=whole.nameplate_mw)
                largest.append((batch.id, whole.largest_mw))
        copy_rows(LargestMember, ("batch", "nameplate_mw"), largest, registry=self._registry.pk)
        return batches

    def _batch(
        self, row: StagedHolding, pk: int, number: int, programs: str, quantity: int
    ) -> BatchRow:
        vintage = date.fromisoformat(row.vintage)
        details = _details(row.details) if row.details else None
        unit_id, holder_id = None, row.holder_id
        if not (details and details.imported):
            unit = self._units[row.generator_id]
            unit_id, holder_id = unit.pk, unit.holder_in(vintage)
            rating = unit.rating_on(month_end(vintage))
            details = details or BatchDetails(
                unit_name=unit.name_in(vintage),
                facility=self._facilities[unit.pk],
                unit_state=rating.state,
                fuel_source=rating.fuel_source,
                technology=rating.technology,
                nameplate_mw=rating.nameplate_mw,
                commenced=unit.commenced,
            )
        issuer = details.issuer if details.imported else self._registry.short_name
        return BatchRow(
            *(pk, number, issuer, 0, unit_id, holder_id, row.generator_id, *details[:3], row.fuel),
            *(*details[3:7], programs, vintage, quantity, row.prefix, row.key),
        )

    def _accounts(self, named: set[tuple[int, str]]) -> dict[tuple[int, str], int]:
        """The sub-account for each holder and name, made where it is missing."""
        defaults = default_accounts(self._registry, {holder for holder, _ in named})

        def stored() -> dict[tuple[int, str], int]:
            rows = SubAccount.objects.filter(holder__among=defaults)
            found = {(h, n.casefold()): pk for h, n, pk in rows.values_list("holder", "name", "pk")}
            return found | {(holder, ""): pk for holder, pk in defaults.items()}

        found = stored()
        folded = {(holder, name.casefold()): (holder, name) for holder, name in sorted(named)}
        if missing := [row for key, row in folded.items() if key not in found]:
            same = {"registry": self._registry.pk, "is_default": False}
            copy_rows(SubAccount, ("holder", "name"), missing, **same)
            found = stored()
        return {(holder, name): found[holder, name.casefold()] for holder, name in named}

    def _retirement(self, rows: list[StagedHolding]) -> Retirement | None:
        if not rows[0].claim:
            return None
        claim = OldClaim(*json.loads(rows[0].claim)[2:])
        at = self._now
        if claim.retired_on:
            day = date.fromisoformat(str(claim.retired_on))
            at = min(at, datetime.combine(day, time(12), self._registry.zone))
        return Retirement(
            registry=self._registry,
            holder_id=rows[0].holder_id,
            reason=claim.reason,
            program=self._programs.get(claim.program_code),
            year=claim.year,
            beneficiary=claim.beneficiary,
            beneficiary_public=claim.beneficiary_public,
            note=claim.note,
            quantity=sum(row.last - row.first + 1 for row in rows),
            created_at=at,
        )

    def _seal(
        self,
        kind: Seal.Kind,
        batches: Sequence[BatchRow] = (),
        entries: Sequence[EntryRow] = (),
        amendments: Sequence[AmendmentRow] = (),
        retirement: Retirement | None = None,
        note: str = "",
    ) -> Sealed:
        heading = SealHeader(
            number=self._number + 1,
            previous=self._previous,
            kind=kind.value,
            at=self._now,
            actor_name=self._actor.name,
            organization_id=retirement.holder_id if retirement else self._actor.organization_id,
            transfer_id=None,
            retirement_id=retirement.pk if retirement else None,
            note=retirement.claim if retirement else note,
            salt=new_salt(),
        )
        seal = Seal(
            registry=self._registry,
            quantity=sum(entry.last - entry.first + 1 for entry in entries),
            digest=seal_digest(heading, batches, entries, amendments),
            **heading._asdict(),
        )
        seal.retirement = retirement
        self._number, self._previous = seal.number, seal.digest
        return Sealed(seal, batches, entries, amendments)

    def _store(self, operations: list[Sealed], descriptions: Mapping[int, str]) -> None:
        copy_objects([sealed.seal for sealed in operations])
        for model, row, part in (
            (Batch, BatchRow, "batches"),
            (Entry, EntryRow, "entries"),
            (Amendment, AmendmentRow, "amendments"),
        ):
            rows = ((*one, each.seal.pk) for each in operations for one in getattr(each, part))
            copy_rows(model, (*row._fields, "seal"), rows, registry=self._registry.pk)
        if not append_seals(operations, descriptions.__getitem__):
            raise Conflict("The public log is damaged. Take over into a new registry.")


def _amendments(
    rows: list[StagedHolding], written: Mapping[str, WrittenBatch]
) -> Iterator[AmendmentRow]:
    """They reach no certificates, since none of the batch is in circulation yet."""
    for row in rows:
        if (batch := written[row.key]).id and batch.programs != row.programs:
            yield AmendmentRow(batch.id, batch.programs, row.programs, 0, [[batch.first] * 2])
            batch.programs, batch.is_amended = row.programs, True


@lru_cache(maxsize=16_384)
def _details(text: str) -> BatchDetails:
    *names, nameplate, commenced, issuer, imported = json.loads(text)
    values = *names, Decimal(nameplate), date.fromisoformat(commenced), issuer, imported
    return BatchDetails._make(values)
