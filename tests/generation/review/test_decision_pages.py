import html
import re
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from generation.models import Comment, Report
from generation.operations.review import review_report
from generation.rules.review import Status
from generation.views.review.reports import ReportListing
from tests.support.reports import set_status


def text(response):
    return html.unescape(response.content.decode())


def bulk_url(client, world, decision, **query):
    page = text(client.get(world.url("generation:reports", **query)))
    return re.search(rf'formaction="([^"]*/{decision}/[^"]*)"', page)[1]


def statuses():
    return list(Report.objects.order_by("pk").values_list("status", flat=True))


def dispute(world, report):
    review_report(
        actor=world.holder,
        now=world.at("2024-02-06"),
        decision="dispute",
        report_pk=report.pk,
        revision=report.revision,
        reason="Too low",
    )


@pytest.mark.parametrize(
    ("status", "holder", "qre", "admin"),
    [
        ("registry_accepted", "Dispute Accept", "Withdraw", "Withdraw Dispute Accept"),
        ("holder_accepted", "", "", "Withdraw Dispute"),
        ("holder_disputed", "Accept", "Withdraw", "Withdraw Dispute Accept"),
        ("pending", "", "Withdraw", "Withdraw Dispute Accept"),
        ("admin_accepted", "", "", "Withdraw Dispute"),
        ("admin_disputed", "", "", "Withdraw Accept"),
        ("admin_adjusted", "", "", "Withdraw Dispute"),
    ],
)
def test_buttons_follow_the_review_table(world, status, holder, qre, admin):
    report = world.report(world.unit(), "2024-01", 100)
    set_status(status)
    admin = f"Adjust {admin}"  # Rule 4: whatever the status
    for actor, expected in ((world.holder, holder), (world.qre, qre), (world.admin, admin)):
        page = world.client(actor).get(world.url("generation:report", report.pk))
        assert [action.label for action in page.context["actions"]] == expected.split()


def test_a_dispute_needs_a_reason_which_the_qre_is_sent(world):
    report = world.report(world.unit(), "2024-01", 100)
    client, url = world.client(world.holder), world.url("generation:report_dispute", report.pk)
    assert client.post(url, {"revision": 1}).context["form"].errors
    assert statuses() == [Status.REGISTRY_ACCEPTED]
    client.post(url, {"revision": 1, "reason": "The meter read 120"})
    assert statuses() == [Status.HOLDER_DISPUTED]
    assert "The meter read 120" in " ".join(world.letters(world.qre)[-1].paragraphs)


@pytest.mark.parametrize("sent", [{"revision": 1}, {"revision": "x"}, {}])
def test_a_decision_on_another_revision_changes_nothing(world, sent):
    unit = world.unit()
    report = world.report(unit, "2024-01", 100)
    world.report(unit, "2024-01", 200)
    url = world.url("generation:report_accept", report.pk)
    assert "was reloaded" in text(world.client(world.holder).post(url, sent, follow=True))
    assert statuses() == [Status.REGISTRY_ACCEPTED]


def test_bulk_review_reaches_every_page_of_the_filter_and_no_further(world, monkeypatch):
    monkeypatch.setattr(ReportListing, "page_size", 2)
    for name in ("Mesa 1", "Mesa 2", "Mesa 3", "Ridge"):
        world.report(world.unit(name=name), "2024-01", 100)
    stranger = world.organization("Stranger", is_holder=True)
    world.report(world.unit(name="Mesa 4", holder=stranger), "2024-01", 100)
    client = world.client(world.holder)
    url = bulk_url(client, world, "accept", q="mesa")

    question = text(client.post(url, {"all_matching": "yes"}))
    assert "Accept 3 reports?" in question and "300.000 MWh" in question
    assert statuses() == [Status.REGISTRY_ACCEPTED] * 5
    client.post(url, {"all_matching": "yes", "confirmed": "yes"})
    assert statuses() == [Status.HOLDER_ACCEPTED] * 3 + [Status.REGISTRY_ACCEPTED] * 2


def test_bulk_review_leaves_out_what_arrived_after_the_list_was_drawn(world):
    reloaded, steady = world.unit(), world.unit()
    world.report(reloaded, "2024-01", 100)
    world.report(steady, "2024-01", 100)
    client = world.client(world.holder)
    url = bulk_url(client, world, "accept")
    world.report(reloaded, "2024-01", 900)
    world.report(steady, "2024-02", 100)

    answer = client.post(url, {"all_matching": "yes", "confirmed": "yes"}, follow=True)
    assert "Left unchanged: 2 reports" in text(answer)
    assert statuses() == ["registry_accepted", "holder_accepted", "registry_accepted"]


def test_bulk_dispute_takes_the_ticked_rows(world):
    first, _ = (world.report(world.unit(), "2024-01", 100) for _ in range(2))
    client = world.client(world.admin)
    sent = {"selected": [first.pk, "x", "9" * 30], "confirmed": "yes", "reason": "Audit"}
    client.post(bulk_url(client, world, "dispute"), sent)
    assert statuses() == [Status.ADMIN_DISPUTED, Status.REGISTRY_ACCEPTED]


