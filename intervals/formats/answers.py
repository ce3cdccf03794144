"""What a file may leave unsettled, and what its sender can say about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from typing import Any, NamedTuple

from core.tables.findings import join_with_and, quote

_MOST_CHOICES = 50


@dataclass(frozen=True)
class Answers:
    """The sender's word. None, or an empty text or tuple, means that nothing was said."""

    column: tuple[str, ...] = ()
    inflow_column: tuple[str, ...] = ()
    forward_is_generation: bool | None = None
    reverse_sign: bool | None = None
    meter: str = ""
    meter_column: str = ""
    unit: str = ""
    values: str = ""
    decimal_mark: str = ""
    multiply: bool | None = None
    time_column: tuple[str, ...] = ()
    date_order: str = ""
    times: str = ""
    clock: str = ""
    local_clock: bool | None = None
    estimate_mark: str = ""
    empty_is_zero: bool | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Answers":
        """Picks the answers out of stored JSON, a command's options or a form's data."""
        said = {name: given[name] for name in OPTIONS if given.get(name) not in (None, "", [], ())}
        said |= {name: tuple(value) for name, value in said.items() if isinstance(value, list)}
        return cls(**said)

    def as_json(self) -> dict[str, Any]:
        said = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in said.items()
            if value not in (None, "", ())
        }

    def wording(self) -> list[tuple[str, str]]:
        """Each answer's label, and the answer as a person would give it."""
        return [
            (
                OPTIONS[name].label,
                ", ".join(said)
                if isinstance(said, list)
                else OPTIONS[name].choices.get(said, said),
            )
            for name, said in self.as_json().items()
        ]

    def over(self, earlier: "Answers") -> "Answers":
        """These answers, and the earlier ones for whatever these leave open."""
        # Each of these pairs answers one question, so half of an old answer must not survive.
        if self.forward_is_generation is not None:
            earlier = replace(earlier, reverse_sign=None)
        if self.column:
            earlier = replace(earlier, inflow_column=())
        return Answers.of(earlier.as_json() | self.as_json())


class Option(NamedTuple):
    """How the commands, the API and the page offer one field of `Answers`."""

    label: str
    help: str
    # Each value and its wording. With none, the value is something that the file names.
    choices: Mapping[Any, str] = {}
    repeats: bool = False

    @property
    def is_switch(self) -> bool:
        return True in self.choices


NONE = "none"
OPTIONS = {
    "column": Option(
        "Generation", "The column or channel that is generation. Several are added.", repeats=True
    ),
    "inflow_column": Option(
        "Less inflow", "A column or channel to subtract from generation.", repeats=True
    ),
    "forward_is_generation": Option(
        "Production meter",
        "What the file calls usage, or a lone forward series, is from a production meter.",
        {True: "Yes, its usage is generation", False: "No"},
    ),
    "reverse_sign": Option(
        "Sign",
        "The file writes generation as negative, as a net meter does.",
        {True: "Generation is negative in the file", False: "Generation is positive in the file"},
    ),
    "meter": Option("Meter", "The one meter, account or device to read."),
    "meter_column": Option("Column of meters", f"The column that names the meters, or {NONE}."),
    "unit": Option(
        "Unit of measure",
        "The unit, where the file gives none.",
        {unit: unit for unit in ("Wh", "kWh", "MWh", "W", "kW", "MW")},
    ),
    "values": Option(
        "Values",
        "What each value is.",
        {
            "energy": "Energy in each interval",
            "register": "A running total (register)",
            "power": "Average power in each interval",
        },
    ),
    "decimal_mark": Option(
        "Decimal mark",
        "The decimal mark, where 1.234 could mean two things.",
        {"point": "A point, as in 1,234.5", "comma": "A comma, as in 1.234,5"},
    ),
    "multiply": Option(
        "Multiplier",
        "The values are still to be multiplied by the multiplier that the file gives.",
        {True: "Multiply the values by it", False: "The values already include it"},
    ),
    "time_column": Option(
        "Time", "The column of times. Give both if the date has one of its own.", repeats=True
    ),
    "date_order": Option(
        "Dates", "The order of a date's parts.", {"mdy": "Month first", "dmy": "Day first"}
    ),
    "times": Option(
        "Times mark",
        "Whether a time marks the start or the end of its interval.",
        {"start": "The start of each interval", "end": "The end of each interval"},
    ),
    "clock": Option(
        "Clock",
        "The clock of times that have no offset.",
        {"local": "The meter's local time", "standard": "Standard time all year", "utc": "UTC"},
    ),
    "local_clock": Option(
        "Times given as UTC",
        "Times that claim to be UTC, such as Green Button's seconds, are on the local clock.",
        {True: "Are really local time", False: "Are UTC"},
    ),
    "estimate_mark": Option("Mark for estimates", f"The code that marks an estimate, or {NONE}."),
    "empty_is_zero": Option(
        "Empty values",
        "An empty value, or a night with no rows, means no energy on a day that has other values.",
        {True: "Mean that nothing was generated", False: "Are missing readings"},
    ),
}


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


class Question(NamedTuple):
    option: str
    message: str
    # What the file offers as an answer, for an option with no choices of its own.
    choices: tuple[str, ...] = ()
    # The meters that wait for the answer. Empty if the whole file does.
    meters: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"choices": list(self.choices), "meters": list(self.meters)}


class Unsettled(Exception):
    def __init__(self, option: str, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.question = Question(option, message, tuple(choices))


class MeterName(NamedTuple):
    """What a file calls a meter. It may be empty."""

    name: str = ""
    # Its account, site and the like.
    others: tuple[str, ...] = ()
    generator_id: int | None = None


def which_meter(cause: str, meters: Sequence[MeterName]) -> Unsettled:
    names = [meter.name for meter in meters]
    listed = join_with_and([quote(name) for name in names])
    return Unsettled("meter", f"{cause} It has {listed}. Which is meant?", names[:_MOST_CHOICES])


def chosen_meters(answer: str, meters: Sequence[MeterName], notes: list[str]) -> list[MeterName]:
    """All of them, unless the sender named one."""

    def is_meant(name: str) -> bool:
        return name.casefold().lstrip("0'") == answer.casefold().lstrip("0'")

    if not answer or not any(meter.name for meter in meters):
        return list(meters)
    chosen = [meter for meter in meters if is_meant(meter.name)] or [
        meter for meter in meters if any(map(is_meant, meter.others))
    ]
    if not chosen:
        raise which_meter(f"The file has no meter {quote(answer)}.", meters)
    if others := [quote(meter.name) for meter in meters if meter not in chosen]:
        notes.append(f"Read the meter {quote(answer)}, and left out {join_with_and(others)}.")
    return chosen


class Known(NamedTuple):
    """What is known of a meter apart from its file."""

    zone: tzinfo | None
    answers: Answers
    generator_id: int | None = None


@dataclass
class Sender:
    """Tells a reader what the file does not. A load's sender also looks in the registry.

    `heading` stands for the file's heading row, and is the same in next month's file.
    """

    zone: tzinfo | None = None
    answers: Answers = Answers()

    def for_file(self, heading: str) -> Answers:
        """The answers that are needed before the file's meters can be told apart."""
        return self.answers

    def for_meters(self, heading: str, meters: Sequence[MeterName]) -> Mapping[MeterName, Known]:
        """A meter that is left out is not to be read."""
        return dict.fromkeys(meters, Known(self.zone, self.answers))
