"""Turns a track's cells into energy, whether they are energy, a register or power."""

import operator
import re
from array import array
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, pairwise

from core.tables import Context, read_number
from intervals.daily import DailySeries
from intervals.formats.answers import Unsettled
from intervals.formats.contents import bad_file
from intervals.formats.exports import vocabulary
from intervals.formats.exports.cells import Moment, plain_values, read_value
from intervals.formats.exports.clocks import Placed, Times
from intervals.formats.exports.columns import Column
from intervals.formats.exports.tracks import Track
from intervals.formats.exports.vocabulary import Unit
from intervals.formats.values import MAX_READING, Memo, energy_problem, quote
from intervals.series import (
    DAY,
    HOUR,
    UNPLACED,
    UNSURE_QUALITY,
    Series,
    format_kwh,
    to_datetime,
)

_TO_PLAIN_NUMBERS = {"point": str.maketrans("", "", ","), "comma": str.maketrans(",", ".", ".")}
Value = int | tuple[str, str]
# Fewer readings than this may rise by chance.
_FEWEST_OF_A_REGISTER = 8


class Values:
    """A file's cells as mWh, each read once. The key is the unit's power of ten."""

    def __init__(self, context: Context, decimal_mark: str = "") -> None:
        self.context = Context(",") if decimal_mark else context
        self.tracks: dict[Track, list[Value]] = {}
        self.respelling = _TO_PLAIN_NUMBERS.get(decimal_mark, {})
        self.memos: Memo[int, Memo[str, Value]] = Memo(
            lambda power: Memo(lambda text: self._read(text, power))
        )

    def _read(self, text: str, power_of_ten: int) -> Value:
        value = read_value(text.translate(self.respelling), power_of_ten, self.context)
        self.context.remarks.clear()
        return value

    def of(self, cells: Sequence[str], power_of_ten: int = 3) -> list[Value]:
        is_plain = self.context.separator == "," and not self.respelling
        if is_plain and (plain := plain_values(cells, power_of_ten)) is not None:
            return [*plain]
        return list(map(self.memos[power_of_ten].__getitem__, cells))

    def of_track(self, track: Track) -> list[Value]:
        """In its own unit, or else as kWh. The last two tracks are remembered."""
        if track not in self.tracks:
            if len(self.tracks) > 1:
                self.tracks.clear()
            self.tracks[track] = self.of(track.cells, power_of(track))
        return self.tracks[track]

    def require_clear_marks(self, columns: Sequence[Column]) -> None:
        for column in columns if self.context.separator != "," else ():
            for text, value in zip(column.sample, self.of(column.sample), strict=True):
                if not isinstance(value, int) and "is ambiguous" in value[1]:
                    raise Unsettled(
                        "decimal_mark",
                        f"{quote(text)} in {column} could have three decimals, or a thousands "
                        "separator. Which is the file's decimal mark?",
                    )

    def by_moment(self, track: Track) -> dict[Moment, int]:
        read = zip(track.moments, self.of(track.cells), strict=True)
        return {moment: value for moment, value in read if isinstance(value, int)}

    def numbers(self, times: Times) -> list[int]:
        """The readable ones other than zero, oldest first, for judging what they are."""
        read = map(self.of_track(times.track).__getitem__, times.rows_by_time)
        return [value for value in read if value and isinstance(value, int)]


def power_of(track: Track) -> int:
    unit = track.meaning.unit
    return unit.power_of_ten if unit and unit.name in vocabulary.UNITS else 3


