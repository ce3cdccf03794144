from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from accounts.models import (
    Eligibility,
    FormerHolder,
    MeterShares,
    Organization,
    Program,
    Unit,
)
from accounts.queries.change_limits import carries_of
from certificates.models import Batch, Carry, CarryOffset, Credit, Holding, IssuanceRun, ShareTotal
from certificates.operations import issuance
from certificates.operations.issuance import issue_certificates, run_monthly_cycle
from certificates.queries.credits import carry_of_unit, credits_behind
from certificates.queries.energy_equation import energy_differences
from core.errors import Conflict, Forbidden
from generation.models import Report
from generation.operations.fuels import set_fuel_percentages
from generation.operations.review import review_report
from generation.rules.review import Decision
from tests.support.commands import run_command
from tests.support.guards import drop_guards
from tests.support.races import race
from tests.support.world import World

MONTHS = ("2015-01", "2015-02", "2015-03")


def issue(world, on="2015-06-30"):
    run = issue_certificates(actor=world.admin, now=world.at(on))
    assert list(energy_differences()) == []
    return run


def batches(unit):
    rows = Batch.objects.filter(unit=unit).order_by("number")
    return [(f"{batch.vintage:%Y-%m}", batch.quantity) for batch in rows]


def total(unit):
    return sum(quantity for _, quantity in batches(unit))


def adjust(world, unit, vintage, mwh, on="2015-07-01"):
    return world.report(unit, vintage, mwh, on=on, by=world.admin, adjustment=True)


def decide(world, actor, decision, report, on="2015-04-06"):
    review_report(
        actor=actor,
        now=world.at(on),
        decision=decision,
        report_pk=report.pk,
        revision=report.revision,
        reason="The meter was misread.",
    )


def give_fuels(world, report, **percentages):
    set_fuel_percentages(
        actor=world.holder,
        now=world.at("2015-07-01"),
        report_pk=report.pk,
        revision=report.revision,
        percentages={fuel: Decimal(share) for fuel, share in percentages.items()},
    )


def test_fractions_are_carried_into_later_vintages(world, django_assert_num_queries):
    unit = world.unit()
    for month, mwh in zip(MONTHS, ("10.6", "0.3", "5.25"), strict=True):
        world.report(unit, month, mwh)
    run = issue(world)
    assert batches(unit) == [("2015-01", 10), ("2015-03", 6)]
    assert (run.reports, run.batches, run.certificates) == (3, 2, 16)
    other = world.unit("Idle")
    with django_assert_num_queries(1):
        assert carries_of([unit.pk, other.pk]) == {unit.pk: {"wind": 150_000}, other.pk: {}}
    assert Batch.objects.get(number=1).serial == "WEST-1001-CA-2015-01-1-1 to 10"


def test_a_negative_month_is_paid_off_by_later_ones(world):
    unit = world.unit()
    for month, mwh in zip(MONTHS, ("-3.5", "2", "4"), strict=True):
        world.report(unit, month, mwh)
    issue(world)
    assert (batches(unit), carry_of_unit(unit.pk)) == ([("2015-03", 2)], {"wind": 500_000})


def test_an_adjustment_credits_its_difference_and_takes_nothing_back(world):
    unit = world.unit()
    world.report(unit, "2015-01", 100)
    issue(world)
    adjust(world, unit, "2015-01", "103.5")
    issue(world, "2015-07-01")
    assert batches(unit) == [("2015-01", 100), ("2015-01", 3)]
    second = Batch.objects.get(number=2)
    assert [(c.revision, c.wh) for c in credits_behind(second)] == [(2, 3_500_000)]

    adjust(world, unit, "2015-01", 90)
    assert issue(world, "2015-07-01").certificates == 0
    assert (total(unit), carry_of_unit(unit.pk)) == (103, {"wind": -13_000_000})


def test_a_held_month_does_not_hold_up_later_ones(world):
    unit = world.unit()
    disputed = world.report(unit, "2015-01", 10)
    pending = world.report(unit, "2015-02", 9_000)
    world.report(unit, "2015-03", 30)
    decide(world, world.holder, Decision.DISPUTE, disputed)
    issue(world)
    assert batches(unit) == [("2015-03", 30)]
    decide(world, world.admin, Decision.ACCEPT, pending, "2015-07-01")
    issue(world, "2015-07-01")
    assert batches(unit) == [("2015-03", 30), ("2015-02", 9_000)]


