"""Empty values, which some inverters' portals write while the inverter sleeps."""

from intervals.formats.answers import Unsettled
from intervals.formats.exports.cells import is_missing
from intervals.formats.exports.clocks import Placed, Times
from intervals.formats.exports.measures import Value
from intervals.series import to_datetime

_SMALL_HOURS = range(3)
_FEWEST_OF_A_NIGHT = 6


def idle_rows(times: Times, placed: Placed, read: list[Value], may_ask: bool) -> set[int]:
    """The indexes in `read` that count as no energy. A day with no value at all never does."""
    track, said = times.track, times.answers.empty_is_zero
    if not (said or (said is None and may_ask)) or tuple not in set(map(type, read)):
        return set()
    starts = [to_datetime(end - placed.seconds, times.meter_zone) for end in placed.ends]
    empty = {index for index, row in enumerate(placed.rows) if is_missing(track.cells[row])}
    days = {start.date() for index, start in enumerate(starts) if index not in empty}
    idle = {index for index in empty if starts[index].date() in days}
    if said:
        return idle
    night = {index for index, start in enumerate(starts) if start.hour in _SMALL_HOURS}
    if len(idle) >= _FEWEST_OF_A_NIGHT and night and night <= empty and not times.is_daily:
        raise Unsettled(
            "empty_is_zero",
            f"{track} is empty every night. Does an empty value mean that nothing was generated?",
        )
    return set()


def fill(read: list[Value], idle: set[int], is_register: bool) -> list[Value]:
    """An idle register stands where it last was."""
    level = next((value for value in read if isinstance(value, int)), 0)
    filled: list[Value] = []
    for index, value in enumerate(read):
        level = value if isinstance(value, int) else level
        filled.append(level * is_register if index in idle else value)
    return filled
