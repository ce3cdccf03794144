"""Reports, corrections and runs in any order, against a model that knows nothing of lines."""

from collections import Counter
from fractions import Fraction
from random import Random

import pytest

from core.errors import Conflict
from core.periods import format_vintage
from generation.operations.review import withdraw_report
from incentives.models import PaymentRun
from incentives.queries.payments import approved_lines
from tests.support import incentives as program
from tests.support.intervals import load

MONTHS = ("2024-05", "2024-06")


class Model:
    def __init__(self, world, random):
        self.world, self.random = world, random
        self.rate = f"0.{random.randrange(1, 10**6):06d}"
        program.hourly_unit(world)
        program.enroll(world, 1, rate=self.rate, first=MONTHS[0])
        self.reports, self.valid_wh, self.approved_wh = {}, {}, {}
        self.fixed, self.seen = set(), Counter()

    def report(self):
        month = self.random.choice(MONTHS)
        wh = self.random.choice([-4_000, 90_000, 400_000, 500_000]) + self.random.randrange(999)
        self.reports[month] = program.send(self.world, month, wh / 1_000)
        self.valid_wh[month] = wh

    def report_flawed(self):
        edi = program.month_as_edi(self.random.choice(MONTHS), 620)
        estimated = edi.replace("QTY*32", "QTY*KA", 1)
        start = edi.index("QTY*32*")
        empty = edi[:start] + "QTY*32*" + edi[edi.index("~", start) :]
        assert not load(self.world, self.random.choice([estimated, empty])).accepted

    def withdraw(self):
        if report := self.reports.pop(MONTHS[-1], None):
            posted = report.report
            withdraw_report(
                actor=self.world.qre,
                now=self.world.at("2024-07-07"),
                report_pk=posted.pk,
                revision=posted.revision,
            )
            del self.valid_wh[MONTHS[-1]]

    def prepare(self):
        run = program.prepare(self.world)
        if run.withheld_count and self.random.random() < 0.6:
            program.release_all(self.world, run)

    def approve(self):
        if not (run := PaymentRun.objects.filter(status="prepared").first()):
            return
        try:
            program.approve(self.world, run)
        except Conflict as refusal:
            self.seen[refusal.code] += 1
            return
        for line in run.lines.filter(status="payable"):
            month = format_vintage(line.month)
            self.approved_wh[month] = self.valid_wh.get(month, 0)
            self.seen["correction"] += line.is_correction

    def settle(self):
        self.prepare()
        self.approve()

    def check(self):
        lines = set(approved_lines().values_list("pk", "month", "cents"))
        assert lines >= self.fixed
        self.fixed = lines
        for month in MONTHS:
            exact = Fraction(max(self.approved_wh.get(month, 0), 0), 10) * Fraction(self.rate)
            paid = sum(cents for _, day, cents in lines if format_vintage(day) == month)
            assert paid == int(exact + Fraction(1, 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_months_approved_amounts_add_up_to_its_last_approved_energy(world, seed):
    model = Model(world, Random(seed))
    moves = [model.report, model.settle] * 3
    moves += [model.report_flawed, model.withdraw, model.prepare, model.approve]
    for _ in range(3):
        for move in model.random.sample(moves, len(moves)):
            move()
            model.check()
    assert model.seen["correction"]

    run = program.prepare(world)
    if run.withheld_count:
        program.release_all(world, run)
    model.approve()
    model.check()
    for month, wh in model.valid_wh.items():
        assert model.approved_wh[month] == wh
    assert program.prepare(world).payable_count == 0