@pytest.mark.parametrize(
    ("issue_after_days", "too_early", "first_day"),
    [(0, "2015-02-18", "2015-02-19"), (90, "2015-04-30", "2015-05-01")],
)
def test_the_first_day_of_issuance(world, issue_after_days, too_early, first_day):
    world.set_policy(issue_after_days=issue_after_days)
    world.report(world.unit(), "2015-01", 10, on="2015-02-05")
    assert issue(world, too_early) is None
    assert issue(world, first_day).certificates == 10


@pytest.mark.parametrize("runs", [("2015-06-30",), ("2015-02-28", "2015-03-31", "2015-04-30")])
def test_three_months_of_100_on_three_equal_units_give_each_100(world, runs):
    units = [world.unit() for _ in range(3)]
    world.share_meter(*units)
    for month in MONTHS:
        world.report(units[0], month, 100)
    for day in runs:
        issue(world, day)
    assert [total(unit) for unit in units] == [100] * 3
    assert [carry_of_unit(unit.pk) for unit in units] == [{"wind": 0}] * 3


def test_a_unit_that_has_not_commenced_gets_nothing(world):
    units = [world.unit(), world.unit(), world.unit(commenced=date(2015, 2, 28))]
    world.share_meter(*units, percentages=[50, 30, 20])
    world.report(units[0], "2015-01", 80)
    world.report(units[0], "2015-02", 100)
    issue(world)
    assert [[quantity for _, quantity in batches(u)] for u in units] == [[50, 50], [30, 30], [20]]
    assert sorted(ShareTotal.objects.values_list("wh", flat=True)) == [80_000_000, 100_000_000]


def test_an_adjustment_keeps_the_shares_and_fuel_of_first_issuance(world):
    primary, other = world.unit(), world.unit()
    world.share_meter(primary, other, percentages=[75, 25])
    world.report(primary, "2015-01", 100)
    issue(world)
    MeterShares.objects.update(percentages={})
    Unit.objects.update(fuel="solar")
    adjust(world, primary, "2015-01", 200)
    issue(world, "2015-07-01")
    assert (total(primary), total(other)) == (150, 50)
    assert set(Batch.objects.values_list("fuel", flat=True)) == {"wind"}


def test_a_multi_fuel_report_waits_for_its_percentages(world):
    unit = world.unit(fuel="biomass", other_fuels=["biogas", "natural_gas"])
    report = world.report(unit, "2015-01", "100.000001")
    assert issue(world) is None
    give_fuels(world, report, biomass="60.5", biogas="20", natural_gas="19.5")
    issue(world, "2015-07-01")
    assert list(Batch.objects.order_by("number").values_list("fuel", "quantity")) == [
        ("biogas", 20),
        ("biomass", 60),
    ]
    assert carry_of_unit(unit.pk) == {"biogas": 0, "biomass": 500_001}

    give_fuels(world, adjust(world, unit, "2015-01", 200), biomass=50, biogas=5, natural_gas=45)
    assert issue(world, "2015-07-01").certificates == 40
    assert carry_of_unit(unit.pk) == {"biogas": -10_000_000, "biomass": 0}


def test_storage_goes_through_issuance_and_earns_nothing(world):
    unit = world.unit(fuel="storage")
    report = world.report(unit, "2015-01", 100)
    assert issue(world).certificates == 0
    assert Report.objects.get(pk=report.pk).is_issued
    assert carry_of_unit(unit.pk) == {}


def test_each_vintage_goes_to_its_holder_and_the_carry_with_the_unit(world):
    buyer = world.organization("Buyer", is_holder=True)
    unit = world.unit(holder=buyer)
    FormerHolder(
        registry=world.registry,
        unit=unit,
        holder_id=world.holder.organization_id,
        last_vintage=date(2015, 1, 1),
    ).save()
    for month in MONTHS:
        world.report(unit, month, "10.5")
    issue(world)
    held = Holding.objects.order_by("vintage").values_list("holder__name", "last")
    assert list(held) == [("Holder", 10), ("Buyer", 11), ("Buyer", 10)]
    for actor, subject, rows in ((world.holder, "10", 1), (buyer, "21", 2)):
        (letter,) = [mail for mail in world.letters(actor) if "issued" in mail.subject]
        assert (letter.subject, len(letter.rows)) == (f"[WEST] {subject} certificates issued", rows)
        assert world.client(actor).get(letter.link, follow=True).status_code == 200


