"""The certificates behind a position: those retired, and those that are still active."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Case, Q, QuerySet, Sum, Value, When, prefetch_related_objects
from django.db.models.lookups import LessThanOrEqual

from certificates.models import Holding, Retirement, State
from certificates.models.batches import QUANTITY
from certificates.models.issuance import size_mw
from certificates.queries.eligible import eligible_for
from certificates.queries.holdings import OLDEST_FIRST
from compliance.models import Obligation, Period
from compliance.rules.positions import Line, Lot, position, propose
from compliance.rules.requirements import Limits, narrowest_first
from core.periods import add_months

FITS_NONE = ""


@dataclass(frozen=True)
class Totals:
    """The figures of an obligation or a filing as a whole."""

    lines: list[Line]

    @property
    def required(self) -> int:
        return self.lines[0].required if self.lines else 0

    @property
    def retired(self) -> int:
        return self.lines[0].retired if self.lines else 0

    @property
    def shortfall(self) -> int:
        return sum(line.shortfall for line in self.lines)

    @property
    def payment(self) -> Decimal:
        return sum((line.payment for line in self.lines), Decimal("0.00"))


@dataclass(frozen=True)
class Position(Totals):
    obligation: Obligation
    # What is retired, by the narrowest requirement that it fits.
    counts: Counter[str]

    @property
    def uncounted(self) -> int:
        return self.counts[FITS_NONE]

    def take(self, lots: Sequence[Lot]) -> list[int]:
        return propose(self.obligation.tree, self.obligation.obligated_wh, self.counts, lots)


class Expiring(NamedTuple):
    """Active certificates that this period takes, and that are too old for the next."""

    before: date
    # False where no later period is set yet, so that the same shelf life is assumed.
    is_certain: bool
    by_vintage: list[tuple[date, int]]

    @property
    def quantity(self) -> int:
        return sum(quantity for _, quantity in self.by_vintage)


def positions(obligations: Collection[Obligation]) -> list[Position]:
    """In a fixed number of queries."""
    periods = {obligation.period_id: obligation.period for obligation in obligations}
    prefetch_related_objects(list(periods.values()), "requirements")
    holders = {obligation.holder_id for obligation in obligations}
    counts: defaultdict[tuple[int, int, int], Counter[str]] = defaultdict(Counter)
    if periods:
        retired = retired_for(periods.values(), holders).order_by()
        keys = "holder", "retirement__program", "retirement__year", "requirement"
        for holder, program, year, name, total in retired.values_list(*keys).annotate(
            total=Sum(QUANTITY)
        ):
            counts[holder, program, year][name] = int(total)
    found = []
    for one in obligations:
        one.period = periods[one.period_id]
        own = counts[one.holder_id, one.period.program_id, one.period.year]
        found.append(Position(position(one.tree, one.obligated_wh, own), one, own))
    return found


def position_of(obligation: Obligation) -> Position:
    return positions([obligation])[0]


def retirements_for(period: Period) -> QuerySet[Retirement]:
    return Retirement.objects.filter(
        reason=Retirement.Reason.COMPLIANCE,
        program=period.program_id,
        year=period.year,
        reversed_at=None,
    )


def retired_for(periods: Collection[Period], holders: Collection[int]) -> QuerySet[Any]:
    """Retired holdings, each with its `requirement`. A reversed retirement has none."""
    named, cases = Q(), []
    for period in periods:
        of_period = Q(retirement__program=period.program_id, retirement__year=period.year)
        named |= of_period
        cases += _cases(period, of_period)
    retired = Holding.objects.filter(
        named, retirement__holder__among=holders, retirement__reason=Retirement.Reason.COMPLIANCE
    )
    return retired.annotate(requirement=Case(*cases, default=Value(FITS_NONE)))


def covered_by_holdings(now: Position) -> list[Line]:
    """The position if the holder retired all that it has and needs."""
    obligation = now.obligation
    sums = _usable(obligation).order_by().values_list("requirement").annotate(total=Sum(QUANTITY))
    # Broadest first: one that fits a carve-out is shown as cover for it only where it is needed.
    order = [node.rule.name for node in obligation.tree]
    held = {name: int(total) for name, total in sums}
    lots = [Lot(name, held.get(name, 0)) for name in order]
    taken = Counter(dict(zip(order, now.take(lots), strict=True)))
    return position(obligation.tree, obligation.obligated_wh, now.counts + taken)


def proposal(now: Position) -> list[tuple[int, int, int]]:
    """What to retire: each holding's ID, a quantity and the first serial."""
    usable = _usable(now.obligation).order_by(*OLDEST_FIRST)
    rows = list(usable.values_list("pk", "first", "last", "requirement"))
    taken = now.take([Lot(name, last - first + 1) for _, first, last, name in rows])
    return [(pk, n, first) for (pk, first, *_), n in zip(rows, taken, strict=True) if n]


def expiring(obligation: Obligation) -> Expiring:
    period = obligation.period
    later = Period.objects.filter(program=period.program_id, start__gt=period.end)
    following = later.order_by("start").first()
    before = following.first_vintage if following else add_months(period.first_vintage, 12)
    old = _usable(obligation).filter(vintage__lt=before).order_by("vintage")
    sums = old.values_list("vintage").annotate(total=Sum(QUANTITY))
    return Expiring(before, following is not None, [(month, int(n)) for month, n in sums])


def _usable(obligation: Obligation) -> QuerySet[Any]:
    period = obligation.period
    active = Holding.objects.filter(
        eligible_for(period.program.code),
        holder=obligation.holder_id,
        state=State.ACTIVE,
        vintage__range=(period.first_vintage, period.last_vintage),
    )
    return active.annotate(requirement=Case(*_cases(period, Q()), default=Value(FITS_NONE)))


def _cases(period: Period, also: Q) -> list[When]:
    # What was retired before the period was set may be of any vintage.
    taken = Q(also, vintage__range=(period.first_vintage, period.last_vintage))
    return [
        When(taken & _fitting(node.limits), then=Value(node.rule.name))
        for node in narrowest_first(period.tree)
    ]


def _fitting(limits: Limits) -> Q:
    fits = Q()
    if limits.fuels:
        fits &= Q(batch__fuel__in=sorted(limits.fuels))
    if limits.states:
        fits &= Q(batch__unit_state__in=sorted(limits.states))
    if limits.max_nameplate_mw:
        fits &= Q(LessThanOrEqual(size_mw("batch__"), limits.max_nameplate_mw))
    if limits.commenced_from:
        fits &= Q(batch__commenced__gte=limits.commenced_from)
    return fits
