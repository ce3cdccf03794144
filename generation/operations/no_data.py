"""Recording that a meter's data for a period is lost for good."""

from collections import defaultdict
from datetime import date, datetime

from accounts.notifications import Topic, notify
from accounts.rules.timeline import UnitTimeline
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.periods import Period, month_start
from core.text import clean_text
from generation.meter_file import MeterRow
from generation.models import NoDataPeriod
from generation.operations.loading import build_load
from generation.queries.history import load_directory, load_histories
from generation.rules import continuity, periods
from generation.rules.identity import identify
from generation.rules.load import Load
from generation.rules.no_data import by_month, first_shared
from generation.rules.outcomes import Code, Rejection, Verdict


def record_no_data(
    *,
    actor: Actor,
    now: datetime,
    begin: date,
    end: date,
    reason: str,
    generator_id: int | None = None,
    unit_id: str = "",
) -> list[NoDataPeriod]:
    """One record for each month that the period touches. A refusal has a rejected row's code."""
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "the reason why there is no data")
    if generator_id is None and not unit_id:
        raise Refusal("Give the unit ID or the generator ID.", code="required", field="unit_id")
    # A period that ends before it begins has no months, and is left whole for its check to refuse.
    months = list(by_month(Period(begin, end))) or [Period(begin, end)]
    verdicts = [
        Verdict(MeterRow(0, generator_id, unit_id, month_start(days.end), *days, 0))
        for days in months
    ]
    with locked(actor.registry, Area.GENERATION):
        try:
            meter = _check(verdicts, build_load(actor, now))
        except Rejection as rejection:
            refusal = Conflict if rejection.code in (Code.OVERLAP, Code.GAP) else Refusal
            raise refusal(rejection.message, code=rejection.code.value) from None
        records = NoDataPeriod.objects.bulk_create(
            NoDataPeriod(
                registry=actor.registry,
                unit_id=meter.pk,
                holder_id=verdict.holder_id or 0,
                qre_id=verdict.qre_id,
                qre_unit_id=verdict.qre_unit_id,
                vintage=verdict.row.vintage,
                begin_date=verdict.row.begin,
                end_date=verdict.row.end,
                reason=reason,
                at=now,
                actor_name=actor.name,
                route=actor.route,
            )
            for verdict in verdicts
        )
        summary = f"Recorded no data for {meter}, {formats.period(begin, end)}: {reason}"
        audit(actor, now, "generation.no_data", summary, subject=records[0].unit)
        _tell_parties(actor, meter, records)
    return records


def _check(verdicts: list[Verdict], load: Load) -> UnitTimeline:
    """The checks on a row that concern its meter and dates. Gives the meter."""
    first, last = verdicts[0].row, verdicts[-1].row
    directory = load_directory([first])
    meter, *others = {identify(verdict, load, directory) for verdict in verdicts}
    if others:
        raise Rejection(
            Code.AMBIGUOUS_UNIT,
            "This unit ID passed from one unit to another in that time. Give the generator ID.",
        )
    histories = load_histories({meter: verdicts})
    history = histories.setdefault(meter.pk, continuity.MeterHistory())
    for row in (verdict.row for verdict in verdicts):
        periods.check_period(row, meter, load)
        periods.check_not_issued_elsewhere(row, meter, load)
        before, stored, after = history.around(row.begin)
        continuity.check_overlap(row, meter, before, stored or after, histories)
        if twice := first_shared(Period(row.begin, row.end), history.no_data):
            raise Rejection(Code.OVERLAP, f"The days {twice} are already recorded as no data.")
    before, _, after = history.around(first.begin)
    continuity.check_gap(first._replace(end=last.end), meter, before, after, history, load)
    return meter


def _tell_parties(actor: Actor, meter: UnitTimeline, records: list[NoDataPeriod]) -> None:
    by_party = defaultdict(list)
    for record in records:
        for party in filter(None, {record.holder_id, record.qre_id}):
            by_party[party].append(record)
    letters = {}
    for party, own in by_party.items():
        name = meter.label_in(own[-1].vintage)
        letters[party] = Letter(
            f"No data recorded for {name}",
            [
                f"The administrator recorded that {name} has no data for the days below.",
                f"The reason given: {own[0].reason}",
                "They earn no certificates and no incentive, and are no longer due, so later "
                "periods can be reported. If the data is found, send it as a prior-period "
                "adjustment.",
            ],
            link=page_url(actor.registry, "generation:reports", show="no_data"),
            link_label="See the periods with no data",
            columns=("Unit", "Period"),
            **first_rows(
                own, lambda record: (meter.label_in(record.vintage), formats.period(*record.period))
            ),
        )
    notify(actor.registry, Topic.GENERATION, letters, or_topic=Topic.REVIEW)
