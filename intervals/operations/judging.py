"""Checks one candidate against its meter's history, and builds the report to store."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from accounts.rules.unit_answers import INTERVAL_MINUTES
from core.actors import Actor
from generation.rules.outcomes import Code
from intervals.chart_data import pack_chart_data
from intervals.formats.contents import Format, Purpose
from intervals.models import Grant, IntervalReport
from intervals.operations.candidates import Candidate
from intervals.queries.history import History
from intervals.rules.checks import Check, Meter, Result, check_report, register_at_end, stated_total
from intervals.rules.corrections import named as loop_names
from intervals.series import (
    MILLI_WH_PER_WH,
    MINUTE,
    UNPLACED,
    format_kwh,
    pack,
    to_datetime,
    to_instant,
)
from intervals.sources import digest_of, keep_loops, keep_reading_type, kept_loops

Status = IntervalReport.Status
KW_PER_MW = 1_000


@dataclass
class Judged:
    """`report` is not saved yet. A status of CURRENT means that it is still to be posted."""

    candidate: Candidate
    report: IntervalReport
    checks: list[Check] = field(default_factory=list)
    # The stored report for the same period.
    replaces: IntervalReport | None = None

    @property
    def is_passing(self) -> bool:
        return self.report.status == Status.CURRENT

    @property
    def has_same_readings(self) -> bool:
        stored = self.replaces
        if stored is not None and stored.is_daily:
            return stored.series.values == self.candidate.part.series.values
        return stored is not None and stored.series == self.candidate.part.series

    @property
    def has_same_loops(self) -> bool:
        """The same sum may be made of other loops, which a later correction must build on."""
        loops = self.candidate.loops
        if self.replaces is None or self.replaces.loops is None or not loops:
            return len(loops) <= 1
        return digest_of(kept_loops(self.replaces)) == digest_of(loops)

    def add(self, check: Check) -> None:
        self.checks.append(check)
        self.report.checks.append(_as_json(check))
        if check.result is Result.FAILED:
            self.report.status = Status.FAILED

    def finish(self) -> IntervalReport:
        report, (period, series, _) = self.report, self.candidate.part
        report.values = (report.values or pack(series.values)) if self.is_passing else None
        keep_loops(report, self.candidate.loops)
        if self.is_passing and (reading_type := self.candidate.submission.reading_type):
            keep_reading_type(report, reading_type, series)
        if report.status == Status.FAILED:
            report.report_id = report.revision = None
            report.failed_checks = ", ".join(
                c.code for c in self.checks if c.result is Result.FAILED
            )
            if report.unit_id and period and series.seconds / MINUTE in INTERVAL_MINUTES:
                report.picture = pack_chart_data(series, period, self.checks)
        return report


def new_report(actor: Actor, now: datetime, candidate: Candidate) -> IntervalReport:
    submission, (period, series, _), row = candidate.submission, candidate.part, candidate.row
    called = submission.unit_id or (row.generator_id and f"Generator ID {row.generator_id}")
    report = IntervalReport(
        registry=actor.registry,
        organization_id=actor.organization_id,
        position=row.line,
        received_at=now,
        status=Status.CURRENT,
        unit=candidate.unit,
        meter=str(candidate.unit or called or submission.place or "Unnamed meter"),
        reference=submission.reference,
        corrects=submission.corrects if submission.purpose is Purpose.CORRECTION else "",
        is_week=submission.weekly,
        interval_minutes=series.seconds // MINUTE,
        readings=len(series),
        wh=row.wh,
        checks=[],
        digest=candidate.digest,
    )
    if period:
        report.vintage, (report.begin_date, report.end_date) = period.vintage, period.days
        report.register_milli_wh = register_at_end(submission, period)
        report.has_total = stated_total(submission, period, candidate.part.is_excerpt) is not None
    if period and candidate.unit:
        report.starts_at, report.ends_at = to_datetime(period.start), to_datetime(period.end)
    return report


def judge(
    actor: Actor, now: datetime, file_format: Format, candidate: Candidate, history: History
) -> Judged:
    judged = Judged(candidate, new_report(actor, now, candidate))
    identity_errors, meter = list(candidate.identity_errors), None
    if candidate.unit and candidate.part.period:
        if not identity_errors and (earlier := _first_sending(candidate, history)):
            return _sent_again(judged, earlier, history)
        identity_errors += _reference_errors(candidate, history)
        meter = _meter(actor, now, candidate, history)
        stored = history.same_period(judged.report)
        judged.replaces = stored if stored and stored.pk else None
    identity = Check("identity", Result.PASSED, _identified(candidate))
    if identity_errors:
        identity = Check("identity", Result.FAILED, " ".join(identity_errors))
    for check in check_report(candidate.submission, file_format, candidate.part, meter, identity):
        judged.add(check)
    return judged


def _identified(candidate: Candidate) -> str:
    own = candidate.submission.reference
    standing = loop_names(loop.key for loop in candidate.loops if loop.reference != own)
    message = f"The readings are for {candidate.unit}."
    return f"{message} Those on file for {standing} still count." if standing else message


def _sent_again(judged: Judged, earlier: IntervalReport, history: History) -> Judged:
    report = judged.report
    report.status, report.checks = Status.UNCHANGED, list(earlier.checks)
    report.report_id, report.wh = earlier.report_id, earlier.wh
    assert report.unit_id and report.begin_date
    current = history.month(report.unit_id, report.begin_date)
    is_replaced = current is None or not history.stands(current)
    if current and earlier.status != Status.CURRENT and not is_replaced:
        is_replaced = (
            current.wh != earlier.wh if earlier.values is None else current.series != earlier.series
        )
    if is_replaced:
        posted = history.posted(report.unit_id, report.begin_date)
        figure = (
            f" The period stays at {format_kwh(posted.wh * MILLI_WH_PER_WH, grouped=True)} kWh."
            if posted
            else ""
        )
        message = (
            f"“{report.reference}” was received before and has since been replaced, so nothing "
            f"changed.{figure} To go back to these readings, send them with a new BPT02."
        )
        judged.add(Check(Code.SUPERSEDED.value, Result.WARNING, message))
    return judged


def _sent_before(candidate: Candidate, history: History) -> list[IntervalReport]:
    """The accepted reports that have this one's BPT02."""
    assert candidate.unit
    named = history.named(candidate.unit.pk, candidate.submission.reference)
    return [report for report in named if report.accepted]


