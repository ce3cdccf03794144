from functools import partial

import pytest
from django.db.models import Sum

from core.errors import Refusal
from incentives.models import PaymentLine, PaymentRun
from incentives.operations.payments import approve_run
from incentives.queries.payments import approved_lines
from tests.support.incentives import approve, enroll, hourly_unit, prepare, send
from tests.support.races import race

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]


def test_runs_and_approvals_at_once_pay_nothing_twice(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-06")
    send(world, "2024-06", 500)
    preparing = partial(prepare, world)

    assert [run.number for run in race(world.registry, *[preparing] * 3)] == [1, 1, 1]
    assert PaymentLine.objects.get().cents == 19_500

    revision = PaymentRun.objects.get().revision
    approving = partial(
        approve_run, actor=world.admin, now=world.at("2024-07-08"), number=1, revision=revision
    )
    *approvals, run = race(world.registry, approving, approving, preparing)
    approved = sum(not isinstance(answer, Refusal) for answer in approvals)
    # Either one approval came first, or the new run made both stale.
    assert (approved, run.number) in [(1, 2), (0, 1)]
    if not approved:
        approve(world, run)
    assert prepare(world).payable_count == 0
    assert approved_lines().aggregate(paid=Sum("cents")) == {"paid": 19_500}
