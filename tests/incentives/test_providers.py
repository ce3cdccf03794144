from dataclasses import replace
from datetime import UTC, date
from decimal import Decimal

import pytest

from accounts.operations.units.designations import accept_designations, request_designations
from core.errors import BadFile, Conflict, Forbidden, Refusal
from generation.models import Report
from incentives.models import Case, Project, Provider
from incentives.operations import providers
from incentives.operations.audits import open_audit, queue_audits, record_audit
from incentives.operations.jobs import run_program
from incentives.operations.projects import add_project
from incentives.operations.steps import open_claim, take_step
from incentives.queries.blockers import closing_blockers
from incentives.queries.providers import bond_problems
from incentives.queries.scorecard import scorecards
from incentives.rules.terms import Terms
from incentives.rules.workflow import STEPS, WAITS, State
from intervals.models import IntervalReport
from intervals.rules.periods import midnight
from intervals.series import Series
from tests.intervals.samples import as_edi
from tests.support import incentives as program
from tests.support.incentives import answer_to_test, enroll, grade, hourly_unit, send, step
from tests.support.intervals import load

TERMS = Terms(Decimal("0.39"), date(2024, 1, 1), [500_000] * 12)


def fresh(matter):
    matter.refresh_from_db()
    return matter


def audited(world, provider, month, reported, found, provider_error=True):
    send(world, f"2024-{month:02d}", reported)
    return program.audit(world, provider, f"2024-{month:02d}", found, provider_error)


@pytest.fixture
def provider(world):
    hourly_unit(world)
    return enroll(world, 1, term=360)


def test_every_state_can_be_reached_and_every_wait_can_end():
    assert {step.target for step in STEPS.values()} - {None} == set(State) - {State.NEW}
    for state in WAITS:
        assert any(state in s.sources and s.target and not s.opens for s in STEPS.values()), state


def test_the_answer_to_an_application_is_due_in_ten_business_days(world):
    assert program.applicant(world, on="2024-06-07").due_on == date(2024, 6, 24)
    assert "Jun 24, 2024" in world.letters(world.admin)[-1].paragraphs[-1]


@pytest.mark.parametrize(
    "flaw", [{"amount": Decimal("24999.99")}, {"expires_on": date(2024, 1, 1)}, {"document": None}]
)
def test_an_application_needs_a_whole_bond(world, monkeypatch, flaw):
    monkeypatch.setattr(program, "BOND", program.BOND._replace(**flaw))
    with pytest.raises(Refusal, match="bond"):
        program.applicant(world)
    assert not Provider.objects.exists()


def test_a_provider_cannot_take_the_other_sides_steps(world):
    pk, acting = program.candidate(world).pk, {"actor": world.qre, "now": world.at("2024-06-04")}
    with pytest.raises(Conflict, match="itself"):
        take_step(**acting, key="pass_test", provider_pk=pk)
    with pytest.raises(Forbidden):
        providers.set_number(**acting, provider_pk=pk, number="77")


def test_the_fourth_failed_test_bars_new_customers_until_one_is_passed(world):
    provider, acting = program.candidate(world), {"now": world.at("2024-06-06")}
    for number in (1, 2):
        hourly_unit(world, number)
    newcomer = hourly_unit(world, 3, qre=None)
    for _ in range(3):
        assert not grade(world, "not EDI").passed
    assert (fresh(provider).state, provider.due_on) == ("retesting", date(2024, 6, 19))
    for number in (1, 3):
        add_project(actor=world.admin, **acting, generator_id=number, terms=TERMS)
    (request,) = request_designations(
        actor=world.holder, **acting, unit_pks=[newcomer.pk], qre_pk=world.qre.organization_id
    )
    ways_to_add = (
        lambda: add_project(actor=world.admin, **acting, generator_id=2, terms=TERMS),
        lambda: accept_designations(actor=world.qre, **acting, unit_ids={request.pk: "PV-3"}),
    )

    grade(world, "not EDI")
    assert fresh(provider).state == "barred"
    for add in ways_to_add:
        with pytest.raises(Conflict, match="until it passes the data transfer test"):
            add()

    result = grade(world, answer_to_test(world, provider))
    assert result.passed
    assert "AK9*A*2*2*2" in result.acknowledgment
    assert fresh(provider).state == "qualified"
    for add in ways_to_add:
        add()
    assert not IntervalReport.objects.exists()
    assert not Report.objects.exists()
    assert grade(world, "practice").test.is_practice
    assert fresh(provider).state == "qualified"


