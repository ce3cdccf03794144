"""Each setting by itself, in a process of its own."""

import json
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.registry.operation.compose import SERVICES
from tests.registry.operation.visitor import Visitor
from tests.support.installation import free_port, new_installation, wait_for_port, wait_until
from tests.support.reference_data import ROOT
from tests.support.services import MailServer, needs_redis, start_redis

pytestmark = pytest.mark.processes

SEND_A_MAIL = """
from core.mail.letters import Letter
from core.mail.outbox import queue_mail
queue_mail(None, [("someone@example.org", Letter("Hello", ["Text"], "/account/login/", "Go"))])
"""


@pytest.fixture(scope="module")
def _plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain") / "data"
    with new_installation(folder, sqlite=True, migrated=True) as plain:
        yield plain


@pytest.fixture
def plain(_plain, monkeypatch):
    """Migrated, with no setting but its data folder."""
    monkeypatch.setattr(_plain, "env", dict(_plain.env))
    yield _plain
    _plain.kill_all()


def serve(installation):
    installation.start("serve", "--bind", f"127.0.0.1:{(port := free_port())}")
    wait_for_port(port)
    return Visitor(port)


def status_for(visitor, host, path="/account/login/"):
    return visitor.get(path, {"Host": host, "X-Forwarded-Proto": None}).status_code


def read_settings(installation, *names):
    code = (
        f"import json, registry.settings as s; print(json.dumps([vars(s).get(n) for n in {names}]))"
    )
    command = [sys.executable, "-c", code]
    return json.loads(subprocess.check_output(command, env=installation.env, cwd=ROOT))


def test_only_loopback_names_are_served_until_there_is_a_public_address(migrated):
    """On PostgreSQL, this is also DATABASE_URL without the others."""
    visitor = serve(migrated)
    hosts = ("localhost", "127.0.0.1:8000", "[::1]", "registry.example.org")
    assert [status_for(visitor, host) for host in hosts] == [200, 200, 200, 400]
    assert status_for(visitor, "10.0.0.5", "/readyz") == 200


def test_the_public_address_alone(plain):
    plain.env["WATTLEDGER_URL"] = "http://Registry.example.org:80/"
    visitor = serve(plain)
    assert [status_for(visitor, host) for host in ("registry.example.org", "localhost")] == [
        200,
        400,
    ]
    plain.run("shell", "-c", SEND_A_MAIL)
    newest = max((plain.folder / "mail").iterdir())
    assert "http://registry.example.org/account/login/" in newest.read_text()


def test_a_mail_server_alone(plain):
    server = MailServer()
    server.start()
    try:
        plain.env["EMAIL_URL"] = server.url
        plain.run("shell", "-c", SEND_A_MAIL)
    finally:
        server.stop()
    assert server.subjects("someone@example.org") == ["Hello"]


@needs_redis
def test_redis_alone_with_a_worker_on_sqlite(plain):
    worker = [sys.executable, "-m", "celery", "--app", "registry", "worker", "--concurrency", "1"]
    assert plain.spawn(worker).wait(90) == 1
    assert "Celery needs REDIS_URL" in plain.log.read_text()

    start_redis(plain, port := free_port())
    plain.env["REDIS_URL"] = f"redis://127.0.0.1:{port}"
    before = set(plain.folder.glob("mail/*"))
    plain.run("shell", "-c", SEND_A_MAIL)
    assert set(plain.folder.glob("mail/*")) == before
    plain.spawn(worker)
    wait_until(lambda: set(plain.folder.glob("mail/*")) - before)


