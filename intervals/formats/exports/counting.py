"""Hours and intervals that are given by their numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from intervals.formats.answers import Answers
from intervals.formats.exports import cells as cell
from intervals.formats.exports.cells import Moment
from intervals.formats.exports.columns import Column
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
        shift = int(side == "start" if side and most < 24 else least == 0 and side != "end")
        if most > 300 and all(number % 100 < 60 and number <= 2500 for number in distinct):
            is_hourly = not any(number % 100 for number in distinct)
            return cls(HOUR, shift, 100) if is_hourly else cls(0)
        if most <= 25 and (most >= 23 or not re.search("(?i)int|period|half|quarter", heading)):
            return cls(HOUR, shift)
        for minutes in (30, 15, 10, 5):
            if 23 * 60 <= (most + shift) * minutes <= 25 * 60:
                return cls(minutes * MINUTE, shift)
        return None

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