def one_value_changed(series):
    values = series.values[:]
    values[50] += 1_000
    return replace(series, values=values)


@pytest.mark.parametrize(
    ("change", "explanation"),
    [
        (one_value_changed, "kWh. The data set has"),
        (
            lambda s: Series(s.seconds, s.ends[:9] + s.ends[10:], s.values[:9] + s.values[10:]),
            "is missing",
        ),
        (lambda s: Series.regular(s.start - 900, 900, s.values), "end, not its start"),
        (lambda s: Series.regular(s.start - 25_200, 900, s.values), "420 minutes early"),
        (lambda s: Series.regular(s.start, 900, (v * 1_000 for v in s.values)), "not Wh"),
        (lambda s: Series.regular(s.start, 900, map(abs, s.values)), "lost their sign"),
    ],
)
def test_grading_explains_each_difference(world, change, explanation):
    test = grade(world, answer_to_test(world, program.candidate(world), change)).test
    assert sum(explanation in found["message"] for found in test.differences) == 2
    assert test.difference_count <= 4


def test_grading_checks_the_headings(world):
    answer = answer_to_test(world, program.candidate(world))
    wrong = answer.replace("*1*42*", "*1*43*", 1).replace("QTY*32", "QTY*KA", 1)
    found = grade(world, wrong.replace("-2~", "-9~", 1)).test.differences
    places = [difference["place"].rpartition(", ")[2] for difference in found]
    assert places[0] == "N104"
    assert "QTY01" in places[1]
    assert places[2] == "REF 10"
    assert "No readable transaction set" in found[3]["message"]


def test_the_first_reports_of_the_first_three_customers_are_audited(world):
    grade(world, answer_to_test(world, program.candidate(world)))
    holders = [world.holder] * 2 + [world.organization(f"H{n}", is_holder=True) for n in range(3)]
    for number, holder in enumerate(holders, 1):
        hourly_unit(world, number, holder=holder)
        add_project(actor=world.admin, now=world.at("2024-06-06"), generator_id=number, terms=TERMS)
        send(world, "2024-05", 500, number)
        send(world, "2024-06", 500, number)
    queued = Case.objects.order_by("pk").values_list(
        "report__unit__generator_id", "report__vintage"
    )
    assert list(queued) == [(number, date(2024, 5, 1)) for number in (1, 3, 4)]


def test_reports_must_carry_the_providers_number(world, provider):
    providers.set_number(
        actor=world.admin, now=world.at("2024-06-06"), provider_pk=provider.pk, number="77"
    )
    (report,) = load(world, program.month_as_edi("2024-06", 500)).reports
    assert report.failed_checks == "identity"


@pytest.mark.parametrize(
    ("reported", "provider_error", "state"),
    [
        ("525", True, "audit_passed"),
        ("525.001", True, "strike"),
        ("475", True, "audit_passed"),
        ("474.999", True, "strike"),
        ("600", False, "excused"),
    ],
)
def test_only_the_providers_error_of_more_than_five_percent_is_a_strike(
    world, provider, reported, provider_error, state
):
    assert audited(world, provider, 1, reported, "500", provider_error).state == state
    assert fresh(provider).strikes == (state == "strike")
    assert provider.next_audit_on == (date(2024, 10, 10) if state == "strike" else None)


def test_the_third_strike_revokes_and_an_appeal_can_restore(world, provider):
    strikes = [audited(world, provider, month, 500, 400) for month in (1, 2)]
    assert fresh(provider).state == "qualified"
    audited(world, provider, 3, 500, 400)
    assert fresh(provider).state == "revoked"
    assert "Choose another data provider" in world.letters(world.holder)[-1].subject
    assert (
        b"Choose another data provider" in world.client(world.holder).get(world.url("home")).content
    )

    send(world, "2024-04", 500, on="2024-07-11")
    run = program.prepare(world, "2024-07-12")
    assert list(run.lines.order_by("month").values_list("status", flat=True))[2:4] == [
        "withheld",
        "no_data",
    ]

    assert step(world, step(world, strikes[0], "appeal"), "deny_appeal").state == "denied"
    with pytest.raises(Conflict, match="already appealed"):
        step(world, strikes[0], "appeal")
    assert fresh(provider).state == "revoked"
    step(world, step(world, strikes[1], "appeal"), "grant_appeal")
    assert (fresh(provider).state, provider.strikes) == ("qualified", 2)
    assert fresh(strikes[1]).state == "overturned"


