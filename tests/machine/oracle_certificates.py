"""The certificates, carry and voids that follow from the accepted figures."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from math import floor, inf

from tests.machine.oracle_reports import MWH, in_force

# The one fuel that earns only while the policy says so.
GAS = "natural_gas"


def divide(wh, weights):
    """Each gets its part rounded down, and the first the rest."""
    whole = sum(map(Fraction, weights.values()))
    parts = {key: floor(wh * Fraction(weight) / whole) for key, weight in weights.items()}
    parts[next(iter(parts))] += wh - sum(parts.values())
    return parts


def share_set(meter, month):
    weights = meter.weights(month)
    whole = sum(map(Fraction, weights.values()))
    return tuple((unit, Fraction(weight) / whole) for unit, weight in weights.items())


def entitlements(meter):
    """Each unit's Wh, from nothing but the meter's last figures."""
    totals = Counter()
    for month, figure in meter.figures.items():
        totals[share_set(meter, month)] += figure.wh
    earned = Counter()
    for shares, wh in totals.items():
        earned.update(divide(wh, dict(shares)))
    return earned


@dataclass(eq=False)
class Order:
    """A forward transfer. `may_pass` has the orders whose receivers let it go first."""

    sender: str
    receiver: str
    unit: str
    months: range
    priority: int
    quantity: int | None
    percentage: int | None
    irrevocable: bool = False
    may_pass: set = field(default_factory=set)
    issued: Counter = field(default_factory=Counter)
    delivered: Counter = field(default_factory=Counter)

    def passes(self, earlier):
        agreed = earlier in self.may_pass or earlier.receiver == self.receiver
        return agreed and self.priority < earlier.priority and not earlier.irrevocable

    def binds(self, meter):
        """Until its last month is issued, and no figure of the sender's in its months waits."""
        figures = meter.figures.items()
        reached = any(m >= self.months[-1] and one.issued_wh is not None for m, one in figures)
        own = [m for m in self.months if in_force(meter.holders, m) == self.sender]
        waiting = any(m in own and not one.is_issued for m, one in figures)
        return self.irrevocable and (waiting or not reached)

    def take(self, month, batch, left):
        self.issued[month] += batch
        due = self.quantity or self.issued[month] * self.percentage // 100
        share = min(left, due - self.delivered[month])
        self.delivered[month] += share
        return share


class Books:
    """A lot is a unit, a fuel and a month. `orders` are in the order of their acceptance."""

    def __init__(self):
        self.running, self.of_unit, self.of_lot = Counter(), Counter(), Counter()
        self.carry, self.held, self.orders = Counter(), Counter(), []
        # By lot: the Wh that adjustments took, and the voids that wait or were set against them.
        self.lowered, self.waiting, self.set_off = Counter(), Counter(), Counter()
        self.gas_earns = {-inf: False}

    def earns(self, lot):
        return lot[1] != GAS or in_force(self.gas_earns, lot[2])

    def promised(self, meter, month):
        """Whether an irrevocable order holds one of the meter's units in this month or later."""
        holder = meter.holders[max(meter.holders)]
        return any(
            order.unit in meter.commenced
            and order.sender == holder
            and order.months[-1] >= month
            and order.binds(meter)
            for order in self.orders
        )

    def credits(self, meter, months):
        """Each is a lot, its Wh and its holder."""
        credits = Counter()
        for month in months:
            figure, shares = meter.figures[month], share_set(meter, month)
            before = divide(self.running[shares], dict(shares))
            self.running[shares] += figure.wh - (figure.issued_wh or 0)
            for unit, wh in divide(self.running[shares], dict(shares)).items():
                self.of_unit[unit, month] += wh - before[unit]
                fuels = figure.fuel_percentages or {meter.fuels[0]: 100}
                for fuel, total in divide(self.of_unit[unit, month], fuels).items():
                    credits[unit, fuel, month] = total - self.of_lot[unit, fuel, month]
                    self.of_lot[unit, fuel, month] = total
            figure.is_issued, figure.issued_wh = True, figure.wh
        for lot, wh in sorted(credits.items()):
            if self.earns(lot):
                yield lot, wh, in_force(meter.holders, lot[2])

    def credit(self, lot, wh, holder):
        self.carry[lot[:2]] += wh
        if wh < 0:
            self.lowered[lot] -= wh
            self.set_against_adjustment(lot)
        if (batch := self.carry[lot[:2]] // MWH) <= 0:
            return
        self.carry[lot[:2]] -= batch * MWH
        self.held[lot, holder, "active"] += batch
        left = batch
        for order in self._line(holder, lot[0], lot[2]):
            left -= (share := order.take(lot[2], batch, left))
            self.move(lot, share, (holder, "active"), (order.receiver, "active"))

    def _line(self, holder, unit, month):
        line = []
        for order in self.orders:
            if (order.sender, order.unit) == (holder, unit) and month in order.months:
                firm = [n for n, earlier in enumerate(line, 1) if not order.passes(earlier)]
                line.insert(max(firm, default=0), order)
        return line

    def move(self, lot, quantity, source, destination):
        self.held[lot, *source] -= quantity
        self.held[lot, *destination] += quantity

    def set_against_adjustment(self, lot):
        not_covered = -(-self.lowered[lot] // MWH) - self.set_off[lot]
        self.waiting[lot] -= self.set_against_carry(lot, min(self.waiting[lot], not_covered))

    def set_against_carry(self, lot, most):
        """The carry rises to below 1 MWh at most."""
        quantity = max(0, min(most, -(self.carry[lot[:2]] // MWH)))
        self.carry[lot[:2]] += quantity * MWH
        self.set_off[lot] += quantity
        return quantity
