"""The services of docker-compose.yml, as plain processes, at work and under every kind of fault.

After a fault a test only brings the service back. Beat and the workers must do the rest.
"""

import json
import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from django.db import connection, transaction

from certificates.models import Batch, Carry, Credit, Holding, IssuanceRun
from certificates.queries.verification import verify_ledger
from core.models import AuditEntry, JobRun, OutboxMessage, StoredFile
from generation.models import Activity, Report, Upload
from generation.operations.entrance import LARGE_FILE_BYTES
from tests.intervals.samples import as_json, month
from tests.registry.operation.compose import SERVICES
from tests.registry.operation.production import Production, meter_row
from tests.registry.operation.visitor import HOST
from tests.support.api import new_key
from tests.support.installation import new_installation, wait_until
from tests.support.intervals import solar_unit
from tests.support.meter_files import meter_file
from tests.support.services import needs_redis
from tests.support.world import PASSWORD

pytestmark = [pytest.mark.processes, pytest.mark.postgres, needs_redis]

SMALL = meter_file(meter_row("A", "10.4"), meter_row("B", "20"))
LARGE = SMALL + (b"\n" + b" " * 999) * (LARGE_FILE_BYTES // 999)


@pytest.fixture(scope="module")
def _production(tmp_path_factory, django_db_blocker):
    if connection.vendor != "postgresql":
        pytest.skip("needs DATABASE_URL to name a PostgreSQL server")
    folder = tmp_path_factory.mktemp("production") / "data"
    with (
        new_installation(folder, migrated=True) as installation,
        django_db_blocker.unblock(),
        pytest.MonkeyPatch.context() as patch,
    ):
        connection.close()
        patch.setitem(connection.settings_dict, "NAME", installation.database)
        patch.setitem(connection.settings_dict["OPTIONS"], "application_name", "test")
        # What the tests set up in this process is left to the installation's own sweep.
        patch.setattr("core.background._dispatch", lambda task, arguments: None)
        production = Production(installation)
        yield production
        production.mail.stop()
        connection.close()


@pytest.fixture
def production(_production):
    _production.up()
    yield _production
    print(_production.installation.log.read_text()[-6_000:])  # Shown if the test failed.


@pytest.fixture
def gate(production):
    with production.gate() as gate:
        yield gate


def rows(world, model):
    return model._base_manager.filter(registry=world.registry)


def runs(world):
    """A cycle that had nothing to issue is recorded too, and is left out here."""
    return rows(world, IssuanceRun).filter(reports__gt=0)


def assert_nothing_loaded(world):
    assert not any(rows(world, model).exists() for model in (Report, Activity))
    assert not rows(world, AuditEntry).filter(action="generation.loaded").exists()
    assert not rows(world, Upload).exclude(state=Upload.State.QUEUED).exists()


def assert_nothing_issued(world):
    assert not runs(world).exists()
    models = (Batch, Holding, Credit, Carry)
    assert not any(rows(world, model).exists() for model in models)
    assert not rows(world, Report).filter(credited_wh__gt=0).exists()


def assert_mailed_once(production, world, word):
    """Everything in the outbox arrives once, and the holder has one mail with this word."""
    outbox = rows(world, OutboxMessage)
    wait_until(lambda: not outbox.exclude(state=OutboxMessage.State.SENT).exists())
    queued = [(message.recipient, message.letter["subject"]) for message in outbox]
    arrived = [
        (actor.name, subject)
        for actor in (world.holder, world.qre, world.admin)
        for subject in production.mail.subjects(actor.name)
    ]
    assert sorted(arrived) == sorted(queued)
    assert sum(word in subject for subject in production.mail.subjects(world.holder.name)) == 1


def assert_loaded_once(production, world):
    wait_until(lambda: not rows(world, Upload).filter(state=Upload.State.QUEUED).exists())
    assert [upload.state for upload in rows(world, Upload)] == [Upload.State.DONE]
    assert sorted(report.wh for report in rows(world, Report)) == [10_400_000, 20_000_000]
    assert rows(world, Activity).count() == 2
    assert_mailed_once(production, world, "2 reports posted")


def assert_issued_once(production, world):
    wait_until(runs(world).exists)
    assert_mailed_once(production, world, "issued")
    assert [run.certificates for run in runs(world)] == [30]
    assert sorted(batch.quantity for batch in rows(world, Batch)) == [10, 20]
    assert sum(carry.wh for carry in rows(world, Carry)) == 400_000
    assert verify_ledger(world.registry).differences == []


def log_lines(production):
    lines = production.installation.log.read_text().splitlines()
    return [json.loads(line) for line in lines if line.startswith("{")]


def test_beat_has_a_worker_issue_certificates_and_send_the_mail(production):
    world = production.world(reported=True, scheduled=True)
    assert_issued_once(production, world)
    assert rows(world, IssuanceRun).get().cycle is not None
    mail = [message for message in production.mail.messages if message["To"] == world.holder.name]
    assert f"https://{HOST}/r/{world.registry.slug}/" in mail[-1].get_body("plain").get_content()

    wait_until(rows(world, JobRun).filter(job="verify_ledger").exists)
    page = production.visitor().sign_in(world.admin).get(world.url("status")).text
    assert "Passed" in page and "30 certificates" in page and "not running" not in page


def test_every_service_passes_its_health_check(production):
    compose = production.compose
    assert not compose.is_healthy("sftp")
    compose.up("sftp")
    for service in sorted(SERVICES.keys() - {"migrate", "postgres"}):
        wait_until(lambda service=service: compose.is_healthy(service))
    compose.kill("sftp")


def test_the_deployment_check_is_clean(production):
    done = production.installation.run("check", "--deploy", "--fail-level", "WARNING")
    assert "no issues" in done.stdout


def test_https_is_enforced_behind_the_proxy(production):
    world, visitor = production.world(), production.visitor()
    page = visitor.sign_in(world.qre).get(world.url("generation:load"))
    policy = page.headers["Content-Security-Policy"]
    assert page.status_code == 200 and "default-src 'self'" in policy and "unsafe" not in policy
    assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
    assert visitor.cookies["sessionid"]["secure"] and visitor.cookies["sessionid"]["httponly"]
    assert visitor.cookies["csrftoken"]["secure"]

    plain = visitor.get("/account/login/", {"X-Forwarded-Proto": "http"})
    assert plain.headers["Location"] == f"https://{HOST}/account/login/"
    assert visitor.get("/", {"Host": "localhost"}).status_code == 400
    for probe in ("/healthz", "/readyz"):
        by_address = visitor.get(probe, {"Host": None, "X-Forwarded-Proto": None})
        assert by_address.json() == {"status": "ok"}


def test_limits_count_by_the_address_that_the_proxy_saw(production):
    def ask_for_a_reset(number, address):
        headers = {"X-Forwarded-For": f"198.51.100.{number}, {address}"}
        data = {"email": f"nobody{number}@example.org"}
        return visitor.post("/account/password/reset/", data, headers=headers).status_code

    visitor = production.visitor()
    assert 429 in {ask_for_a_reset(number, "192.0.2.1") for number in range(25)}
    assert ask_for_a_reset(25, "192.0.2.2") == 302


def test_logs_are_json_with_request_ids_and_without_secrets(production):
    world, visitor = production.world(), production.visitor()
    visitor.sign_in(world.qre)
    secret_path = "/account/password/reset/key/1-a-very-secret-token/"
    visitor.get(secret_path)
    assert visitor.request("POST", secret_path).status_code == 403
    response = visitor.upload(world, SMALL)

    request_id = response.headers["X-Request-ID"]
    (line,) = [line for line in log_lines(production) if line.get("request_id") == request_id]
    assert (line["status"], line["registry"]) == (302, world.registry.slug)
    assert rows(world, AuditEntry).get(action="generation.loaded").request_id == request_id
    log = production.installation.log.read_text()
    key = (production.installation.folder / "secret_key").read_text()
    for secret in (PASSWORD, "very-secret-token", visitor.cookies["sessionid"].value, key):
        assert secret not in log


def test_a_worker_killed_in_a_load(production, gate):
    world = production.world()
    gate.close_for(world)
    production.visitor().sign_in(world.qre).upload(world, LARGE)
    gate.wait_for_a_writer_of(Report)
    production.compose.kill("worker")
    gate.open()
    assert_nothing_loaded(world)
    assert not production.compose.is_healthy("worker")
    production.up()
    assert_loaded_once(production, world)


def test_a_worker_killed_in_a_load_that_is_then_corrected(production, gate):
    world = production.world()
    visitor = production.visitor().sign_in(world.qre)
    gate.close_for(world)
    visitor.upload(world, LARGE)
    gate.wait_for_a_writer_of(Report)
    production.compose.kill("worker")
    gate.open()
    visitor.upload(world, LARGE.replace(b"10.4", b"1.04"))
    production.up()

    wait_until(lambda: not rows(world, Upload).filter(state=Upload.State.QUEUED).exists())
    assert sorted(report.wh for report in rows(world, Report)) == [1_040_000, 20_000_000]


def test_a_large_interval_file_is_read_by_a_worker_while_its_request_waits(production):
    world = production.world()
    with world.scope():
        world.set_policy(interval_deadline_days=None, adjustment_limit_days=None)
        solar_unit(world)
        key = new_key(world.qre)
    body = (as_json(month(6)) + " " * LARGE_FILE_BYTES).encode()
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}

    response = production.visitor().request("POST", "/api/v1/interval-reports/", headers, data=body)

    assert (response.status_code, response.json()["reports"][0]["total_wh"]) == (201, 288_000)
    # Whatever is done inside a request carries the request's ID.
    loaded = rows(world, AuditEntry).get(action="intervals.loaded")
    assert loaded.request_id != response.headers["X-Request-ID"]