def test_an_error_in_the_last_three_months_of_the_term_is_owed(world):
    hourly_unit(world)
    provider = enroll(world, 1, term=4)
    assert audited(world, provider, 1, 500, 400).amount is None
    case = audited(world, provider, 2, 500, 400)
    assert (case.state, case.amount) == ("repayment_due", Decimal("39.00"))
    assert "1 debt" in closing_blockers(world.organization_of(world.qre))[0]
    assert step(world, case, "record_repayment").state == "strike"


def test_a_difference_that_the_provider_owes_is_not_also_paid_on_a_correction(world):
    hourly_unit(world)
    case = audited(world, enroll(world, 1, term=1), 1, 400, 500)
    assert "owes you $39.00" in world.letters(world.holder)[-1].subject
    run = program.prepare(world)
    assert (run.lines.get().holds, run.payable_count) == ("charged", 0)
    program.release_all(world, run)
    assert program.approve(world, run).amount == Decimal("156.00")
    assert not program.prepare(world).lines.exists()
    send(world, "2024-01", 500)
    line = program.prepare(world).lines.get()
    assert (line.status, line.holds, line.cents) == ("withheld", "charged", 3_900)
    step(world, step(world, case, "appeal"), "grant_appeal")
    assert program.prepare(world).amount == Decimal("39.00")


def test_a_difference_that_was_corrected_during_the_audit_is_not_owed(world):
    hourly_unit(world)
    provider, acting = (
        enroll(world, 1, term=1),
        {"actor": world.admin, "now": world.at("2024-07-10")},
    )
    send(world, "2024-01", 500)
    case = open_audit(**acting, provider_pk=provider.pk, generator_id=1, month=date(2024, 1, 1))
    send(world, "2024-01", 400)
    case = record_audit(**acting, case_pk=case.pk, audited_wh=400_000, provider_error=True)
    assert (case.state, case.amount) == ("strike", None)


@pytest.mark.parametrize(("projects", "owed"), [((1, 2), "39.00"), ((2,), "15.60")])
def test_an_audit_of_a_shared_meter_covers_each_project_on_it(world, projects, owed):
    world.share_meter(hourly_unit(world), hourly_unit(world, 2), percentages=[60, 40])
    provider = enroll(world, *projects, term=1)
    send(world, "2024-01", 500)
    acting = {"actor": world.admin, "now": world.at("2024-07-10")}
    case = open_audit(**acting, provider_pk=provider.pk, generator_id=2, month=date(2024, 1, 1))
    case = record_audit(**acting, case_pk=case.pk, audited_wh=400_000, provider_error=True)
    assert case.amount == Decimal(owed)


def test_a_report_from_after_the_term_is_not_audited(world):
    hourly_unit(world)
    with pytest.raises(Conflict, match="generator ID 1 in Feb 2024"):
        audited(world, enroll(world, 1, term=1), 2, 500, 400)


def test_a_strike_puts_the_provider_on_an_audit_schedule(world, provider):
    audited(world, provider, 1, 500, 400)
    send(world, "2024-02", 500)
    send(world, "2024-03", 500)
    days = ("2024-10-09", "2024-10-10", "2024-10-10")
    assert [queue_audits(world.registry, world.at(day))[0] for day in days] == ["0", "1", "0"]


def test_a_notice_keeps_its_sixty_days(world, provider):
    notice = step(world, provider, "give_notice", on="2024-08-01")
    for key in ("report_cause", "reject_remedy", "report_cause", "approve_remedy"):
        assert step(world, notice, key, on="2024-08-20").due_on == date(2024, 9, 30)
    assert b"A provider is overdue" in world.client(world.admin).get(world.url("home")).content
    assert b"Carry out the approved" in world.client(world.qre).get(world.url("home")).content
    assert step(world, notice, "resolve").due_on is None
    with pytest.raises(Conflict):
        step(world, notice, "resolve")


