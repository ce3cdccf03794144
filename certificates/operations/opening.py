"""Taking in another registry's holdings, in any order and in any number.

They wait in a temporary SQLite file, which sorts them, so memory does not grow with them.
"""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Self

from accounts.models import Program, Unit
from accounts.queries.groups import confirmed_eligibilities
from accounts.queries.timelines import load_timelines
from accounts.rules.fuels import Fuel
from certificates.models import Retirement, Seal, State
from certificates.operations.opening_seals import OpeningWriter, StagedHolding, WrittenBatch
from certificates.rules.carry import Source
from certificates.rules.export_file import SHORT_NAME
from certificates.rules.old_serials import batch_key, number_in
from certificates.rules.opening import BatchLine, Fault, OldClaim, OpeningHolding, batch_faults
from certificates.rules.serials import pack_programs
from core.actors import Actor, Party
from core.db.locks import Area, locked
from core.errors import Conflict
from core.limits import YEARS
from core.models import Registry
from core.periods import month_end
from core.progress import Progress, no_progress

HOLDINGS_AT_ONCE = 20_000
_LONGEST_CODE = 20
_STATES = frozenset(State.values) - {State.IN_TRANSFER}
_FUELS = frozenset(Fuel.values)
_REASONS = frozenset(Retirement.Reason.values)