def test_a_batch_keeps_the_attributes_and_confirmed_eligibilities_of_its_issuance(world):
    unit = world.unit(name="Old name")
    for code, start, end, confirmed_at in [
        ("RPS", date(2015, 2, 1), None, world.at("2015-01-01")),
        ("ENDED", date(2010, 1, 1), date(2015, 1, 31), world.at("2015-01-01")),
        ("CLAIMED", date(2010, 1, 1), None, None),
    ]:
        same = {"registry": world.registry}
        program = Program.objects.create(code=code, name=code, **same)
        Eligibility.objects.create(
            unit=unit, program=program, start=start, end=end, confirmed_at=confirmed_at, **same
        )
    world.report(unit, "2015-01", 10)
    world.report(unit, "2015-02", 10)
    issue(world)
    Unit.objects.update(name="New name")
    Eligibility.objects.all().delete()
    kept = [(batch.unit_name, batch.program_codes) for batch in Batch.objects.order_by("number")]
    assert kept == [("Old name", ["ENDED"]), ("Old name", ["RPS"])]


def test_a_run_leaves_other_registries_alone(world):
    east = World("east")
    with east.scope():
        east.report(east.unit(), "2015-01", "7.5")
    world.report(world.unit(), "2015-01", 10)
    assert issue(world).certificates == 10
    with east.scope():
        run = issue(east)
        assert (run.number, run.first_batch, run.certificates) == (1, 1, 7)


def test_only_an_administrator_who_may_write_starts_a_run(world):
    for actor in (world.holder, world.qre, world.person(world.admin, "reader", role="viewer")):
        with pytest.raises(Forbidden):
            issue_certificates(actor=actor, now=world.at("2015-06-30"))


def test_a_run_is_refused_when_its_preview_no_longer_holds(world):
    world.report(world.unit(), "2015-01", 10)
    with pytest.raises(Conflict, match="would now issue 10 certificates"):
        issue_certificates(actor=world.admin, now=world.at("2015-06-30"), previewed=9)
    assert not Batch.objects.exists()


def test_a_run_that_fails_at_its_last_step_leaves_nothing(world, monkeypatch):
    world.report(world.unit(), "2015-01", "10.5")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(issuance, "notify", lambda *arguments: 1 / 0)
        issue(world)
    assert not any(m.objects.exists() for m in (Batch, Credit, Carry, Holding, IssuanceRun))
    assert issue(world).certificates == 10
    assert issue(world) is None


def test_the_database_refuses_to_credit_a_revision_twice(world):
    world.report(world.unit(), "2015-01", 10)
    issue(world)
    with pytest.raises(IntegrityError), transaction.atomic():
        Credit.objects.get().save(force_insert=True)
    with pytest.raises(IntegrityError), transaction.atomic():
        Credit.objects.update(wh=1)
    assert Batch.objects.count() == 1


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_runs_at_once_issue_once():
    world = World()
    now = world.at("2015-06-30")
    with world.scope():
        for _ in range(3):
            world.report(world.unit(), "2015-01", "10.5")
        by_hand = [lambda: issue_certificates(actor=world.admin, now=now)] * 2
        race(world.registry, *by_hand, *[lambda: run_monthly_cycle(world.registry, now)] * 2)
        assert [run.certificates for run in IssuanceRun.objects.exclude(reports=0)] == [30]
        assert IssuanceRun.objects.exclude(cycle=None).count() == 1
        assert (Batch.objects.count(), list(energy_differences())) == (3, [])


def test_a_run_takes_the_same_queries_for_more_reports(world):
    def queries(units):
        for _ in range(units):
            holder = world.organization(f"Holder {Unit.objects.count()}", is_holder=True)
            primary = world.unit(holder=holder)
            world.share_meter(primary, world.unit(holder=holder))
            world.report(primary, "2015-01", "10.5")
        with CaptureQueriesContext(connection) as captured:
            issue_certificates(actor=world.admin, now=world.at("2015-06-30"))
        return len(captured)

    assert queries(1) == queries(6)


