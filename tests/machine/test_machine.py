"""Every kind of operation in random order, beside an oracle that imports none of the product.

WATTLEDGER_SEEDS=100 walks that many seeds, and with `-k "[42]"` one of them. A failure prints the
steps that led to it.
"""

import os
from datetime import UTC, datetime, timedelta
from random import Random

import pytest
import time_machine
from django.core.cache import cache

from certificates.queries import run_parts
from certificates.queries.verification import verify_ledger
from tests.machine import (
    correction_steps,
    doors,
    exchange_steps,
    files,
    group_steps,
    ledger_steps,
    payment_steps,
    register_steps,
    report_steps,
    unit_steps,
)
from tests.machine.kept import Kept
from tests.machine.scene import Scene

STEPS = report_steps.STEPS | unit_steps.STEPS | ledger_steps.STEPS | payment_steps.STEPS
STEPS |= correction_steps.STEPS | register_steps.STEPS
STEPS |= group_steps.STEPS | exchange_steps.STEPS
ENDING = [
    report_steps.settle,
    register_steps.compare_readings,
    ledger_steps.issue,
    ledger_steps.check_final_count,
    payment_steps.settle,
    correction_steps.compare_programs,
]
# A walk goes on until each of these has taken effect.
MUST_HAPPEN = {
    *register_steps.MUST_HAPPEN,
    *(way.__name__ for way in doors.FOR_FILES + doors.FOR_ROWS + files.TOTALS + files.READINGS),
    *("answered", "superseded", "adjusted alone", "adjusted shared", "adjusted mixed"),
    *("sell_units", "accept_designations", "set_shares", "decide_forward_transfer"),
    *("void_certificates", "audit_report", "paid a correction"),
    *("amended", "approve_reversal", "approve_request"),
    *unit_steps.MUST_HAPPEN,
    *group_steps.MUST_HAPPEN,
    *exchange_steps.MUST_HAPPEN,
}
FEWEST_STEPS, MOST_STEPS = 300, 2_000


def walk(scene):
    for count in range(MOST_STEPS):
        if count >= FEWEST_STEPS and not MUST_HAPPEN.difference(+scene.seen):
            break
        yield from scene.random.choices(list(STEPS), STEPS.values())
    yield from ENDING


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("WATTLEDGER_SEEDS", 1))))
def test_every_wh_is_certified_and_paid_once(world, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(run_parts, "PART_SIZE", 12)
    with time_machine.travel(datetime(2024, 4, 3, 12, tzinfo=UTC), tick=False) as clock:
        scene = Scene(world, Random(seed), clock, tmp_path)
        kept = Kept(scene)
        try:
            for step in walk(scene):
                scene.log.append(f"{scene.today} {step.__name__}")
                clock.shift(timedelta(seconds=1))
                cache.clear()
                step(scene)
                scene.compare()
                kept.compare()
        finally:
            print(*scene.log, sep="\n")
        assert verify_ledger(world.registry).differences == []
    assert not MUST_HAPPEN.difference(+scene.seen)
