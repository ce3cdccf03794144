"""Year-to-date files, which repeat figures that have since been accepted or disputed."""

import pytest

from generation.models import Activity, Report, Upload
from generation.operations.review import review_report
from tests.intervals import samples
from tests.support import intervals
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.meter_files import FEBRUARY, JANUARY, meter_file, reports, upload

SO_FAR = meter_file(f"A,{JANUARY},100", f"A,{FEBRUARY},90")


@pytest.fixture
def january(world):
    return world.report(world.unit("A"), "2025-01", 100, on="2025-03-01")


def decide(world, decision, report, by=None):
    report.refresh_from_db()
    which = {"report_pk": report.pk, "revision": report.revision, "reason": "Too low"}
    review_report(actor=by or world.holder, now=world.at("2025-03-02"), decision=decision, **which)


def choose(world, choice):
    url = world.url("generation:upload_choice", Upload.objects.latest("pk").pk)
    return world.client(world.qre).post(url, {"choice": choice}, follow=True)


def statuses():
    return [status for *_, status in reports()]


@pytest.mark.parametrize(
    ("by", "window", "code"),
    [
        ("holder", None, "already_accepted"),
        ("admin", None, "administrator_locked"),
        ("holder", 10, "window_closed"),
    ],
)
def test_a_repeat_of_the_accepted_figure_needs_no_action(world, january, by, window, code):
    world.set_policy(reporting_window_days=window)
    decide(world, "accept", january, getattr(world, by))
    page = upload(world, SO_FAR).text
    assert "No action needed" in page and "Partly loaded" not in page and "Download it" not in page
    sent = Upload.objects.latest("pk")
    assert (sent.rows.get(line=2).code, sent.counts["rejected"]) == (code, 1)
    assert world.letters(world.qre)[-1].heading.startswith("No action needed on 1 row")

    def file_to_fix(data):
        upload(world, data)
        url = world.url("generation:upload_rejected", Upload.objects.latest("pk").pk)
        return [row[:1] for row in world.client(world.qre).get(url).getvalue().splitlines()[1:]]

    assert file_to_fix(SO_FAR + f"\nB,{JANUARY},1".encode()) == [b"B"]
    assert file_to_fix(SO_FAR.replace(b",100", b",101")) == [b"A"]


def test_the_page_asks_before_a_repeat_ends_a_dispute(world, january):
    decide(world, "dispute", january)
    holder, told = world.client(world.holder), len(world.letters(world.holder))
    question = upload(world, SO_FAR).text
    assert "1 row repeats a disputed figure" in question and ">Unit 1001</a>" in question
    assert "1 row repeating a disputed" in world.client(world.qre).get(world.url("home")).text
    assert (statuses(), len(world.letters(world.holder))) == (["holder_disputed"], told)
    assert "so the dispute stays open" in choose(world, "keep_disputes").text
    assert statuses() == ["holder_disputed", "registry_accepted"]

    upload(world, SO_FAR)
    assert "That ended the dispute" in choose(world, "end_disputes").text
    assert "has been made already" in choose(world, "keep_disputes").text
    assert statuses() == ["registry_accepted"] * 2
    assert world.letters(world.holder)[-1].heading.endswith("reloaded with the same figure")
    assert "the very figure that was disputed" in holder.get(world.url("home")).text

    url = world.url("generation:report", january.pk)
    assert "the review began again" in holder.get(url).text
    decide(world, "accept", january)
    assert "began again" not in holder.get(url).text
    assert "Same as disputed" not in holder.get(world.url("generation:reports")).text


def test_a_dispute_raised_while_another_question_was_open_is_asked_about(world, january):
    upload(world, SO_FAR.replace(b",90", b",99999"))
    decide(world, "dispute", january)
    assert "1 row repeats a disputed figure" in choose(world, "continue").text
    choose(world, "keep_disputes")
    assert statuses() == ["holder_disputed", "pending"]


def test_the_routes_that_cannot_ask_point_it_out(world, january, tmp_path):
    (path := tmp_path / "so-far.csv").write_bytes(SO_FAR)
    decide(world, "dispute", january)
    said = run_command("load_generation", path, "--as", "QRE").stdout
    assert "Line 2, posted: This repeats a disputed figure" in said
    assert "1 disputed figure repeated" in said
    decide(world, "dispute", january)
    row, _ = Api(world.qre).send("uploads/", SO_FAR).json()["rows"]
    assert (row["outcome"], row["code"]) == ("posted", None)
    assert "ends the dispute" in row["message"]


def test_readings_that_repeat_a_disputed_total_are_asked_about_too(world):
    intervals.solar_unit(world)
    text = samples.as_csv(samples.month(1, year=2025))
    intervals.load(world, text, on="2025-02-03")
    decide(world, "dispute", Report.objects.get())
    for choice, status in (("keep", "holder_disputed"), ("end", "registry_accepted")):
        assert "1 row repeats a disputed figure" in upload(world, text.encode()).text
        assert Report.objects.get().status == "holder_disputed"
        assert choose(world, f"{choice}_disputes").status_code == 200
        sent = Upload.objects.latest("pk")
        assert (sent.state, sent.rows.count(), Report.objects.get().status) == ("done", 1, status)
    assert Activity.objects.filter(action="reload").count() == 1

    decide(world, "dispute", Report.objects.get())
    (report,) = intervals.load(world, text, on="2025-03-05").reports
    assert report.checks[-1]["result"] == "warning"
    assert "ends the dispute" in report.checks[-1]["message"]
    decide(world, "accept", Report.objects.get())
    intervals.load(world, text, on="2025-03-05")
    letter = str(world.letters(world.qre)[-1])
    assert "no action is needed" in letter and "Correct it" not in letter
