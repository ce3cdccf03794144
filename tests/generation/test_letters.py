"""The mails of the monthly round, as their recipients read them."""

import pytest

from accounts.models import Membership
from generation.operations.comments import add_comment
from generation.operations.review import review_report

JANUARY = "Jan 1 to Jan 31, 2015"


@pytest.fixture
def report(world):
    return world.report(world.unit(name="Mill"), "2015-01", 100)


def dispute(world, actor, report):
    which = {"report_pk": report.pk, "revision": report.revision}
    review_report(
        actor=actor, now=world.at("2015-02-06"), decision="dispute", reason="Too low", **which
    )


def test_dates_and_figures_read_as_on_the_pages(world, report):
    (posted,) = world.letters(world.holder)
    assert posted.paragraphs[0].endswith("counts as accepted from Feb 19, 2015.")
    assert posted.rows == [["Mill (1001)", JANUARY, "100.000", "WEST Accepted"]]
    dispute(world, world.holder, report)
    add_comment(actor=world.holder, now=world.at("2015-02-07"), report_pk=report.pk, text="Well?")
    disputed, comment = world.letters(world.qre)
    assert disputed.subject == "[WEST] Holder disputed 1 report of Mill"
    assert disputed.rows == [["Mill", JANUARY, "100.000"]]
    assert comment.paragraphs[0] == f"Holder wrote about Mill (1001), {JANUARY}:"


@pytest.mark.parametrize(("by", "may_reload"), [("holder", True), ("admin", False)])
def test_a_qre_is_told_to_reload_only_what_it_can(world, report, by, may_reload):
    dispute(world, getattr(world, by), report)
    client = world.client(world.qre)
    for text in (
        world.letters(world.qre)[-1].paragraphs[-1],
        client.get(world.url("generation:report", report.pk)).text,
        client.get(world.url("home")).text,
    ):
        assert ("load a corrected figure" in text) == may_reload


@pytest.mark.parametrize(
    ("muted", "mails"), [(["generation"], 1), (["review"], 2), (["generation", "review"], 0)]
)
def test_a_reload_of_disputed_data_reaches_those_who_follow_disputes(world, report, muted, mails):
    colleague = world.person(world.holder, "colleague")
    Membership.objects.filter(user=colleague.user_id).update(muted_topics=muted)
    dispute(world, world.holder, report)
    world.report(report.unit, "2015-01", 100)
    world.report(report.unit, "2015-02", 100)
    assert [letter.heading for letter in world.letters(colleague)] == [
        "Disputed data was reloaded with the same figure",
        "1 report posted for your units",
    ][:mails]


def test_a_rejection_writes_a_deadline_as_the_pages_do(world):
    world.set_policy(reporting_window_days=75)
    world.load(world.row(world.unit(), "2015-01", 1), on="2015-04-17")
    ((*_, result),) = world.letters(world.qre)[0].rows
    assert "closed on Apr 16, 2015." in result