def test_withdrawal_asks_first_and_leaves_the_page_readable(world):
    report = world.report(world.unit(), "2024-01", 100)
    client, url = world.client(world.qre), world.url("generation:report_withdraw", report.pk)
    assert "100.000 MWh" in text(client.get(url)) and statuses()
    assert "This report was withdrawn" in text(client.post(url, {"revision": 1}, follow=True))
    assert statuses() == []
    for narrowed in ({"unit": report.unit_id}, {"q": "U1001"}):
        log = client.get(world.url("generation:activity", **narrowed)).context["listing"]
        assert [entry.action for entry in log.matching] == ["withdraw", "load"]


def test_a_figure_stands_beside_its_limit_and_last_year(world):
    unit = world.unit()
    months = [f"2023-{month:02d}" for month in range(1, 13)]
    world.load(*(world.row(unit, m, 777 if m == "2023-01" else 5) for m in months), on="2024-01-05")
    report = world.report(unit, "2024-01", 1_554)
    client = world.client(world.holder)
    listed = text(client.get(world.url("generation:reports", **{"from": "2024-01"})))
    assert "3,794.400" in listed and "777.000" in listed
    assert "100.0% higher" in text(client.get(world.url("generation:report", report.pk)))


def test_fuel_percentages_must_add_up(world):
    world.report(world.unit(), "2024-01", 100)
    report = world.report(world.unit(fuel="biomass", other_fuels=["coal"]), "2024-01", 100)
    client, url = world.client(world.holder), world.url("generation:report_fuels", report.pk)
    assert "percentages to give for 1 report" in text(client.get(world.url("home")))
    assert "add up to 90" in text(client.post(url, {"revision": 1, "biomass": 80, "coal": 10}))
    client.post(url, {"revision": 1, "biomass": "80.5", "coal": "19.5"})
    report.refresh_from_db()
    assert Decimal(report.fuel_percentages["biomass"]) == Decimal("80.5")
    assert "percentages to give" not in text(client.get(world.url("home")))


def test_the_thread_reaches_the_other_parties_once(world):
    report = world.report(world.unit(), "2024-01", 100)
    client, url = world.client(world.qre), world.url("generation:report", report.pk)
    assert "thread is closed" in text(client.post(url, {"text": "Early"}))
    dispute(world, report)
    for _ in range(2):
        proof = SimpleUploadedFile("proof.html", b"<script>1</script>")
        client.post(url, {"text": "<b>See</b> the statement", "attachment": proof})

    comment = Comment.objects.get()
    for actor, count in ((world.holder, 1), (world.admin, 1), (world.qre, 0)):
        assert sum("New message" in letter.subject for letter in world.letters(actor)) == count
    holder = world.client(world.holder)
    assert b"&lt;b&gt;See" in holder.get(url).content
    saved = holder.get(world.url("generation:report_attachment", comment.pk))
    assert saved.getvalue() == b"<script>1</script>"
    assert saved["Content-Disposition"].startswith("attachment")
    assert saved["Content-Type"] == "application/octet-stream"


def test_the_home_page_points_out_a_reload_of_the_disputed_figure(world):
    unit = world.unit()
    dispute(world, world.report(unit, "2024-01", 100))
    assert "1 report in dispute" in text(world.client(world.qre).get(world.url("home")))
    world.report(unit, "2024-01", 100, on="2024-02-08")
    home = text(world.client(world.holder).get(world.url("home")))
    assert "1 disputed report reloaded" in home and "the very figure" in home


@pytest.mark.parametrize("name", ["home", "generation:reports", "generation:activity"])
def test_queries_do_not_grow_with_the_rows(world, name):
    clients = [world.client(actor) for actor in (world.holder, world.qre, world.admin)]

    def queries_after_adding(units):
        rows = [world.row(world.unit(), "2024-01", mwh) for mwh in (1, 99_000) * units]
        world.load(*rows, on="2024-02-05", infeasible="continue")
        with CaptureQueriesContext(connection) as queries:
            assert {client.get(world.url(name)).status_code for client in clients} == {200}
        return len(queries)

    assert queries_after_adding(1) == queries_after_adding(5)


def test_the_administrator_corrects_a_locked_report_from_its_page(world):
    report = world.report(world.unit(), "2015-01", 100)
    set_status("admin_disputed")
    page, adjust = (
        world.url("generation:report", report.pk),
        world.url("generation:adjust", report=report.pk),
    )
    assert adjust not in world.client(world.qre).get(page).text
    client = world.client(world.admin)
    assert adjust in client.get(page).text
    client.post(adjust, {"wh": "112", "reason": "The meter was read again"})
    report.refresh_from_db()
    assert (report.wh, report.status) == (112_000_000, "admin_adjusted")
