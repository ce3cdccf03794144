from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Unit
from core.errors import Conflict
from generation.operations.review import review_report, withdraw_report
from incentives.models import IncentiveProgram, PaymentRun, Project
from incentives.operations.jobs import run_program
from incentives.operations.payments import approve_run, mark_paid
from incentives.operations.projects import change_project, extend_term, terms_of
from incentives.queries.blockers import closing_blockers
from incentives.rules.money import earned_cents
from tests.support.commands import run_command
from tests.support.incentives import (
    approve,
    enroll,
    hourly_unit,
    lines,
    on_report,
    prepare,
    release_all,
    send,
)


@pytest.fixture
def project(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-06")
    return Project.objects.get()


@pytest.mark.parametrize(
    ("wh", "rate", "cents"),
    [(500, "0.01", 1), (499, "0.01", 0), (2_500, "0.01", 3), (1_005, "1", 101), (-9_000, "1", 0)],
)
def test_an_amount_is_rounded_half_up_and_never_negative(wh, rate, cents):
    assert earned_cents(wh, Decimal(rate)) == cents


def test_the_commands_take_over_a_program_and_export_its_lines(world, tmp_path):
    hourly_unit(world)
    for vintage, kwh in {"01": 650, "02": "650.001", "03": 350, "04": -3}.items():
        send(world, f"2024-{vintage}", kwh)
    assert run_command("prepare_payments", "--json").json["code"] == "no_program"
    path = tmp_path / "projects.csv"
    path.write_text("generator_id,rate,first_month,expected_kwh\n1,0.39,2024-01," + "500 " * 12)
    assert run_command("import_projects", path, "--json").json["created"] == 1
    assert run_command("import_projects", path, "--json").json["unchanged"] == 1
    for _ in range(2):
        assert run_command("prepare_payments", "--as-of", "2024-06-30").status == 0
    assert run_command("export_table", "payments").stdout.split() == [
        "project_id,month,kwh,amount,status",
        "PV-1,2024-01,650.000,253.50,payable",
        "PV-1,2024-02,650.001,253.50,withheld",
        "PV-1,2024-03,350.000,136.50,payable",
        "PV-1,2024-04,-3.000,0.00,withheld",
        "PV-1,2024-05,,0.00,no_data",
    ]


def test_an_import_lists_every_error_and_stores_nothing(world, tmp_path):
    hourly_unit(world)
    rows = ["1,0.39,2024-01,500", "1,0.39,2024-01,500", "9,0.39,2024-01,500", "2,0,2024-01,1 2"]
    path = tmp_path / "projects.csv"
    path.write_text("\n".join(["generator_id,rate,first_month,expected_kwh", *rows]))
    result = run_command("import_projects", path, "--json")
    assert result.status == 1
    assert sorted(error["line"] for error in result.json["errors"]) == [3, 4, 5, 5]
    assert not IncentiveProgram.objects.exists()


def test_a_first_month_in_the_documented_form_draws_no_note(world, tmp_path):
    hourly_unit(world)
    path = tmp_path / "projects.csv"
    path.write_text("generator_id,rate,first_month,expected_kwh\n1,0.39,2024-01,500\n")
    answer = run_command("import_projects", path, "--json").json
    assert (answer["created"], answer["notes"]) == (1, [])
    path.write_text(path.read_text().replace("2024-01", "2024-13"))
    assert (
        "Write it as YYYY-MM,"
        in run_command("import_projects", path, "--json").json["errors"][0]["message"]
    )


def test_a_rate_split_by_a_decimal_comma_is_named(world, tmp_path):
    hourly_unit(world)
    path = tmp_path / "projects.csv"
    path.write_text("generator_id,first_month,expected_kwh,rate,\n1,2024-01,500,1,250\n")
    (error,) = run_command("import_projects", path, "--json").json["errors"]
    assert "its comma splits it in two" in error["message"]


def test_late_data_is_paid_once_and_a_correction_adds_the_difference(world, project):
    assert lines(prepare(world)) == [(6, "no_data", "0.00")]
    send(world, "2024-06", 500)
    first = approve(world, prepare(world))
    assert lines(prepare(world)) == []
    send(world, "2024-06", 450)
    assert lines(approve(world, prepare(world))) == [(6, "payable", "-19.50")]
    assert lines(first) == [(6, "payable", "195.00")]
    with pytest.raises(Conflict, match="rate is fixed"):
        change_project(
            actor=world.admin,
            now=world.at("2024-07-09"),
            project_pk=project.pk,
            terms=terms_of(project)._replace(rate=Decimal(1)),
        )


def test_a_correction_goes_to_whoever_was_paid_despite_a_backdated_sale(world, project):
    """Release 0.1.0 allowed such a sale, so its data may hold one."""
    send(world, "2024-06", 500)
    approve(world, prepare(world))
    buyer = world.organization("Buyer", is_holder=True)
    Unit.objects.update(holder=buyer.organization_id)
    send(world, "2024-06", 450)
    payees = prepare(world, "2024-08-07").lines.order_by("month").values_list("holder", "cents")
    assert list(payees) == [(world.holder.organization_id, -1_950), (buyer.organization_id, 0)]


def test_only_a_qualified_providers_interval_data_is_paid(world, project):
    world.report(project.unit, "2024-06", "0.5")
    assert lines(prepare(world)) == [(6, "no_data", "0.00")]
    outsider = world.organization("Outsider", is_qre=True)
    hourly_unit(world, 2, qre=outsider)
    Project.objects.update(unit=project.unit_id + 1)
    send(world, "2024-06", 500, 2, by=outsider)
    assert lines(prepare(world)) == [(6, "no_data", "0.00")]


def test_a_release_lasts_until_there_is_a_new_doubt(world, project):
    report = send(world, "2024-06", 100)
    release_all(world, prepare(world))
    assert lines(prepare(world)) == [(6, "payable", "39.00")]
    on_report(world, review_report, report, world.holder, decision="dispute", reason="Too low")
    assert prepare(world).lines.get().holds == "disputed tolerance"
    assert lines(prepare(world)) == [(6, "withheld", "39.00")]


def test_a_run_that_is_out_of_date_cannot_be_approved(world, project):
    send(world, "2024-06", 500)
    seen = prepare(world)
    send(world, "2024-06", 400)
    with pytest.raises(Conflict, match="Prepare it again"):
        approve(world, seen)
    revision = seen.revision
    prepare(world)
    with pytest.raises(Conflict, match="since you opened it"):
        approve_run(actor=world.admin, now=world.at("2024-07-08"), number=1, revision=revision)


def test_a_withdrawn_report_is_taken_back_only_when_released(world, project):
    report = send(world, "2024-06", 500)
    approve(world, prepare(world))
    on_report(world, withdraw_report, report, world.qre)
    assert lines(prepare(world)) == [(6, "withheld", "-195.00")]


def test_a_total_that_replaces_the_interval_data_is_withheld(world, project):
    send(world, "2024-06", 500)
    world.report(project.unit, "2024-06", "0.4")
    assert prepare(world).lines.get().holds == "replaced"


def test_units_on_one_meter_are_paid_their_shares(world):
    world.share_meter(hourly_unit(world), hourly_unit(world, 2), percentages=[60, 40])
    enroll(world, 1, 2, first="2024-06", rate="1")
    send(world, "2024-06", 1_000)
    assert lines(prepare(world)) == [(6, "payable", "600.00"), (6, "payable", "400.00")]


def test_lost_months_extend_the_term_and_are_not_paid_as_well(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-04", term=2)
    options = {"now": world.at("2024-07-01"), "project_pk": Project.objects.get().pk}
    extend_term(actor=world.admin, **options, months=[date(2024, 4, 1)], reason="Fire")
    send(world, "2024-05", 500)
    for month in (4, 5, 7):
        with pytest.raises(Conflict):
            extend_term(actor=world.admin, **options, months=[date(2024, month, 1)], reason="Fire")
    assert lines(prepare(world, "2024-12-01")) == [(5, "payable", "195.00"), (6, "no_data", "0.00")]
    send(world, "2024-04", 500)
    assert lines(prepare(world))[0] == (4, "withheld", "195.00")


def test_the_schedule_prepares_one_run_a_month(world, project):
    send(world, "2024-06", 500)
    run_program(world.registry, world.at("2024-07-06"))
    assert not PaymentRun.objects.exists()
    run_program(world.registry, world.at("2024-07-08"))
    assert any("ready for review" in letter.subject for letter in world.letters(world.admin))
    approve(world, PaymentRun.objects.get())
    run_program(world.registry, world.at("2024-07-09"))
    assert PaymentRun.objects.count() == 1
    run_program(world.registry, world.at("2024-08-07"))
    assert PaymentRun.objects.count() == 2


def test_a_holder_cannot_close_before_it_is_paid(world, project):
    holder = world.organization_of(world.holder)
    send(world, "2024-06", 500)
    approve(world, prepare(world))
    assert closing_blockers(holder) == ["It has 1 incentive payment outstanding."]
    mark_paid(actor=world.admin, now=world.at("2024-07-09"), number=1, paid_on=date(2024, 7, 9))
    assert closing_blockers(holder) == []


def test_a_run_takes_as_many_queries_for_many_projects(world, project, django_assert_num_queries):
    send(world, "2024-06", 500)
    prepare(world)
    with CaptureQueriesContext(connection) as few:
        prepare(world)
    enroll(world, *(hourly_unit(world, number).generator_id for number in range(2, 12)))
    with django_assert_num_queries(len(few)):
        assert prepare(world).no_data_count == 60
