"""What a forward transfer is likely to get. It tells neither side who else has an order."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from django.db.models import Sum

from accounts.queries.fuels import fuel_policy
from accounts.queries.groups import memberships_in
from accounts.queries.timelines import load_timelines
from accounts.rules.output import HOURS_PER_YEAR
from accounts.rules.timeline import UnitTimeline
from certificates.models import Batch, ForwardConsent, ForwardTransfer
from certificates.queries.forward_plan import consents_among
from certificates.queries.forwards import rival_orders, unit_labels
from certificates.rules.forwarding import Terms, enough_for, serving_order, taken_by
from core.energy import WH_PER_MWH
from core.periods import add_months
from core.text import counted
from generation.models import Report

MONTHS_AVERAGED = 12
# Each estimate takes several queries.
MOST_UNITS_ESTIMATED = 50


class Prospect(NamedTuple):
    """A typical month of a run of vintages, in all of which the same orders come first."""

    first_vintage: date
    last_vintage: date | None
    orders_before: int
    taken_before: int
    due: int
    likely: int
    # A month of this many certificates serves it in full. None where no month does.
    enough: int | None


class Outlook(NamedTuple):
    typical: int
    basis: str
    prospects: list[Prospect]
    # The accepted orders that its priority would pass, whose receivers have not consented.
    unconsenting: int
    # The turn of the last overlapping order to be accepted, to notice a change by.
    last_turn: int


class UnitOutlook(NamedTuple):
    label: str
    rivals: int
    worst: Prospect | None


def outlook_by_unit(order: ForwardTransfer) -> list[UnitOutlook]:
    """Units with other orders come first, since only so many are estimated."""
    rivals = Counter(rival_orders(order, order.rows).values_list("unit", flat=True))
    rows = sorted(order.rows, key=lambda row: -rivals[row.unit_id])
    estimated = rows[:MOST_UNITS_ESTIMATED] if order.status in ("pending", "active") else []
    worst = {row.unit_id: worst_prospect(outlook_of(row)) for row in estimated}
    return [
        UnitOutlook(label, rivals[row.unit_id], worst.get(row.unit_id))
        for row, label in zip(rows, unit_labels(rows), strict=True)
    ]


def worst_prospect(outlook: Outlook) -> Prospect:
    return min(outlook.prospects, key=lambda prospect: prospect.likely)


def outlook_of(order: ForwardTransfer, assumed: Collection[tuple[int, int]] = ()) -> Outlook:
    """An order that is not accepted yet, or not even saved, is taken as accepted now.

    `assumed` are consents to count as given.
    """
    rivals = [rival.terms for rival in rival_orders(order)]
    last_turn = max((rival.turn for rival in rivals), default=0)
    own = order.terms._replace(turn=order.turn or last_turn + 1)
    consents = consents_among(terms.pk for terms in (own, *rivals)).union(assumed)
    unit = load_timelines([order.unit_id])[order.unit_id]
    typical, basis = _typical_month(order, unit)

    def before(vintage: date) -> list[Terms] | None:
        if unit.holder_in(vintage) != order.sender_id:
            return None
        line = serving_order([own, *rivals], vintage, consents)
        return line[: line.index(own)]

    changes = {terms.first_vintage for terms in (own, *rivals)}
    last_months = {*(r.last_vintage for r in rivals), *(last for last, _ in unit.holders)}
    changes |= {add_months(last, 1) for last in last_months - {date.max}}
    spans = [
        (next(vintages), ahead)
        for ahead, vintages in groupby(sorted(filter(own.covers, changes)), before)
    ]
    ends = [*(add_months(first, -1) for first, _ in spans[1:]), order.last_vintage]
    prospects = []
    for (first, ahead), last in zip(spans, ends, strict=True):
        if ahead is None:
            prospects.append(Prospect(first, last, 0, 0, own.due(typical), 0, None))
            continue
        taken, due = taken_by(ahead, typical), own.due(typical)
        likely, enough = min(due, typical - taken), enough_for([*ahead, own])
        prospects.append(Prospect(first, last, len(ahead), taken, due, likely, enough))
    unconsenting = [r for r in rivals if own.needs_consent_of(r) and (r.pk, own.pk) not in consents]
    return Outlook(typical, basis, prospects, len(unconsenting), last_turn)


def _typical_month(order: ForwardTransfer, unit: UnitTimeline) -> tuple[int, str]:
    """The certificates that the unit earns in a month, and where that figure comes from."""
    senders = {"unit": order.unit_id, "holder": order.sender_id}
    issued = Batch.objects.filter(**senders, old_key=None)
    batches = issued.values_list("vintage").annotate(n=Sum("quantity"))
    if months := [int(n) for _, n in batches.order_by("-vintage")[:MONTHS_AVERAGED]]:
        basis = f"the average of {counted(len(months), 'issued month')}"
        if min(months) < max(months):
            basis += f", which ran from {min(months):,} to {max(months):,}"
        return sum(months) // len(months), basis

    rating = unit.rating_on(order.first_vintage)
    if fuel_policy().earning_in(order.first_vintage).isdisjoint(rating.fuels):
        return 0, "since its fuel earns none"
    if not (unit.member_spans or rating.other_fuels):
        reports = Report.objects.filter(**senders).values_list("vintage").annotate(n=Sum("wh"))
        if months := [int(wh) for _, wh in reports.order_by("-vintage")[:MONTHS_AVERAGED]]:
            average = max(0, sum(months) // len(months) // WH_PER_MWH)
            return average, f"the average of {counted(len(months), 'reported month')}"
    average_mw = rating.average_mw
    if order.unit.is_group:
        members = memberships_in(order.first_vintage).filter(group__unit=order.unit_id)
        units = load_timelines(list(members.values_list("unit", flat=True))).values()
        average_mw = sum((u.rating_on(order.first_vintage).average_mw for u in units), Fraction())
    return int(average_mw * HOURS_PER_YEAR / 12), "estimated from its registered capacity"


def passing_orders(order: ForwardTransfer) -> list[ForwardTransfer]:
    """The later orders that ask to be served before this one, and that it has not answered."""
    return list({later.number: later for _, later in passing_pairs(order)}.values())


def passing_pairs(order: ForwardTransfer) -> list[tuple[ForwardTransfer, ForwardTransfer]]:
    """For each unit of `passing_orders`, this order's row and the later one's."""
    if order.status != ForwardTransfer.Status.ACTIVE:
        return []
    own = {row.unit_id: row for row in order.rows}
    answered = ForwardConsent.objects.filter(forward__in=order.parts()).values("passing")
    rivals = rival_orders(order, order.rows).exclude(pk__in=answered).select_related("unit")
    return [(own[one.unit_id], one) for one in rivals if one.terms.needs_consent_of(order.terms)]
