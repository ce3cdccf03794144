"""Every cell of the reload and review tables, written out apart from the code's own tables."""

import pytest
from django.db import IntegrityError, connection, transaction

from core.errors import Conflict, Forbidden, NotFound, Refusal
from generation.models import Activity, Report
from generation.operations.review import review_report, review_reports, withdraw_report
from tests.support.reports import mark_issued, set_status

TODAY = "2015-02-10"

# status: what a QRE's new figure gets; then the result of holder accept, holder dispute,
# administrator accept and administrator dispute, with None where that is refused.
HA, HD, AA, AD = "holder_accepted", "holder_disputed", "admin_accepted", "admin_disputed"
TABLE = {
    "registry_accepted": ("posted", HA, HD, AA, AD),
    "holder_accepted": ("already_accepted", None, None, None, AD),
    "holder_disputed": ("posted", HA, None, AA, AD),
    "pending": ("posted", None, None, AA, AD),
    "admin_accepted": ("administrator_locked", None, None, None, AD),
    "admin_disputed": ("administrator_locked", None, None, AA, None),
    "admin_adjusted": ("administrator_locked", None, None, None, AD),
}
DECISIONS = [(who, what) for who in ("holder", "admin") for what in ("accept", "dispute")]


@pytest.fixture
def report(world):
    return world.report(world.unit(), "2015-01", 100)


def put(status=None, issued=False):
    if status:
        set_status(status)
    if issued:
        mark_issued()


def reload(world, report, mwh, by=None, end=None, **options):
    row = world.row(report.unit, "2015-01", mwh, end=end)
    (verdict,) = world.load(row, on=TODAY, by=by, **options).verdicts
    report.refresh_from_db()
    return verdict.code or verdict.outcome


def decide(world, report, who, decision, reason="Too high", revision=1):
    return review_report(
        actor=getattr(world, who) if isinstance(who, str) else who,
        now=world.at(TODAY),
        decision=decision,
        report_pk=report.pk,
        revision=revision,
        reason=reason,
    )


def withdraw(world, report, actor):
    withdraw_report(actor=actor, now=world.at(TODAY), report_pk=report.pk, revision=report.revision)


@pytest.mark.parametrize("adjustment", [False, True])
@pytest.mark.parametrize("status", TABLE)
def test_rules_1_to_3(world, report, status, adjustment):
    put(status)
    assert reload(world, report, 101, adjustment=adjustment) == TABLE[status][0]
    replaced = TABLE[status][0] == "posted"
    assert (report.status, report.revision, report.wh, str(report.loaded_on)) == (
        ("registry_accepted", 2, 101 * 10**6, TODAY)
        if replaced
        else (status, 1, 100 * 10**6, "2015-02-05")
    )


@pytest.mark.parametrize("issued", [False, True])
@pytest.mark.parametrize("status", TABLE)
def test_rule_4(world, report, status, issued):
    put(status, issued)
    assert reload(world, report, 101, by=world.admin) == "posted"
    assert (report.status, report.revision) == ("admin_adjusted", 2)


def test_the_administrators_first_load_and_infeasible_row_are_like_anyones(world):
    report = world.report(world.unit(), "2015-01", 100, by=world.admin)
    assert report.status == "registry_accepted"
    reload(world, report, 9000, by=world.admin, infeasible="continue")
    assert report.status == "pending"


@pytest.mark.parametrize("status", TABLE)
def test_the_same_figure_again(world, report, status):
    put(status)
    expected = "unchanged" if status == "registry_accepted" else TABLE[status][0]
    assert reload(world, report, 100) == expected


@pytest.mark.parametrize("status", ["registry_accepted", HA, AA, "admin_adjusted"])
def test_an_issued_report_changes_only_by_an_adjustment_with_its_dates(world, report, status):
    put(status, issued=True)
    assert reload(world, report, 100) == "unchanged"
    assert reload(world, report, 101) == "already_issued"
    assert reload(world, report, 101, end="2015-01-30", adjustment=True) == "already_issued"
    assert reload(world, report, 101, end="2015-01-30", by=world.admin) == "already_issued"
    assert reload(world, report, 101, adjustment=True) == "posted"
    assert (report.status, report.is_issued) == ("registry_accepted", False)
    decide(world, report, "holder", "accept", revision=2)
    assert reload(world, report, 102, adjustment=True) == "already_accepted"


