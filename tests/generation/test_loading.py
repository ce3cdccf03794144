"""The pipeline as a whole: the sender's choice, mail, commands, and races."""

import csv
import hashlib
import io
from dataclasses import replace

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Organization
from core.errors import Conflict
from core.files import read_file
from core.models import AuditEntry, OutboxMessage
from generation.models import Activity, Report, Upload
from generation.operations.entrance import queue_file
from generation.operations.follow_up import choose
from generation.operations.loading import LoadOptions
from generation.operations.processing import process_upload
from generation.operations.review import review_report
from generation.results import stored_result
from tests.support.commands import run_command
from tests.support.races import race

HEADER = "UNITID,Vintage,BeginDate,EndDate,TotalMWh\n"
JANUARY, FEBRUARY = "01/2015,01/01/2015,01/31/2015", "02/2015,02/01/2015,02/28/2015"
WITH_WARNINGS = f"{HEADER}A,{JANUARY},9000\nB,{JANUARY},9000\nB,{FEBRUARY},1\nC,{JANUARY},1\n"
TODAY = "2015-03-05"


def queued(world, text, **options):
    return queue_file(
        actor=world.qre,
        now=world.at(TODAY),
        name="meters.csv",
        data=text.encode(),
        options=LoadOptions(**options),
    )


def processed(world, upload, on=TODAY):
    return process_upload(upload=upload, now=world.at(on))


def outcomes(upload):
    return [row["code"] or row["outcome"] for row in stored_result(upload)["rows"]]


def test_nothing_posts_while_the_choice_is_open_and_it_is_made_unit_by_unit(world):
    a, _, _ = (world.unit(name) for name in "ABC")
    upload = processed(world, queued(world, WITH_WARNINGS, infeasible="ask"))
    assert upload.state == "awaiting_choice"
    assert not Report.objects.exists() and not OutboxMessage.objects.exists()

    choice = {"actor": world.qre, "now": world.at(TODAY), "upload_pk": upload.pk}
    upload = processed(world, choose(**choice, continued_units=[a.pk]))
    rows = stored_result(upload)["rows"]
    assert [row["outcome"] for row in rows] == ["pending", "cancelled", "posted", "posted"]
    assert [row[0] for row in world.letters(world.admin)[0].rows] == [str(a)]
    with pytest.raises(Conflict):
        choose(**choice, continue_all=True)


def test_everything_is_checked_again_when_the_choice_is_made(world):
    for name in "ABC":
        world.unit(name)
    upload = processed(world, queued(world, WITH_WARNINGS, infeasible="ask"))
    world.set_policy(reporting_window_days=1)
    chosen = choose(actor=world.qre, now=world.at(TODAY), upload_pk=upload.pk, continue_all=True)
    assert outcomes(processed(world, chosen))[3] == "window_closed"


def test_an_upload_is_judged_by_when_it_was_sent_and_is_posted_once(world):
    world.set_policy(reporting_window_days=33)
    world.unit("A")
    upload = queued(world, f"{HEADER}A,{JANUARY},1\n", infeasible="ask")
    for _ in range(2):
        assert outcomes(processed(world, upload, on="2015-03-09")) == ["posted"]
    assert str(Report.objects.get().loaded_on) == "2015-03-09"
    assert Activity.objects.count() == 1


def test_a_sender_suspended_meanwhile_posts_nothing(world):
    world.unit("A")
    upload = queued(world, f"{HEADER}A,{JANUARY},1\n")
    Organization.objects.filter(is_qre=True).update(status="suspended")
    assert processed(world, upload).state == "fatal"
    assert not Report.objects.exists()


def test_a_report_leads_to_the_line_of_the_bytes_that_were_sent(world):
    world.unit("A")
    text = f"{HEADER}\nA,{JANUARY},1\n"
    processed(world, queued(world, text))
    report = Report.objects.get()
    assert (report.line, read_file(report.upload.file)) == (3, text.encode())
    assert report.upload.file.sha256 == hashlib.sha256(text.encode()).hexdigest()


def test_mail_and_queries_do_not_grow_with_the_rows(world):
    def load(count):
        units = [world.unit() for _ in range(count)]
        rows = [world.row(unit, month, 1) for unit in units for month in ("2015-01", "2015-03")]
        with CaptureQueriesContext(connection) as queries:
            world.load(*rows, on="2015-04-05")
        return len(queries)

    assert load(2) == load(40)
    for actor in (world.holder, world.qre):
        _, digest = world.letters(actor)
        assert (len(digest.rows), digest.more) == (25, 15)


