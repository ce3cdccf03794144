"""Which figure stands for each month, from the rules alone. Months are numbered from 0."""

import calendar
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from math import inf

MWH = 1_000_000
ADMIN = "admin"
ISSUE_AFTER_DAYS, REVIEW_DAYS = 20, 14
# 0.1 MW at a capacity factor of 0.5, and 2% more.
FEASIBLE_WH_PER_UNIT_DAY = 1_224_000
REPLACEABLE = {"registry_accepted", "holder_disputed", "pending"}
ACCEPTED = {"holder_accepted", "admin_accepted", "admin_adjusted"}
# The statuses from which each side may make each decision.
DECIDABLE = {
    "holder_accepted": {"registry_accepted", "holder_disputed"},
    "holder_disputed": {"registry_accepted"},
    "admin_accepted": REPLACEABLE | {"admin_disputed"},
    "admin_disputed": REPLACEABLE | ACCEPTED,
}


def first_day(month):
    return date(2024 + month // 12, month % 12 + 1, 1)


def last_day(month):
    first = first_day(month)
    return first.replace(day=calendar.monthrange(first.year, first.month)[1])


def in_force(changes, month):
    """`changes` gives values by the month from which each holds."""
    return changes[max(start for start in changes if start <= month)]


@dataclass
class Sent:
    """One file, with a total for each of some months of one meter."""

    arrival: int
    sender: str
    meter: str
    totals: dict
    is_adjustment: bool
    continues: bool
    has_readings: bool = False
    is_history: bool = False
    ends_disputes: bool = True
    # The door and the format.
    way: tuple = ()


@dataclass
class Figure:
    wh: int
    status: str
    loaded_on: date
    is_issued: bool = False
    # The total with which the month last went through a run.
    issued_wh: int | None = None
    fuel_percentages: dict | None = None

    def is_accepted(self, today):
        lapsed = (today - self.loaded_on).days >= REVIEW_DAYS
        return self.status in ACCEPTED or (self.status == "registry_accepted" and lapsed)


@dataclass
class Word:
    """Somebody gave a figure for a month, or withdrew it."""

    arrival: int
    by_admin: bool
    is_plain_repeat: bool = False

    def supersedes(self, sent):
        if self.arrival <= sent.arrival:
            return False
        if sent.sender == ADMIN:
            return self.by_admin
        return self.by_admin or not (sent.is_adjustment and self.is_plain_repeat)


@dataclass
class Readings:
    wh: int
    sender: str
    has_loops: bool


@dataclass
class Meter:
    # Each unit's first month, the primary unit first.
    commenced: dict
    fuels: tuple = ("wind",)
    self_reports: bool = False
    # The last month that an old registry dealt with, if there was one.
    issued_through: int | None = None
    holders: dict = field(default_factory=lambda: {0: "holder"})
    qres: dict = field(default_factory=lambda: {0: "qre"})
    # No percentages means equal shares.
    shares: dict = field(default_factory=lambda: {0: {}})
    figures: dict = field(default_factory=dict)
    readings: dict = field(default_factory=dict)
    audited: dict = field(default_factory=dict)
    no_data: set = field(default_factory=set)
    words: dict = field(default_factory=dict)

    def weights(self, month):
        given = in_force(self.shares, month)
        return {u: given.get(u, 1) for u, first in self.commenced.items() if first <= month}

    def limit(self, month):
        return FEASIBLE_WH_PER_UNIT_DAY * len(self.weights(month)) * last_day(month).day

    def senders(self, month):
        holder = [in_force(self.holders, month)] if self.self_reports else []
        return [in_force(self.qres, month), *holder, ADMIN]

    def load(self, sent, today):
        """Each row's outcome, or the code of its rejection."""
        first = min(self.figures, default=0) if self.issued_through is None else 0
        in_order = sorted(sent.totals, key=lambda month: (month >= first, abs(month - first)))
        outcomes = []
        for month in in_order:
            outcomes.append(outcome := self._load_row(sent, month, today))
            if outcome in ("posted", "pending", "unchanged"):
                plain = outcome == "unchanged" and not sent.is_adjustment
                word = Word(sent.arrival, sent.sender == ADMIN, plain)
                self.words.setdefault(month, []).append(word)
                is_repeat = outcome == "unchanged" and self._repeats_readings(sent, month)
                if sent.has_readings and not is_repeat:
                    self.readings[month] = Readings(
                        sent.totals[month], sent.sender, "edi" in sent.way
                    )
        return outcomes

    def _repeats_readings(self, sent, month):
        """An EDI file's loops say more than the same readings in another format."""
        known = self.readings.get(month)
        return known and known.wh == sent.totals[month] and known.has_loops >= ("edi" in sent.way)

    def _load_row(self, sent, month, today):
        wh, stored, by_admin = sent.totals[month], self.figures.get(month), sent.sender == ADMIN
        if sent.sender not in self.senders(month):
            return "not_designated"
        status = "admin_adjusted" if stored and by_admin else "registry_accepted"
        if abs(wh) > self.limit(month):
            status = "pending"
        is_late = any(word.supersedes(sent) for word in self.words.get(month, ()))
        only_answers = stored and sent.is_history and not sent.is_adjustment
        if only_answers and (stored.wh != wh or (by_admin and not stored.is_issued)):
            return "history"
        if stored and stored.wh == wh and (stored.is_issued or stored.status == status):
            new_readings = sent.has_readings and not self._repeats_readings(sent, month)
            return "superseded" if is_late and new_readings else "unchanged"
        if self.is_closed(month):
            return "issued_elsewhere"
        if is_late:
            return "superseded"
        if stored and not by_admin:
            if stored.issued_wh is not None and not sent.is_adjustment:
                return "already_issued"
            if not (stored.is_issued or stored.status in REPLACEABLE):
                return "locked"
        if only_answers:
            return "history"
        fills = by_admin or sent.is_adjustment or sent.is_history
        if month in self.no_data and not (stored or fills):
            return "no_data"
        if self.leaves_gap(month):
            return "gap"
        repeats_dispute = stored and stored.wh == wh and stored.status.endswith("disputed")
        if repeats_dispute and not sent.ends_disputes:
            return "unchanged"
        if status == "pending" and not (sent.continues or sent.has_readings):
            return "cancelled"
        self.figures[month] = Figure(wh, status, today, issued_wh=stored and stored.issued_wh)
        self.figures[month].fuel_percentages = stored and stored.fuel_percentages
        return "pending" if status == "pending" else "posted"

    @property
    def covered(self):
        return self.figures.keys() | self.no_data

    @property
    def reached(self):
        """The month after which the next report belongs."""
        if self.issued_through is None:
            return max(self.covered, default=-1)
        return next(month for month in count(self.issued_through) if month + 1 not in self.covered)

    def is_closed(self, month):
        return self.issued_through is not None and month <= self.issued_through

    def move_issued_through(self, month):
        closes_a_figure = month >= min(self.figures, default=inf)
        if allowed := month != self.issued_through and not closes_a_figure:
            self.issued_through = month
        return allowed

    def leaves_gap(self, month):
        if self.issued_through is not None:
            # Opened months are reported in order, up to those that stand.
            follows = month - 1 in self.covered or self.is_closed(month - 1)
            return not (follows or month in self.figures)
        return bool(self.covered) and not {month - 1, month, month + 1} & self.covered

    def record_no_data(self, month):
        if allowed := not (
            month in self.covered or self.is_closed(month) or self.leaves_gap(month)
        ):
            self.no_data.add(month)
        return allowed

    def review(self, month, reviewer, decision):
        """Whether it is allowed. So too for `withdraw` and `give_fuels`."""
        figure = self.figures[month]
        status = f"{'admin' if reviewer == ADMIN else 'holder'}_{decision.rstrip('e')}ed"
        if not self._may_review(month, reviewer) or figure.status not in DECIDABLE[status]:
            return False
        figure.status = status
        return True

    def give_fuels(self, month, giver, percentages):
        if allowed := self._may_review(month, giver):
            self.figures[month].fuel_percentages = percentages
        return allowed

    def _may_review(self, month, who):
        return who in (ADMIN, in_force(self.holders, month)) and not self.figures[month].is_issued

    def withdraw(self, month, sender, arrival):
        figure = self.figures[month]
        may_replace = sender in self.senders(month) and figure.status in REPLACEABLE
        if month < max(self.covered) or figure.issued_wh is not None:
            return False
        if not (may_replace or sender == ADMIN):
            return False
        del self.figures[month]
        self.readings.pop(month, None)
        self.words[month].append(Word(arrival, sender == ADMIN))
        return True

    def due(self, today):
        return [
            month
            for month, figure in sorted(self.figures.items())
            if not figure.is_issued
            and figure.is_accepted(today)
            and (len(self.fuels) == 1 or figure.fuel_percentages)
            and (today - last_day(month)).days >= ISSUE_AFTER_DAYS
        ]
