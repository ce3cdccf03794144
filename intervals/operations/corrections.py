"""Holds an EDI report's loops against those on file, and adds the ones that stand."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from intervals.formats.contents import LoopKey, MeterLoop, Purpose, Remark
from intervals.models import IntervalReport
from intervals.operations.candidates import Candidate
from intervals.queries.history import History
from intervals.rules.checks import stated_total
from intervals.rules.corrections import match_loops, may_be, named
from intervals.series import Series, add_channels
from intervals.sources import Sources, digest_of, loops_between

_SEND_ALL = "Send every loop of the report, as an original (BPT01 00) with a new BPT02."


def complete_loops(
    candidate: Candidate, history: History, sources: Sources, corrected_since: Collection[LoopKey]
) -> Candidate:
    """The candidate as the whole report that it makes, with remarks on what is amiss.

    `corrected_since` are the loops of corrections that arrived after it but are loaded already.
    """
    if not (candidate.submission.loops and candidate.unit and candidate.part.period):
        return candidate
    return _Completion(candidate, history, sources).result(corrected_since)


class _Completion:
    def __init__(self, candidate: Candidate, history: History, sources: Sources) -> None:
        assert candidate.unit and candidate.part.period
        self.candidate, self.history, self.sources = candidate, history, sources
        self.sent, self.unit, self.period = (
            candidate.submission,
            candidate.unit,
            candidate.part.period,
        )
        self.carried = loops_between(self.sent.loops, self.period.start, self.period.end)
        self.stored = history.month(self.unit.pk, candidate.row.begin)
        # Where a total has replaced the stored report, none of its loops stands.
        self.stands = self.stored is not None and history.stands(self.stored)
        self.on_file = sources.loops(self.stored, self.sent.unit_id) if self.stored else []
        self.remarks: list[Remark] = []
        # Loops that it lacks, which a correction of this report in turn must carry.
        self.owed: list[MeterLoop] = []

    def result(self, corrected_since: Collection[LoopKey]) -> Candidate:
        is_correction = self.sent.purpose is Purpose.CORRECTION
        standing = self._left_by_correction() if is_correction else self._left_by_original()
        newer = [loop for loop in self.on_file if loop.key in corrected_since]
        own = match_loops(self.carried, newer, self.unit.meter_number).standing
        is_late = bool(newer and own)
        if is_late:
            standing = [loop for loop in standing if loop.key not in corrected_since] + newer
        else:
            own = self.carried
        if self.sent.lacks_role and len(own + standing) > 1:
            message = (
                "The report has several loops, so each needs a REF JH: A (add) or S (subtract)."
            )
            self.remarks.append(Remark("format", message, fails=True))
        part = self.candidate.part
        if any(loop.series.seconds != part.series.seconds for loop in standing):
            self._fail(f"Its interval differs from that of {_names(standing)}. {_SEND_ALL}")
        elif standing:
            part = part._replace(series=self._added(own, standing))
        submission = replace(
            self.sent,
            remarks=[*self.sent.remarks, *self.remarks],
            untotaled=self._untotaled(part.series, standing),
        )
        return replace(
            self.candidate,
            submission=submission,
            part=part,
            row=self.candidate.row._replace(wh=part.series.total_wh),
            loops=sorted([*own, *standing, *self.owed], key=lambda loop: loop.key),
            digest=digest_of(self.carried),
            yields_to_corrections=is_late,
        )

    def _left_by_original(self) -> list[MeterLoop]:
        """None, since it is the whole report. But the guide lets a resend carry only some."""
        if self.stands and (dropped := self._lacking(self.on_file)):
            lack = f"The report on file also has {_names(dropped)}."
            cure = "To correct some loops and keep the others, use BPT01 CO and REF 59."
            if self.sent.purpose is Purpose.RESEND or self.sent.corrects:
                self._fail(f"{lack} {cure} To drop a loop, use BPT01 00 and no REF 59.")
            else:
                self.remarks.append(Remark("identity", f"{lack} That no longer counts. {cure}"))
        return []

    def _left_by_correction(self) -> list[MeterLoop]:
        if self.stored and self.stored.reference and not self.on_file:
            self._fail(f"The loops of “{self.stored.reference}” cannot be read. {_SEND_ALL}")
            return []
        builds_on_file = self.stands and bool(self.on_file)
        for loops, cause in self._not_on_file(builds_on_file):
            if lacking := self._lacking(loops):
                self.owed = [loop._replace(reference=self.sent.reference) for loop in lacking]
                self._fail(f"{cause}, so the correction must also carry {_names(lacking)}.")
                return []
        if not builds_on_file:
            return []
        match = match_loops(self.on_file, self.carried, self.unit.meter_number)
        if match.unclear:
            self._fail(
                f"The loop for {named(match.unclear)} could replace any of several on file: "
                f"{_names(self.on_file)}. Give its REF MG and 6W as they were, or carry them all."
            )
        if match.renamed:
            message = f"It replaces {named(match.renamed)}, though REF MG or 6W is not the same."
            self.remarks.append(Remark("identity", message))
        if match.new and match.standing:
            message = (
                f"The report on file has no loop for {named(match.new)}, so that was counted as "
                f"well as {_names(match.standing)}. If it was meant to replace one: {_SEND_ALL}"
            )
            self.remarks.append(Remark("identity", message))
        return match.standing

    def _not_on_file(self, builds_on_file: bool) -> Iterator[tuple[list[MeterLoop], str]]:
        """Loops that the sender may take to be on file, and why they are not."""
        versions = self.history.named(self.unit.pk, self.sent.corrects)
        versions = [v for v in versions if v.begin_date == self.candidate.row.begin] or versions
        corrected = next((v for v in versions if v.accepted), versions[-1] if versions else None)
        if corrected and corrected.status == IntervalReport.Status.FAILED:
            loops = self.sources.loops(corrected, self.sent.unit_id)
            if builds_on_file:
                loops = [loop for loop in loops if loop.reference == corrected.reference]
            yield loops, f"“{corrected.reference}” failed and none of it was kept"
        if not builds_on_file:
            cause = "The period has since been loaded from another kind of file"
            yield self.on_file, cause
            if corrected and corrected.accepted:
                yield self.sources.loops(corrected, self.sent.unit_id), cause

    def _lacking(self, loops: list[MeterLoop]) -> list[MeterLoop]:
        match = match_loops(loops, self.carried, self.unit.meter_number)
        return loops if match.unclear else match.standing

    def _added(self, own: list[MeterLoop], standing: list[MeterLoop]) -> Series:
        # The sum as it was read has every fault, and any reading outside the period.
        sent = self.candidate.part.series
        outdated = (loop.series.negated() for loop in self.carried if loop not in own)
        others = [*(loop.series for loop in standing), *outdated]
        return add_channels([("This file", sent), *(("On file", series) for series in others)])

    def _untotaled(self, whole: Series, standing: list[MeterLoop]) -> int:
        """How much of the whole its monthly totals do not speak of."""
        total = stated_total(self.sent, self.period, self.candidate.part.is_excerpt)
        if total is None or not standing:
            return 0
        energy, carried = sum(whole.values), sum(self.candidate.part.series.values)
        if self.sent.totaled_loops is None:  # A summary may be of the account or of this file.
            return energy - min(energy, carried, key=lambda each: abs(each - total))
        also_totaled = (
            sum(loop.series.values)
            for loop in standing
            if all(loop.key != other.key for other in self.carried)
            and any(may_be(key, loop.key) for key in self.sent.totaled_loops)
        )
        return energy - carried - sum(also_totaled)

    def _fail(self, message: str) -> None:
        self.remarks.append(Remark("identity", message, fails=True))


def _names(loops: list[MeterLoop]) -> str:
    return named(loop.key for loop in loops)
