"""The checks on each row, in their order. The first that fails gives the row's code."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from accounts.rules.timeline import UnitTimeline
from core.periods import format_day
from generation.rules import continuity, no_data, periods, reloads
from generation.rules.continuity import MeterHistory
from generation.rules.feasibility import Feasibility
from generation.rules.identity import Directory, identify
from generation.rules.load import Load
from generation.rules.outcomes import Code, KnownReport, Outcome, Rejection, Verdict
from generation.rules.review import DISPUTED, Status
from generation.rules.superseded import LaterChange, check_not_superseded

ByMeter = dict[UnitTimeline, list[Verdict]]


def sort_by_meter(verdicts: Sequence[Verdict], load: Load, directory: Directory) -> ByMeter:
    """Reject the rows that the sender may not report, and group the rest."""
    by_meter: ByMeter = defaultdict(list)
    for verdict in verdicts:
        try:
            by_meter[identify(verdict, load, directory)].append(verdict)
        except Rejection as rejection:
            rejection.apply_to(verdict)
    return by_meter


def note_misdirected(verdicts: Sequence[Verdict], histories: dict[int, MeterHistory]) -> None:
    """Before the meters are judged: a row with a wrong ID leaves a gap, which is to name it."""
    for verdict in verdicts:
        if verdict.code and verdict.unit:
            meter = verdict.unit.primary_on(verdict.row.end)
            histories.setdefault(meter.pk, MeterHistory()).note_failure(verdict.row)


def judge_meter(
    meter: UnitTimeline,
    verdicts: list[Verdict],
    load: Load,
    histories: dict[int, MeterHistory],
    later: Sequence[LaterChange] = (),
) -> None:
    history = histories.setdefault(meter.pk, MeterHistory())
    feasibility = Feasibility(meter)
    in_order = _without_duplicates(verdicts, history)
    # After a takeover, a meter's history always grows forward from the old registry's last day.
    if not meter.issued_through:
        in_order = _in_posting_order(in_order, history)
    for verdict in in_order:
        judge_row(verdict, meter, load, feasibility, histories, later)


def judge_row(
    verdict: Verdict,
    meter: UnitTimeline,
    load: Load,
    feasibility: Feasibility,
    histories: dict[int, MeterHistory],
    later: Sequence[LaterChange],
    *,
    from_readings: bool = False,
    is_followed: bool = False,
) -> None:
    """`is_followed` says that the days after it come in a row that posts with it, or neither."""
    try:
        too_long = periods.check_period(verdict.row, meter, load, may_be_long=from_readings)
        _judge_row(verdict, meter, load, feasibility, histories, later, too_long, is_followed)
    except Rejection as rejection:
        rejection.apply_to(verdict)
        histories[meter.pk].note_failure(verdict.row)
        if verdict.needs_no_action:
            verdict.message = reloads.NO_ACTION_NEEDED


def _without_duplicates(verdicts: list[Verdict], history: MeterHistory) -> list[Verdict]:
    by_begin: dict[date, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        by_begin[verdict.row.begin].append(verdict)
    for begin, twins in by_begin.items():
        if len(twins) > 1:
            lines = ", ".join(str(twin.row.line) for twin in twins[:10])
            rejection = Rejection(
                Code.DUPLICATE_ROW,
                f"Lines {lines}{' and more' if len(twins) > 10 else ''} all report this meter from "
                f"{format_day(begin)}. Keep the right one and remove the rest.",
            )
            for twin in twins:
                rejection.apply_to(twin)
                history.note_failure(twin.row)
    return [twins[0] for _, twins in sorted(by_begin.items()) if len(twins) == 1]


def _in_posting_order(by_begin: list[Verdict], history: MeterHistory) -> list[Verdict]:
    """Rows before the meter's first report go latest first, so that each adjoins the last."""
    if not (history.reports or history.no_data):
        return by_begin
    first = min(each.begin for known in (history.reports, history.no_data) for each in known[:1])
    earlier = [verdict for verdict in by_begin if verdict.row.begin < first]
    return earlier[::-1] + by_begin[len(earlier) :]