def _first_sending(candidate: Candidate, history: History) -> IntervalReport | None:
    """The earlier report that this one duplicates, even if that has since been corrected."""
    for earlier in _sent_before(candidate, history):
        # What a correction adds up to depends on the loops that stand beside it.
        if earlier.begin_date == candidate.row.begin and _carried_the_same(earlier, candidate):
            return earlier
        if (earlier.begin_date, earlier.wh) == (candidate.row.begin, candidate.row.wh):
            return (
                earlier
                if earlier.values is None or earlier.series == candidate.part.series
                else None
            )
    return None


def _carried_the_same(earlier: IntervalReport, candidate: Candidate) -> bool:
    if earlier.digest or earlier.values is None:
        return earlier.digest == candidate.digest != ""
    stored = earlier.series  # Release 0.1.0 stored only what the file carried.
    return stored == candidate.submission.series.snapped_between(stored.start, stored.end)


def _reference_errors(candidate: Candidate, history: History) -> Iterator[str]:
    assert candidate.unit
    submission, begin = candidate.submission, candidate.row.begin
    # The months of one long transaction set share its BPT02.
    if any(
        earlier.begin_date == begin or not candidate.part.is_excerpt
        for earlier in _sent_before(candidate, history)
    ):
        yield (
            f"BPT02 “{submission.reference}” was already accepted with other readings, so nothing "
            "changed. Give this report a new one; to correct a report, use BPT01 CO and REF 59."
        )
    if submission.purpose is Purpose.CORRECTION:
        named = history.named(candidate.unit.pk, submission.corrects)
        if not named:
            yield (
                f"REF 59 is “{submission.corrects}”, but you have sent no report with that BPT02 "
                "for this meter. Check it, or send this report as an original."
            )
        elif all(report.accepted and report.begin_date != begin for report in named):
            yield f"REF 59 names the report for {named[0].period}, which is another period."


def _meter(actor: Actor, now: datetime, candidate: Candidate, history: History) -> Meter:
    unit, timeline, period = candidate.unit, candidate.timeline, candidate.part.period
    assert unit and timeline and period
    zone, last_day = ZoneInfo(unit.time_zone), period.days.end
    grants = history.grants(unit.pk, period, zone)
    kinds = {grant.kind for grant in grants}
    approved = [grant.minutes for grant in grants if grant.minutes]
    before, after = history.neighbors(unit.pk, period.days, candidate.submission.weekly)
    replaced = history.month(unit.pk, period.days.begin)
    members = [member for member in timeline.members_on(last_day) if member.commenced <= last_day]
    nameplates = (member.rating_on(last_day).nameplate_mw for member in members or [timeline])
    return Meter(
        zone=zone,
        today=now.astimezone(zone).date(),
        nameplate_kw=sum(nameplates, Decimal(0)) * KW_PER_MW,
        is_solar=all(each.rating_on(last_day).fuels == ["solar"] for each in members or [timeline]),
        interval_minutes=approved[-1] if approved else unit.interval_minutes,
        deadline_days=actor.registry.interval_deadline_days,
        deadline_excused=Grant.Kind.DEADLINE in kinds,
        sum_excused=Grant.Kind.SUM in kinds,
        weekly_approved=Grant.Kind.WEEKLY in kinds,
        test_periods=[
            (to_instant(grant.starts_at), to_instant(grant.ends_at))
            for grant in grants
            if grant.kind == Grant.Kind.TEST_MODE and grant.ends_at
        ],
        previous_end=to_instant(before.ends_at) if before and before.ends_at else None,
        previous_register=before.register_milli_wh if before else None,
        next_start=to_instant(after.starts_at) if after and after.starts_at else None,
        next_register=after.register_milli_wh if after else None,
        next_total=after.wh * MILLI_WH_PER_WH if after else 0,
        was_summed=any(
            report and (report.has_total or report.register_milli_wh is not None)
            for report in (before, replaced)
        ),
        register_lapsed=before is not None
        and before.register_milli_wh is None
        and history.had_register(unit.pk, period.days.begin),
    )


def _as_json(check: Check) -> dict[str, Any]:
    readings = [
        {
            "end": None if fault.end == UNPLACED else to_datetime(fault.end).isoformat(),
            "place": fault.place,
            "problem": fault.problem,
        }
        for fault in check.faults
    ]
    return {
        "code": check.code,
        "result": check.result.value,
        "message": check.message,
        "count": len(check.instants),
        "readings": readings,
    }