def test_asking_again_for_historical_data_gives_ten_more_business_days(world, provider):
    request = step(world, provider, "request_history", on="2024-08-01")
    assert request.due_on == date(2024, 8, 15)
    step(world, request, "send_history", on="2024-08-14")
    assert step(world, request, "ask_again", on="2024-08-26").due_on == date(2024, 9, 10)


def test_an_appeal_undoes_only_the_penalty_that_it_was_against(world, provider):
    step(world, provider, "suspend")
    against_suspension = step(world, provider, "appeal")
    step(world, provider, "revoke")
    step(world, against_suspension, "grant_appeal")
    assert fresh(provider).state == "revoked"
    step(world, step(world, provider, "appeal"), "grant_appeal")
    assert fresh(provider).state == "qualified"


def test_undoing_a_revocation_leaves_an_earlier_suspension(world, provider):
    step(world, provider, "suspend", on="2024-07-01")
    against_suspension = step(world, provider, "appeal")
    step(world, provider, "revoke")
    step(world, step(world, provider, "appeal"), "grant_appeal")
    assert (fresh(provider).state, provider.qualified_until) == (
        "suspended",
        world.at("2024-07-01"),
    )
    with pytest.raises(Conflict, match="already appealed"):
        step(world, provider, "appeal")
    step(world, against_suspension, "grant_appeal")
    assert fresh(provider).state == "qualified"


def test_overturning_the_third_strike_leaves_an_earlier_suspension(world, provider):
    step(world, provider, "suspend")
    strikes = [audited(world, provider, month, 500, 400) for month in (1, 2, 3)]
    step(world, step(world, strikes[2], "appeal"), "grant_appeal")
    assert (fresh(provider).state, provider.strikes) == ("suspended", 2)


def test_an_appeal_restores_a_provider_that_has_applied_again(world, provider):
    step(world, provider, "revoke")
    appeal = step(world, provider, "appeal")
    program.applicant(world)
    holder, home = world.client(world.holder), world.url("home")
    assert b"Choose another data provider" in holder.get(home).content
    step(world, appeal, "grant_appeal")
    assert (fresh(provider).state, provider.due_on) == ("qualified", None)
    assert "qualified again" in world.letters(world.holder)[-1].subject
    assert b"Choose another data provider" not in holder.get(home).content


def test_overturning_a_strike_from_before_a_new_application_spares_no_later_one(world, provider):
    old = audited(world, provider, 1, 500, 400)
    step(world, provider, "revoke")
    grade(world, answer_to_test(world, program.candidate(world)))
    send(world, "2024-02", 500)
    initial = Case.objects.get(is_initial=True)
    acting = {"actor": world.admin, "now": world.at("2024-07-10")}
    record_audit(**acting, case_pk=initial.pk, audited_wh=1, provider_error=True)
    step(world, step(world, old, "appeal"), "grant_appeal")
    assert fresh(provider).strikes == 1


@pytest.mark.parametrize(("term", "is_told"), [(7, False), (8, True)])
def test_a_customer_whose_term_is_over_is_not_told_to_choose(world, term, is_told):
    hourly_unit(world)
    step(world, enroll(world, 1, term=term), "revoke", on="2024-08-01")
    assert any("Choose another" in each.subject for each in world.letters(world.holder)) == is_told


def test_applying_again_does_not_let_a_revoked_provider_add_customers(world, provider):
    step(world, provider, "revoke")
    program.applicant(world)
    hourly_unit(world, 2)
    with pytest.raises(BadFile) as refusal:
        enroll(world, 2)
    assert "until it is qualified again" in refusal.value.errors[0].message


def test_a_project_on_another_units_meter_has_that_meters_provider(world):
    world.share_meter(hourly_unit(world), hourly_unit(world, 2, qre=None))
    provider = enroll(world, 2, first="2024-06", rate="1", term=360)
    send(world, "2024-06", 1_000)
    assert program.lines(program.prepare(world)) == [(6, "payable", "500.00")]
    client, page = (
        world.client(world.holder),
        world.url("incentives:project", Project.objects.get().pk),
    )
    assert "no qualified provider" not in client.get(page).text
    step(world, provider, "revoke")
    assert "no qualified provider" in client.get(page).text
    assert "Choose another data provider for 1 project" in client.get(world.url("home")).text


