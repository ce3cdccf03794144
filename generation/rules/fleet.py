"""Which systems of a fleet need a look. It only points them out: no report is held up."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from math import floor
from operator import attrgetter
from statistics import median
from typing import NamedTuple

from django.db import models

# Weather moves a whole neighborhood, and shade is there every year. A fault is below both.
FAR_BELOW = 0.6
FEWEST_NEIGHBORS = 5


class Finding(models.TextChoices):
    SILENT = "silent", "Silent"
    FLAT = "flat", "Flat"
    LOW = "low", "Far below"


class Output(NamedTuple):
    wh: int
    days: int

    @property
    def daily(self) -> float:
        return self.wh / self.days


class System(NamedTuple):
    pk: int
    fuel: str
    state: str
    latitude: float | None
    longitude: float | None
    nameplate_mw: float
    now: Output | None
    last_year: Output | None

    @property
    def daily_per_mw(self) -> float | None:
        """None unless it made something."""
        return self.now.daily / self.nameplate_mw if self.now and self.now.wh > 0 else None

    @property
    def of_last_year(self) -> float | None:
        now, then = self.now, self.last_year
        return now.daily / then.daily if now and then and now.wh > 0 and then.wh > 0 else None

    @property
    def places(self) -> list[Hashable]:
        """Where to look for neighbors, nearest first: one degree square, then the state."""
        if self.latitude is None or self.longitude is None:
            return [(self.fuel, self.state)]
        return [(self.fuel, floor(self.latitude), floor(self.longitude)), (self.fuel, self.state)]


class Flag(NamedTuple):
    """The ratios are of daily output, and for neighbors per MW. None means nothing to compare."""

    system: System
    finding: Finding
    of_neighbors: float | None = None
    of_last_year: float | None = None


def find_exceptions(systems: Sequence[System]) -> Iterator[Flag]:
    yields = _medians(systems, attrgetter("daily_per_mw"))
    changes = _medians(systems, attrgetter("of_last_year"))
    for system in systems:
        if system.now is None:
            yield Flag(system, Finding.SILENT)
        elif not (own := system.daily_per_mw):
            yield Flag(system, Finding.FLAT)
        else:
            usual, then = _nearest(system, yields), system.of_last_year
            of_neighbors = usual and own / usual
            # In a dull month everybody is below last year.
            weather = min(_nearest(system, changes) or 1, 1)
            known = [ratio for ratio in (of_neighbors, then and then / weather) if ratio]
            if known and max(known) < FAR_BELOW:
                yield Flag(system, Finding.LOW, of_neighbors, then)


def _medians(
    systems: Sequence[System], figure_of: Callable[[System], float | None]
) -> dict[Hashable, float]:
    figures = defaultdict(list)
    for system in systems:
        if figure := figure_of(system):
            for place in system.places:
                figures[place].append(figure)
    # The system that is compared is one of them.
    return {place: median(each) for place, each in figures.items() if len(each) > FEWEST_NEIGHBORS}


def _nearest(system: System, by_place: dict[Hashable, float]) -> float | None:
    return next((by_place[place] for place in system.places if place in by_place), None)
