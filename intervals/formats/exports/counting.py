"""Hours and intervals that are given by their numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from intervals.formats.answers import Answers
from intervals.formats.exports import cells as cell
from intervals.formats.exports.cells import Moment
from intervals.formats.exports.columns import Column
from intervals.formats.exports.nights import leave_out_nights, which_side
from intervals.formats.exports.time_columns import side_of
from intervals.series import DAY, HOUR, MINUTE


class Counting(NamedTuple):
    """How numbers stand for times of day. With no `seconds`, they are clock times such as 1315."""

    seconds: int
    # 1 where a number stands for the interval that it begins.
    shift: int = 0
    per_number: int = 1

    @classmethod
    def of(cls, numbers: Sequence[int], column: Column, answers: Answers) -> "Counting | None":
        heading = column.heading
        distinct, side = set(numbers), answers.times or side_of(heading)
        least, most = min(distinct, default=1), max(distinct, default=1)
        # Hour 24 (or 2400) can only be an end, whatever the heading says.
        is_below_24 = most < 24 or 300 < most < 2400
        shift = int(side == "start" if side and is_below_24 else least == 0 and side != "end")
        per_number = 0
        if most > 300 and all(number % 100 < 60 and number <= 2500 for number in distinct):
            if any(number % 100 for number in distinct):
                return cls(0)
            per_number = 100
        elif most <= 25 and (most >= 23 or not re.search("(?i)int|period|half|quarter", heading)):
            per_number = 1
        if per_number:
            # Only an hour 0 or 24 shows whether hours are numbered by their starts or their ends.
            hours = [number // per_number * HOUR for number in distinct]
            if not side and least and most < 24 * per_number and leave_out_nights(hours):
                raise which_side()
            return cls(HOUR, shift, per_number)
        for minutes in (30, 15, 10, 5):
            if 23 * 60 <= (most + shift) * minutes <= 25 * 60:
                return cls(minutes * MINUTE, shift)
        return None

    @property
    def side(self) -> str:
        return "start" if self.shift else "end"

    def moment(self, number: int, is_marked: bool, part: int = 1, parts: int = 1) -> Moment:
        if not self.seconds:
            return Moment(number // 100 * HOUR + number % 100 * MINUTE, None, is_marked)
        end = (number // self.per_number + self.shift) * self.seconds
        end -= (parts - part) * self.seconds // parts
        return Moment(end, None, is_marked, end > DAY)


def read_count(text: str) -> tuple[int, bool]:
    bare, is_marked = cell.without_repeat_mark(text)
    if not (number := re.fullmatch(r"(?i)(?:h[a-z]* ?)?([0-9]{1,4})(?:\.0+)?", bare)):
        raise ValueError("is not the number of an hour or an interval.")
    return int(number[1]), is_marked
