"""Files that have no rows at night, as some inverters' portals write them."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, tzinfo

from core.periods import ONE_DAY
from core.text import counted
from intervals.formats.answers import Unsettled
from intervals.formats.contents import Remark, Submission
from intervals.rules.periods import midnight
from intervals.series import DAY, HOUR, concatenate, to_datetime, zeros

ABSENT_NIGHTS = (
    "The file has no rows at night, so it covers no whole month. If nothing was generated then, "
    "say that empty values mean so (--empty-is-zero)."
)
# A few rows at noon are a sample, and say nothing of the nights.
_SHORTEST_DAY = 6 * HOUR


def leave_out_nights(times: Collection[int]) -> bool:
    """Whether times on the local clock span a day's light, with none from 01:00 to 03:00."""
    if any(HOUR <= time % DAY <= 3 * HOUR for time in times):
        return False
    return bool(times) and max(times) - min(times) >= _SHORTEST_DAY


def which_side() -> Unsettled:
    """Without a midnight, nothing shows whether a day's rows begin or end their intervals."""
    return Unsettled(
        "times",
        "The file has rows only in the daytime, and does not say what its times mark. Is each the "
        "start of its interval, or the end?",
    )


def fill_nights(submission: Submission, zone: tzinfo) -> None:
    """Adds zeros before each day's first output and after its last. A gap between them stays."""
    series = submission.series.snapped()
    seconds = series.seconds
    days: dict[date, dict[int, int]] = defaultdict(dict)
    for end, value in zip(series.ends, series.values, strict=True):
        days[to_datetime(end - seconds, zone).date()][end] = value
    absent: list[int] = []
    for day, readings in days.items():
        lit = [end for end, value in readings.items() if value > 0] or list(readings)
        ends = range(midnight(day, zone) + seconds, midnight(day + ONE_DAY, zone) + 1, seconds)
        absent += (end for end in ends if end not in readings and not lit[0] < end < lit[-1])
    submission.series = concatenate([series, zeros(seconds, absent)])
    message = (
        f"The file has no rows at night. Counted {counted(len(absent), 'interval')} before and "
        "after each day's output as zero."
    )
    submission.remarks.append(Remark("complete", message))
