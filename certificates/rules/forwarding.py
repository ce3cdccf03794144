"""The order in which forward transfers are served, and what each of them gets."""

from collections.abc import Container, Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import NamedTuple


class Terms(NamedTuple):
    """A forward transfer. `turn` counts up in the order of acceptance."""

    turn: int
    pk: int
    receiver_id: int
    priority: int
    first_vintage: date
    last_vintage: date
    quantity: int | None
    percentage: Decimal | None
    irrevocable: bool = False

    def covers(self, vintage: date) -> bool:
        return self.first_vintage <= vintage <= self.last_vintage

    def overlaps(self, other: "Terms") -> bool:
        return self.first_vintage <= other.last_vintage and other.first_vintage <= self.last_vintage

    def due(self, issued: int) -> int:
        """What it is due of a vintage that has `issued` certificates."""
        return self.quantity or int(issued * (self.percentage or 0) / 100)

    def would_pass(self, earlier: "Terms") -> bool:
        """Whether its priority asks for a place before an order that was accepted first.

        Nothing passes an irrevocable order.
        """
        asks = self.turn > earlier.turn and self.priority < earlier.priority
        return asks and not earlier.irrevocable

    def needs_consent_of(self, earlier: "Terms") -> bool:
        theirs = self.receiver_id != earlier.receiver_id
        return theirs and self.would_pass(earlier) and self.overlaps(earlier)


def serving_order(
    orders: Iterable[Terms], vintage: date, consents: Container[tuple[int, int]]
) -> list[Terms]:
    """Each order joins the end of the line, and moves up only past those that let it.

    `consents` has pairs of IDs: the order that may be passed, and the one that may pass it.
    """
    line: list[Terms] = []
    for order in sorted(order for order in orders if order.covers(vintage)):
        place = len(line)
        while place and order.would_pass(before := line[place - 1]):
            if order.needs_consent_of(before) and (before.pk, order.pk) not in consents:
                break
            place -= 1
        line.insert(place, order)
    return line


def taken_by(orders: Iterable[Terms], issued: int) -> int:
    return min(issued, sum(order.due(issued) for order in orders))


def enough_for(orders: Sequence[Terms]) -> int | None:
    """A vintage of this many certificates or more serves them all in full. None if none does."""
    fixed = sum(order.quantity or 0 for order in orders)
    left = 1 - Fraction(sum(order.percentage or 0 for order in orders)) / 100
    if left < 0 or (fixed and not left):
        return None
    return ceil(fixed / left) if fixed else 0
