"""A unit's history as plain values, for looking up its holder, QRE, meter or rating on any day."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from accounts.rules.output import HOURS_PER_YEAR
from accounts.rules.seasons import annual_factor, mean_factor
from core.periods import add_months, month_end


class Rating(NamedTuple):
    """A specification, and the last day on which it held."""

    until: date
    nameplate_mw: Decimal
    capacity_factor: Decimal | None
    max_annual_mwh: Decimal | None
    unit_class: str
    fuel: str
    other_fuels: list[str]
    state: str
    technology: str
    fuel_source: str
    monthly_factors: str = ""

    @property
    def fuels(self) -> list[str]:
        return [self.fuel, *self.other_fuels]

    @property
    def average_mw(self) -> Fraction:
        """Nameplate × capacity factor, exactly, over a whole year."""
        if self.monthly_factors:
            return Fraction(self.nameplate_mw) * annual_factor(self.monthly_factors)
        if self.capacity_factor is not None:
            return Fraction(self.nameplate_mw * self.capacity_factor)
        return Fraction(self.max_annual_mwh or 0) / HOURS_PER_YEAR

    def average_mw_over(self, begin: date, end: date) -> Fraction:
        if not self.monthly_factors:
            return self.average_mw
        return Fraction(self.nameplate_mw) * mean_factor(self.monthly_factors, begin, end)


class Reporter(NamedTuple):
    """An accepted designation."""

    start: date
    end: date
    qre_id: int
    qre_unit_id: str


class Tenure(NamedTuple):
    """The days during which one holder held the unit."""

    start: date
    end: date
    holder_id: int


def tenures(holders: Iterable[tuple[date, int]]) -> Iterator[Tenure]:
    """`holders` are (last vintage, holder's ID) pairs in date order, as in `UnitTimeline`."""
    start = date.min
    for last_vintage, holder_id in holders:
        yield Tenure(start, month_end(last_vintage), holder_id)
        if last_vintage != date.max:
            start = add_months(last_vintage, 1)


class Handover(NamedTuple):
    """The unit as a former holder passed it on, and that holder's last day."""

    end: date
    name: str
    is_active: bool


class MembershipSpan(NamedTuple):
    """The days that `unit` spends on the meter of `primary`."""

    start: date
    end: date
    unit: "UnitTimeline"
    primary: "UnitTimeline"


@dataclass(slots=True, eq=False, repr=False)
class UnitTimeline:
    """Lists are in date order. Open ends are `date.min` and `date.max`."""

    pk: int
    generator_id: int
    name: str
    is_active: bool
    commenced: date
    ratings: list[Rating]
    # (last vintage, holder's ID)
    holders: list[tuple[date, int]]
    reporters: list[Reporter] = field(default_factory=list)
    # This unit's time on other units' meters.
    memberships: list[MembershipSpan] = field(default_factory=list)
    # Other units' time on this one's meter.
    member_spans: list[MembershipSpan] = field(default_factory=list)
    # (first vintage, percentage by unit's key); no percentages means equal shares.
    shares: list[tuple[date, dict[int, Decimal]]] = field(default_factory=list)
    handovers: tuple[Handover, ...] = ()
    # After a takeover: the last day that the old registry dealt with.
    issued_through: date | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.generator_id})"

    def _as_held_on(self, day: date) -> "Handover | UnitTimeline":
        for handover in self.handovers:
            if day <= handover.end:
                return handover
        return self

    def name_in(self, vintage: date) -> str:
        """What the holder of this vintage calls it, or called it when passing it on."""
        return self._as_held_on(vintage).name

    def label_in(self, vintage: date) -> str:
        return f"{self.name_in(vintage)} ({self.generator_id})"

    def is_active_in(self, vintage: date) -> bool:
        return self._as_held_on(vintage).is_active

    def tenure_on(self, day: date) -> Tenure:
        return next(tenure for tenure in tenures(self.holders) if day <= tenure.end)

    def unit_id_in(self, vintage: date) -> str:
        """Its latest unit ID in the time of this vintage's holder, or else its generator ID."""
        last_day = self.tenure_on(vintage).end if self.handovers else date.max
        begun = [each.qre_unit_id for each in self.reporters if each.start <= last_day]
        return begun[-1] if begun else str(self.generator_id)

    def rating_on(self, day: date) -> Rating:
        for rating in self.ratings:
            if day <= rating.until:
                break
        return rating

    def holder_in(self, vintage: date) -> int:
        for last_vintage, holder_id in self.holders:
            if vintage <= last_vintage:
                return holder_id
        return self.holders[-1][1]

    def reporter_on(self, day: date) -> Reporter | None:
        for reporter in self.reporters:
            if reporter.start <= day <= reporter.end:
                return reporter
        return None

    def parties_of(self, vintage: date, last_day: date) -> tuple[int, int | None, str]:
        """A period's holder, and its QRE with that QRE's unit ID if it has one."""
        if reporter := self.reporter_on(last_day):
            return self.holder_in(vintage), reporter.qre_id, reporter.qre_unit_id
        return self.holder_in(vintage), None, ""

    def primary_on(self, day: date) -> "UnitTimeline":
        """The unit on which this one's energy is reported: itself, unless it shares a meter."""
        for span in self.memberships:
            if span.start <= day <= span.end:
                return span.primary
        return self

    def members_on(self, day: date) -> list["UnitTimeline"]:
        """The units on this one's meter, itself first."""
        return [self, *(span.unit for span in self.member_spans if span.start <= day <= span.end)]

    def meter_issued_through(self, day: date) -> date | None:
        """The latest such day among the units that a report ending on `day` would cover."""
        if not self.member_spans:
            return self.issued_through
        return max(filter(None, (u.issued_through for u in self.members_on(day))), default=None)

    def percentages_in(self, vintage: date) -> dict[int, Decimal]:
        """Empty where the meter is split equally."""
        for first_vintage, percentages in reversed(self.shares):
            if first_vintage <= vintage:
                return percentages
        return {}
