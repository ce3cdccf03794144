"""Turns a track's written times into the instants at which its intervals end."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from datetime import UTC, timedelta, tzinfo
from functools import lru_cache
from itertools import chain
from operator import attrgetter, itemgetter, lt, sub
from typing import NamedTuple

from intervals.formats.answers import Known
from intervals.formats.contents import bad_file
from intervals.formats.exports.cells import is_missing
from intervals.formats.exports.nights import leave_out_nights
from intervals.formats.exports.tracks import Track
from intervals.formats.timestamps import (
    Stamp,
    instants,
    is_newest_first,
    offset_at,
    possible_instants,
    with_closing_midnights,
)
from intervals.series import DAY, FINEST_GRID, HOUR, MINUTE, commonest_step, snap, to_datetime

_USUAL_INTERVAL = 15 * MINUTE
# More than a day of readings for each minute.
_ROWS_THAT_SHOW_NIGHTS = 1_500
SKIPPED_TIME = (
    "The clocks skipped this time. If the meter keeps standard time all year, say so "
    "(--clock standard)."
)
_NO_TIMES = "The rows have dates but no times of day. Send the file as it was downloaded."
NO_SUCH_HOUR = "This day has no repeated hour."


class Placed(NamedTuple):
    """`rows` are indexes into the track, in the order of `ends`."""

    seconds: int
    rows: list[int]
    ends: list[int]
    # Rows that have no instant, and why; and empty rows for an hour that the day did not have.
    unplaced: dict[int, str]
    dropped: list[int]


class Times:
    """A track's times on its meter's clock."""

    def __init__(self, track: Track, known: Known) -> None:
        self.track, self.answers = track, known.answers
        self.meter_zone = known.zone or track.timing.zone or UTC
        self.zone = track.timing.zone or self.meter_zone
        self.rows = list(range(len(track.moments)))
        stamps: list[Stamp] = [moment[:2] for moment in track.moments]
        if is_newest_first(stamps):
            self.rows.reverse()
            stamps.reverse()
        if self.answers.local_clock:
            stamps, self.zone = (
                [(shown, offset or None) for shown, offset in stamps],
                self.meter_zone,
            )
        if self.answers.clock in ("utc", "standard") and stamps:
            local = to_datetime(stamps[0][0], self.zone)
            standard = (local.utcoffset() or timedelta()) - (local.dst() or timedelta())
            fixed = int(standard.total_seconds()) if self.answers.clock == "standard" else 0
            stamps = [(shown, fixed if offset is None else offset) for shown, offset in stamps]
        self.stamps = stamps
        self.lacks_zone = not (known.zone or track.timing.zone) and any(
            offset is None for _, offset in stamps
        )
        # As they are if they mark ends.
        self.closed = with_closing_midnights(stamps)
        lengths = Counter(map(attrgetter("length"), track.moments))
        stated = lengths.most_common(1)[0][0] if lengths else 0
        rough = [shown - (offset or 0) for shown, offset in self.closed]
        steps = set(map(sub, rough[1:], rough))
        is_regular = len(steps) == 1 and not min(steps) % FINEST_GRID and min(steps) > 0
        self.step = stated or (min(steps) if is_regular else commonest_step(sorted(rough)))
        self.rows_by_time = self.rows
        if min(steps, default=0) < -HOUR:  # Going back by less is only the repeated hour.
            by_time = sorted(zip(rough, self.rows, strict=True), key=lambda at: at[0] // (3 * HOUR))
            self.rows_by_time = [row for _, row in by_time]
        if self.step and self.step > DAY + HOUR:
            raise bad_file(
                f"The readings are {self.step // DAY:,} days apart. Download hourly or daily "
                "readings, or send monthly totals as a meter file.",
                line=track.lines[0],
            )
        if (self.step or DAY) >= DAY - HOUR and 2 * len(set(stamps)) <= len(stamps):
            raise bad_file(_NO_TIMES, line=track.lines[0])
        self.is_daily = (self.step or 0) >= DAY - HOUR or not track.timing.has_time_of_day

    def of(self, track: Track) -> "Times":
        """For another column of the same rows."""
        other = copy(self)
        other.track = track
        return other

    @property
    def stated_side(self) -> str:
        timing = self.track.timing
        return timing.side if timing.is_bounded else self.answers.times or timing.side

    @property
    def lacks_nights(self) -> bool:
        # A time in UTC shows no local clock. One with any other offset, or none, does.
        local = [
            shown + offset_at(shown, self.meter_zone) if offset == 0 else shown
            for shown, offset in self.stamps[:_ROWS_THAT_SHOW_NIGHTS]
        ]
        # The rows of a single day leave no night out.
        is_hourly = (self.step or DAY) <= HOUR and not self.is_daily
        return is_hourly and leave_out_nights(local) and max(local) - min(local) > DAY - 2 * HOUR

    def place(self, side: str, usual_step: int | None, is_register: bool = False) -> Placed:
        if self.is_daily:
            return self._days(side)
        seconds = self.step or usual_step or _USUAL_INTERVAL
        has_marks = any(map(any, map(itemgetter(2, 3), self.track.moments)))
        if not (has_marks or self._spans_a_change()) or self._has_only_offsets(has_marks):
            shift = seconds * (side == "start")
            ends = instants(self.closed if side == "end" else self.stamps, self.zone)
            if all(map(lt, ends, ends[1:])):  # type: ignore[arg-type]
                return Placed(seconds, self.rows, [(end or 0) + shift for end in ends], {}, [])
        stamps = dict(
            zip(
                self.rows,
                self.closed if side == "end" else self.stamps,
                strict=True,
            )
        )
        placed = Placed(seconds, [], [], {}, [])
        if self.track.timing.is_counted:
            self._count_changing_days(stamps, placed)
        # A second later, a start is plainly on one side of a change of the clocks.
        nudge = int(side == "start")
        if nudge:
            stamps = {row: (shown + 1, offset) for row, (shown, offset) in stamps.items()}
        if has_marks:
            self._obey_marks(stamps)
        found = dict(zip(stamps, instants(list(stamps.values()), self.zone), strict=True))
        if None in found.values() or len(set(found.values())) < len(found):
            self._drop_skipped(found, stamps, placed, is_register)
        shift = seconds - 1 if nudge else 0
        placed.rows.extend(sorted(found, key=found.__getitem__))  # type: ignore[arg-type]
        placed.ends.extend(found[row] + shift for row in placed.rows)  # type: ignore[operator]
        return placed

    def _has_only_offsets(self, has_marks: bool) -> bool:
        return not has_marks and None not in map(itemgetter(1), self.stamps)

    def _spans_a_change(self) -> bool:
        days = {shown // DAY for shown, _ in self.stamps}
        return len({offset_at((day + n) * DAY, self.zone) for day in days for n in (-2, 2)}) > 1

    def _days(self, side: str) -> Placed:
        """A row is for the day that it names, or for the one that its midnight ends."""
        ends = {}
        for row, (shown, offset) in zip(self.rows, self.stamps, strict=True):
            if offset == 0 and shown % DAY:  # A local midnight in UTC, perhaps of standard time.
                shown += offset_at(shown, self.meter_zone) + HOUR
            day = (shown - 12 * HOUR if side == "end" else shown) // DAY * DAY
            ends[row] = _midnight(day + DAY, self.meter_zone)
        rows = sorted(ends, key=ends.__getitem__)
        return Placed(DAY, rows, [ends[row] for row in rows], {}, [])

    def _is_blank(self, row: int) -> bool:
        return is_missing(self.track.cells[row])

    def _is_idle(self, row: int) -> bool:
        return self._is_blank(row) or not self.track.cells[row].strip("0.,-")

    def _count_changing_days(self, stamps: dict[int, Stamp], placed: Placed) -> None:
        """Hours are numbered either by the clock or straight through, as 1 to 23 and 1 to 25."""
        moments = self.track.moments
        by_day: dict[int, list[int]] = defaultdict(list)
        for row, (shown, _) in stamps.items():
            by_day[((shown - 1) // DAY - moments[row].is_extra) * DAY].append(row)
        for day, rows in by_day.items():
            start = _midnight(day, self.zone)
            length = _midnight(day + DAY, self.zone) - start
            for row in [row for row in rows if moments[row].is_extra or moments[row].is_marked]:
                is_column = bool(self.track.timing.slots) or moments[row].is_extra
                if is_column and (self._is_blank(row) or length <= DAY):
                    rows.remove(row)
                    del stamps[row]
                    if not self._is_idle(row):
                        placed.unplaced[row] = NO_SUCH_HOUR
            if length == DAY or any(stamps[row][1] is not None for row in rows):
                continue
            extra = [row for row in rows if moments[row].is_extra]
            if extra and rows[-1] not in extra:  # Hour 25 stands where the repeated hour was.
                for row in extra:
                    shown = stamps[row][0] - 23 * HOUR
                    stamps[row] = shown, shown - possible_instants(shown, self.zone)[-1]
            elif extra or (length < DAY and self._runs_straight_through(day, rows, stamps)):
                for row in rows:
                    if stamps[row][0] - day > length:
                        placed.dropped.append(row)
                        del stamps[row]
                    else:
                        stamps[row] = stamps[row][0], day - start

    def _runs_straight_through(self, day: int, rows: list[int], stamps: dict[int, Stamp]) -> bool:
        hours: dict[int, list[int]] = defaultdict(list)
        for row in rows:
            hours[(stamps[row][0] - day - 1) // HOUR + 1].append(row)
        for is_absent in (self._is_blank, self._is_idle):
            second, third, last = (all(map(is_absent, hours[n])) for n in (2, 3, 24))
            if second or third or last:
                return last and not (second or third)
        return False

    def _obey_marks(self, stamps: dict[int, Stamp]) -> None:
        """A mark that only the repeated hour has means its second time. Any other means summer."""
        moments = self.track.moments
        marked = [row for row in stamps if moments[row].is_marked and stamps[row][1] is None]
        twice = {
            row: both
            for row in marked
            if len(both := possible_instants(stamps[row][0], self.zone)) > 1
        }
        for row, both in twice.items():
            shown = stamps[row][0]
            stamps[row] = shown, shown - both[-1 if len(twice) == len(marked) else 0]
        if len(twice) < len(marked):
            firsts = {stamps[row][0]: both for row, both in twice.items()}
            for row, (shown, offset) in stamps.items():
                if offset is None and shown in firsts:
                    stamps[row] = shown, shown - firsts[shown][-1]

    def _drop_skipped(
        self,
        found: dict[int, int | None],
        stamps: dict[int, Stamp],
        placed: Placed,
        is_register: bool,
    ) -> None:
        """Spring's skipped hour has no instants, and its last time shares one with its first."""
        cells = self.track.cells
        taken: dict[int, int] = {}
        before = None
        for row, instant in list(found.items()):
            is_idle = self._is_idle(row) or (is_register and cells[row] == before)
            before = cells[row]
            twin = row if instant is None else taken.setdefault(instant, row)
            if instant is None:
                del found[row]
                if is_idle:
                    placed.dropped.append(row)
                else:
                    placed.unplaced[row] = SKIPPED_TIME
            elif stamps[row][0] - stamps[twin][0] == HOUR and twin in found:
                is_first = self._is_blank(twin) or (self._is_idle(twin) and not is_idle)
                if is_first or is_idle:
                    placed.dropped.append(twin if is_first else row)
                    del found[placed.dropped[-1]]


@lru_cache(maxsize=4_096)
def _midnight(day: int, zone: tzinfo) -> int:
    """The instant of a midnight that is given as though the clock showed UTC."""
    return next(iter(possible_instants(day, zone)), day - offset_at(day, zone))


def runs_in_whole_days(meter: Sequence[Times]) -> bool:
    """Whether a meter's times run from 00:00 to the last step before a midnight."""
    stamps = list(chain.from_iterable({id(t.closed): t.closed for t in meter}.values()))
    step = next((times.step for times in meter if times.step), None)
    if not (stamps and step):
        return False
    zone = meter[0].meter_zone
    written = [extreme(stamps, key=itemgetter(0)) for extreme in (min, max)]
    local = [
        shown if offset is None else shown - offset + offset_at(shown - offset, zone)
        for shown, offset in written
    ]
    for first, last in (local, [shown for shown, _ in written]):
        if not snap(first) % DAY and not (snap(last) + step) % DAY:
            return True
        if not (snap(first) - step) % DAY and not snap(last) % DAY:
            break
    return False
