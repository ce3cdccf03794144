"""The energy that the program may pay on."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import partial, reduce
from typing import Any

from django.db.models import Q, QuerySet

from accounts.rules.timeline import UnitTimeline
from certificates.models import Credit, ShareTotal
from certificates.rules.splitting import Shares, shares_for, split_by_shares
from generation.rules.review import DISPUTED, Status
from incentives.models import Case, Provider
from incentives.rules.audits import is_discrepancy
from incentives.rules.payments import Hold, Reading, combine
from incentives.rules.workflow import State
from intervals.models import IntervalReport
from intervals.models.reports import DAILY_MINUTES


def valid_interval_reports() -> QuerySet[IntervalReport]:
    """Whole periods that passed every check, so none has a missing or an estimated reading."""
    return IntervalReport.objects.filter(
        status=IntervalReport.Status.CURRENT, is_week=False, report__withdrawn=False
    ).exclude(interval_minutes=DAILY_MINUTES)  # The program pays on interval readings only.


def split(
    meter: UnitTimeline, vintage: date, end: date, wh: int, shares: Shares | None = None
) -> dict[int, int]:
    """Units that share a meter get their shares, as they do of its certificates."""
    if shares := shares or shares_for(meter, vintage, end):
        return dict(zip(shares.units, split_by_shares(wh, shares, 0), strict=True))
    return {meter.pk: wh}


def load_readings(
    timelines: Mapping[int, UnitTimeline], first: date, last: date
) -> dict[tuple[int, date], Reading]:
    """By unit and vintage. Skips reports sent after their provider lost its qualification."""
    known = Provider.objects.filter(Q(state=State.QUALIFIED) | Q(qualified_until__isnull=False))
    counts_until = {
        p.organization_id: None if p.state == State.QUALIFIED else p.qualified_until for p in known
    }
    reports = valid_interval_reports().filter(
        unit__among=timelines, vintage__range=(first, last), organization__among=counts_until
    )
    rows = reports.order_by("begin_date").values_list(
        *("pk", "unit", "vintage", "begin_date", "end_date", "wh", "organization", "received_at"),
        *("report", "report__status", "report__wh"),
    )
    (found, charged), issued = _audit_results(), _issued_shares(timelines, first, last)
    parts = defaultdict(list)
    for (
        pk,
        meter,
        vintage,
        begin,
        end,
        wh,
        sender,
        at,
        posted,
        status,
        posted_wh,
    ) in rows.iterator():
        if (until := counts_until[sender]) and at > until:
            continue
        if begin <= (timelines[meter].meter_issued_through(end) or date.min):
            continue
        hold_conditions = {
            Hold.PENDING.value: status == Status.PENDING,
            Hold.DISPUTED.value: status in DISPUTED,
            Hold.REPLACED.value: posted_wh != wh,
            Hold.CHARGED.value: (meter, vintage) in charged,
        }
        holds = frozenset(hold for hold, applies in hold_conditions.items() if applies)
        divide = partial(split, timelines[meter], vintage, end, shares=issued.get(posted))
        found_wh = found.get((meter, begin), wh)
        audited = divide(found_wh) if is_discrepancy(wh, found_wh) else {}
        replaced = divide(posted_wh) if posted_wh != wh else {}
        for unit, share in divide(wh).items():
            part = Reading(pk, share, holds, audited.get(unit), replaced.get(unit))
            parts[unit, vintage].append(part)
    return {key: reduce(combine, each) for key, each in parts.items()}


def _audit_results() -> tuple[dict[tuple[int, date], int], set[tuple[int, date]]]:
    """The latest figure by meter and first day, and the meters and vintages that were charged for.

    They belong to the period and not to the report, so sending it again escapes neither.
    """
    audits = Case.objects.filter(audited_wh__isnull=False).exclude(state=State.OVERTURNED)
    found: dict[Any, Any] = {}
    charged: set[Any] = set()
    for meter, begin, vintage, wh, amount in audits.order_by("pk").values_list(
        "report__unit", "report__begin_date", "report__vintage", "audited_wh", "amount"
    ):
        found[meter, begin] = wh
        if amount is not None:
            charged.add((meter, vintage))
    return found, charged


def _issued_shares(
    timelines: Mapping[int, UnitTimeline], first: date, last: date
) -> dict[int, Shares]:
    """By generation report, the shares on which its certificates were issued."""
    shared = [pk for pk, timeline in timelines.items() if timeline.member_spans]
    totals = {total.pk: total.shares for total in ShareTotal.objects.filter(primary__among=shared)}
    credits = Credit.objects.filter(
        unit__among=shared, vintage__range=(first, last), share_total__among=totals
    )
    return {report: totals[pk] for report, pk in credits.values_list("report", "share_total")}
