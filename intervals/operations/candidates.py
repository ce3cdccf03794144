"""Splits a file's readings into candidate reports, by meter and period."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from accounts.models import Unit
from accounts.queries.tenures import FormerHolders, described_by
from accounts.queries.units import visible_units
from accounts.rules.timeline import UnitTimeline
from core.actors import Actor
from core.periods import month_start
from core.text import counted
from generation.meter_file import MeterRow
from generation.operations.loading import build_load
from generation.queries.history import load_directory
from generation.rules.identity import Directory, identify
from generation.rules.outcomes import Code, Rejection, Verdict
from intervals.formats.contents import (
    MAX_REPORTS,
    Format,
    IntervalFile,
    MeterLoop,
    Remark,
    Submission,
    over_limit,
)
from intervals.hooks import PROVIDER_NUMBER
from intervals.queries.history import current_periods
from intervals.queries.senders import known_meter_numbers
from intervals.rules.periods import Part, divide
from intervals.series import HOUR, to_datetime


@dataclass(frozen=True)
class IntervalOptions:
    # The unit, for a file that names none. One that the file names must agree with it.
    generator_id: int | None = None
    forward_is_generation: bool = False
    adjustment: bool = False
    # What the sender says about the file; see `Answers`.
    answers: dict[str, Any] = field(default_factory=dict)


@dataclass
class Candidate:
    """A report before its checks. It has a unit only if the sender may report for it."""

    submission: Submission
    part: Part
    row: MeterRow
    # The units that its file's IDs could mean.
    directory: Directory
    unit: Unit | None = None
    timeline: UnitTimeline | None = None
    # Why the identity check fails, and the generation pipeline's rejection code if it has one.
    identity_errors: list[str] = field(default_factory=list)
    rejection_code: str = ""
    # Set by `complete_loops`: all the EDI loops of the report, a digest of those that its file
    # carried, and whether it leaves standing those of corrections that arrived after it.
    loops: list[MeterLoop] = field(default_factory=list)
    digest: str = ""
    yields_to_corrections: bool = False


def only_unit(actor: Actor) -> Unit | None:
    """The sender's unit, if it has only ever had one. The default for a file that names none."""
    units = list(visible_units(actor)[:2])
    return units[0] if len(units) == 1 else None


def find_candidates(
    actor: Actor, now: datetime, found: IntervalFile, options: IntervalOptions
) -> tuple[list[Candidate], list[str]]:
    """In file order, with notes on what is left out."""
    assert found.format
    finder = _Finder(actor, now, found.format, found.submissions, options, found.meter_count)
    candidates: list[Candidate] = []
    for submission, row in finder.first_guesses:
        candidates += finder.candidates(submission, row, len(candidates) + 1)
        if len(candidates) > MAX_REPORTS:
            raise over_limit(MAX_REPORTS, "reports")
    return candidates, finder.notes


