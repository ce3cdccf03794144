"""Giving certificates their hours, so that no hour's energy is claimed twice.

The certificates of one unit, fuel and vintage stand in a line, in the order of their serials. The
first `x` of that line's energy is spread over the hours by `spread`, and a range of serials gets
the difference between its two ends. So ranges never overlap, and a retirement's hours do not depend
on who else retires, or when. All energy is in integer milliwatt-hours.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Claim(NamedTuple):
    """`placed` has an amount for each of the capacities; `excess` found no room in any."""

    placed: list[int]
    excess: int


def spread(amount: int, capacities: Sequence[int]) -> list[int]:
    """In proportion to the capacities and never above one. No part falls as `amount` rises."""
    room = sum(capacities)
    if amount >= room:
        return list(capacities)
    parts = []
    for capacity in capacities:
        part = amount * capacity // room if amount else 0
        parts.append(part)
        amount -= part
        room -= capacity
    return parts


def divide_output(output: Sequence[int], weights: Sequence[int]) -> list[list[int]]:
    """One meter's hours, divided among the units and fuels that were credited `weights`."""
    total, left, shares = sum(output), list(output), []
    for amount in spread(total, [total * weight for weight in weights]):
        shares.append(spread(amount, left))
        left = [had - taken for had, taken in zip(left, shares[-1], strict=True)]
    return shares


def beyond(spans: Iterable[tuple[int, int]], limit: int) -> int:
    """How much of these stretches of the line lies past `limit`."""
    return sum(max(stop - max(start, limit), 0) for start, stop in spans)


def claim(spans: Iterable[tuple[int, int]], capacities: Sequence[int]) -> Claim:
    """Each span is a stretch of the line, from one amount of energy up to another."""
    placed, claimed = [0] * len(capacities), 0
    for start, stop in spans:
        ends = zip(placed, spread(start, capacities), spread(stop, capacities), strict=True)
        placed = [had + upper - lower for had, lower, upper in ends]
        claimed += stop - start
    return Claim(placed, claimed - sum(placed))
