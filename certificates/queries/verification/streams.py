"""Reading tables in step, so that memory holds one parent's rows and never a table."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from django.db.models import QuerySet

from accounts.models import Unit
from accounts.queries.timelines import load_timelines
from accounts.rules.timeline import UnitTimeline

_UNITS_AT_A_TIME = 2_000


def stream(rows: QuerySet[Any], order: tuple[str, ...], *fields: str) -> Iterator[tuple]:
    return rows.order_by(*order).values_list(*fields).iterator(chunk_size=5_000)


class Children:
    """A stream of rows that begin with their parent's ID, handed out one parent at a time."""

    def __init__(self, rows: Iterator[tuple]) -> None:
        self._groups = groupby(rows, itemgetter(0))
        self._group = next(self._groups, None)
        self._handed_out = False
        self._orphaned: list[int] = []

    def of(self, parent_id: float) -> Iterator[tuple]:
        while self._group and self._group[0] < parent_id:
            if not self._handed_out:
                self._orphaned.append(self._group[0])
            self._group, self._handed_out = next(self._groups, None), False
        if self._group and self._group[0] == parent_id:
            self._handed_out = True
            yield from (row[1:] for row in self._group[1])

    def missing_parents(self) -> list[int]:
        next(self.of(float("inf")), None)
        return self._orphaned


def timelines() -> Iterator[UnitTimeline]:
    """Every unit and group, in order of its key."""
    pks = stream(Unit.with_groups.all(), ("pk",), "pk")
    while some := [pk for (pk,) in islice(pks, _UNITS_AT_A_TIME)]:
        yield from map(load_timelines(some).__getitem__, some)
