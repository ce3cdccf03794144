"""What a holder owes, and which certificates would cover it.

No certificate fits two carve-outs of one parent, so each has one narrowest requirement. It counts
there and in every requirement above. Counts come in by that requirement's name.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from compliance.rules.requirements import Node, narrowest_first, plain
from core.energy import WH_PER_MWH


class Line(NamedTuple):
    name: str
    within: str
    percent: Decimal
    payment_rate: Decimal
    required: int
    retired: int
    shortfall: int

    @property
    def payment(self) -> Decimal:
        return self.shortfall * self.payment_rate

    @property
    def plain_percent(self) -> str:
        return plain(self.percent)


class Lot(NamedTuple):
    """Certificates that are alike, with the narrowest requirement that they fit."""

    requirement: str
    quantity: int


def position(tree: list[Node], obligated_wh: int, counts: Mapping[str, int]) -> list[Line]:
    """A requirement's shortfall leaves out those within it, so that none is charged twice."""
    retired = Counter(counts)
    short_within: Counter[str] = Counter()
    lines = {}
    for rule, _, ancestors in narrowest_first(tree):
        required = math.ceil(Fraction(rule.percent) / 100 * obligated_wh / WH_PER_MWH)
        shortfall = max(0, required - retired[rule.name] - short_within[rule.name])
        figures = required, retired[rule.name], shortfall
        lines[rule.name] = Line(rule.name, rule.within, rule.percent, rule.payment_rate, *figures)
        for name in ancestors:
            retired[name] += counts.get(rule.name, 0)
            short_within[name] += shortfall
    return [lines[node.rule.name] for node in tree]


def propose(
    tree: list[Node], obligated_wh: int, counts: Mapping[str, int], lots: Sequence[Lot]
) -> list[int]:
    """How many to retire of each lot, given oldest first. The narrowest requirement picks first."""
    counts, taken = Counter(counts), [0] * len(lots)
    for node in narrowest_first(tree):
        name = node.rule.name
        fitting = {name, *(inner.rule.name for inner in tree if name in inner.ancestors)}
        lines = position(tree, obligated_wh, counts)
        needed = next(line.shortfall for line in lines if line.name == name)
        for index, lot in enumerate(lots):
            if not needed:
                break
            if lot.requirement in fitting:
                amount = min(needed, lot.quantity - taken[index])
                taken[index] += amount
                counts[lot.requirement] += amount
                needed -= amount
    return taken
