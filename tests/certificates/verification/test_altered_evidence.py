"""What the product does with a report or a file that was changed behind its back."""

from datetime import date

import pytest
import time_machine
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import IntegrityError, connection, transaction

from certificates.models import Batch
from certificates.operations.issuance import run_monthly_cycle
from certificates.queries.verification import verify_ledger
from generation.models import Activity, Report, Upload, UploadRow
from generation.operations.entrance import queue_file, start
from generation.operations.loading import LoadOptions
from generation.operations.review import review_report, withdraw_report
from generation.queries.logged import ReportAltered
from tests.certificates.verification.scene import issue, send
from tests.support.api import Api, meter_file, refusal
from tests.support.commands import run_command
from tests.support.guards import drop_guards


@pytest.fixture
def report(world):
    world.unit("A")
    send(world, "2024-02-05", ("A", 1, 102))
    return Report.objects.get()


def differences(world):
    return "\n".join(verify_ledger(world.registry).differences)


def overwrite(file, data):
    default_storage.delete(file.path)
    default_storage.save(file.path, ContentFile(data))


def test_an_update_of_total_and_revision_issues_nothing_until_it_is_put_back(world, report):
    issue(world, "2024-03-01")
    Report.objects.update(wh=102_010_000_000, revision=2)

    named = f"Report {report.pk} disagrees with its log in wh, revision."
    for command in (["issue_certificates"], ["issue_certificates", "--dry-run"]):
        run = run_command(*command)
        assert (run.status, named in run.stderr, "put them back" in run.stderr) == (1, True, True)
    preview = world.client(world.admin).get(world.url("certificates:run_preview"))
    assert (preview.status_code, named in preview.text) == (409, True)
    with pytest.raises(ReportAltered):
        run_monthly_cycle(world.registry, world.at("2024-04-02"))
    assert "wh is 102010000000, not 102000000; revision is 2, not 1" in differences(world)

    Report.objects.update(wh=102_000_000, revision=1)
    assert (issue(world, "2024-04-02"), differences(world)) == (None, "")
    assert Batch.objects.get().quantity == 102


def test_no_column_that_a_run_goes_by_can_be_altered_unseen(world, report):
    other = world.unit("B")
    dispute = {"actor": world.holder, "now": world.at("2024-02-06"), "reason": "Too high"}
    review_report(**dispute, decision="dispute", report_pk=report.pk, revision=1)
    send(world, "2024-02-07", ("A", 1, 100))
    for column, value in {
        "wh": 102_000_000,
        "revision": 1,
        "status": "holder_accepted",
        "unit_id": other.pk,
        "vintage": date(2023, 12, 1),
        "begin_date": date(2024, 1, 2),
        "end_date": date(2024, 1, 30),
        "loaded_on": date(2024, 2, 6),
        "fuel_percentages": {"wind": "100"},
        "issued_revision": 1,
        "credited_wh": -5,
    }.items():
        with transaction.atomic():
            Report.objects.update(**{column: value})
            with pytest.raises(ReportAltered, match=f"in {column}\\."):
                issue(world, "2024-03-01")
            transaction.set_rollback(True)
    assert issue(world, "2024-03-01").certificates == 100


def test_a_month_whose_issued_report_was_moved_is_not_loaded_again(world, report):
    issue(world, "2024-03-01")
    december = {"begin_date": date(2023, 12, 1), "end_date": date(2023, 12, 31)}
    for moved in (december | {"vintage": date(2023, 12, 1)}, {"unit": world.unit()}):
        with transaction.atomic():
            Report.objects.update(**moved)
            with pytest.raises(ReportAltered, match=f"Report {report.pk} "):
                world.load(world.row("A", "2024-01", 50, end="2024-01-20"), on="2024-03-02")
            assert f"Report {report.pk} (generator 1001, from 2024-01-01)" in differences(world)
            transaction.set_rollback(True)


def test_nothing_is_logged_on_top_of_an_altered_report(world, report):
    seen = {"now": world.at("2024-03-02"), "report_pk": report.pk, "revision": 1}
    Report.objects.update(wh=5)
    with pytest.raises(ReportAltered):
        review_report(actor=world.holder, decision="accept", **seen)
    with time_machine.travel(seen["now"]):
        response = Api(world.qre).send("uploads/", meter_file(("A", 1, 9)))
    assert refusal(response) == (409, "report_altered")
    Report.objects.update(wh=report.wh)
    issue(world, "2024-03-01")
    Report.objects.update(issued_revision=0, credited_wh=0)
    with pytest.raises(ReportAltered, match="issued_revision, credited_wh"):
        withdraw_report(actor=world.admin, **seen)
    with pytest.raises(ReportAltered):
        send(world, "2024-03-02", ("A", 1, 9))
    assert Activity.objects.count() == 1


def test_days_reported_twice_are_named_on_any_meter(world, report):
    member = world.unit("B")
    send(world, "2024-02-05", ("B", 1, 3))
    february = world.report(report.unit, "2024-02", 1)
    Report.objects.filter(pk=february.pk).update(begin_date=date(2024, 1, 30))
    world.share_meter(report.unit, member, start="2024-01-20", end="2024-01-31")
    found = differences(world)
    assert f"and report {february.pk} both cover generator 1001 for 01/30/2024" in found
    assert found.count("both cover generator 1002") == 1


def test_a_figure_altered_in_every_table_still_differs_from_its_file(world, report):
    drop_guards()
    Report.objects.update(wh=7)
    Activity.objects.update(wh_after=7)
    UploadRow.objects.update(wh=7)
    assert differences(world) == (
        f"Upload {report.upload_id}, line 2 is not what “meter.csv” says: wh is 7, not 102000000."
    )
    Upload.objects.update(file=None)
    assert "no longer refers to its stored file" in differences(world)


def test_an_altered_file_is_neither_served_nor_loaded_nor_backed_up(world, report, tmp_path):
    upload, original = report.upload, meter_file(("A", 1, 102)).encode()
    now = world.at("2024-02-06")
    queued = queue_file(actor=world.qre, now=now, name="b", data=original, options=LoadOptions())
    overwrite(upload.file, original.replace(b"102", b"902"))
    try:
        page = world.client(world.qre).get(world.url("generation:upload_file", upload.pk))
        assert (page.status_code, "is not the file that was sent" in page.text) == (503, True)
        assert refusal(Api(world.qre).get(f"uploads/{upload.pk}/file/")) == (503, "file_altered")
        assert start(queued, now).state == "fatal"
        assert "is not the file that was sent" in queued.summary
        backup = run_command("backup", tmp_path / "backup.zip")
        assert upload.file.path in backup.stdout + backup.stderr
        assert f"Stored file {upload.file_id} (“meter.csv”" in differences(world)
    finally:
        overwrite(upload.file, original)
    assert differences(world) == ""


def test_an_upload_cannot_be_deleted_from_under_its_reports(world, report):
    with pytest.raises(IntegrityError), transaction.atomic():
        connection.cursor().execute("DELETE FROM generation_upload")
    drop_guards()
    connection.cursor().execute("DELETE FROM generation_upload")
    assert "In 1 row of generation_report, upload_id names no row of" in differences(world)