def test_a_worker_killed_in_an_issuance_run(production, gate):
    with transaction.atomic():
        world = production.world(reported=True, scheduled=True)
        gate.close_for(world)
    gate.wait_for_a_writer_of(Batch)
    production.compose.kill("worker")
    gate.open()
    assert_nothing_issued(world)
    production.up()
    assert_issued_once(production, world)


def test_a_web_server_killed_in_a_load(production, gate):
    world = production.world()
    gate.close_for(world)
    with ThreadPoolExecutor() as pool:
        pool.submit(production.visitor().sign_in(world.qre).upload, world, SMALL)
        gate.wait_for_a_writer_of(Report)
        production.compose.kill("web")
    assert_nothing_loaded(world)
    assert not production.compose.is_healthy("web")
    gate.open()
    assert_loaded_once(production, world)


@pytest.mark.parametrize("fault", ["killed", "disconnected"])
@pytest.mark.parametrize("work", ["load", "issuance"])
def test_a_command_cut_off_changes_nothing_and_can_be_repeated(
    production, gate, tmp_path, work, fault
):
    installation, loads = production.installation, work == "load"
    world = production.world(reported=not loads)
    (file := tmp_path / "meters.csv").write_bytes(SMALL)
    command = ["load_generation", file, "--as", "QRE"] if loads else ["issue_certificates"]
    command += ["--registry", world.registry.slug]

    gate.close_for(world)
    if fault == "killed":
        process = installation.start(*command)
        gate.wait_for_a_writer_of(Report)
        installation.kill(process)
    else:
        with ThreadPoolExecutor() as pool:
            answer = pool.submit(installation.json, *command, status=1)
            gate.drop_connection(gate.wait_for_a_writer_of(Report))
        assert answer.result()["code"] == "database_unavailable"
    gate.open()
    (assert_nothing_loaded if loads else assert_nothing_issued)(world)

    installation.run(*command)
    (assert_loaded_once if loads else assert_issued_once)(production, world)