def test_the_cycle_runs_once_a_month_and_makes_up_for_missed_days(world):
    world.set_policy(issue_after_days=10, review_days=0)
    unit = world.unit()

    def cycles(on):
        assert run_command("run_scheduled", "--as-of", on).status == 0
        runs = IssuanceRun.objects.order_by("number")
        return [(str(run.cycle), run.certificates) for run in runs]

    assert cycles("2015-01-10") == [("2015-01-10", 0)]
    world.report(unit, "2015-01", 10)
    assert len(cycles("2015-02-09")) == 1
    assert cycles("2015-02-10")[1:] == [("2015-02-10", 10)]
    adjust(world, unit, "2015-01", 15, on="2015-02-11")
    assert len(cycles("2015-02-12")) == 2
    assert cycles("2015-04-20")[2:] == [("2015-04-10", 5)]
    assert len(cycles("2015-04-20")) == len(cycles("2015-05-09")) == 3


def test_the_command_and_its_tables(world):
    world.report(world.unit(), "2015-01", "10.25")
    issued = {"batches": 1, "certificates": 10, "reports": 1}
    assert run_command("issue_certificates", "--dry-run", "--json").json == issued
    assert not IssuanceRun.objects.exists()
    assert run_command("issue_certificates", "--json", "--as-of", "2015-06-30").json == issued
    assert run_command("issue_certificates", "--json").json == dict.fromkeys(issued, 0)
    assert run_command("export_table", "batches").stdout.splitlines() == [
        "generator_id,fuel,vintage,batch,quantity,serial",
        "1001,wind,2015-01,1,10,WEST-1001-CA-2015-01-1-1 to 10",
    ]
    carry = run_command("export_table", "carry").stdout.splitlines()
    assert carry == ["generator_id,fuel,wh", "1001,wind,250000"]


def offset_without_a_void():
    batch = Batch.objects.get(number=1)
    CarryOffset(registry=batch.registry, batch=batch, quantity=1, at=batch.seal.at).save()


@pytest.mark.parametrize(
    ("tamper", "named"),
    [
        (lambda: Carry.objects.update(wh=1), "a carry of 1 Wh"),
        (lambda: Batch.objects.update(quantity=6), "6 certificates"),
        (lambda: Credit.objects.filter(part=1).delete(), "its credits come to 5,250,000 Wh"),
        (lambda: Report.objects.update(wh=7), "it was issued as 7 Wh"),
        (lambda: Report.objects.update(credited_wh=8), "it was issued as 8 Wh"),
        (lambda: Report.objects.update(issued_revision=0), "at revision 0"),
        (lambda: ShareTotal.objects.update(wh=9), "its running total is 9 Wh"),
        (offset_without_a_void, "1 certificates were set against the carry, but 0 were voided"),
    ],
)
def test_the_energy_check_names_what_was_altered(world, tamper, named):
    primary = world.unit()
    world.share_meter(primary, world.unit())
    world.report(primary, "2015-01", "10.5")
    issue(world)
    drop_guards()
    tamper()
    assert any(line.startswith("Generator 1001") and named in line for line in energy_differences())


def test_the_mail_explains_a_deduction_and_the_month_that_pays_it_off(world):
    unit = world.unit()
    world.report(unit, "2015-01", 100)
    issue(world)
    adjust(world, unit, "2015-01", 60)
    issue(world, "2015-07-02")
    assert world.letters(world.holder)[-1].subject == "[WEST] Energy was deducted from your carry"
    world.report(unit, "2015-02", 100, on="2015-07-03")
    issue(world, "2015-08-01")
    letter = world.letters(world.holder)[-1]
    assert letter.subject == "[WEST] 60 certificates issued"
    assert "paid off a negative carry" in letter.paragraphs[1]


def test_the_administrator_hears_of_certificates_issued_to_a_closed_account(world):
    unit = world.unit()
    world.report(unit, "2015-01", 100)
    issue(world)
    Organization.objects.filter(pk=unit.holder_id).update(status="closed")
    adjust(world, unit, "2015-01", 107)
    issue(world, "2015-07-02")
    (letter,) = [mail for mail in world.letters(world.admin) if "closed account" in mail.subject]
    assert letter.rows == [["Holder", "7"]]
