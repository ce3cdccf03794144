"""After a takeover, no day that the old registry dealt with is issued again."""

from datetime import date
from decimal import Decimal
from functools import partial

import pytest
from django.db.models import Sum

from accounts.operations.units.meters import join_meter
from certificates.models import Credit
from certificates.operations.issuance import issue_certificates
from certificates.queries.issuance_status import unit_months
from certificates.queries.verification import verify_ledger
from core.errors import Refusal
from generation.models import Report
from generation.operations.entry import enter_report
from generation.operations.fuels import set_fuel_percentages
from generation.operations.no_data import record_no_data
from generation.queries.logged import ReportAltered
from generation.queries.obligations import reporting_obligations
from tests.support import incentives
from tests.support.groups import approved_group, place, rooftop
from tests.support.imported import take_over
from tests.support.intervals import load
from tests.support.readings import kwh_reported, send_readings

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


def test_an_adjustment_for_a_groups_member_adds_its_difference_to_the_group(world):
    roofs = [rooftop(world), rooftop(world)]
    group = approved_group(world, roofs)
    take_over(world, *roofs, through="2024-06-30", months={"2024-05": "0.9"})
    world.report(roofs[0], "2024-05", "2.1", on="2024-08-01", adjustment=True)
    assert issue(world, "2024-09-01") == 1
    assert credited("unit") == {group.unit_id: 1_200_000}


def test_no_unit_joins_a_meter_or_a_group_for_days_that_the_old_registry_had(world):
    new, old = rooftop(world), rooftop(world)
    take_over(world, old, through="2024-06-30")
    acting = {"actor": world.holder, "now": world.at("2024-08-01")}
    join = partial(join_meter, **acting, primary_pk=new.pk, unit_pks=[old.pk])
    with pytest.raises(Refusal, match="Jul 1, 2024"):
        join(start=date(2024, 6, 1))
    with pytest.raises(Refusal, match="Jul 2024"):
        place(world, "Roofs", [old], "2024-06")
    join(start=date(2024, 7, 1))
    across = world.row(new, "2024-07", 1, begin="2024-06-15", end="2024-07-14")
    assert outcomes(world, across, on="2024-08-02") == ["issued_elsewhere"]
    assert outcomes(world, world.row(new, "2024-06", 1), on="2024-08-02") == ["posted"]
    longer = world.row(new, "2024-06", 1, end="2024-07-01")
    world.set_policy(period_grace_days=3)
    assert outcomes(world, longer, on="2024-08-02") == ["issued_elsewhere"]


def test_a_typed_entry_is_refused_too(world, unit):
    typed = {"row": world.row(unit, "2015-06", 5), "adjustment": True, "reason": "Found"}
    with pytest.raises(Refusal) as refused:
        enter_report(actor=world.admin, now=world.at("2015-09-01"), **typed)
    assert refused.value.code == "issued_elsewhere"


def test_those_days_cannot_be_recorded_as_no_data(world, unit):
    days = {"begin": date(2015, 6, 1), "end": date(2015, 7, 31), "generator_id": unit.generator_id}
    with pytest.raises(Refusal) as refused:
        record_no_data(actor=world.admin, now=world.at("2015-09-01"), reason="Lost", **days)
    assert refused.value.code == "issued_elsewhere"


def test_a_register_starts_afresh_from_a_reading_of_the_old_registrys_last_day(world):
    unit = world.unit("R")
    take_over(world, unit, through="2025-06-30", months={"2025-04": "0.1"})
    days = ["03/31", "04/30", "05/31", "06/30", "07/31"]
    rows = [f"R,{day}/2025,{100 * n}" for n, day in enumerate(days)]
    found = send_readings(world, *rows)
    assert found == ["baseline", "unchanged", "issued_elsewhere", "baseline", "posted"]
    assert kwh_reported() == {"04-01..04-30": 100, "07-01..07-31": 100}
    assert issue(world, "2026-01-01") == 0


def test_interval_data_neither_issues_nor_pays_those_months(world):
    unit = incentives.hourly_unit(world)
    incentives.enroll(world, 1, first="2024-04")
    take_over(world, unit, through="2024-05-31", months={"2024-05": "0.5"})
    (april,) = load(world, incentives.month_as_edi("2024-04", 500)).reports
    assert "issued_elsewhere" in april.failed_checks
    incentives.send(world, "2024-05", 500)
    incentives.send(world, "2024-06", 500)
    assert incentives.lines(incentives.prepare(world)) == [(6, "payable", "195.00")]
    issue(world, "2024-08-01")
    assert credited("vintage") == {date(2024, 6, 1): 500_000}


def test_nothing_up_to_the_date_is_due(world, unit):
    bare, later = world.unit(), world.unit(commenced=date(2015, 9, 10))
    take_over(world, bare, later)
    owed = reporting_obligations(world.registry, date(2015, 8, 5))
    assert [(str(each.next_period.begin), each.standing) for each in owed] == [
        ("2015-07-01", "due"),
        ("2015-07-01", "due"),
        ("2015-09-10", "current"),
    ]
    months = [date(2015, month, 1) for month in (4, 5, 7)]
    found = unit_months(world.registry, date(2015, 8, 5), [unit.pk], months)
    assert [each.status.stage for each in found] == ["taken_over", "taken_over", "unreported"]
    first = world.row(later, "2015-09", 5, begin="2015-09-10")
    assert outcomes(world, first) == ["posted"]


@pytest.mark.parametrize(
    "change",
    [{"imported_wh": 1}, {"imported_wh": None, "issued_revision": 0, "credited_wh": 0}],
)
def test_an_imported_report_that_was_altered_is_found_and_not_issued(world, unit, change):
    Report.objects.filter(vintage="2015-05-01").update(**change)
    assert "imported_wh is" in " ".join(verify_ledger(world.registry).differences)
    with pytest.raises(ReportAltered):
        world.report(unit, "2015-05", 200, on="2015-08-01", adjustment=True)
    if "credited_wh" in change:
        with pytest.raises(ReportAltered):
            issue(world, "2015-09-01")


def test_the_pages_of_imported_reports_open(world, unit):
    report, client = Report.objects.earliest("pk"), world.client(world.admin)
    page = client.get(world.url("generation:report", report.pk)).text
    assert "Issued by the old registry" in page
    assert "2 posted" in client.get(world.url("generation:uploads")).text
    assert client.get(world.url("generation:upload", report.upload_id)).status_code == 200
    month = world.url("certificates:unit_month", unit.pk, "2015-05")
    assert "The old registry dealt with this month" in client.get(month).text