class Opening:
    """Make it once the units, programs and eligibilities are stored. Then `add`, and `post`."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._file = sqlite3.connect("")
        self._file.execute(f"CREATE TABLE held ({', '.join(StagedHolding._fields)})")
        self._file.execute(f"CREATE TABLE fault ({', '.join(Fault._fields)})")
        timelines = load_timelines(list(Unit.with_groups.values_list("pk", flat=True)))
        self._units = {unit.generator_id: unit for unit in timelines.values()}
        self._eligibilities = confirmed_eligibilities(timelines)
        self._programs = set(Program.objects.values_list("code", flat=True))
        self._highest_number = 0
        self._is_checked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def add(self, holdings: Iterable[OpeningHolding]) -> None:
        self._is_checked = False
        gaps = ", ".join("?" * len(StagedHolding._fields))
        self._file.executemany(f"INSERT INTO held VALUES ({gaps})", self._checked(holdings))

    def faults(self) -> Iterator[Fault]:
        """In order of their line."""
        if not self._is_checked:
            lines = self._file.execute(
                f"SELECT key, {', '.join(BatchLine._fields)} FROM held ORDER BY key, first, line"
            )
            for _, rows in groupby(lines, itemgetter(0)):
                self._record(batch_faults(BatchLine(*row[1:]) for row in rows))
            self._is_checked = True
        return map(Fault._make, self._file.execute("SELECT DISTINCT * FROM fault ORDER BY line"))

    def post(
        self,
        *,
        actor: Actor,
        now: datetime,
        carry: Mapping[Source, int],
        progress: Progress = no_progress,
    ) -> None:
        """Store and seal the holdings, and `carry`, which has Wh by unit and fuel."""
        actor.require(Party.ADMINISTRATOR)
        if fault := next(self.faults(), None):
            raise Conflict(f"Line {fault.line}: {fault.message}", code="bad_opening")
        with locked(self._registry, Area.LEDGER):
            if Seal.objects.exists():
                raise Conflict(
                    "This registry has certificates already. Take over into a new one.",
                    code="not_empty",
                )
            self._file.executescript(
                """CREATE TABLE batch (key PRIMARY KEY, quantity, id, programs, is_amended, first)
                    WITHOUT ROWID;
                INSERT INTO batch (key, quantity) SELECT key, max(last) FROM held GROUP BY key"""
            )
            batches, total = (self._count(table) for table in ("batch", "held"))
            # Later batches count on from the last of these, and so repeat no old name.
            first_number = max(self._highest_number - batches, 0) + 1
            writer = OpeningWriter(actor, now, self._units, first_number)
            writer.write_carry(carry)
            done = 0
            for page in self._pages():
                progress("Sealing the opening holdings", done / total)
                self._write(writer, page)
                done += sum(map(len, page))

    def _count(self, table: str) -> int:
        return self._file.execute(f"SELECT count(*) FROM {table}").fetchone()[0]

    def _record(self, faults: Iterable[tuple]) -> None:
        for fault in faults:
            self._file.execute("INSERT INTO fault VALUES (?, ?, ?)", fault)

    def _checked(self, holdings: Iterable[OpeningHolding]) -> Iterator[StagedHolding]:
        for one in holdings:
            if faults := [(one.line, *fault) for fault in self._line_faults(one)]:
                self._record(faults)
                continue
            key, fuel, programs = batch_key(one.serial.prefix), one.fuel, one.programs
            number = number_in(key, self._registry.short_name) or 0
            self._highest_number = max(self._highest_number, number)
            if not (one.details and one.details.imported):
                unit, day = self._units[one.generator_id], month_end(one.vintage)
                fuel = fuel or unit.rating_on(day).fuel
                if programs is None:
                    spans = self._eligibilities.get(unit.pk, ())
                    programs = tuple(code for code, start, end in spans if start <= day <= end)
            claim = one.claim if one.state == State.RETIRED else None
            yield StagedHolding(
                *(one.line, key, *one.serial, one.holder_id, one.sub_account, str(one.state)),
                *(one.generator_id, one.vintage.isoformat(), str(fuel)),
                pack_programs(programs) if programs else "",
                _as_text((claim.retired_on or date.max, one.holder_id, *claim)) if claim else "",
                _as_text(one.details) if one.details else "",
            )

    def _line_faults(self, one: OpeningHolding) -> Iterator[tuple[str, str]]:
        if one.details and one.details.imported:
            if not one.fuel:
                yield "fuel", "Give the fuel of a batch that came from another registry."
            # Export files carry it, and could not be read with any other text.
            if not re.fullmatch(SHORT_NAME, one.details.issuer):
                yield "issuer", "Give its short name: a letter, then letters, digits or dashes."
        elif one.generator_id not in self._units:
            yield "generator_id", f"There is no unit {one.generator_id}. Add it to the units."
        elif not one.details:
            for code in sorted(set(one.programs or ()) - self._programs):
                yield "programs", f"There is no program “{code}”. Add it to the programs."
        if one.details and any(len(code) > _LONGEST_CODE for code in one.programs or ()):
            yield "programs", f"A program's code has at most {_LONGEST_CODE} characters."
        if one.fuel and one.fuel not in _FUELS:
            yield "fuel", f"“{one.fuel}” is not one of the fuels: {', '.join(Fuel.values)}."
        if one.state not in _STATES:
            yield "state", f"Give one of the states {', '.join(sorted(_STATES))}."
        elif one.state == State.RETIRED:
            yield from self._claim_faults(one.claim)

    def _claim_faults(self, claim: OldClaim | None) -> Iterator[tuple[str, str]]:
        if not claim or claim.reason not in _REASONS:
            yield "reason", "Give a retirement's reason: compliance or voluntary."
            return
        if claim.program_code and claim.program_code not in self._programs:
            yield "program", f"There is no program “{claim.program_code}”. Add it to the programs."
        if claim.reason == Retirement.Reason.COMPLIANCE and not claim.program_code:
            yield "program", "Name the program that this retirement complied with."
        if claim.year not in YEARS:
            yield "year", f"Give the retirement's year, from {YEARS[0]} to {YEARS[-1]}."
        if not 0 < len(claim.beneficiary) <= 200:
            yield "beneficiary", "Name the beneficiary, in at most 200 characters."

    def _pages(self) -> Iterator[list[list[StagedHolding]]]:
        """Each list is one seal's holdings, and each page is written at once.

        The active ones come last, so that a batch ends with their eligibilities.
        """
        rows = self._file.execute("SELECT * FROM held ORDER BY state = 'active', claim, line")
        page: list[list[StagedHolding]] = []
        size, kind = 0, None
        programs: dict[str, str] = {}
        for row in map(StagedHolding._make, rows):
            if (
                kind != (kind := (row.state == "active", row.claim))
                or len(page[-1]) == HOLDINGS_AT_ONCE
                or programs.get(row.key, row.programs) != row.programs
            ):
                if size >= HOLDINGS_AT_ONCE:
                    yield page
                    page, size = [], 0
                page.append([])
                programs = {}
            page[-1].append(row)
            programs[row.key] = row.programs
            size += 1
        if page:
            yield page

    def _write(self, writer: OpeningWriter, page: list[list[StagedHolding]]) -> None:
        keys = json.dumps(sorted({row.key for rows in page for row in rows}))
        found = self._file.execute(
            "SELECT * FROM batch WHERE key IN (SELECT value FROM json_each(?))", [keys]
        )
        batches = {key: WrittenBatch(*rest) for key, *rest in found}
        writer.write_holdings(page, batches)
        self._file.executemany(
            "UPDATE batch SET id = ?, programs = ?, is_amended = ?, first = ? WHERE key = ?",
            ((b.id, b.programs, b.is_amended, b.first, key) for key, b in batches.items()),
        )


@lru_cache(maxsize=16_384)
def _as_text(values: tuple) -> str:
    return json.dumps(values, default=str)