def looks_cumulative(times: Times, values: Values) -> bool:
    """Whether its values run one way, but for a reset, a standby draw or a restart each day."""
    numbers = values.numbers(times)
    moves = list(map(operator.sub, numbers[1:], numbers))
    rises = sum(map((0).__lt__, moves))
    falls = len(moves) - rises - moves.count(0)
    drift, travel = abs(sum(moves)), sum(map(abs, moves))
    if rises + falls < 2 or min(numbers) < 0 < max(numbers):
        return False
    if min(map(abs, numbers)) > 5 * travel and 10 * drift >= 6 * travel:
        return True
    if len(numbers) < _FEWEST_OF_A_REGISTER:
        return False
    if rises + falls >= 3 and 10 * drift >= 9 * travel:
        return abs(numbers[-1]) > abs(numbers[0])
    is_reset = 1 <= falls <= 3 and rises >= 8 * falls and not _repeats(numbers)
    days = (times.stamps[-1][0] - times.stamps[0][0]) // DAY + 1
    stands_still = 8 * (len(moves) - rises - falls) > len(moves)
    return is_reset or (0 < falls <= days and rises >= 4 * falls and stands_still)


def _repeats(numbers: Sequence[int]) -> bool:
    """A register does not come back to where it began."""
    runs = [after for before, after in pairwise([None, *numbers]) if before != after]
    return 4 * len(set(runs)) < 3 * len(runs)


def unit_of(times: Times) -> Unit:
    track, said = times.track, times.answers.unit
    if track.meaning.unit and track.meaning.unit in vocabulary.UNITS.values():
        return track.meaning.unit
    if not said:
        cause = "no one plain unit of energy" if track.meaning.unit else "no unit"
        raise Unsettled("unit", f"The file gives {cause} for {track}. What are its values in?")
    return vocabulary.UNITS[said]


def kind_of(times: Times, unit: Unit, values: Values) -> str:
    """ "energy", "register" or "power"."""
    track, answers = times.track, times.answers
    if said := answers.values or track.meaning.values:
        return said
    if unit.is_power:
        if answers.unit and not track.meaning.unit:
            return "power"
        raise Unsettled(
            "values",
            f"{track} is in {unit.name}, which is power. Is each value the average power in its "
            f"interval, or really energy in {unit.name}h?",
            ["power", "energy"],
        )
    if looks_cumulative(times, values):
        raise Unsettled(
            "values",
            f"The values of {track} keep rising, as a meter's register does. Are they a running "
            "total, or the energy in each interval?",
            ["register", "energy"],
        )
    return "energy"


def multiplier_of(times: Times, values: Values) -> Decimal:
    track = times.track
    stated = [text for text in track.multipliers if not re.fullmatch(r"(1([.,]0*)?)?", text)]
    if not stated or times.answers.multiply is False:
        return Decimal(1)
    if times.answers.multiply is None:
        raise Unsettled(
            "multiply",
            f"The file gives a multiplier of {quote(stated[0])}. Are its values still to be "
            "multiplied by it?",
        )
    try:
        (only,) = track.multipliers
        multiplier = read_number(only, values.context)
    except ValueError:
        multiplier = Decimal(0)
    if not 0 < multiplier < 10**7:
        raise bad_file(
            f"The multiplier of {track} is not one number above zero. If it changed, send the "
            "readings before and after the change in files of their own.",
            line=track.lines[0],
        )
    return multiplier


