"""The incentive payments that follow from the accepted readings."""

from collections import Counter
from fractions import Fraction
from math import floor
from typing import NamedTuple

from tests.machine.oracle_certificates import divide
from tests.machine.oracle_reports import in_force

PROVIDERS = ("qre", "other qre")
RATE, EXPECTED_WH, TOLERANCE_PCT = "0.390017", 4_000_000, 90


def cents(wh):
    return floor(Fraction(max(wh, 0), 10) * Fraction(RATE) + Fraction(1, 2))


class Line(NamedTuple):
    wh: int
    cents: int
    payee: str
    doubts: frozenset


def payable_energy(meter, month):
    """Each unit's Wh, and the doubts about them. Nothing without a provider's readings."""
    readings, figure = meter.readings.get(month), meter.figures.get(month)
    if not readings or readings.sender not in PROVIDERS:
        return {}, set()
    audited = meter.audited.get(month, readings.wh)
    doubts = {
        "pending": figure.status == "pending",
        "disputed": figure.status.endswith("disputed"),
        "replaced": figure.wh != readings.wh,
        "audited": abs(readings.wh - audited) * 20 > abs(audited),
    }
    wh = audited if doubts["audited"] else readings.wh
    wh = min(wh, figure.wh) if doubts["replaced"] else wh
    return divide(wh, meter.weights(month)), {name for name in doubts if doubts[name]}


class Payments:
    def __init__(self, meters):
        self.meters, self.paid_wh, self.paid, self.releases = meters, {}, Counter(), []

    def lines(self, months):
        """By unit and month, for whatever has something to settle."""
        lines = {}
        for meter in self.meters:
            for month in range(months):
                shares, doubts = payable_energy(meter, month)
                payee = in_force(meter.holders, month)
                for unit in meter.commenced:
                    wh, paid = shares.get(unit), self.paid[unit, month, payee]
                    if wh is None and paid:
                        lines[unit, month] = Line(0, -paid, payee, frozenset({"withdrawn"}))
                    elif wh is not None and wh != self.paid_wh.get((unit, month)):
                        unlikely = abs(wh - EXPECTED_WH) * 100 > EXPECTED_WH * TOLERANCE_PCT
                        own = frozenset(doubts | {"tolerance"} if unlikely else doubts)
                        lines[unit, month] = Line(wh, cents(wh) - paid, payee, own)
        return lines

    def is_payable(self, key, line):
        return not line.doubts or any(
            (key, line.wh) == (released, was.wh) and line.doubts <= was.doubts
            for released, was in self.releases
        )

    def pay(self, lines):
        for key, line in lines.items():
            self.paid_wh[key] = line.wh
            self.paid[*key, line.payee] += line.cents