def test_a_resent_pending_row_draws_no_warning_and_no_mail(world):
    report = world.report(world.unit(), "2015-01", 9000)
    sent = len(world.letters(world.holder))
    world.set_policy(adjustment_limit_days=0)
    assert reload(world, report, 9000, infeasible="cancel") == "unchanged"
    assert (report.revision, len(world.letters(world.holder))) == (1, sent)


def test_a_reload_of_disputed_data_is_pointed_out_even_after_another(world, report):
    decide(world, report, "holder", "dispute")
    reload(world, report, 100)
    assert "Disputed data was reloaded with the same" in world.letters(world.holder)[-1].subject
    reload(world, report, 99)
    assert report.disputed_wh == 100 * 10**6


@pytest.mark.parametrize("column", range(4), ids=["-".join(pair) for pair in DECISIONS])
@pytest.mark.parametrize("status", TABLE)
def test_review(world, report, status, column):
    put(status)
    if expected := TABLE[status][1 + column]:
        assert decide(world, report, *DECISIONS[column]).status == expected
    else:
        with pytest.raises(Conflict):
            decide(world, report, *DECISIONS[column])
        assert Report.objects.get().status == status


@pytest.mark.parametrize(("who", "decision"), DECISIONS)
def test_an_issued_revision_cannot_be_reviewed(world, report, who, decision):
    put(issued=True)
    with pytest.raises(Conflict, match="issuance"):
        decide(world, report, who, decision)


def test_only_its_holder_reviews_a_report(world, report):
    with pytest.raises(Forbidden):
        decide(world, report, "qre", "accept")
    with pytest.raises(Forbidden):
        decide(world, report, world.person(world.holder, "viewer", role="viewer"), "accept")
    with pytest.raises(NotFound):
        decide(world, report, world.organization("Other", is_holder=True), "accept")


def test_a_dispute_needs_a_reason_which_the_qre_is_sent(world, report):
    with pytest.raises(Refusal, match="reason"):
        decide(world, report, "holder", "dispute", reason=" ")
    decide(world, report, "holder", "dispute", reason="Meter was swapped")
    assert "The reason given: Meter was swapped" in world.letters(world.qre)[-1].paragraphs


def test_a_decision_applies_to_the_revision_that_was_seen(world, report):
    other = world.report(world.unit(), "2015-01", 5)
    reload(world, report, 101)
    with pytest.raises(Conflict, match="reloaded"):
        decide(world, report, "holder", "accept")
    result = review_reports(
        actor=world.holder,
        now=world.at(TODAY),
        decision="accept",
        reports=Report.objects.all(),
        seen={report.pk: 1, other.pk: 1},
    )
    assert result == (1, 1)
    assert Report.objects.get(status=HA) == other


@pytest.mark.parametrize("status", TABLE)
def test_withdrawal_follows_rule_2_except_for_the_administrator(world, report, status):
    put(status)
    if TABLE[status][0] == "posted":
        withdraw(world, report, world.qre)
    else:
        with pytest.raises(Conflict):
            withdraw(world, report, world.qre)
        withdraw(world, report, world.admin)
    assert not Report.objects.exists()
    assert world.report(report.unit, "2015-01", 7).revision == 1


def test_what_cannot_be_withdrawn(world, report):
    with pytest.raises(Forbidden):
        withdraw(world, report, world.holder)
    world.report(report.unit, "2015-02", 1)
    with pytest.raises(Conflict, match="latest"):
        withdraw(world, report, world.admin)
    put(issued=True)
    adjusted = world.report(report.unit, "2015-02", 2, adjustment=True)
    with pytest.raises(Conflict, match="issuance"):
        withdraw(world, adjusted, world.admin)


@pytest.mark.parametrize("table", ["generation_report", "accounts_unit"])
def test_sql_cannot_delete_a_report_or_its_unit(report, table):
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        connection.cursor().execute(f"DELETE FROM {table}")


def test_the_activity_log_has_every_step(world, report):
    decide(world, report, "holder", "dispute")
    reload(world, report, 90)
    withdraw(world, report, world.qre)
    log = Activity.objects.order_by("pk").values_list(
        "action", "actor_name", "revision", "wh_before", "wh_after", "status_before", "status_after"
    )
    qre, accepted = world.qre.name, "registry_accepted"
    assert list(log) == [
        ("load", qre, 1, None, 100 * 10**6, "", accepted),
        ("dispute", world.holder.name, 1, 100 * 10**6, 100 * 10**6, accepted, HD),
        ("reload", qre, 2, 100 * 10**6, 90 * 10**6, HD, accepted),
        ("withdraw", qre, 2, 90 * 10**6, None, accepted, ""),
    ]