class _Finder:
    """A period depends on the meter's zone, and a designation on the period's end. So a meter is
    looked up twice: by the last reading's day, and then for each period."""

    def __init__(
        self,
        actor: Actor,
        now: datetime,
        file_format: Format,
        submissions: list[Submission],
        options: IntervalOptions,
        meter_count: int,
    ) -> None:
        self.actor, self.format, self.options = actor, file_format, options
        self.terms = build_load(actor, now)
        self.notes: list[str] = []
        self.provider_number = next(
            filter(None, (lookup(actor.organization_id) for lookup in PROVIDER_NUMBER)), ""
        )
        self.by_meter_number = self._units_by_meter_number(submissions)
        self.has_several_points = len(submissions) > 1 and file_format is Format.GREEN_BUTTON
        self.has_several_meters = file_format is Format.CSV and meter_count > 1
        self.first_guesses = [(s, self._first_guess(s)) for s in self._wanted(submissions)]
        self.directory = load_directory([row for _, row in self.first_guesses])
        pks = [timeline.pk for timeline in self.directory.by_generator_id.values()]
        self.units = {unit.pk: unit for unit in Unit.objects.filter(pk__among=pks)}
        self.former_holders = FormerHolders(pks)
        self.periods = current_periods(pks)

    def _unit(self, pk: int, vintage: date) -> Unit:
        """With the meter number, zone and interval that it had under that vintage's holder."""
        return described_by(self.former_holders.on(pk, vintage), self.units[pk])

    def _units_by_meter_number(self, submissions: list[Submission]) -> dict[str, list[int]]:
        """The generator IDs of the sender's units whose meter number is a usage point's name."""
        found: dict[str, list[int]] = {}
        if names := {submission.usage_point for submission in submissions} - {""}:
            for generator_id, number in known_meter_numbers(self.actor, names).items():
                if number in names:
                    found.setdefault(number, []).append(generator_id)
        return found

    def _wanted(self, submissions: list[Submission]) -> list[Submission]:
        """If the sender chose a unit, keep only the usage point that has its meter number."""
        given = self.options.generator_id
        own = [s for s in submissions if given in self.by_meter_number.get(s.usage_point, [])]
        if not (own and self.has_several_points):
            return submissions
        self.has_several_points = False
        others = counted(len(submissions) - len(own), "other usage point")
        self.notes.append(f"Loaded usage point {own[0].usage_point}, and left out {others}.")
        return own

    def _first_guess(self, submission: Submission) -> MeterRow:
        given = self.options.generator_id
        generator_id = submission.generator_id or given
        if self.format is Format.CSV or given is None:
            generator_id = submission.matched_unit or generator_id
        if self.has_several_points and given is not None:
            generator_id = None
        # The pipeline knows other senders' unit IDs too, and files the exception for one.
        if generator_id is None and self.has_several_meters and not submission.meter.name.isdigit():
            submission.unit_id = submission.meter.name
        is_one_of_many = self.has_several_points or self.has_several_meters
        if generator_id is None and not (submission.unit_id or is_one_of_many):
            generator_id = self._only_possible(submission)
        day = self.terms.today
        if submission.series:
            day = to_datetime(submission.series.end - 14 * HOUR).date()
        return MeterRow(0, generator_id, submission.unit_id, month_start(day), day, day, 0)

    def _only_possible(self, submission: Submission) -> int | None:
        unit = only_unit(self.actor)
        # A usage point that did not match the unit's meter number may be another meter.
        if unit is None or (submission.usage_point and unit.meter_number):
            return None
        self.notes.append(
            f"The file names no unit. Took your only one, generator ID {unit.generator_id}."
        )
        return unit.generator_id

    def candidates(self, submission: Submission, guess: MeterRow, line: int) -> Iterator[Candidate]:
        verdict, _ = self._identify(guess)
        likely = verdict.unit or verdict.suspected_unit
        stored = self.periods.get(likely.pk, []) if likely else []
        zone = self.actor.registry.zone
        if likely:
            zone = ZoneInfo(self._unit(likely.pk, guess.vintage).time_zone)
        parts, notes = divide(
            submission,
            self.format,
            zone,
            usual_cycle_day=stored[-1].days.begin.day if stored else None,
            stored_ends={period.end for period in stored},
        )
        self.notes += (
            f"{submission.place}: {note}" if submission.place else note for note in notes
        )
        named = self.by_meter_number.get(submission.usage_point, [])
        if named and guess.generator_id and guess.generator_id not in named:
            doubt = (
                f"{submission.place} has the meter number of generator ID {named[0]}, but "
                f"{guess.generator_id} was given. Check that this is the right file."
            )
            self.notes.append(doubt)
            submission.remarks.append(Remark("identity", doubt))
        for number, part in enumerate(parts, line):
            row = guess._replace(line=number, wh=part.series.total_wh)
            if part.period:
                begin, end = part.period.days
                row = row._replace(vintage=part.period.vintage, begin=begin, end=end)
            candidate = Candidate(submission, part, row, self.directory)
            verdict, rejection = self._identify(row)
            if rejection:
                candidate.identity_errors, candidate.rejection_code = (
                    [rejection.message],
                    rejection.code,
                )
            elif verdict.unit:
                candidate.timeline = verdict.unit
                candidate.unit = self._unit(verdict.unit.pk, row.vintage)
                candidate.identity_errors += self._identity_errors(submission, candidate.unit)
            yield candidate

    def _identify(self, row: MeterRow) -> tuple[Verdict, Rejection | None]:
        verdict = Verdict(row)
        if row.generator_id is None and not row.unit_id:
            message = (
                "The file does not say which unit it is for. Give the unit's generator ID "
                "(generator_id in the API, --generator in the command)."
            )
            if self.has_several_points:
                message = (
                    "The file has several usage points, and this one's name is not the unit's "
                    "meter number. Send each meter in a file of its own, with its generator ID."
                )
            elif self.has_several_meters:
                message = (
                    "This meter's name is not the meter number or unit ID of one of your units. "
                    "To load it, name it (--meter) and give its generator ID (--generator)."
                )
            return verdict, Rejection(Code.UNKNOWN_UNIT, message)
        try:
            identify(verdict, self.terms, self.directory)
        except Rejection as rejection:
            return verdict, rejection
        return verdict, None

    def _identity_errors(self, submission: Submission, unit: Unit) -> Iterator[str]:
        given = self.options.generator_id
        if given not in (None, unit.generator_id):
            yield f"The file is for generator ID {unit.generator_id}, but {given} was given."
        if unit.meter_number and not all(loop.key.meter for loop in submission.loops):
            yield (
                "A loop has no REF MG. Give each loop its meter's number; the unit's is "
                f"“{unit.meter_number}”."
            )
        for number in submission.meter_numbers:
            if unit.meter_number not in ("", number):
                yield (
                    f"REF MG is “{number}”, but the unit's meter number is “{unit.meter_number}”. "
                    "If the meter was changed, the account holder must record the new number."
                )
        if self.format is Format.EDI_867 and self.provider_number not in (
            "",
            submission.provider_number,
        ):
            yield (
                f"N104 is “{submission.provider_number}”, but your provider number is "
                f"“{self.provider_number}”."
            )
        if submission.forward_only and not self.options.forward_is_generation:
            yield (
                "The file has only a forward series, which is normally consumption. If it is from "
                "a production meter, say so when you load it (forward_is_generation in the API, "
                "--forward-is-generation in the command)."
            )
