"""A meter that is read at the end of some months, from the rules alone."""

from copy import deepcopy
from dataclasses import dataclass, field, replace

from tests.machine.oracle_reports import Meter

STANDS = ("posted", "pending", "unchanged")


@dataclass
class Read:
    kwh: int
    multiplier: int
    rolled_over: bool = False
    ends_a_month: bool = False


def rise_wh(first, second):
    """None if the register fell."""
    rise = second.kwh - first.kwh
    if rise < 0 and second.rolled_over:
        rise += 10 ** len(str(first.kwh))
    return rise * second.multiplier * 1_000 if rise >= 0 else None


@dataclass
class ReadMeter(Meter):
    # By the month at whose end they were taken.
    reads: dict = field(default_factory=dict)
    new_meters: dict = field(default_factory=dict)

    def start_of(self, month):
        """The last reading before this month, and its month."""
        taken = max((each for each in self.reads if each < month), default=None)
        return self.new_meters.get(taken) or self.reads.get(taken), taken

    def is_lost(self, after, through):
        return any(after < month <= through for month in self.no_data)

    def read(self, sent, month, kwh, rolled_over, today):
        """Whether it is on record afterwards. `sent` has no totals."""
        (before, taken), stored = self.start_of(month), self.reads.get(month)
        multiplier = (stored or before or Read(0, 40)).multiplier
        rolled_over |= bool(stored and stored.rolled_over and kwh < before.kwh)
        read = Read(kwh, multiplier, rolled_over, stored.ends_a_month if stored else False)
        is_theirs = sent.sender in self.senders(max(month, 0))
        if not (is_theirs or sent.sender in self.senders(month + 1)):
            return False
        if not stored and taken == month - 1 and not self.is_lost(taken, month):
            read.ends_a_month = is_theirs or month not in self.figures
        if read == stored and not (is_theirs and read.ends_a_month):
            return True

        totals = {}
        if read.ends_a_month:
            totals[month] = rise_wh(before, read)
        elif before and rise_wh(before, read) is None and not self.is_lost(taken, month):
            return False
        following = min((each for each in self.reads if each > month), default=None)
        if following is not None and kwh != stored.kwh and month not in self.new_meters:
            after = self.reads[following]
            if after.ends_a_month:
                totals[following] = rise_wh(read, after)
            elif rise_wh(read, after) is None and not self.is_lost(month, following):
                return False
        if None in totals.values():
            return False

        saved = deepcopy((self.figures, self.words))
        if not all(each in STANDS for each in self.load(replace(sent, totals=totals), today)):
            self.figures, self.words = saved
            return read == stored
        self.reads[month] = read
        return True

    def withdraw(self, month, sender, arrival):
        done = super().withdraw(month, sender, arrival)
        if done and any(read.ends_a_month for each, read in self.reads.items() if each >= month):
            self.reads = {each: read for each, read in self.reads.items() if each < month}
            self.new_meters = {each: r for each, r in self.new_meters.items() if each < month}
        return done
