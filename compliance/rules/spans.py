"""Spans of days, from the first to the last inclusive."""

from collections.abc import Iterable, Iterator
from datetime import date

from core.periods import ONE_DAY

Span = tuple[date, date]


def overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def without(span: Span, others: Iterable[Span]) -> Iterator[Span]:
    """The parts of the span that none of the others covers."""
    start, end = span
    for first, last in sorted(other for other in others if overlap(span, other)):
        if start < first:
            yield start, first - ONE_DAY
        if last >= end:
            return
        start = max(start, last + ONE_DAY)
    yield start, end