def test_a_mail_provider(plain):
    received = []

    class Postmark(BaseHTTPRequestHandler):
        def do_POST(self):
            mail = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.headers["X-Postmark-Server-Token"], mail["To"], mail["Subject"]))
            self.send_response(200)
            self.end_headers()
            answer = {"ErrorCode": 0, "Message": "OK", "MessageID": "1", "To": mail["To"]}
            self.wfile.write(json.dumps(answer).encode())

    with HTTPServer(("127.0.0.1", 0), Postmark) as server:
        plain.env |= {
            "WATTLEDGER_MAIL_PROVIDER": "Postmark",
            "ANYMAIL": json.dumps({"POSTMARK_API_URL": f"http://127.0.0.1:{server.server_port}/"}),
            "no_proxy": "127.0.0.1",
        }
        assert "POSTMARK_SERVER_TOKEN" in plain.run("check", "--deploy", status=1).stderr
        plain.env["ANYMAIL_POSTMARK_SERVER_TOKEN"] = "token"
        threading.Thread(target=server.handle_request, daemon=True).start()
        plain.run("shell", "-c", SEND_A_MAIL)
    assert received == [("token", "someone@example.org", "Hello")]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://user:hunter2@127.0.0.1/registry"),
        ("DATABASE_URL", "postgres://user:hunter2/x@127.0.0.1/registry"),
        ("DATABASE_URL", "postgres://user:hunter2@127.0.0.1"),
        ("REDIS_URL", "127.0.0.1:6379"),
        ("REDIS_URL", "redis://:hunter2@127.0.0.1/first"),
        ("EMAIL_URL", "mail.example.org"),
        ("EMAIL_URL", "smtp://user:hunter2@127.0.0.1:port"),
        ("EMAIL_URL", "smtp://"),
        ("WATTLEDGER_URL", "registry.example.org"),
        ("WATTLEDGER_URL", "https://example.org/registry"),
        ("WATTLEDGER_URL", "https://[example"),
        ("WATTLEDGER_URL", "https://*"),
        ("WATTLEDGER_DATA_DIR", __file__),
        ("WATTLEDGER_TRUSTED_PROXIES", "yes"),
        ("WATTLEDGER_SWEEP_SECONDS", "0"),
        ("WATTLEDGER_SFTP_PORT", "ssh"),
        ("WATTLEDGER_MAIL_PROVIDER", "pigeon"),
        ("WATTLEDGER_MAIL_FROM", "The Registry"),
        ("WATTLEDGER_STORAGE_OPTIONS", "secret_key=hunter2"),
    ],
    ids=lambda text: "a file" if text == __file__ else None,
)
def test_a_malformed_setting_is_named_in_one_line(plain, name, value):
    plain.env[name] = value
    message = plain.run("migrate", status=1).stderr
    assert name in message and message.count("\n") == 1 and "hunter2" not in message


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("smtp+tls://mail.example.org", [587, True, None]),
        ("smtps://mail.example.org", [465, False, True]),
        ("smtps://mail.example.org:587", [587, True, None]),
    ],
)
def test_each_mail_scheme_gets_its_usual_port_and_encryption(plain, url, expected):
    plain.env["EMAIL_URL"] = url
    assert read_settings(plain, "EMAIL_PORT", "EMAIL_USE_TLS", "EMAIL_USE_SSL") == expected


def test_amazon_ses_has_time_outs_unless_others_are_given(plain):
    plain.env["WATTLEDGER_MAIL_PROVIDER"] = "amazon_ses"
    plain.env["ANYMAIL"] = '{"AMAZON_SES_CLIENT_PARAMS": {"config": {"connect_timeout": 3}}}'
    config = read_settings(plain, "ANYMAIL")[0]["AMAZON_SES_CLIENT_PARAMS"]["config"]
    assert (config["connect_timeout"], config["read_timeout"]) == (3, 20)


def test_a_database_that_does_not_answer_is_named(plain):
    plain.env["DATABASE_URL"] = f"postgres://user:hunter2@127.0.0.1:{free_port()}/registry"
    for command in ("migrate", "serve"):
        message = plain.run(command, status=1).stderr
        assert "Check DATABASE_URL" in message and "hunter2" not in message
        assert plain.json(command, status=1).keys() == {"code", "message", "errors"}


def test_asking_for_the_version_makes_no_data_folder(plain, tmp_path):
    plain.env["WATTLEDGER_DATA_DIR"] = str(tmp_path / "unused")
    assert plain.run("--version").stdout and not (tmp_path / "unused").exists()


def test_every_setting_is_documented_and_passed_on_by_compose():
    source = "".join(path.read_text() for path in (ROOT / "registry/settings").glob("*.py"))
    names = set(re.findall(r'setting\(\s*"([A-Z_]+)"', source))
    manual = (ROOT / "docs/settings.md").read_text()
    assert {name for name in names if f"`{name}`" not in manual} == set()
    # The image sets the data folder.
    assert set(SERVICES["web"]["environment"]) == names - {"WATTLEDGER_DATA_DIR"}
