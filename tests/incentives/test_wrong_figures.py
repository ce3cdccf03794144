"""No money moves on a figure that is known to be wrong, whenever that becomes known."""

import pytest

from accounts.operations import organizations
from core.errors import Conflict
from generation.operations.review import review_report, withdraw_report
from incentives.models import PaymentLine
from incentives.operations.audits import record_audit
from incentives.operations.payments import approve_run
from incentives.queries.statements import expected_and_actual
from tests.support.commands import run_command
from tests.support.incentives import (
    approve,
    audit,
    enroll,
    hourly_unit,
    lines,
    on_report,
    prepare,
    release_all,
    send,
    step,
)


@pytest.fixture
def provider(world):
    hourly_unit(world)
    return enroll(world, 1, first="2024-06", rate="1")


@pytest.mark.parametrize("provider_error", [True, False])
def test_a_struck_report_is_withheld_until_it_is_put_right(world, provider, provider_error):
    report = send(world, "2024-06", 500)
    run = prepare(world)
    audit(world, provider, "2024-06", 400, provider_error)
    assert run_command("export_table", "payments").stdout.split()[1:] == [
        "PV-1,2024-06,400.000,400.00,withheld"
    ]
    with pytest.raises(Conflict, match="since you opened it"):
        approve_run(actor=world.admin, now=world.at("2024-07-11"), number=1, revision=run.revision)
    assert "an audit" in world.client(world.holder).get(world.url("incentives:statement")).text

    send(world, "2024-06", 500)
    assert lines(prepare(world)) == [(6, "withheld", "400.00")]
    report.report.refresh_from_db()
    on_report(world, withdraw_report, report, world.qre)
    for kwh in (500, "420.001"):
        send(world, "2024-06", kwh)
        assert lines(prepare(world)) == [(6, "withheld", "400.00")]
    send(world, "2024-06", 420)
    assert lines(prepare(world)) == [(6, "payable", "420.00")]


def test_a_strike_after_payment_takes_the_difference_back_and_an_appeal_returns_it(world, provider):
    send(world, "2024-06", 500)
    paid = approve(world, prepare(world))
    strike = audit(world, provider, "2024-06", 400)
    run = prepare(world)
    assert (lines(paid), lines(run)) == ([(6, "payable", "500.00")], [(6, "withheld", "-100.00")])
    release_all(world, run)
    approve(world, run)
    appeal, run = step(world, strike, "appeal"), prepare(world)
    assert lines(run) == []
    step(world, appeal, "grant_appeal")
    assert lines(approve(world, run)) == [(6, "payable", "100.00")]


def test_a_release_from_before_the_audit_does_not_cover_it(world, provider):
    send(world, "2024-06", 900)
    run = prepare(world)
    release_all(world, run)
    audit(world, provider, "2024-06", 800)
    assert (run.lines.get().status, run.lines.get().holds) == ("withheld", "audited tolerance")


def test_a_mistyped_audit_can_be_redone_and_holds_for_later_corrections(world, provider):
    send(world, "2024-06", 500)
    case = audit(world, provider, "2024-06", 50, provider_error=False)
    step(world, case, "reopen_audit")
    run = prepare(world)
    assert lines(run) == [(6, "withheld", "50.00")]
    acting = {"actor": world.admin, "now": world.at("2024-08-02")}
    record_audit(**acting, case_pk=case.pk, audited_wh=500_000, provider_error=False)
    assert lines(approve(world, run)) == [(6, "payable", "500.00")]
    send(world, "2024-06", 600)
    assert lines(prepare(world)) == []
    audit(world, provider, "2024-06", 600)
    assert lines(prepare(world)) == [(6, "payable", "100.00")]


def test_a_charge_for_one_project_does_not_spare_another_on_the_meter(world):
    world.share_meter(hourly_unit(world), hourly_unit(world, 2), percentages=[60, 40])
    enroll(world, 1, first="2024-06", rate="1", term=1)
    provider = enroll(world, 2, first="2024-06", rate="1")
    send(world, "2024-06", 1_000)
    approve(world, prepare(world))
    assert audit(world, provider, "2024-06", 900).amount == 60
    assert lines(prepare(world)) == [(6, "withheld", "-40.00")]