def to_series(
    times: Times,
    placed: Placed,
    read: list[Value],
    kind: str,
    multiplier: Decimal,
    notes: list[str],
) -> Series:
    """`read` is in step with `placed.rows`."""
    track, rows, ends = times.track, placed.rows, placed.ends
    series = Series(placed.seconds)
    if times.is_daily:
        series = DailySeries.of(series, times.meter_zone)

    def fault(code: str, index: int, problem: str) -> None:
        series.faults.add(code, ends[index], f"Line {track.lines[rows[index]]}", problem)

    if track.misaligned:
        problems = (track.misaligned.get(track.lines[row]) for row in rows)
        read = [
            ("format", why) if why else value for why, value in zip(problems, read, strict=True)
        ]
    skip = int(kind == "register")  # Its first reading is only where it starts from.
    numbers = [value if isinstance(value, int) else None for value in read]
    for index, value in enumerate(read if None in numbers else ()):
        if not isinstance(value, int):
            fault(value[0], min(max(index, skip), len(ends) - 1), value[1])
    for index, row in enumerate(rows if track.marks else ()):
        if index >= skip and (mark := track.marks[row]):
            fault("quality" if mark.is_estimate else UNSURE_QUALITY, index, mark.problem)
    if kind == "register":
        energy = _differences(times, placed, numbers, series, notes)
    else:
        energy = [number or 0 for number in numbers]
    if kind == "power":
        lengths = [end - series.start_of(end) for end in ends]
        energy = _scaled(
            [mw * seconds for mw, seconds in zip(energy, lengths, strict=True)], 1, HOUR
        )
    if multiplier != 1:
        energy = _scaled(energy, *multiplier.as_integer_ratio())
    if max(map(abs, energy), default=0) > MAX_READING:
        for index, value in enumerate(energy):
            if abs(value) > MAX_READING:
                fault("maximum", index + skip, energy_problem(format_kwh(value)))
                energy[index] = 0
    series.ends, series.values = array("q", ends[skip:]), array("q", energy)
    for line, _, problem in track.untimed:
        series.faults.add("format", UNPLACED, f"Line {line}", problem)
    for row, problem in placed.unplaced.items():
        series.faults.add("format", UNPLACED, f"Line {track.lines[row]}", problem)
    return series


def _scaled(values: list[int], times: int, over: int) -> list[int]:
    """Rounds the running total, so that the roundings do not add up."""
    totals = [(2 * total * times + over) // (2 * over) for total in accumulate(values, initial=0)]
    return [after - before for before, after in pairwise(totals)]


def _differences(
    times: Times, placed: Placed, numbers: list[int | None], series: Series, notes: list[str]
) -> list[int]:
    track, ends = times.track, placed.ends
    first = next((number for number in numbers if number is not None), 0)
    levels = list(accumulate(numbers, lambda last, n: last if n is None else n, initial=first))[1:]
    moves = [after - before for before, after in pairwise(levels)]
    # A register may count down, as one for generation does on a meter of consumption.
    sign = -1 if times.answers.reverse_sign else 1
    falls = [index for index, move in enumerate(moves) if sign * move < 0]
    if not falls:
        return moves
    if not times.is_daily and _restarts_each_day(times, placed, levels, falls):
        notes.append(f"{track} starts again from zero each day.")
        for index in falls:
            moves[index] = levels[index + 1] or 0
        return moves
    sizes = sorted(abs(move) for move in moves if move)
    large = sizes[(len(sizes) - 1) * 9 // 10]
    # A net register runs both ways. Any other may creep back by what an inverter draws at night.
    limit = 10 * large if track.meaning.is_net else large // 50
    lines = [track.lines[placed.rows[index + 1]] for index in falls]
    small = []
    for index, line in zip(falls, lines, strict=True):
        if abs(moves[index]) <= limit:
            small.append(line)
            continue
        before, after = (quote(track.cells[placed.rows[index + n]]) for n in (0, 1))
        problem = (
            f"The register falls from {before} to {after}, so this interval's energy is unknown. "
            "If the meter was changed or reset, report that month's total in a meter file."
        )
        series.faults.add("format", ends[index + 1], f"Line {line}", problem)
        moves[index] = 0
    if small:
        notes.append(
            f"The register {track} falls in {len(small):,} of its intervals, first on line "
            f"{small[0]}. Those count as inflow."
        )
    return moves


def _restarts_each_day(times: Times, placed: Placed, levels: list[int], falls: list[int]) -> bool:
    """Whether it falls once on every day that it had risen, near midnight and nearly to nothing."""
    clocks = [to_datetime(placed.ends[index + 1], times.meter_zone) for index in falls]
    days = (placed.ends[-1] - placed.ends[0]) // DAY
    largest = max(after - before for before, after in pairwise(levels))
    return (
        len(falls) == len({clock.date() for clock in clocks}) >= max(days * 3 // 4, 2)
        and all(clock.hour * HOUR + clock.minute * 60 <= placed.seconds for clock in clocks)
        and all(0 <= levels[index + 1] <= largest for index in falls)
    )
