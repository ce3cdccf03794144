"""What needs no other process: the status page, the probes, cron, and a remote file store."""

import logging
from datetime import timedelta
from zipfile import ZipFile

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import Storage, default_storage
from django.db import OperationalError, connection
from django.utils import timezone

from certificates.models import Holding
from certificates.operations.issuance import issue_certificates
from core.errors import Refusal
from core.hosting.logs import JsonFormatter
from core.web import spooling
from generation.models import Report, Upload
from generation.operations.entrance import queue_file
from generation.operations.loading import LoadOptions
from generation.operations.queue import MOST_ATTEMPTS
from generation.operations.review import review_reports
from generation.tasks import load_upload
from tests.registry.operation.production import meter_row
from tests.support.commands import run_command
from tests.support.meter_files import meter_file, upload


class RemoteStorage(Storage):
    """Like an object store, it has no local paths: `path` raises."""

    def __init__(self):
        self.objects, self.is_down = {}, False

    def _open(self, name, mode):
        if self.is_down:
            raise ConnectionError
        return ContentFile(self.objects[name])

    def _save(self, name, content):
        self.objects[name] = content.read()
        return name

    def exists(self, name):
        return name in self.objects


@pytest.fixture
def remote(settings, world):
    world.set_policy(adjustment_limit_days=None)
    world.unit("A")
    settings.STORAGES = {**settings.STORAGES, "default": {"BACKEND": f"{__name__}.RemoteStorage"}}
    return default_storage


def test_files_are_kept_loaded_downloaded_and_backed_up_without_a_local_path(
    world, remote, tmp_path
):
    upload(world, data := meter_file(meter_row("A", 10)))
    assert Report.objects.count() == 1
    ((path, kept),) = remote.objects.items()
    original = world.url("generation:upload_file", Upload.objects.get().pk)
    assert world.client(world.qre).get(original).getvalue() == kept == data
    assert run_command("backup", tmp_path / "backup.zip").status == 0
    with ZipFile(tmp_path / "backup.zip") as archive:
        assert archive.read(f"files/{path}") == data


def test_an_upload_outlasts_any_outage_of_the_file_store(world, remote):
    data = meter_file(meter_row("A", 10))
    queued = queue_file(
        actor=world.qre, now=timezone.now(), name="a.csv", data=data, options=LoadOptions()
    )
    remote.is_down = True
    for _ in range(MOST_ATTEMPTS + 1):
        load_upload(queued.pk)
    remote.is_down = False
    load_upload(queued.pk)
    assert Report.objects.count() == 1


def test_a_file_over_the_limit_is_not_written_to_disk_in_full(monkeypatch):
    monkeypatch.setattr(spooling, "MAX_UPLOAD_BYTES", 10)
    handler = spooling.SpoolingHandler()
    handler.new_file("file", "huge.csv", "text/csv", None)
    handler.receive_data_chunk(b"x" * 11, 0)
    assert handler.file.closed
    with pytest.raises(Refusal, match="over the limit"):
        handler.file_complete(10**12).read()


def test_the_status_page_shows_a_failed_verification_as_failed(world):
    def status_after_cron():
        run_command("run_scheduled")
        return world.client(world.admin).get(world.url("status")).text

    assert "The schedule is not running" in world.client(world.admin).get(world.url("status")).text
    world.report(world.unit("A"), "2024-01", 10)
    review_reports(
        actor=world.holder, now=timezone.now(), decision="accept", reports=Report.objects.all()
    )
    issue_certificates(actor=world.admin, now=world.at("2024-12-01"))
    page = status_after_cron()
    assert "Passed" in page and "Failed" not in page and "not running" not in page

    Holding.objects.update(last=11)
    page = status_after_cron()
    assert "The ledger does not verify" in page and page.count("Failed") == 2
    assert "Passed" not in page


def test_cron_can_run_each_minute_and_do_the_daily_jobs_once(world):
    def jobs(days):
        day = world.registry.today(timezone.now()) - timedelta(days=days)
        return run_command("run_scheduled", "--due", "--as-of", day, "--json").json["jobs"]

    assert [bool(jobs(days)) for days in (2, 2, 1)] == [True, False, True]


def test_without_its_database_a_server_is_alive_but_not_ready(client, db, monkeypatch):
    def fail(*arguments):
        raise OperationalError("server closed the connection")

    monkeypatch.setattr(connection, "close", lambda: None)  # It holds the test's transaction.
    with connection.execute_wrapper(fail):
        assert [client.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 503]
    assert client.get("/readyz").status_code == 200


def test_a_password_in_an_address_is_not_logged():
    record = logging.makeLogRecord({"msg": "Cannot connect to redis://:hunter2@cache:6379/0"})
    assert "Cannot connect to redis://cache:6379/0" in JsonFormatter().format(record)
