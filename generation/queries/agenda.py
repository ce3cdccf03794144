"""An organization's reporting obligations, in a form small enough to keep between requests."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import date
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple, Self

from accounts.queries.remembered import remembered
from core.actors import Actor
from core.garbage_collection import gc_paused
from core.periods import Period
from generation.queries.obligations import ReportingObligation, reporting_obligations
from generation.rules.deadlines import DueStatus

BY_DEADLINE = ("deadline", "name", "unit_pk")
BY_GENERATOR_ID = ("generator_id", "next_period")


class Due(NamedTuple):
    """The fields of an obligation that many meters have in common."""

    unit_class: str
    next_period: Period
    deadline: date
    standing: DueStatus


_due_of = attrgetter(*Due._fields)


class Agenda(Sequence[ReportingObligation]):
    """`reporting_obligations` in order. A slice works out only its own meters."""

    def __init__(self, actor: Actor, today: date, order: tuple[str, ...] = BY_DEADLINE) -> None:
        self._read = partial(reporting_obligations, actor.registry, today, actor.organization_id)
        self._order = order
        self._conditions: dict[str, str] = {}
        self._dues, self._units, self._due_numbers = remembered(
            actor, today, f"agenda:{order[0]}", self._outline
        )
        # How many meters owe each.
        self.tally: dict[Due, int] = dict(self._dues)

    def having(self, **conditions: str) -> Self:
        """The obligations with these values in the fields of `Due`."""
        part = copy(self)
        part._conditions = self._conditions | conditions
        part.tally = {due: n for due, n in self.tally.items() if _has(due, conditions)}
        return part

    def first_deadline(self) -> date:
        return min(due.deadline for due in self.tally)

    def __len__(self) -> int:
        return sum(self.tally.values())

    def __iter__(self) -> Iterator[ReportingObligation]:
        return iter(self[:])

    def __getitem__(self, place: Any) -> Any:
        if not isinstance(place, slice):
            return self[place : place + 1][0]
        kept = {number: due for number, due in enumerate(self._dues) if due in self.tally}
        every = zip(self._units, self._due_numbers, strict=True)
        matching = ((unit, kept[number]) for unit, number in every if number in kept)
        if not (wanted := list(islice(matching, place.start, place.stop))):
            return []
        found = self._read({unit for unit, _ in wanted})
        by_key = {(each.unit_pk, _due_of(each)): each for each in found}
        if all(key in by_key for key in wanted):
            return [by_key[key] for key in wanted]
        # A write has just committed. A short page would pass for the end of the list.
        return [each for each in self._in_full() if _has(each, self._conditions)][place]

    def _in_full(self) -> list[ReportingObligation]:
        return sorted(self._read(), key=attrgetter(*self._order))

    @gc_paused()
    def _outline(self) -> tuple[dict[Due, int], "array[int]", "array[int]"]:
        """The tally; and for each obligation in order, its unit and its place in the tally."""
        owed = self._in_full()
        dues = list(map(_due_of, owed))
        tally = {Due(*due): count for due, count in Counter(dues).items()}
        numbers: dict[tuple, int] = {due: number for number, due in enumerate(tally)}
        units = array("q", [each.unit_pk for each in owed])
        return tally, units, array("I", [numbers[due] for due in dues])


def _has(owed: Due | ReportingObligation, conditions: dict[str, str]) -> bool:
    return all(getattr(owed, field) == value for field, value in conditions.items())
