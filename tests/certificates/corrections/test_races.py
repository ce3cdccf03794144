from functools import partial

import pytest

from certificates.models import Holding, Retirement, Seal
from certificates.operations.reversals import approve_reversal, request_reversal, withdraw_reversal
from certificates.queries.amendments import with_flags
from certificates.queries.verification import verify_ledger
from core.errors import Refusal
from tests.certificates.corrections.scene import acting, amend
from tests.support.ledger import issue
from tests.support.proof import add_program, retire_some
from tests.support.races import race

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


def test_corrections_that_race_end_as_if_one_came_after_the_other(world):
    add_program(world)
    (holding,) = issue(world, 100)
    retiring = partial(retire_some, world, holding, 5, program_code="CA-RPS")
    for gained in (True, False) * 3:
        plan, made = race(world.registry, partial(amend, world, holding, gained), retiring)
        if isinstance(made, Refusal):
            assert made.code == "not_eligible"
            continue
        amended = Seal.objects.filter(kind="amend").latest("number")
        assert (amended.number < made.seal.number) == gained
        flagged = with_flags(Retirement.objects.filter(pk=made.pk)).get().flagged
        assert plan.flagged[made.pk] == flagged == (0 if gained else 5)

    made = retire_some(world, holding, 5)
    holder, admin = (acting(world, one, made) for one in (world.holder, world.admin))
    request_reversal(**holder, reason="Wrong")
    approving = partial(approve_reversal, **admin)
    calls = approving, approving, partial(withdraw_reversal, **holder)
    *results, _ = race(world.registry, *calls, partial(amend, world, holding))
    (winner,) = (result for result in results if not isinstance(result, Refusal))
    assert Holding.objects.filter(retirement=made).exists() == (winner.status == "withdrawn")
    assert verify_ledger(world.registry).differences == []
