"""What a reader finds in a file."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import StrEnum
from typing import NamedTuple

from core.errors import BadFile, FileError
from intervals.formats.answers import Answers, MeterName, Question
from intervals.series import Direction, Series

MAX_REPORTS = 10_000
MAX_CHANNELS = 1_000
# The roles of an EDI loop.
ADDED, SUBTRACTED, IGNORED = "A", "S", "I"


class Format(StrEnum):
    CLEAN_PEAK = "clean_peak"
    EDI_867 = "edi_867"
    GREEN_BUTTON = "green_button"
    CSV = "csv"

    @property
    def label(self) -> str:
        return {
            Format.CLEAN_PEAK: "Clean Peak JSON",
            Format.EDI_867: "EDI 867",
            Format.GREEN_BUTTON: "Green Button XML",
            Format.CSV: "Interval CSV",
        }[self]


class Purpose(StrEnum):
    """The values are those of EDI's BPT01."""

    ORIGINAL = "00"
    RESEND = "07"
    HISTORY = "52"
    CORRECTION = "CO"


class Channel(NamedTuple):
    """A series with the sign that its file gives it."""

    meter: str
    direction: Direction
    series: Series


class Remark(NamedTuple):
    """What a file leaves out or leaves in doubt, as a warning or a failure of the check `code`."""

    code: str
    message: str
    fails: bool = False
    # An instant, if it concerns only the period that has it.
    at: int | None = None


class LoopKey(NamedTuple):
    """An EDI loop's REF MG, 6W and JH. The first two are empty where the file leaves them out."""

    meter: str
    channel: str
    role: str

    def __str__(self) -> str:
        name = f"meter {self.meter}" if self.meter else "an unnamed meter"
        name += f" channel {self.channel}" if self.channel else ""
        return f"{name} (subtracted)" if self.role == SUBTRACTED else name


class MeterLoop(NamedTuple):
    """A series that an EDI report adds up, signed by its role, and the BPT02 that carried it."""

    key: LoopKey
    series: Series
    reference: str


class QualityRun(NamedTuple):
    """The ESPI quality codes of the readings that end after `start` and by `end`."""

    start: int
    end: int
    codes: tuple[int, ...]


@dataclass(frozen=True)
class ReadingType:
    """What a Green Button file says of its series, for an export to say again."""

    address: str = ""
    id: str = ""
    name: str = ""
    default_quality: int | None = None
    # Of the readings that have codes of their own.
    qualities: tuple[QualityRun, ...] = ()


@dataclass
class Submission:
    """One meter's data from a file. The series is sorted and outflow is positive."""

    series: Series
    place: str = ""
    generator_id: int | None = None
    unit_id: str = ""
    meter_numbers: tuple[str, ...] = ()
    # The utility's name for the meter. Used to look up a unit, but need not match one.
    usage_point: str = ""
    # A lone forward series, taken as positive: generation only if the sender says so.
    forward_only: bool = False
    provider_number: str = ""
    reference: str = ""
    purpose: Purpose = Purpose.ORIGINAL
    corrects: str = ""
    weekly: bool = False
    stated_period: tuple[int, int] | None = None
    cycle_day: int | None = None
    # The cumulative register at the period's end, or why it could not be read.
    register: int | None = None
    register_problem: str = ""
    # Monthly totals that the file states, by the instant at which each month ends.
    stated_totals: dict[int, int] = field(default_factory=dict)
    register_read_at: int | None = None
    remarks: list[Remark] = field(default_factory=list)
    reading_type: ReadingType | None = None
    # The EDI loops that `series` is the sum of, and whether one of them lacks its REF JH.
    loops: list[MeterLoop] = field(default_factory=list)
    lacks_role: bool = False
    # The loops that `stated_totals` speak of. None stands for the whole account.
    totaled_loops: list[LoopKey] | None = None
    # The mWh of loops that stand from earlier reports, where `stated_totals` leave them out.
    untotaled: int = 0
    # For a meter export or Green Button: what the file calls the meter, and how it was read.
    meter: MeterName = field(default_factory=MeterName)
    answers: Answers = field(default_factory=Answers)
    zone: tzinfo = UTC
    # The generator ID that the registry knows by that name.
    matched_unit: int | None = None


@dataclass
class IntervalFile:
    """`errors` name what could not be read at all. Faults of single readings are in the series."""

    format: Format | None
    channels: list[Channel] = field(default_factory=list)
    submissions: list[Submission] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[FileError] = field(default_factory=list)
    acknowledgment: str = ""
    # A meter that waits for an answer has no submission.
    questions: list[Question] = field(default_factory=list)
    # Stands for its heading row, under which answers are remembered.
    heading: str = ""
    # With those that wait for an answer or cannot be read.
    meter_count: int = 0
    # A table's first lines, each with its number.
    first_rows: list[tuple[int, list[str]]] = field(default_factory=list)


def bad_file(message: str, place: str | None = None, line: int | None = None) -> BadFile:
    return BadFile([FileError(line, place, message)])


def over_limit(limit: int, things: str) -> BadFile:
    return bad_file(f"The file has more than {limit:,} {things}, which is the limit. Split it.")