def _judge_row(
    verdict: Verdict,
    meter: UnitTimeline,
    load: Load,
    feasibility: Feasibility,
    histories: dict[int, MeterHistory],
    later: Sequence[LaterChange],
    too_long: str,
    is_followed: bool,
) -> None:
    row, history = verdict.row, histories[meter.pk]
    before, stored, after = history.around(row.begin)
    other_party = stored and _other_party(stored, verdict, meter, load)
    verdict.previous = None if other_party else stored
    verdict.is_repeat = verdict.previous is not None and reloads.repeats(row, verdict.previous)
    verdict.limit_wh = feasibility.limit_for(row)
    is_feasible = abs(row.wh) <= verdict.limit_wh
    status = reloads.status_on_posting(stored, is_feasible and not too_long, load)
    if (
        stored
        and verdict.is_repeat
        and stored.pk in load.kept_disputes
        and stored.status in DISPUTED
    ):
        status, verdict.message = Status(stored.status), reloads.DISPUTE_KEPT
    if stored and reloads.is_unchanged(row, stored, status):
        verdict.outcome, verdict.status = Outcome.UNCHANGED, stored.status
        verdict.report_id, verdict.revision = stored.pk, stored.revision
        return

    # A longer reload may reach the time of a unit that has joined the meter.
    if not (stored and (stored.issued_revision or row.end <= stored.end)):
        periods.check_not_issued_elsewhere(row, meter, load)
    if later:
        check_not_superseded(row, later, load)
    periods.check_adjustment_limit(row, load)
    if stored:
        reloads.check_not_issued(row, stored, load)
    periods.check_window(row, load)
    if stored:
        reloads.check_replaceable(stored, load)
        if other_party:
            raise continuity.overlap(row, stored, f", from another {other_party}'s time")
    # A report that spanned the day before the unit was sold can still be corrected as it stands.
    if meter.handovers and not (stored and (stored.end, stored.vintage) == (row.end, row.vintage)):
        periods.check_one_holder(row, meter, load)
    if history.no_data:
        no_data.check_may_fill(row, stored, history.no_data, load)
    continuity.check_overlap(row, meter, before, after, histories)
    continuity.check_gap(row, meter, before, after, history, load, is_followed)

    if is_feasible:
        verdict.outcome = Outcome.POSTED
    else:
        verdict.code, verdict.message = Code.INFEASIBLE, feasibility.warning(row)
        if not load.continues(meter.pk):
            verdict.outcome = Outcome.CANCELLED
            history.note_failure(row)
            return
        verdict.outcome = Outcome.PENDING
    if too_long:
        verdict.outcome, verdict.code = Outcome.PENDING, verdict.code or Code.PERIOD_TOO_LONG
        cure = "It waits for the administrator, or for a reading that divides it."
        verdict.message = f"{verdict.message} {too_long} {cure}".lstrip()
    verdict.status = status
    if verdict.ends_dispute_unchanged:
        verdict.message = f"{verdict.message} {reloads.ENDS_DISPUTE}".lstrip()
    verdict.report_id = stored.pk if stored else None
    verdict.revision = stored.revision + 1 if stored else 1
    posted = KnownReport(row.begin, row.end, row.vintage, row.wh, status, line=row.line)
    history.post(posted, replacing=stored is not None)


def _other_party(stored: KnownReport, verdict: Verdict, meter: UnitTimeline, load: Load) -> str:
    """Nobody takes over another's report by giving it an end date or vintage in their own time."""
    if load.is_administrator:
        return ""
    if stored.qre_id != verdict.qre_id:
        return "QRE"
    self_reports = verdict.qre_id != load.sender_id
    return "holder" if self_reports and meter.holder_in(stored.vintage) != load.sender_id else ""
