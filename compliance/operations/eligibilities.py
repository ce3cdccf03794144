"""The administrator's and regulators' decisions on eligibilities, and the amending of batches."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db import transaction

from accounts.models import Eligibility, Unit
from accounts.operations.units.eligibilities import (
    chosen_eligibilities,
    remove_eligibilities,
    store_confirmed,
)
from accounts.queries.group_checks import GroupConflict
from accounts.queries.meters import memberships_not_ended_by
from accounts.queries.programs import regulated_programs
from certificates.operations.amendments import amend_batches
from certificates.queries.amendments import AmendmentPlan, EligibilityChange, preview_amendment
from compliance.queries.access import OVERSEERS
from compliance.rules.eligibility_file import MOST_NUMBER_CHARACTERS, Entry
from compliance.rules.spans import Span, overlap, without
from core import formats
from core.actors import Actor
from core.db.locks import Area, locked
from core.errors import BadFile, Conflict, FileError, NotFound, Refusal
from core.limits import MAX_LISTED_ERRORS
from core.tables.findings import join_with_and
from core.text import clean_line


class Options(NamedTuple):
    amend_issued: bool = False
    # Checks everything and changes nothing.
    dry_run: bool = False
    # The administrator's, to let units on one meter differ.
    override_reason: str = ""


USUAL = Options()


class Change(NamedTuple):
    before: Eligibility | None
    after: Eligibility | None
    refusal: str = ""

    @property
    def eligibility(self) -> Eligibility:
        return next(filter(None, (self.after, self.before)))

    @property
    def label(self) -> str:
        before, after = self.before, self.after
        if not (before and before.confirmed_at):
            return "Refused" if not after else "Confirmed" if before else "Entered"
        if not after:
            return "Revoked"
        same = _span(before) == _span(after)
        if same and before.certification_number == after.certification_number:
            return "Unchanged"
        return (
            "Ended" if before.start == after.start and _span(after) < _span(before) else "Changed"
        )


@dataclass
class Outcome:
    changes: list[Change] = field(default_factory=list)
    # What amending does or, if it was not asked for, would have done.
    plan: AmendmentPlan = field(init=False)


def enter_eligibilities(
    *,
    actor: Actor,
    now: datetime,
    entries: Sequence[Entry],
    options: Options = USUAL,
) -> Outcome:
    """Each is confirmed at once, in place of a claim for some of the same days.

    A file's row also restates the eligibility that has its first day. Any error refuses them all.
    """
    with _deciding(actor, now, options) as outcome:
        programs = {program.code: program for program in regulated_programs(actor)}
        found = Unit.objects.filter(generator_id__among={entry.generator_id for entry in entries})
        units = {unit.generator_id: unit for unit in found}
        existing = _by_unit_and_program([unit.pk for unit in units.values()])
        errors = []
        listed: dict[tuple[int, int], list[tuple[Entry, Change]]] = defaultdict(list)
        for entry in entries:
            try:
                if entry.program_code not in programs:
                    raise NotFound("There is no such program.", field="program")
                if entry.generator_id not in units:
                    raise NotFound(
                        f"No unit has the generator ID {entry.generator_id}. Check it.",
                        field="generator_id",
                    )
                new = Eligibility(
                    registry=actor.registry,
                    unit=units[entry.generator_id],
                    program=programs[entry.program_code],
                    start=entry.start,
                    end=entry.end,
                )
                key = new.unit_id, new.program_id
                change = _match(entry, new, existing[key], listed[key], options)
                listed[key].append((entry, change))
                outcome.changes.append(change)
            except Refusal as refusal:
                if entry.line is None:
                    raise
                errors.append(FileError(entry.line, refusal.facts.get("field"), refusal.message))
        if errors:
            raise BadFile(errors[:MAX_LISTED_ERRORS], len(errors))
    return outcome


def confirm_claims(
    *,
    actor: Actor,
    now: datetime,
    eligibility_pks: Collection[int],
    start: date | None = None,
    end: date | None = None,
    certification_number: str = "",
    options: Options = USUAL,
) -> Outcome:
    """Without a `start`, each keeps its own dates. One that is confirmed already is restated."""
    with _deciding(actor, now, options) as outcome:
        claims = chosen_eligibilities(actor, eligibility_pks)
        if end and not start:
            raise Refusal("Give the first day too.", field="start")
        for claim in claims:
            days = (start, end) if start else (claim.start, claim.end)
            outcome.changes.append(Change(claim, _restated(claim, *days, certification_number)))
    return outcome


def end_eligibilities(
    *,
    actor: Actor,
    now: datetime,
    eligibility_pks: Collection[int],
    end: date,
    options: Options = USUAL,
) -> Outcome:
    with _deciding(actor, now, options, adds=False) as outcome:
        for one in chosen_eligibilities(actor, eligibility_pks):
            if not one.confirmed_at:
                raise Conflict(f"The claim for {one.unit} is not confirmed. Refuse it instead.")
            if one.end and one.end < end:
                raise Conflict(
                    f"The eligibility of {one.unit} ends on {formats.day(one.end)} already. To "
                    "extend it, set its dates.",
                    field="end",
                )
            outcome.changes.append(Change(one, _restated(one, one.start, end, "")))
    return outcome


def refuse_eligibilities(
    *,
    actor: Actor,
    now: datetime,
    eligibility_pks: Collection[int],
    reason: str,
    options: Options = USUAL,
) -> Outcome:
    """Refuses claims, and revokes from their first day those that are confirmed."""
    with _deciding(actor, now, options) as outcome:
        chosen = chosen_eligibilities(actor, eligibility_pks)
        outcome.changes += [Change(one, None, reason) for one in chosen]
    return outcome


@contextmanager
def _deciding(
    actor: Actor, now: datetime, options: Options, *, adds: bool = True
) -> Iterator[Outcome]:
    """The block lists the changes. They are then stored, and the batches amended."""
    actor.require(*OVERSEERS)
    outcome = Outcome()
    with locked(actor.registry, Area.GENERATION, Area.LEDGER):
        yield outcome
        try:
            _store(actor, now, outcome.changes, options.override_reason)
        except Refusal as refusal:
            differ = isinstance(refusal, GroupConflict) or refusal.code == "characteristics_differ"
            if actor.is_administrator or not differ:
                raise
            # The usual message lists the units' eligibilities for other programs.
            raise Conflict(
                "Units that share a meter or a group must have the same eligibilities. See "
                f"{_differing(refusal, actor.registry.today(now))}. Decide on all of them "
                "together, as in one spreadsheet, or ask the administrator.",
                code=refusal.code,
            ) from refusal
        amendments = list(_amendments(outcome.changes, adds))
        if options.amend_issued and not options.dry_run:
            reason = next((change.refusal for change in outcome.changes if change.refusal), "")
            outcome.plan = amend_batches(actor=actor, now=now, changes=amendments, reason=reason)
        else:
            outcome.plan = preview_amendment(amendments)
        if options.dry_run:
            transaction.set_rollback(True)


def _store(actor: Actor, now: datetime, changes: list[Change], override_reason: str) -> None:
    acting: dict[str, Any] = {"actor": actor, "now": now, "override_reason": override_reason}
    refused = defaultdict(list)
    for change in changes:
        if not change.after:
            refused[change.refusal].append(change.eligibility.pk)
    for reason, pks in refused.items():
        remove_eligibilities(**acting, eligibility_pks=pks, reason=reason)
    changed = [one for one in changes if one.after and one.label != "Unchanged"]
    if changed:
        # In one call, since units on one meter must change together.
        verb = "ended" if all(one.label == "Ended" for one in changed) else "confirmed"
        store_confirmed(actor, now, [one.eligibility for one in changed], override_reason, verb)


def _differing(refusal: Refusal, day: date) -> str:
    """The generator IDs of the units that would differ, with their meters' primary units."""
    if isinstance(refusal, GroupConflict):
        units = Unit.objects.filter(pk__among={fault.unit_pk for fault in refusal.faults})
        ids = set(units.values_list("generator_id", flat=True))
    else:
        ids = set(refusal.facts["generator_ids"])
        shared = memberships_not_ended_by(day).filter(unit__generator_id__among=ids)
        ids |= set(shared.values_list("primary__generator_id", flat=True))
    return join_with_and([str(number) for number in sorted(ids)], most=20)