@pytest.mark.parametrize("data", [SMALL, LARGE], ids=["in the web server", "in a worker"])
def test_the_database_connection_dropped_in_a_load(production, gate, data):
    world = production.world()
    visitor = production.visitor().sign_in(world.qre)
    gate.close_for(world)
    with ThreadPoolExecutor() as pool:
        response = pool.submit(visitor.upload, world, data)
        gate.drop_connection(gate.wait_for_a_writer_of(Report))
    assert visitor.get(response.result().headers["Location"]).status_code == 200
    assert_nothing_loaded(world)
    gate.open()
    assert_loaded_once(production, world)


def test_the_database_connection_dropped_in_a_scheduled_run(production, gate):
    with transaction.atomic():
        world = production.world(reported=True, scheduled=True)
        gate.close_for(world)
    gate.drop_connection(gate.wait_for_a_writer_of(Batch))
    assert_nothing_issued(world)
    gate.open()
    assert_issued_once(production, world)


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_people_sign_in_and_upload_while_redis_is_away(production, fault):
    small, large = production.world(), production.world()
    redis = production.compose.processes["redis"]
    production.compose.kill("redis") if fault == "killed" else redis.send_signal(signal.SIGSTOP)
    try:
        for world, data in ((small, SMALL), (large, LARGE)):
            visitor = production.visitor().sign_in(world.qre)
            result = visitor.get(visitor.upload(world, data).headers["Location"])
        assert rows(small, Report).count() == 2
        assert "Waiting to start" in result.text
        assert visitor.get("/readyz").status_code == 200
        status = production.visitor().sign_in(large.admin).get(large.url("status"))
        assert "Redis does not answer; 1 upload waiting" in status.text
    finally:
        production.up() if fault == "killed" else redis.send_signal(signal.SIGCONT)

    def is_loaded():
        # A Celery worker that loses Redis in the middle of a task may exit.
        production.compose.restart_if_ended("worker")
        return rows(large, Report).exists()

    wait_until(is_loaded)
    assert_loaded_once(production, small)
    assert_loaded_once(production, large)


