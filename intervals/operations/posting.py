"""Sends passing reports through the generation pipeline, and stores every report."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from django.db import transaction

from core.actors import Actor
from core.periods import month_end, month_start
from generation.meter_file import MeterRow
from generation.models import Report
from generation.operations.loading import announce_parts, build_load, post_part
from generation.rules.outcomes import Code, Outcome, Rejection, Verdict
from generation.rules.reloads import Reshaped
from generation.rules.review import DISPUTED
from generation.rules.superseded import LaterChanges, check_not_superseded
from intervals.formats.contents import Format, Purpose, Submission
from intervals.models import IntervalReport, IntervalUpload
from intervals.operations.candidates import Candidate
from intervals.operations.corrections import complete_loops
from intervals.operations.judging import Judged, judge, new_report
from intervals.queries.arrivals import LaterIntervalChanges
from intervals.queries.history import History
from intervals.rules.checks import Check, Result
from intervals.rules.periods import Part, ReportPeriod, roll_up
from intervals.sources import Sources

Status = IntervalReport.Status
# Versions of one period beyond this many in one file are rejected as duplicates.
MOST_ROUNDS = 10
ALREADY_REPORTED = "already_reported"


@dataclass
class Posting:
    """Checks and posts one file's reports. The caller holds the lock."""

    actor: Actor
    now: datetime
    upload: IntervalUpload
    adjustment: bool

    def post(self, candidates: list[Candidate]) -> list[IntervalReport]:
        """The stored reports, in file order."""
        assert self.upload.upload
        self._entry = self.upload.upload
        self._later = LaterIntervalChanges(
            self._entry, {each.unit.pk for each in candidates if each.unit}
        )
        self._verdicts: list[Verdict] = []
        self._sources = Sources()
        stored: list[Judged] = []
        has_adjustments = self.adjustment
        for adjustment, batch in self._batches(candidates):
            # The pipeline reads this from the upload, and an EDI file can hold both sorts.
            self._entry.adjustment = adjustment
            has_adjustments |= adjustment
            stored += self._post_batch(batch, adjustment)
        self._entry.adjustment = has_adjustments
        announce_parts(self.actor, self.now, self._entry, self._verdicts)
        return [judged.report for judged in sorted(stored, key=lambda j: j.candidate.row.line)]

    def _batches(self, candidates: list[Candidate]) -> Iterator[tuple[bool, list[Candidate]]]:
        """Usually one batch. A repeat or correction within the file goes in a later batch."""
        rounds: Counter[object] = Counter()
        references: set[tuple[object, str]] = set()
        batches: dict[tuple[int, bool], list[Candidate]] = defaultdict(list)
        weeks, reported = [], _reported([c for c in candidates if _is_history(c)])
        periods = set()
        for candidate in candidates:
            submission, period = candidate.submission, (candidate.timeline, candidate.row.begin)
            if submission.weekly and candidate.unit:
                weeks.append(candidate)
                continue
            is_correction = submission.purpose is Purpose.CORRECTION
            if (period, submission.reference) in references or (
                is_correction and period in periods
            ):
                rounds[period] += 1
            periods.add(period)
            if submission.reference:
                references.add((period, submission.reference))
            # History may fill a period whose window has closed.
            key = candidate.unit and candidate.unit.pk, candidate.row.begin
            adjustment = self.adjustment or (_is_history(candidate) and key not in reported)
            batches[min(rounds[period], MOST_ROUNDS), not adjustment].append(candidate)
        for (_, is_ordinary), batch in sorted(batches.items()):
            yield not is_ordinary, batch
        for week in sorted(weeks, key=lambda week: week.row.begin):
            yield self.adjustment, [week]

    def _post_batch(self, batch: list[Candidate], adjustment: bool) -> list[Judged]:
        submissions = [candidate.submission for candidate in batch]
        history = History(
            self.actor.organization_id,
            {candidate.unit.pk for candidate in batch if candidate.unit},
            {day for candidate in batch for day in (candidate.row.begin, candidate.row.end)},
            {name for s in submissions for name in (s.reference, s.corrects) if name},
        )
        sent_at, results = self.upload.received_at, []
        terms = build_load(self.actor, sent_at, is_adjustment=adjustment)
        for sent in sorted(batch, key=lambda candidate: candidate.row.begin):
            candidate = self._completed(sent, history)
            judged = judge(self.actor, sent_at, Format(self.upload.format), candidate, history)
            if judged.is_passing and not _is_repeat(judged):
                try:
                    check_not_superseded(candidate.row, self._later.against(judged.report), terms)
                except Rejection as rejection:
                    judged.add(Check(rejection.code.value, Result.FAILED, rejection.message))
            if judged.is_passing and _is_history(candidate) and not self.adjustment:
                _refuse_revision(judged, history, self.actor.is_administrator)
            if judged.is_passing:
                history.assume(judged.finish())
            results.append(judged)
        if results[0].report.is_week and results[0].is_passing:
            results += self._post_week(results[0], history)
        else:
            self._verdicts += self._send(results, self._later.changes)
        self._store(results)
        return results

    def _completed(self, sent: Candidate, history: History) -> Candidate:
        if sent.unit is None:
            return sent
        period = sent.unit.pk, sent.row.begin
        candidate = complete_loops(
            sent, history, self._sources, self._later.corrected_loops(*period)
        )
        if candidate.yields_to_corrections:
            self._later.overlook_corrections(*period)
        return candidate

    def _send(self, results: list[Judged], later: LaterChanges) -> list[Verdict]:
        """Also sends an undesignated sender's rows, for the pipeline to file exceptions."""
        sent = [
            judged
            for judged in results
            if judged.is_passing or judged.candidate.rejection_code == Code.NOT_DESIGNATED
        ]
        if not sent:
            return []
        rows, directory = [_row(judged) for judged in sent], sent[0].candidate.directory
        verdicts = post_part(self.actor, self.now, self._entry, rows, directory, later)
        for judged, verdict in zip(sent, verdicts, strict=True):
            if judged.is_passing:
                _follow(judged, verdict)
        return verdicts

    def _post_week(self, week: Judged, history: History) -> list[Judged]:
        """Post each month that this week completes. If one is rejected, so is the week."""
        if week.replaces and _is_repeat(week):
            week.report.status, week.report.report_id = Status.UNCHANGED, week.replaces.report_id
            return []
        months = list(self._covered_months(week, history))
        with transaction.atomic():
            verdicts = self._send(months, self._later.changes_except_roll_ups)
            if rejected := [month for month in months if not month.report.accepted]:
                transaction.set_rollback(True)
                week.add(rejected[0].checks[-1])
                return []
        self._verdicts += verdicts
        for month in months:
            IntervalReport.objects.filter(
                unit=week.report.unit,
                vintage=month.report.vintage,
                is_week=True,
                status=Status.CURRENT,
            ).update(report=month.report.report_id)
            if month.report.vintage == week.report.vintage:
                week.report.report_id = month.report.report_id
        return months

    def _covered_months(self, week: Judged, history: History) -> Iterator[Judged]:
        source, unit = week.candidate, week.candidate.unit
        assert unit
        reports = history.weeks(unit.pk)
        weeks = [report.series for report in reports]
        registers = {report.end_date: report.register_milli_wh for report in reports}
        for first in sorted({month_start(source.row.begin), month_start(source.row.end)}):
            period = ReportPeriod.of(first, month_end(first), ZoneInfo(unit.time_zone))
            if (series := roll_up(weeks, period)) is None:
                continue
            register = registers.get(period.days.end)
            row = source.row._replace(
                vintage=first, begin=first, end=period.days.end, wh=series.total_wh
            )
            candidate = replace(
                source,
                submission=Submission(series, register=register),
                part=Part(period, series),
                row=row,
            )
            month = Judged(candidate, new_report(self.actor, self.upload.received_at, candidate))
            month.replaces = history.same_period(month.report)
            month.add(
                Check("complete", Result.PASSED, "Weekly reports that passed cover the month.")
            )
            yield month

    def _store(self, results: list[Judged]) -> None:
        reports = [judged.finish() for judged in results]
        for report in reports:
            report.upload = self.upload
        # This also finds a report whose generation was withdrawn, which the history leaves out.
        taken = {
            (r.unit_id, r.begin_date, r.is_week) for r in reports if r.status == Status.CURRENT
        }
        current = IntervalReport.objects.filter(
            status=Status.CURRENT,
            unit__among={unit_id for unit_id, _, _ in taken},
            begin_date__in={begin for _, begin, _ in taken},
        )
        keys = current.values_list("pk", "unit_id", "begin_date", "is_week")
        if replaced := [pk for pk, *key in keys if tuple(key) in taken]:
            IntervalReport.objects.filter(pk__among=replaced).update(status=Status.SUPERSEDED)
        IntervalReport.objects.bulk_create(reports, batch_size=200)