def test_an_organization_that_reports_its_own_units_gets_one_digest(world):
    both = world.organization("Utility", is_holder=True, is_qre=True)
    world.unit("A", holder=both, qre=both)
    for month, sender in (("2015-01", replace(both, user_id=None)), ("2015-02", both)):
        world.load(world.row("A", month, 1), world.row("X", month, 1), on=TODAY, by=sender)
    # Of what a person posted, as against a program, they are sent only the rejections.
    assert [len(digest.rows) for digest in world.letters(both)] == [2, 1]


@pytest.fixture
def load_command(world, tmp_path):
    def load(text, *flags):
        path = tmp_path / "meters.csv"
        path.write_text(text)
        return run_command("load_generation", path, "--as", "QRE", "--as-of", TODAY, *flags)

    return load


def test_the_command_cancels_by_default_and_a_dry_run_exits_alike(world, load_command):
    for name in "ABC":
        world.unit(name)
    dry = load_command(WITH_WARNINGS, "--json", "--dry-run")
    assert not Upload.objects.exists()
    real = load_command(WITH_WARNINGS, "--json")
    assert (dry.status, dry.json) == (3, real.json) and real.status == 3
    assert real.json["rows"][0]["code"] == "infeasible"
    assert real.json["rows"][3] == {"line": 5, "outcome": "posted", "code": None, "message": ""}
    assert real.json["counts"] == {
        "posted": 2,
        "pending": 0,
        "unchanged": 0,
        "cancelled": 2,
        "rejected": 0,
    }
    assert load_command(WITH_WARNINGS, "--infeasible", "continue").status == 0
    entry = AuditEntry.objects.latest("pk")
    assert (entry.at, entry.route) == (world.at(TODAY), "command")
    assert entry.recorded_at.year > 2015


def test_a_malformed_file_loads_nothing_and_lists_every_error(world, load_command):
    world.unit("A")
    run = load_command(f"{HEADER}A,{JANUARY},1\nA,{FEBRUARY},\nA,{FEBRUARY},n/a\n", "--json")
    assert (run.status, run.json["rows"]) == (1, [])
    assert [(e["line"], e["column"]) for e in run.json["errors"]] == [
        (3, "TotalMWh"),
        (4, "TotalMWh"),
    ]
    assert not Upload.objects.exists()


def test_review_and_export_by_command(world, load_command):
    a, _ = world.unit("A"), world.unit("B")
    load_command(f"{HEADER}A,{JANUARY},1.5\nA,{FEBRUARY},-2\nB,{JANUARY},3\n")
    review = ("review_generation", "dispute", "--as", "Holder", "--json")
    assert run_command(*review).status == 1
    narrowed = ("--generator", f"GEN{a.generator_id}", "--vintage", "2015-02", "--reason", "Low")
    assert run_command(*review, *narrowed).json == {"changed": 1}
    assert run_command("review_generation", "accept", "--as", "QRE").status == 1
    table = list(csv.reader(io.StringIO(run_command("export_table", "generation").stdout)))
    assert table[2][:7] == [
        *("1001", "A", "2015-02", "2015-02-01", "2015-02-28", "-2000000", "holder_disputed")
    ]


@pytest.mark.django_db(transaction=True)
def test_two_uploads_for_one_meter_at_once_end_as_one_after_the_other(world):
    for _ in range(4):
        unit = world.unit()
        whole = world.row(unit, "2015-01", 1)
        late = world.row(unit, "2015-01", 2, begin="2015-01-15")
        results = race(
            world.registry, *(lambda row=row: world.load(row, on=TODAY) for row in (whole, late))
        )
        # The one that arrived first may be the second to get the lock.
        codes = {result.verdicts[0].code for result in results}
        assert codes in ({None, "overlap"}, {None, "superseded"})
        assert Report.objects.filter(unit=unit).count() == 1


@pytest.mark.django_db(transaction=True)
def test_an_upload_racing_an_acceptance_never_has_the_new_figure_accepted_unseen(world):
    for _ in range(6):
        report = world.report(world.unit(), "2015-01", 1)
        loaded, reviewed = race(
            world.registry,
            lambda report=report: world.load(world.row(report.unit, "2015-01", 2), on=TODAY),
            lambda report=report: review_report(
                actor=world.holder,
                now=world.at(TODAY),
                decision="accept",
                report_pk=report.pk,
                revision=1,
            ),
        )
        report.refresh_from_db()
        ending = report.status, report.wh, loaded.verdicts[0].code, getattr(reviewed, "code", None)
        assert ending in [
            ("holder_accepted", 10**6, "already_accepted", None),
            ("registry_accepted", 2 * 10**6, None, "stale_revision"),
        ]