def test_mail_waits_for_a_mail_server_that_is_down(production):
    world = production.world()
    production.mail.stop()
    production.visitor().sign_in(world.qre).upload(world, SMALL)
    assert rows(world, Report).count() == 2
    wait_until(rows(world, OutboxMessage).filter(attempts__gte=2).exists)
    status = production.visitor().sign_in(world.admin).get(world.url("status"))
    assert (
        "Some mail has not been delivered" in status.text and "The oldest has waited" in status.text
    )
    production.up()
    assert_loaded_once(production, world)


def test_only_an_address_that_does_not_exist_is_given_up(production):
    world = production.world()
    production.mail.refusals = {
        world.qre.name: "550 5.1.1 No such mailbox",
        world.holder.name: "451 4.7.1 Try later",
    }
    production.visitor().sign_in(world.qre).upload(world, SMALL + f"\n{meter_row('C', 1)}".encode())
    to_holder = rows(world, OutboxMessage).filter(recipient=world.holder.name)
    wait_until(to_holder.filter(attempts__gte=2).exists)
    production.mail.refusals = {}
    wait_until(lambda: production.mail.subjects(world.holder.name))
    refused = rows(world, OutboxMessage).get(recipient=world.qre.name)
    assert (refused.state, refused.attempts) == (OutboxMessage.State.REFUSED, 1)


def limit_file_size(process, size):
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(ProcessLookupError):
            if os.getpgid(pid := int(folder.name)) == process.pid:
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.parametrize("times", [1, 3], ids=["held in memory", "spooled to disk"])
def test_a_disk_that_fills_in_the_middle_of_a_file(production, times):
    world, web = production.world(), production.compose.processes["web"]
    data = LARGE + LARGE.removeprefix(SMALL) * (times - 1)
    visitor = production.visitor().sign_in(world.qre)
    limit_file_size(web, LARGE_FILE_BYTES - 1_000)
    try:
        assert "Send it again in a few minutes" in visitor.upload(world, data).text
    finally:
        limit_file_size(web, resource.RLIM_INFINITY)
    assert not any(rows(world, model).exists() for model in (Upload, StoredFile))

    visitor.upload(world, data)
    assert_loaded_once(production, world)
    original = world.url("generation:upload_file", rows(world, Upload).get().pk)
    assert visitor.get(original).content == data


def test_one_registrys_failing_job_stops_neither_another_registry_nor_its_other_jobs(production):
    with transaction.atomic(), connection.cursor() as cursor:
        failing, healthy = (production.world(reported=True, scheduled=True) for _ in range(2))
        table = IssuanceRun._meta.db_table
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute(
            f"ALTER TABLE {table} ADD CONSTRAINT broken CHECK (registry_id <> %s)",
            [failing.registry.pk],
        )
    assert_issued_once(production, healthy)
    wait_until(rows(failing, JobRun).filter(job="verify_ledger", succeeded=True).exists)
    assert not rows(failing, JobRun).get(job="issuance").succeeded
    assert_nothing_issued(failing)
    status = production.visitor().sign_in(failing.admin).get(failing.url("status")).text
    assert "It failed and will be tried again" in status and table not in status

    with connection.cursor() as cursor:
        cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT broken")
    assert_issued_once(production, failing)
