"""The PTD loops of an 867, and how they add up to one meter's series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from intervals.formats.contents import ADDED, IGNORED, SUBTRACTED, LoopKey, Remark
from intervals.formats.values import printable, quote
from intervals.formats.x12 import place
from intervals.series import DAY, MINUTE, UNPLACED, Series, add_channels, concatenate

METERED, SUMMARY = "PM", "SU"
MONTHLY = "KHMON"
# The guide's units other than kWh, and the services other than electricity.
_OTHER_UNITS = ("1N", "70", "BY", "CF", "EA", "HH", "K1", "K2", "K3", "K4", "TD", "TZ")
_OTHER_SERVICES = ("GA", "GAS", "WA")

# The codes with which a 997 says what is wrong with a segment (AK304).
UNRECOGNIZED, UNEXPECTED, MISSING, BAD_ELEMENT = "1", "2", "3", "8"


class SegmentError(Exception):
    """Rejects one transaction set. `name` is a segment or an element, such as BPT01."""

    def __init__(self, number: int, name: str, message: str, code: str = BAD_ELEMENT) -> None:
        super().__init__(message)
        self.number, self.name, self.message, self.code = number, name, message, code


@dataclass
class Loop:
    number: int
    kind: str
    service: str
    references: dict[str, str] = field(default_factory=dict)
    start: int | None = None
    end: int | None = None
    series: Series = field(default_factory=lambda: Series(0))
    # Check code, place and problem of the latest reading, held until its DTM has been read.
    flaws: list[tuple[str, str, str]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return place(self.number, "PTD")

    @property
    def is_summary(self) -> bool:
        return self.kind == SUMMARY

    @property
    def is_monthly(self) -> bool:
        return self.meter_type == MONTHLY and self.is_energy

    @property
    def role(self) -> str:
        return self.references.get("JH", ADDED)

    @property
    def key(self) -> LoopKey:
        meter, channel = (printable(self.references.get(name, "")) for name in ("MG", "6W"))
        return LoopKey(meter, channel.lstrip("0") or channel[:1], self.role)

    @property
    def meter_type(self) -> str:
        return self.references.get("MT", "")

    @property
    def is_energy(self) -> bool:
        return self.service in ("", "EL") and self.meter_type.startswith("KH")

    @property
    def signed(self) -> Series:
        return self.series.negated() if self.role == SUBTRACTED else self.series

    def begin_readings(self) -> int:
        """Check the loop's heading, and return the instant that its first reading follows."""
        if self.role not in (ADDED, SUBTRACTED, IGNORED):
            message = f"REF JH is {quote(self.role)}. Write A (add), S (subtract) or I (ignore)."
            raise SegmentError(self.number, "PTD", message)
        if self.kind != METERED and not self.why_left_out():
            # Utilities' own guides repeat a meter's energy in loops such as BO and BQ.
            message = (
                f"{quote(self.kind)} is not a loop of the CSI guide, and may repeat another's "
                "energy. Write PM for a meter's readings or SU for a summary, or remove the loop."
            )
            raise SegmentError(self.number, "PTD01", message)
        match = re.fullmatch(r"[0-9A-Z]{2}(?:(?!000)([0-9]{3})|DAY|MON)", self.meter_type)
        if not match and not self.is_summary and self.role != IGNORED:
            message = "The loop needs a REF MT with its unit and interval, such as KH015."
            if self.meter_type:
                message += f" It has {quote(self.meter_type)}."
            raise SegmentError(self.number, "PTD", message)
        self.series.seconds = int(match[1]) * MINUTE if match and match[1] else DAY
        if self.meter_type == MONTHLY and self.end is not None:
            return self.end - self.series.seconds
        return UNPLACED if self.start is None else self.start

    def settle_flaws(self) -> None:
        for code, where, problem in self.flaws:
            self.series.faults.add(code, self.series.end, where, problem)
        self.flaws.clear()

    def why_left_out(self) -> str:
        if self.is_monthly:
            return "is a monthly total, used only for the sum check"
        if self.is_summary:
            return "is a summary"
        if self.role == IGNORED:
            return "is marked to be ignored"
        return "" if self.is_energy else f"is not electric energy ({quote(self.meter_type)})"


def side_by_side(loops: list[Loop]) -> list[list[Loop]]:
    """The loops in runs. Each run continues one channel through time."""
    channels: dict[LoopKey, list[list[Loop]]] = {}
    for loop in sorted(loops, key=lambda loop: loop.series.ends[0]):
        runs = channels.setdefault(loop.key, [])
        if run := next((run for run in runs if run[-1].series.end < loop.series.ends[0]), None):
            run.append(loop)
        else:
            runs.append([loop])
    return [run for runs in channels.values() for run in runs]


def joined(run: list[Loop]) -> Series:
    return concatenate([loop.signed for loop in run])


def net_series(loops: list[Loop], notes: list[str]) -> Series:
    """Loops that continue one channel are joined. Those that run side by side are summed."""
    for loop in loops:
        if loop.series.seconds != loops[0].series.seconds:
            message = "Its interval differs from the first loop's. REF MT must be the same in all."
            raise SegmentError(loop.number, "PTD", message)
    runs = side_by_side(loops)
    earlier: dict[LoopKey, list[Loop]] = {}
    for run in runs:
        key = run[0].key
        others = earlier.setdefault(key, [])
        for loop in run if others else ():
            if (key.meter and key.channel) or any(loop.series == o.series for o in others):
                problem = "The loop repeats the times of another with the same meter and channel."
                for end in loop.series.ends:
                    loop.series.faults.add("duplicate", end, loop.name, problem)
            else:
                notes.append(
                    f"{loop.name}: The loop overlaps another, and no REF MG or 6W tells them "
                    "apart, so both were counted. If one was meant to replace the other, send "
                    "the report again without it."
                )
        others += run
    return add_channels([(run[0].name, joined(run)) for run in runs])


def loop_remarks(loop: Loop) -> Iterator[Remark]:
    """What would make a loop count wrongly, or not at all."""
    if loop.is_summary or loop.role == IGNORED:
        return
    is_known = loop.service in _OTHER_SERVICES or loop.meter_type[:2] in _OTHER_UNITS
    if not (loop.is_energy or is_known):
        message = (
            f"{loop.name}: With PTD05 {quote(loop.service)} and REF MT {quote(loop.meter_type)}, "
            "it is not clear what the loop measures. Write EL and a type such as KH015, or mark "
            "the loop to be ignored (REF JH I)."
        )
        yield Remark("format", message, fails=True)
    values = loop.series.values
    if loop.is_energy and loop.role == SUBTRACTED and values and min(values) < 0 >= max(values):
        message = (
            f"{loop.name}: The loop is subtracted and has only negative readings, which would "
            "add to the total. Write what was used without a minus sign."
        )
        yield Remark("format", message, fails=True)


def total_loops(loops: list[Loop]) -> list[Loop]:
    """The monthly loops to compare the readings with: the account's, or else the meters'."""
    monthly = [loop for loop in loops if loop.is_monthly]
    counted = [loop for loop in monthly if loop.role != IGNORED]
    # Some senders mark the total "ignore" so that it is not summed. It can still be compared.
    if not counted and all(loop.role != IGNORED or loop in monthly for loop in loops):
        counted = monthly
    return [loop for loop in counted if loop.is_summary] or counted
