import json
from collections import Counter

import pytest
from django.db import connection
from django.db.models import F
from django_scopes import scope

from accounts.models import Membership, User
from certificates.models import PublicLog, Retirement, Seal, SubAccount
from core.files import read_file
from core.links import page_url
from core.models import Registry, StoredFile
from generation.models import Report, Upload
from intervals.models import IntervalReport
from intervals.queries.reports import issued_reports, valid_reports
from registry.demo import cast
from sftp.models import FolderEntry
from sftp.tasks import resume_deliveries
from tests.releases.make_backup import FOLDER, totals
from tests.support.commands import run_command
from tests.support.log import audit, serving_registry

RELEASES = ["0.1.0", "0.2.0"]


def schema():
    """Without the names of constraints and indexes, which depend on a column's past names."""
    look = connection.introspection
    with connection.cursor() as cursor:
        return {
            table: (
                {(c.name, c.type_code, c.display_size, c.null_ok, c.default) for c in columns},
                Counter(
                    (*c["columns"], c["unique"], c["check"], c["foreign_key"], c["index"])
                    for c in look.get_constraints(cursor, table).values()
                ),
            )
            for table in look.table_names()
            if not table.startswith(("auth_", "sqlite_"))
            for columns in [look.get_table_description(cursor, table)]
        }


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("release", RELEASES)
def test_data_stored_by_a_release_opens_whole(release, client):
    before = schema()
    restored = run_command("restore", FOLDER / f"{release}.zip")
    assert restored.status == 0, restored.stderr
    assert schema() == before, "Migrating gives other tables than a new database has."
    assert totals() == json.loads((FOLDER / f"{release}.json").read_text())
    assert run_command("verify_ledger").status == 0
    for registry in Registry.objects.all():
        with scope(registry=registry):
            # Each month's readings are found behind its certificates.
            assert set(
                valid_reports().filter(report__issued_revision=F("report__revision"))
            ) <= set(issued_reports())
    assert IntervalReport._base_manager.filter(revision=F("report__issued_revision")).exists()
    assert all(len(read_file(file)) == file.size for file in StoredFile._base_manager.all())
    for email in (f"{role}@sierra.example" for role in ("qre", "holder", "buyer", "admin")):
        assert client.login(email=email, password=cast.PASSWORD)
        assert client.get("/", follow=True).status_code == 200
    if release == "0.1.0":
        assert_the_log_covers_it(client)


def assert_the_log_covers_it(client):
    assert not Registry.objects.filter(public_records=True).exists()
    retirements = Retirement._base_manager.select_related("registry", "seal")
    assert retirements
    for one in retirements:
        page = client.get(f"/r/{one.registry.slug}/verify/{one.token}/")
        assert one.seal.digest in page.text
        assert "older than the log" in page.text
    for log in PublicLog._base_manager.select_related("registry"):
        owner = Membership._base_manager.filter(
            registry=log.registry, organization__is_administration=True, role="owner"
        ).first()
        client.force_login(owner.user)
        switch = page_url(log.registry, "certificates:switch_records")
        assert "no secret salt" in client.get(switch).text
        client.post(switch, {"public": "yes"})
        with serving_registry(log.registry.slug) as url:
            result = audit(url, log.key)
        seals = Seal._base_manager.filter(registry=log.registry).count()
        assert (result["faults"], result["records_read"]) == ([], seals)


@pytest.mark.django_db(transaction=True)
@pytest.mark.slow
def test_files_that_waited_in_the_first_releases_two_queues_are_loaded(client):
    restored = run_command("restore", FOLDER / "0.1.0-waiting.zip")
    assert restored.status == 0, restored.stderr
    assert SubAccount._base_manager.get(holder__name="Holder").is_default
    uploads = Upload._base_manager.order_by("arrived_at")
    assert uploads.filter(state="queued").count() == 3

    resume_deliveries()  # A message that the broker still held.

    assert list(uploads.values_list("name", "kind", "state", "summary")) == [
        ("readings", "intervals", "done", "1 report accepted"),
        ("readings", "intervals", "fatal", "1 error in the file"),
        ("cut.csv", "", "fatal", "The bytes did not all arrive."),
        ("trial.edi", "test", "fatal", "This registry runs no incentive program."),
        ("old.csv", "file", "done", "1 posted, 1 rejected"),
        ("fix.csv", "file", "done", "1 posted"),
        ("c.csv", "file", "done", "1 posted"),
        ("GEN7.june.csv", "intervals", "done", "1 report accepted"),
    ]
    reports = Report._base_manager.order_by("qre_unit_id", "begin_date")
    assert [r.wh for r in reports] == [90_500_000, 20_000_000, 30_000_000, 74_400, 72_000]
    outbox = FolderEntry._base_manager.filter(folder="outbox")
    assert json.loads(outbox.get(name="c.csv.json").text)["counts"]["posted"] == 1
    assert json.loads(outbox.get(name="GEN7.june.csv.json").text)["reports"][0]["accepted"]

    client.force_login(User.objects.get(email=uploads.get(name="old.csv").sender_name))
    for upload in uploads:
        assert (
            upload.name
            in client.get(page_url(upload.registry, "generation:upload", upload.pk)).text
        )
