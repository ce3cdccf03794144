"""Exports in layouts of our own, written from one known pair of days."""

from datetime import datetime, timedelta

from intervals.formats import read_interval_file
from intervals.formats.answers import Answers, Sender
from intervals.series import Series, to_instant
from tests.intervals.samples import DENVER, NOW

FIRST = datetime(2024, 6, 14, tzinfo=DENVER)
SUN = [0] * 6 + [120, 730, 1810, 2640, 3350, 3920, 4010, 3480, 2960, 1570, 880, 140] + [0] * 6
MADE = SUN + [wh * 9 // 10 for wh in SUN]
USED = [310 + hour * 137 % 420 for hour in range(48)]
EXPORTED = [max(made - used, 0) for made, used in zip(MADE, USED, strict=True)]
IMPORTED = [max(used - made, 0) for made, used in zip(MADE, USED, strict=True)]
NET = [made - used for made, used in zip(MADE, USED, strict=True)]


def hourly(wh):
    return Series.regular(to_instant(FIRST), 3600, [n * 1000 for n in wh])


def fields(hour):
    start, end = FIRST + timedelta(hours=hour), FIRST + timedelta(hours=hour + 1)
    flows = {"made": MADE, "used": USED, "out": EXPORTED, "into": IMPORTED, "net": NET}
    wh = {name: values[hour] for name, values in flows.items()}
    return {
        "s": start,
        "e": end,
        "start": f"{start:%m/%d/%Y %H:%M}",
        "end": f"{end:%m/%d/%Y %H:%M}",
        "day": f"{start:%m/%d/%Y}",
        "he": start.hour + 1,
        "epoch": to_instant(start),
        "row": hour + 1,
        "register": f"{(5_000_000 + sum(MADE[: hour + 1])) / 1000:.3f}",
        "wh": wh,
        "minus": {name: f"{-n / 1000:.3f}" for name, n in wh.items()},
        **{name: f"{n / 1000:.3f}" for name, n in wh.items()},
    }


def table(heading, *rows, hours=range(48)):
    """Each of `rows` is written for each hour."""
    lines = (row.format(**fields(hour)) for hour in hours for row in rows)
    return "\n".join([heading, *lines]) + "\n"


def across(heading, row, values=MADE, cell="{:.3f}"):
    days = (
        row.format(**fields(first)) + ",".join(cell.format(n / 1000) for n in values[first:][:24])
        for first in (0, 24)
    )
    return "\n".join([heading, *days]) + "\n"


def read(text, zone=DENVER, **answers):
    data = text.encode() if isinstance(text, str) else text
    return read_interval_file(data, now=NOW, sender=Sender(zone, Answers.of(answers)))


def generation(text, zone=DENVER, **answers):
    found = read(text, zone, **answers)
    assert (found.errors, found.questions) == ([], [])
    (submission,) = found.submissions
    assert submission.series.faults.details == {}
    return submission.series


def asked(text, **answers):
    found = read(text, **answers)
    assert (found.errors, found.submissions) == ([], [])
    return [question.option for question in found.questions]