def test_a_revoked_provider_gains_no_project_on_a_meter_that_it_reads(world, provider):
    world.share_meter(hourly_unit(world, 2), hourly_unit(world, 3, qre=None))
    step(world, provider, "revoke")
    with pytest.raises(Conflict, match="until it is qualified again"):
        add_project(actor=world.admin, now=world.at("2024-08-02"), generator_id=3, terms=TERMS)


def test_a_revoked_provider_gains_no_meter_that_a_project_shares(world, provider):
    primary, acting = hourly_unit(world, 2, qre=None), {"now": world.at("2024-08-02")}
    world.share_meter(primary, hourly_unit(world, 3, qre=None))
    add_project(actor=world.admin, **acting, generator_id=3, terms=TERMS)
    step(world, provider, "revoke")
    (request,) = request_designations(
        actor=world.holder, **acting, unit_pks=[primary.pk], qre_pk=world.qre.organization_id
    )
    with pytest.raises(Conflict, match="until it is qualified again"):
        accept_designations(actor=world.qre, **acting, unit_ids={request.pk: "PV-2"})


def test_a_short_or_expired_bond_is_flagged_to_both_sides_once(world):
    provider = program.candidate(world)

    def problems(today=date(2024, 8, 1)):
        return [text for _, text in bond_problems(Provider.objects.all(), today)]

    claim = open_claim(
        actor=world.admin,
        now=world.at("2024-07-10"),
        provider_pk=provider.pk,
        dated=date(2024, 7, 1),
        amount=Decimal("1200.50"),
        note="A customer's loss",
    )
    assert claim.due_on == date(2024, 7, 31)
    assert problems() == ["After claims, the bond is $1,200.50 short."]
    for day in ("2024-07-11", "2024-07-12"):
        run_program(world.registry, world.at(day))
    for side in (world.admin, world.qre):
        assert sum("bond needs attention" in each.subject for each in world.letters(side)) == 1
    with pytest.raises(Refusal, match="Attach"):
        step(world, claim, "send_copy")
    document = program.BOND.document
    assert step(world, claim, "send_copy", document=document).due_on == date(2024, 8, 30)
    step(world, step(world, claim, "make_good", document=document), "accept_proof")
    assert problems() == []
    assert problems(date(2099, 1, 2)) == ["The bond expired on Jan 1, 2099."]


def test_the_scorecard_counts_each_month_once(world, provider):
    send(world, "2024-01", 500, on="2024-02-05")
    send(world, "2024-02", 500, on="2024-03-06")
    send(world, "2024-01", 510, on="2024-03-20")
    load(
        world, program.month_as_edi("2024-03", 500).replace("QTY*32", "QTY*KA", 1), on="2024-04-02"
    )
    for today, missing in ((date(2024, 5, 5), 1), (date(2024, 5, 6), 2)):
        (card,) = scorecards(world.registry, Provider.objects.all(), today)
        assert (card.on_time, card.late, card.missing, card.failed) == (1, 1, missing, 1)


def test_the_scorecard_counts_a_shared_meter_once_and_only_within_the_term(world):
    world.share_meter(hourly_unit(world), hourly_unit(world, 2), hourly_unit(world, 3))
    enroll(world, 2, 3, first="2024-02", term=2)
    send(world, "2024-01", 500, on="2024-02-01")
    send(world, "2024-02", 500, on="2024-03-01")
    (card,) = scorecards(world.registry, Provider.objects.all(), date(2024, 9, 9))
    assert (card.on_time, card.late, card.missing, card.failed) == (1, 0, 1, 0)


def test_the_scorecard_gives_a_cycle_from_the_16th_until_the_20th(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-02")
    for first, on in ((1, "2024-02-20"), (2, "2024-03-21")):
        start, end = (midnight(date(2024, n, 16), UTC) for n in (first, first + 1))
        series = Series.regular(start, 3_600, [500_000] * ((end - start) // 3_600))
        edi = as_edi(series, unit_id="PV-1", meter_number="M-1", reference=on, cycle=2)
        assert load(world, edi, on=on).accepted
    (card,) = scorecards(world.registry, Provider.objects.all(), date(2024, 5, 1))
    assert (card.on_time, card.late, card.missing) == (1, 1, 1)
