"""Known flows, written in random mixtures of everything, never read as another figure."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, timedelta
from decimal import Decimal
from itertools import accumulate, groupby
from zoneinfo import ZoneInfo

from intervals.rules.periods import midnight
from intervals.series import Series, to_datetime
from tests.intervals.exports.tables import read

SEED, FILES = 20250309, 250
ZONES = ["America/New_York", "America/Chicago", "America/Los_Angeles", "America/Phoenix", "UTC"]
FIRST_DAYS = [date(2025, 3, 7), date(2025, 3, 9), date(2025, 10, 31), date(2025, 11, 2)]
DATES = ["%m/%d/%Y", "%Y-%m-%d", "%-m/%-d/%y", "%d-%b-%Y", "%b %d %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%-I:%M %p"]
PRODUCED = ["Energy Produced", "Solar", "PV Yield", "Net Generation", "Energy"]
PAIRS = [("Export", "Import"), ("Received", "Delivered"), ("Surplus Generation", "Consumption")]


@dataclass
class Mixture:
    dice: random.Random

    def __post_init__(self):
        pick = self.dice.choice
        self.zone, self.step = ZoneInfo(pick(ZONES)), pick([900, 1800, 3600, 3600])
        first = pick(FIRST_DAYS)
        start, end = (midnight(first + timedelta(n), self.zone) for n in (0, pick([2, 3, 4])))
        self.starts = range(start, end, self.step)
        self.date, self.clock, self.separator = pick(DATES), pick(CLOCKS), pick(",,;\t")
        self.shape = pick([self.rows, self.rows, self.ranges, self.blocks, self.hours, self.across])
        self.kind = pick(
            ["energy"] * 3 + ["power", "register" if self.shape == self.rows else "power"]
        )
        self.prefix = pick(["", "k", "M"])
        self.unit = self.prefix + ("W" if self.kind == "power" else "Wh")
        self.answers = {"values": self.kind}
        made, used = ([self.dice.randrange(1, 9000) for _ in self.starts] for _ in "ab")
        self.truth = Series.regular(start, self.step, [1000 * wh for wh in made])
        match pick(["production", "beside usage", "pair", "usage", "negative"]):
            case "production":
                self.flows = {pick(PRODUCED): made}
            case "beside usage":
                self.flows = {"Home Usage": used, pick(PRODUCED[:3]): made}
            case "pair":
                out, into = pick(PAIRS)
                self.flows = {into: used, out: [a + b for a, b in zip(made, used, strict=True)]}
            case "usage":
                self.flows = {pick(["Usage", "Delivered"]): made}
                self.answers["forward_is_generation"] = True
            case "negative":
                self.flows = {"Solar": [-wh for wh in made]}
                self.answers["reverse_sign"] = True

    def cells(self, wh):
        if self.kind == "register":
            wh = list(accumulate(wh, initial=7_654_321 * (1 if wh[0] > 0 else -1)))
        scale = Decimal(3600 // self.step if self.kind == "power" else 1)
        scale /= {"": 1, "k": 10**3, "M": 10**6}[self.prefix]
        cells = [f"{n * scale:f}" for n in wh]
        return [cell.replace(".", ",") for cell in cells] if self.separator == ";" else cells

    def at(self, instant, form=None):
        return to_datetime(instant, self.zone).strftime(form or f"{self.date} {self.clock}")

    def days(self):
        by_day = groupby(enumerate(self.starts), lambda each: self.at(each[1], self.date))
        return [(day, list(steps)) for day, steps in by_day]

    def long(self, headings, times):
        """The channels side by side, or one after the other with their names in a column."""
        columns = {name: self.cells(wh) for name, wh in self.flows.items()}
        if self.dice.random() < 0.5:
            heading = [*headings, *(f"{name} ({self.unit})" for name in columns)]
            return [heading], [[*t, *c] for t, *c in zip(times, *columns.values(), strict=True)]
        return [[*headings, "Value", "UOM", "Type"]], [
            [*time, cell, self.unit, name]
            for name, cells in columns.items()
            for time, cell in zip(times, cells, strict=True)
        ]

    def rows(self):
        side = self.dice.choice(["Start", "End"])
        instants = [start + self.step * (side == "End") for start in self.starts]
        heading = self.dice.choice([f"Interval {side}", "Timestamp"])
        if self.kind == "register":
            instants, heading = [*self.starts, self.starts.stop], "Timestamp"
        headings, write = self.dice.choice(
            [
                ([heading], lambda at: [self.at(at)]),
                ([heading], lambda at: [to_datetime(at, self.zone).isoformat()]),
                ([f"{heading} (UTC)"], lambda at: [f"{to_datetime(at, UTC):%Y-%m-%d %H:%M}"]),
                ([heading], lambda at: [str(at)]),
                ([heading, "Time Zone"], lambda at: [self.at(at), self.at(at, "%Z")]),
                (["Date", heading], lambda at: [self.at(at, self.date), self.at(at, self.clock)]),
            ]
        )
        top, rows = self.long(headings, list(map(write, instants)))
        return top + rows[:: self.dice.choice([1, 1, -1])]

    def ranges(self):
        times = [[f"{self.at(at)} to {self.at(at + self.step)}"] for at in self.starts]
        top, rows = self.long(["Period"], times)
        return top + rows

    def blocks(self):
        lines = []
        for day, steps in self.days():
            for name, wh in self.flows.items():
                cells = self.cells(wh)
                lines += [[], [f"Readings for {day}"], ["Start", "End", f"{name} {self.unit}"]]
                lines += (
                    [self.at(at, self.clock), self.at(at + self.step, self.clock), cells[n]]
                    for n, at in steps
                )
        return lines

    def hours(self):
        style, times = self.dice.choice(["through", "flag", "25", "X"]), []
        for day, steps in self.days():
            for _, at in steps:
                clock = to_datetime(at, self.zone)
                hour = (at - steps[0][1]) // 3600 + 1 if style == "through" else clock.hour + 1
                hour = {"25": 25, "X": "02X"}.get(style, hour) if clock.fold else hour
                flag = "Y" if clock.fold and style == "flag" else "N"
                times.append([day, str(hour), str(clock.minute * 60 // self.step + 1), flag])
        top, rows = self.long(["Trade Date", "Hour Ending", "Interval", "Repeated Hour"], times)
        return top + rows

    def across(self):
        per_hour = 3600 // self.step
        count = 25 * per_hour
        lines = [["Date", "Channel", "Unit", *(f"Interval {n + 1}" for n in range(count))]]
        for day, steps in self.days():
            for name, wh in self.flows.items():
                cells = self.cells(wh)[steps[0][0] :][: len(steps)]
                lines.append([day, name, self.unit, *cells, *[""] * (count - len(cells))])
        return lines


def test_any_mixture_gives_the_same_generation_or_a_question():
    outcomes = Counter()
    for number in range(FILES):
        mixture = Mixture(random.Random(SEED + number))
        text = "\r\n".join(map(mixture.separator.join, mixture.shape()))
        about = f"File {number}, {mixture.zone}:\n{text[:400]}"
        found = read(text, mixture.zone)
        outcomes["asked" if found.questions else "read"] += 1
        if found.questions:
            assert not found.submissions, about
            assert {question.option for question in found.questions} <= set(mixture.answers), about
            found = read(text, mixture.zone, **mixture.answers)
        assert (found.errors, found.questions) == ([], []), about
        (submission,) = found.submissions
        assert submission.series.faults.details == {}, about
        assert submission.series == mixture.truth, about
    assert min(outcomes["asked"], outcomes["read"]) > FILES // 4
