"""Meter-read periods that straddle a unit's joining or leaving, through the real operations."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.operations.units.meters import join_meter, leave_meter
from certificates.models import Batch
from certificates.operations.issuance import issue_certificates
from certificates.queries.energy_equation import energy_differences


@pytest.fixture
def units(world):
    return world.unit(), world.unit(qre=None), world.unit(qre=None)


def join(world, primary, unit, start, shares):
    join_meter(
        actor=world.holder,
        now=world.at(start),
        primary_pk=primary.pk,
        unit_pks=[unit.pk],
        start=date.fromisoformat(start),
        percentages={member.pk: Decimal(share) for member, share in shares.items()},
    )


def report(world, unit, vintage, begin, end):
    row = world.row(unit, vintage, 100, begin=begin, end=end)
    assert world.load(row, on="2024-05-01").verdicts[0].outcome == "posted"


def earned(world, units):
    """What each unit gets from one more run."""
    run = issue_certificates(actor=world.admin, now=world.at("2024-06-01"))
    assert list(energy_differences()) == []
    new = dict(Batch.objects.filter(number__gte=run.first_batch).values_list("unit", "quantity"))
    return [new.get(unit.pk, 0) for unit in units]


def test_a_period_of_the_vintage_before_a_joining_uses_the_shares_given_with_it(world, units):
    a, b, _ = units
    join(world, a, b, "2024-03-01", {a: 90, b: 10})
    report(world, a, "2024-02", "2024-02-10", "2024-03-09")
    assert earned(world, units) == [90, 10, 0]


def test_a_newcomer_is_not_left_out_of_older_shares(world, units):
    a, b, c = units
    join(world, a, b, "2024-01-01", {a: 60, b: 40})
    join(world, a, c, "2024-03-01", {a: 50, b: 30, c: 20})
    report(world, a, "2024-02", "2024-02-10", "2024-03-09")
    assert earned(world, units) == [50, 30, 20]


@pytest.mark.parametrize("equal_before", [False, True])
def test_a_newcomer_earns_in_a_vintage_that_was_partly_issued(world, units, equal_before):
    a, b, c = units
    join(world, a, b, "2024-01-01", {} if equal_before else {a: 50, b: 50})
    report(world, a, "2024-03", "2024-03-01", "2024-03-15")
    assert earned(world, units) == [50, 50, 0]
    join(world, a, c, "2024-03-16", {a: 50, b: 30, c: 20})
    report(world, a, "2024-03", "2024-03-16", "2024-03-31")
    # Equal shares name nobody, so they serve for the rest of their vintage.
    assert earned(world, units) == ([33, 33, 33] if equal_before else [50, 30, 20])


def test_a_unit_that_is_replaced_within_a_month_earns_until_it_leaves(world, units):
    a, b, c = units
    join(world, a, b, "2024-01-01", {a: 60, b: 40})
    day = date(2024, 3, 10)
    leave_meter(actor=world.holder, now=world.at(day), unit_pk=b.pk, first_day_off=day)
    join(world, a, c, "2024-03-10", {a: 75, c: 25})
    report(world, a, "2024-03", "2024-02-10", "2024-03-09")
    assert earned(world, units) == [60, 40, 0]
    report(world, a, "2024-03", "2024-03-10", "2024-04-09")
    assert earned(world, units) == [75, 0, 25]