def _amendments(changes: list[Change], adds: bool) -> Iterator[EligibilityChange]:
    """What issued batches would gain and lose. Call it once the changes are stored."""
    stored = _by_unit_and_program({change.eligibility.unit_id for change in changes})
    for change in changes:
        before, after, _ = change
        unit, program = change.eligibility.unit_id, change.eligibility.program
        if after and adds:
            yield EligibilityChange(unit, program.code, after.start, after.end, gained=True)
        if before and before.confirmed_at:
            # Reaching past the old last day catches up on an ending that amended nothing.
            reach = (before.start, date.max) if after else _span(before)
            kept = [_span(one) for one in stored[unit, program.pk] if one.confirmed_at]
            for start, end in without(reach, kept):
                last = None if end == date.max else end
                yield EligibilityChange(unit, program.code, start, last, gained=False)


def _match(
    entry: Entry,
    new: Eligibility,
    existing: list[Eligibility],
    earlier: list[tuple[Entry, Change]],
    options: Options,
) -> Change:
    """What an entry means beside the unit's eligibilities and the file's earlier rows."""
    if new.end and new.end < new.start:
        raise Refusal(f"Give a last day on or after {formats.day(new.start)}.", field="end")
    for other, change in earlier:
        if change.after and overlap(_span(change.after), _span(new)):
            where = f"on line {other.line}" if other.line else "listed twice"
            raise Conflict(f"This unit and program are also {where}. Keep one.", code="overlap")
    decided = [change.before for _, change in earlier]
    clashing = [one for one in existing if one not in decided and overlap(_span(one), _span(new))]
    old = next((one for one in clashing if one.start == new.start or not one.confirmed_at), None)
    if entry.refusal:
        if not old:
            raise Conflict(
                f"Unit {entry.generator_id} has no claim for these days, and no eligibility that "
                f"starts on {formats.day(new.start)}. Remove the row, or correct its first day.",
                field="start",
            )
        return Change(_with_relations(old, new), None, entry.refusal)
    if not old and not new.program.is_active:
        raise Conflict(
            f"{new.program} is closed to new units. The administrator can open it again.",
            code="program_closed",
            field="program",
        )
    change = Change(old, _restated(old or new, new.start, new.end, entry.certification_number))
    _with_relations(change.eligibility, new)
    if old and old.confirmed_at and entry.line is None:
        # Entering it once more is how one amends later, or adds the number. It moves no date.
        is_idle = change.label == "Unchanged" and not options.amend_issued
        old = None if is_idle or old.end != new.end else old
    if other_one := next((one for one in clashing if one is not old), None):
        raise Conflict(
            f"{new.unit} already has or claims {new.program} from {formats.day(other_one.start)}. "
            "Give other dates, or change that one.",
            code="overlap",
            field="start",
        )
    return change


def _with_relations(eligibility: Eligibility, new: Eligibility) -> Eligibility:
    eligibility.unit, eligibility.program = new.unit, new.program
    return eligibility


def _restated(old: Eligibility, start: date, end: date | None, number: str) -> Eligibility:
    """A copy. An empty number keeps the one that it has."""
    limit, new = MOST_NUMBER_CHARACTERS, copy(old)
    number = clean_line(number, "the certification number", limit=limit, required=False)
    new.start, new.end, new.certification_number = start, end, number or old.certification_number
    return new


def _by_unit_and_program(unit_pks: Collection[int]) -> dict[tuple[int, int], list[Eligibility]]:
    found = defaultdict(list)
    for one in Eligibility.objects.filter(unit__among=unit_pks).order_by("start"):
        found[one.unit_id, one.program_id].append(one)
    return found


def _span(eligibility: Eligibility) -> Span:
    return eligibility.start, eligibility.end or date.max