def _is_history(candidate: Candidate) -> bool:
    return candidate.submission.purpose is Purpose.HISTORY


def _reported(candidates: list[Candidate]) -> set[tuple[int, date]]:
    """The meters and begin dates, among theirs, that have a generation report."""
    reports = Report.objects.filter(
        unit__among={candidate.unit.pk for candidate in candidates if candidate.unit},
        begin_date__in={candidate.row.begin for candidate in candidates},
    )
    return set(reports.values_list("unit", "begin_date"))


def _refuse_revision(judged: Judged, history: History, by_administrator: bool) -> None:
    """An answer to a request for history revises nothing, unless it is sent as an adjustment."""
    row, unit = judged.candidate.row, judged.candidate.unit
    assert unit
    if (posted := history.posted(unit.pk, row.begin)) is None:
        return
    has_readings = judged.replaces is not None and history.stands(judged.replaces)
    if (
        (posted.wh, posted.end_date) != (row.wh, row.end)
        or (has_readings and not judged.has_same_readings)
        or posted.status in DISPUTED
        # Even with the same figure it would be an override, which nobody reviews.
        or (by_administrator and not posted.is_issued)
    ):
        is_issued = posted.issued_revision > 0
        message = (
            f"This period has {'been through issuance' if is_issued else 'a report'}, and BPT01 "
            "52 only answers a request for history. To revise the period, send the file as a "
            "prior-period adjustment."
        )
        code = Code.ALREADY_ISSUED.value if is_issued else ALREADY_REPORTED
        judged.add(Check(code, Result.FAILED, message))


def _row(judged: Judged) -> MeterRow:
    row, stored = judged.candidate.row, judged.replaces
    return (
        Reshaped(*row) if stored and stored.wh == row.wh and not judged.has_same_readings else row
    )


def _is_repeat(judged: Judged) -> bool:
    register = judged.report.register_milli_wh
    stored = judged.replaces
    return (
        stored is not None
        and judged.has_same_readings
        and judged.has_same_loops
        and register in (None, stored.register_milli_wh)
    )


def _follow(judged: Judged, verdict: Verdict) -> None:
    """Update a report that passed its own checks with the pipeline's verdict."""
    judged.report.report_id, judged.report.revision = verdict.report_id, verdict.revision
    if verdict.ends_dispute_unchanged and not verdict.code:
        judged.add(Check("dispute", Result.WARNING, verdict.message))
    if verdict.code:
        result = Result.WARNING if verdict.outcome == Outcome.PENDING else Result.FAILED
        judged.add(Check(str(verdict.code), result, verdict.message))
    elif verdict.outcome == Outcome.UNCHANGED and _is_repeat(judged):
        judged.report.status = Status.UNCHANGED
