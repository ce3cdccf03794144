"""After a takeover, no day that the old registry dealt with is issued again."""

from decimal import Decimal

import pytest
from django.db.models import Sum

from certificates.models import Credit
from certificates.operations.issuance import issue_certificates
from certificates.queries.verification import verify_ledger
from generation.models import Report
from generation.operations.fuels import set_fuel_percentages
from tests.support.imported import take_over

HISTORY = {"2015-02": "90.5", "2015-05": "100.7"}


def issue(world, on):
    run = issue_certificates(actor=world.admin, now=world.at(on))
    assert verify_ledger(world.registry).differences == []
    return run.certificates if run else None


def outcomes(world, *rows, on="2015-10-05", **options):
    return [v.code or v.outcome for v in world.load(*rows, on=on, **options).verdicts]


def credited(by):
    return dict(Credit.objects.values_list(by).annotate(Sum("wh")))


@pytest.fixture
def unit(world):
    unit = world.unit()
    take_over(world, unit, months=HISTORY)
    return unit


def test_an_imported_report_is_issued_and_sending_it_again_changes_nothing(world, unit):
    assert outcomes(world, world.row(unit, "2015-05", "100.7")) == ["unchanged"]
    assert outcomes(world, world.row(unit, "2015-05", 101)) == ["already_issued"]
    assert issue(world, "2015-11-01") is None


def test_each_adjustment_credits_only_its_difference(world, unit):
    world.report(unit, "2015-05", "103.2", on="2015-08-01", adjustment=True)
    assert issue(world, "2015-09-01") == 2
    world.report(unit, "2015-05", "99.7", on="2015-09-02", adjustment=True)
    assert issue(world, "2015-10-01") == 0
    assert credited("unit") == {unit.pk: -1_000_000}


def test_a_shared_meter_divides_the_difference_from_a_running_total_of_zero(world):
    first, second = world.unit(), world.unit()
    world.share_meter(first, second, percentages=[75, 25])
    take_over(world, first, second, months=HISTORY)
    world.report(first, "2015-05", "108.7", on="2015-08-01", adjustment=True)
    assert issue(world, "2015-09-01") == 8
    assert credited("unit") == {first.pk: 6_000_000, second.pk: 2_000_000}


def test_the_difference_of_a_unit_with_two_fuels_waits_for_its_percentages(world):
    unit = world.unit(fuel="biomass", other_fuels=["natural_gas"])
    take_over(world, unit, months=HISTORY)
    report = world.report(unit, "2015-05", "110.7", on="2015-08-01", adjustment=True)
    assert issue(world, "2015-09-01") is None
    set_fuel_percentages(
        actor=world.holder,
        now=world.at("2015-09-02"),
        report_pk=report.pk,
        revision=2,
        percentages={"biomass": Decimal(80), "natural_gas": Decimal(20)},
    )
    assert issue(world, "2015-09-03") == 8
    assert credited("fuel") == {"biomass": 8_000_000, "natural_gas": 2_000_000}


def test_percentages_that_were_imported_divide_the_difference(world):
    unit = world.unit(fuel="biomass", other_fuels=["natural_gas"])
    take_over(world, unit, months=HISTORY, fuel_percentages={"biomass": "70", "natural_gas": "30"})
    world.report(unit, "2015-05", "110.7", on="2015-08-01", adjustment=True)
    assert issue(world, "2015-09-01") == 7


@pytest.mark.parametrize("sender", ["qre", "admin"])
@pytest.mark.parametrize("adjustment", [False, True])
def test_any_other_row_up_to_the_date_is_rejected(world, unit, sender, adjustment):
    rows = [
        world.row(unit, "2015-03", 5),
        world.row(unit, "2015-05", 5, begin="2015-05-02"),
        world.row(unit, "2015-07", 5, begin="2015-06-30", end="2015-07-29"),
    ]
    found = outcomes(world, *rows, by=getattr(world, sender), adjustment=adjustment)
    assert found == ["issued_elsewhere"] * 3
    assert Report.objects.count() == 2


def test_the_first_row_must_follow_the_date(world, unit):
    bare = world.unit()
    take_over(world, bare)
    for each in (unit, bare):
        (verdict,) = world.load(world.row(each, "2015-08", 5), on="2015-10-05").verdicts
        assert "leave 07/01/2015 to 07/31/2015 unreported" in verdict.message
        rows = world.row(each, "2015-08", 5), world.row(each, "2015-07", 5)
        assert outcomes(world, *rows) == ["posted", "posted"]