CHANGES = {
    "disputed": lambda world, report: on_report(
        world, review_report, report, world.holder, decision="dispute", reason="Too high"
    ),
    "withdrawn": lambda world, report: on_report(world, withdraw_report, report, world.qre),
    "corrected": lambda world, report: send(world, "2024-06", 450),
    "lower total": lambda world, report: world.report(report.unit, "2024-06", "0.45"),
    "higher total": lambda world, report: world.report(report.unit, "2024-06", "0.55"),
}


@pytest.mark.parametrize(
    ("change", "line"),
    [
        ("disputed", ("withheld", "500.00")),
        ("withdrawn", ("no_data", "0.00")),
        ("corrected", ("payable", "450.00")),
        ("lower total", ("withheld", "450.00")),
        ("higher total", ("withheld", "500.00")),
    ],
)
def test_a_run_is_not_approved_once_its_figure_has_changed(world, provider, change, line):
    report = send(world, "2024-06", 500)
    run = prepare(world)
    CHANGES[change](world, report)
    with pytest.raises(Conflict, match="Prepare it again"):
        approve(world, run)
    asked = world.client(world.admin).get(world.url("incentives:approve", 1))
    assert asked.url == world.url("incentives:run", 1)
    assert lines(prepare(world)) == [(6, *line)]


@pytest.mark.parametrize(
    ("change", "amount", "actual_wh"),
    [("withdrawn", "-500.00", None), ("lower total", "-50.00", 450_000)],
)
def test_what_no_longer_stands_is_taken_back_once(world, provider, change, amount, actual_wh):
    report = send(world, "2024-06", 500)
    approve(world, prepare(world))
    CHANGES[change](world, report)
    run = prepare(world)
    assert lines(run) == [(6, "withheld", amount)]
    assert expected_and_actual(PaymentLine.objects.all())[0].actual_wh == actual_wh
    assert "to 0" not in run.lines.get().remarks
    release_all(world, run)
    approve(world, run)
    assert not prepare(world).lines.exclude(status="no_data").exists()


@pytest.mark.parametrize("penalty", ["suspend", "revoke"])
def test_a_penalty_before_approval_stops_only_what_was_sent_after_it(world, provider, penalty):
    send(world, "2024-06", 500)
    run = prepare(world)
    step(world, provider, penalty, on="2024-07-07")
    asked = world.client(world.admin).get(world.url("incentives:approve", 1))
    assert "1 line, before it lost its qualification" in asked.text
    send(world, "2024-06", 600, on="2024-07-08")
    with pytest.raises(Conflict, match="Prepare it again"):
        approve(world, run)
    assert lines(prepare(world)) == [(6, "no_data", "0.00")]


def test_customers_are_told_of_each_change_in_their_providers_standing(world):
    sharer = hourly_unit(world, 2, qre=None)
    world.share_meter(hourly_unit(world), sharer)
    provider, stranger = enroll(world, 1, 2, term=360), world.organization("H2", is_holder=True)
    hourly_unit(world, 3, holder=stranger)
    holder, before = world.client(world.holder), len(world.letters(world.holder))
    step(world, provider, "suspend")
    assert "is suspended" in holder.get(world.url("home")).text
    step(world, provider, "reinstate")
    assert "is suspended" not in holder.get(world.url("home")).text
    step(world, provider, "suspend")
    appeal = step(world, provider, "appeal")
    step(world, provider, "revoke")
    step(world, step(world, provider, "appeal"), "grant_appeal")
    step(world, appeal, "grant_appeal")
    acting = {"actor": world.admin, "now": world.at("2024-08-02"), "message": "Because"}
    for name in ("suspend", "reinstate"):
        organizations.take_step(**acting, organization_pk=provider.organization_id, name=name)

    letters = world.letters(world.holder)[before:]
    assert [letter.subject.split()[-1] for letter in letters] == [
        *("suspended", "again", "suspended", "provider", "suspended", "again"),
        *("suspended", "again"),
    ]
    assert all(len(letter.rows) == 2 and "Because" not in str(letter) for letter in letters)
    assert world.letters(stranger) == []
