"""What the registry can tell a reader about a file's meters: units, zones and kept answers."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import F, Func, Q, TextField, Value
from django.db.models.functions import Upper

from accounts.models import Designation, FormerHolder, Unit
from accounts.queries.tenures import as_known
from accounts.queries.units import visible_units
from core.actors import Actor
from intervals.formats.answers import Answers, Known, MeterName, Sender, which_meter
from intervals.formats.contents import Format
from intervals.models import KeptAnswers

# Beside the answers that a page sends: the meters that they are for (none means all), and whether
# they stand in place of the kept ones, and not on top of them.
FOR_METERS, REPLACES = "for_meters", "replaces"


def is_an_id(name: str) -> bool:
    """Whether a name can tell one of a sender's meters from the next, as "solar" cannot."""
    return sum(map(str.isdigit, name)) >= 5


class RegistrySender(Sender):
    def __init__(self, actor: Actor, generator_id: int | None, given: Mapping[str, Any]) -> None:
        super().__init__(actor.registry.zone, Answers.of(given))
        self.actor, self.given_unit = actor, generator_id
        self.meters, self.replaces = set(given.get(FOR_METERS, ())), given.get(REPLACES)
        self._kept: dict[str, dict[tuple[str, int], Answers]] = {}

    @cached_property
    def default_unit(self) -> int | None:
        """The generator ID for a file of one meter."""
        if self.given_unit is not None:
            return self.given_unit
        units = list(visible_units(self.actor).values_list("generator_id", flat=True)[:2])
        return units[0] if len(units) == 1 else None

    def kept(self, heading: str) -> dict[tuple[str, int], Answers]:
        """By the meter's name and the generator ID."""
        if heading not in self._kept:
            rows = KeptAnswers.objects.filter(
                organization=self.actor.organization_id, heading=heading
            ).values_list("meter", "unit__generator_id", "answers")
            self._kept[heading] = {(meter, unit): Answers.of(said) for meter, unit, said in rows}
        return self._kept[heading]

    def for_file(self, heading: str) -> Answers:
        """Those on which all of the meters that the file could be for agree."""
        if self.replaces:
            return self.answers
        unit = self.default_unit
        said = [a.as_json() for (_, of), a in self.kept(heading).items() if unit in (None, of)]
        agreed = {k: v for k, v in (said or [{}])[0].items() if all(s.get(k) == v for s in said)}
        # That one unit was once picked out of a file says nothing about a file for all of them.
        return self.answers.over(Answers.of(agreed if unit else agreed | {"meter": ""}))

    def for_meters(self, heading: str, meters: Sequence[MeterName]) -> Mapping[MeterName, Known]:
        units = self._match(meters)
        if heading != Format.GREEN_BUTTON:  # whose usage points `candidates` chooses among
            units = self._choose(units)
        is_alone, kept = len(units) == 1, self.kept(heading)
        # A file that once needed its generator ID is known again by its meter's name.
        seen: dict[str, list[int]] = defaultdict(list)
        for name, unit in kept:
            seen[name].append(unit)
        for meter, matched in units.items():
            if not (matched or self.given_unit) and is_an_id(meter.name):
                units[meter] = seen[meter.name][0] if len(seen[meter.name]) == 1 else None
        likely = {m: unit or (self.default_unit if is_alone else None) for m, unit in units.items()}
        zones = dict(_known(self.actor, set(filter(None, likely.values())), "time_zone"))
        return {
            meter: Known(
                ZoneInfo(zones[unit]) if unit in zones else self.zone,
                self._answers(meter, kept.get((meter.name, unit or 0), Answers())),
                units[meter],
            )
            for meter, unit in likely.items()
        }

    def _answers(self, meter: MeterName, kept: Answers) -> Answers:
        if self.meters and meter.name not in self.meters and not self.answers.meter:
            return kept
        return self.answers if self.replaces else self.answers.over(kept)

    def _choose(self, units: dict[MeterName, int | None]) -> dict[MeterName, int | None]:
        """A file of several meters that is sent for one unit is read for that one's meter."""
        if len(units) == 1 or self.default_unit is None:
            return units
        own = {meter: unit for meter, unit in units.items() if unit == self.default_unit}
        if not own or (len(own) > 1 and self.given_unit):
            cause = "The file has several meters, and does not show which one is this unit's."
            raise which_meter(cause, list(own or units))
        return {**own} if self.given_unit else units

    def _match(self, meters: Sequence[MeterName]) -> dict[MeterName, int | None]:
        """By generator ID, meter number or unit ID. None unless exactly one unit fits."""
        names = {name for meter in meters for name in (meter.name, *meter.others)} - {""}
        if not names:
            return dict.fromkeys(meters)
        designations = Designation.objects.filter(
            status=Designation.Status.ACCEPTED, qre_unit_id__among=names
        )
        if self.actor.is_qre:
            designations = designations.filter(qre=self.actor.organization_id)
        named: list[tuple[object, int]] = [
            *designations.values_list("qre_unit_id", "unit__generator_id"),
            *((meter.generator_id, meter.generator_id) for meter in meters if meter.generator_id),
        ]
        numbers = known_meter_numbers(self.actor, names, {unit for _, unit in named})
        named += [(("number", _bare(own)), unit) for unit, own in numbers.items() if _bare(own)]
        found: dict[object, set[int]] = defaultdict(set)
        for name, unit in named:
            if unit in numbers:
                found[name].add(unit)

        def match(meter: MeterName) -> int | None:
            fits: set[int] = set()
            for name in (meter.name, *meter.others):
                fits = fits or found[name] | found["number", _bare(name)]
            fits |= found[meter.generator_id]
            if len(fits) == 1:
                return fits.pop()
            return self.given_unit if self.given_unit in fits else None

        return {meter: match(meter) for meter in meters}


def known_meter_numbers(
    actor: Actor, names: Collection[str], generator_ids: Collection[int] = ()
) -> dict[int, str]:
    """By generator ID, the numbers of the actor's active units that these may mean."""
    bare = Func(Upper("meter_number"), Value("0"), function="LTRIM", output_field=TextField())
    fits = Q(meter_number__among=names) | Q(bare__among={_bare(name) for name in names} - {""})
    present = Unit.objects.alias(bare=bare).filter(fits).values_list("generator_id", flat=True)
    former = FormerHolder.objects.alias(bare=bare).filter(fits).values_list("unit__generator_id")
    known = _known(actor, {*generator_ids, *present.union(former)}, "is_active", "meter_number")
    return {unit: number for unit, is_active, number in known if is_active}


def _known(actor: Actor, generator_ids: Collection[int], *fields: str) -> Iterable[Any]:
    """Of those units that the actor may see: the generator ID, and the fields as it knows them."""
    if not generator_ids:
        return ()
    # `as_known` is costly, and matters only for a unit that has changed hands.
    were_sold = FormerHolder.objects.filter(unit__generator_id__among=generator_ids).exists()
    columns = [as_known(actor, field) if were_sold else F(field) for field in fields]
    units = visible_units(actor).filter(generator_id__among=generator_ids)
    return units.values_list("generator_id", *columns)


def _bare(name: str) -> str:
    """Spreadsheets drop a meter number's leading zeros."""
    return name.upper().lstrip("0")
