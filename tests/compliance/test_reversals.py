from functools import partial

import pytest

from certificates.operations.reversals import approve_reversal, request_reversal
from compliance.models import Filing
from compliance.operations.filings import answer_filing, file_obligation
from compliance.queries.positions import position_of
from tests.support.compliance import obligation_of, period_of, regulated_program
from tests.support.ledger import deposit, new_batch, refusal_of
from tests.support.proof import retire_some
from tests.support.races import race
from tests.support.world import World


def asked_to_reverse(world, period, holder):
    """Returns the obligation, the retirement, and calls that file the one and approve the other."""
    unit, now = world.unit(holder=holder), world.at("2024-07-02")
    (holding,) = deposit(world, new_batch(unit, 9, programs=["RPS"]))
    retirement = retire_some(world, holding, by=holder, program_code="RPS")
    obligation = obligation_of(world, period, 100, by=holder)
    request_reversal(actor=holder, now=now, retirement_id=retirement.pk, reason="Wrong year")
    file = partial(file_obligation, actor=holder, now=now, obligation_pk=obligation.pk)
    return (
        obligation,
        retirement,
        file,
        partial(approve_reversal, now=now, retirement_id=retirement.pk),
    )


def test_a_filed_retirement_is_reversed_only_with_its_regulator(world):
    program, regulator = regulated_program(world)
    _, stranger = regulated_program(world, "OTHER", "Second")
    obligation, _, file, approve = asked_to_reverse(world, period_of(world, program), world.holder)
    assert refusal_of(approve, actor=regulator)[0] == 404
    filing = file()
    answer_filing(actor=regulator, now=world.at("2024-07-03"), filing_pk=filing.pk, answer="accept")
    approve(actor=world.admin)
    assert position_of(obligation).retired == 9
    assert refusal_of(approve, actor=stranger)[0] == 404
    approve(actor=regulator)
    obligation.refresh_from_db()
    assert (position_of(obligation).retired, obligation.status) == (0, "returned")
    assert (filing.lines[0].retired, filing.ranges.get().quantity) == (9, 9)
    assert file().lines[0].retired == 0


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_a_reversal_that_races_a_filing_comes_before_it_or_after():
    world = World()
    program, _ = regulated_program(world)
    period = period_of(world, program)
    for number in range(4):
        with world.scope():
            holder = world.organization(f"Utility {number}", is_holder=True)
            obligation, retirement, file, approve = asked_to_reverse(world, period, holder)
            calls = [file, partial(approve, actor=world.admin)]
            race(world.registry, *(calls if number % 2 else reversed(calls)))
            retirement.refresh_from_db()
            filing = Filing.objects.get(obligation=obligation, decisions=None)
            filed = filing.lines[0].retired, filing.ranges.count(), position_of(obligation).retired
            assert filed == ((0, 0, 0) if retirement.reversed_at else (9, 1, 9))
