"""One real server on each database, alone and behind the documented nginx block.

A request that is held up fails by its time-out, since whatever holds it is never let go before.
"""

import json
import os
import re
import shutil
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psycopg2
import pytest
import requests

from core.hosting.turns import TURNS
from core.limits import MAX_UPLOAD_BYTES
from registry.buffering import MOST_SLOW_CLIENTS
from tests.support.installation import (
    DATABASE_URL,
    free_port,
    new_installation,
    wait_for_port,
    wait_until,
)
from tests.support.meter_files import JANUARY, meter_file
from tests.support.reference_data import ROOT
from tests.support.world import PASSWORD

pytestmark = pytest.mark.processes

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
UNITS = 600
SET_UP = f"""
import json
from accounts.imports.operation import import_units
from tests.support.api import new_key
from tests.support.world import World
west, east = World(adjustment_limit_days=None), World("east")
head = "generator_id,unit_id,name,account_holder,reporting_entity,state,fuel,technology,"
lines = [head + "nameplate_mw,capacity_factor,commenced"]
lines += [f"{{n + 1}},U{{n}},Unit,Holder,QRE,CA,wind,Turbine,10,0.5,2005-01-01" for n in range({UNITS})]
with west.scope():
    import_units(actor=west.admin, now=west.at("2020-01-01"), name="u", data="\\n".join(lines).encode())
    keys = dict(qre=new_key(west.qre), holder=new_key(west.holder))
with east.scope():
    keys |= dict(neighbor=new_key(east.holder), unused=new_key(east.qre))
print(json.dumps([west.registry.pk, keys]))
"""  # noqa: E501


class Server:
    def __init__(self, site, port, registry_id, keys, process):
        self.site, self.port, self.process = site, port, process
        self.registry_id, self.keys = registry_id, keys

    def session(self):
        session = requests.Session()
        session.trust_env = False
        return session

    def ask(self, method, path, key=None, headers=(), **options):
        bearer = {"Authorization": f"Bearer {self.keys[key]}"} if key else {}
        url = f"http://127.0.0.1:{self.port}{path if path[0] == '/' else '/api/v1/' + path}"
        with self.session() as session:
            return session.request(
                method, url, headers=bearer | dict(headers), timeout=45, **options
            )

    def get(self, path, key=None, **options):
        return self.ask("GET", path, key, **options)

    def upload(self, data, **headers):
        return self.ask("POST", "uploads/", "qre", headers, files={"file": ("a.csv", data)})

    def finished(self, pk):
        wait_until(lambda: self.get(f"uploads/{pk}/?rows=false", "qre").status_code == 200)
        return self.get(f"uploads/{pk}/", "qre").json()

    def connect(self, sent):
        """A client that sends these bytes, and then neither sends nor reads."""
        client = socket.socket()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.settimeout(45)
        client.connect(("127.0.0.1", self.port))
        client.sendall(sent.encode())
        return client

    def head(self, method, path, *headers):
        usual = ["Host: localhost", f"Authorization: Bearer {self.keys['qre']}"]
        return "\r\n".join([f"{method} /api/v1/{path} HTTP/1.1", *usual, *headers, "", ""])

    def database(self):
        if self.site.database:
            return closing(psycopg2.connect(self.site.env["DATABASE_URL"]))
        return closing(sqlite3.connect(self.site.folder / "wattledger.sqlite3", timeout=60))

    @contextmanager
    def locked(self):
        """As a long load and an issuance run would lock the registry `west`."""
        with self.database() as database:
            locks = [f"pg_advisory_xact_lock({self.registry_id}, {area})" for area in (2, 3)]
            statement = f"SELECT {', '.join(locks)}" if self.site.database else "BEGIN IMMEDIATE"
            database.cursor().execute(statement)
            yield

    def value(self, query):
        with self.database() as database:
            cursor = database.cursor()
            cursor.execute(query)
            return cursor.fetchone()[0]


@contextmanager
def running_server(folder, *, sqlite):
    with new_installation(folder / "data", sqlite=sqlite, migrated=True) as site:
        made = json.loads(site.run("shell", "-c", SET_UP).stdout.splitlines()[-1])
        port = free_port()
        process = site.start("serve", "--bind", f"127.0.0.1:{port}")
        wait_for_port(port)
        yield Server(site, port, *made, process)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("usual"), sqlite=False) as server:
        yield server


@pytest.fixture
def proxied(server, tmp_path):
    """The same server, through nginx with the block that the manual gives."""
    if not NGINX:
        pytest.skip("nginx is not installed")
    (block,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;"
        + "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port}; {block.replace(':8000', f':{server.port}')} }} }}"
    )
    nginx = server.site.spawn([NGINX, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
    wait_for_port(port)
    yield Server(server.site, port, server.registry_id, server.keys, nginx)
    server.site.kill(nginx)


def crowded_xml(size):
    return (b"<feed" + b' a="1"' * (size // 6 - 2) + b"/>").ljust(size)


def sign_in(server, email):
    session, url = server.session(), f"http://127.0.0.1:{server.port}/account/login/"
    token = session.get(url, timeout=45).cookies["csrftoken"]
    form = {"login": email, "password": PASSWORD, "csrfmiddlewaretoken": token}
    return session, session.post(url, form, timeout=45)


def assert_nobody_waits_for_the_lock(server):
    def stored():
        return len(list(server.site.folder.glob("files/*/*")))

    before = stored()
    with ThreadPoolExecutor(20) as threads:
        with server.locked():
            uploads = [
                threads.submit(
                    server.upload,
                    meter_file(f"U{n},{JANUARY},1"),
                    **({"Idempotency-Key": str(n)} if n % 2 else {}),
                )
                for n in range(20)
            ]
            wait_until(lambda: stored() >= before + 20, 45)

            assert server.get("reports/", "unused").json()["results"] == []
            assert server.get("sub-accounts/", "holder").status_code == 200
            assert server.get("/r/east/public/units/").status_code == 200
            for email, page in (
                ("admin@east", "exchange/trusted/"),
                ("holder@west", "portfolio/sub-accounts/"),
            ):
                session, home = sign_in(server, f"{email}.example")
                with session:
                    assert home.status_code == 200 and "/r/" in home.url
                    assert session.get(home.url + page, timeout=45).status_code == 200
            if server.site.database:
                made = server.ask("POST", "sub-accounts/", "neighbor", json={"name": "New"})
                assert made.status_code == 201
                waiting = "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database"
                waiting += " WHERE NOT granted AND datname = current_database()"
                assert 0 < server.value(waiting) <= 8
            assert not any(upload.done() for upload in uploads)
        assert [upload.result().json()["counts"]["posted"] for upload in uploads] == [1] * 20

    # The uploads' mail may still be keeping SQLite busy.
    wait_until(lambda: server.get("sub-accounts/", "holder").json()["results"])
    wait_until(lambda: server.value("SELECT count(last_login) FROM accounts_user") == 2)
    newest_key = "SELECT last_used_at FROM accounts_apikey ORDER BY id DESC"
    wait_until(lambda: server.value(newest_key))


def test_reads_and_sign_in_go_on_while_uploads_wait_for_a_lock(server):
    assert_nobody_waits_for_the_lock(server)


@pytest.mark.skipif(not DATABASE_URL, reason="the test above has run on SQLite")
def test_the_same_holds_on_sqlite(tmp_path):
    with running_server(tmp_path, sqlite=True) as server:
        assert_nobody_waits_for_the_lock(server)


def test_a_file_store_that_hangs_holds_up_no_read(server, monkeypatch):
    data = meter_file(f"U{UNITS - 1},{JANUARY},1")
    file = server.upload(data).headers["Location"].partition("/api/v1/")[2] + "file/"
    site, port = server.site, free_port()
    with ThreadPoolExecutor(2 * TURNS) as threads, ExitStack() as hanging:
        store = hanging.enter_context(socket.create_server(("127.0.0.1", 0)))
        store.settimeout(45)
        options = {
            **dict.fromkeys(["bucket_name", "access_key", "secret_key"], "any"),
            "endpoint_url": f"http://127.0.0.1:{store.getsockname()[1]}",
            "client_config": {"read_timeout": 600, "retries": {"total_max_attempts": 1}},
        }
        settings = {
            "WATTLEDGER_STORAGE": "storages.backends.s3.S3Storage",
            "WATTLEDGER_STORAGE_OPTIONS": json.dumps(options),
            "no_proxy": "127.0.0.1",
        }
        monkeypatch.setattr(site, "env", site.env | settings)
        process = site.start("serve", "--bind", f"127.0.0.1:{port}")
        other = Server(site, port, server.registry_id, server.keys, process)
        wait_for_port(port)
        waiting = [threads.submit(other.upload, data) for _ in range(TURNS)]
        waiting += [threads.submit(other.get, file, "qre") for _ in range(TURNS)]
        for _ in range(TURNS):
            hanging.enter_context(store.accept()[0])
        assert other.get("reports/", "neighbor").status_code == 200
    site.kill(process)
    assert {request.result().status_code for request in waiting} == {503}


def assert_slow_clients_stop_nobody(server, large_upload, half_sent):
    with ExitStack() as clients:

        def connect(text):
            return clients.enter_context(server.connect(text))

        for _ in range(9):
            assert (
                connect(server.head("GET", f"uploads/{large_upload}/file/")).recv(12)[9:] == b"200"
            )
        half_head = server.head("GET", "reports/")[:-4]
        half_body = server.head("POST", "uploads/", "Content-Length: 12") + '{"rows"'
        stalled = [connect(half_body if n % 2 else half_head) for n in range(half_sent)]

        assert server.get("reports/", "neighbor").status_code == 200
        stalled[-1].sendall(b": []}")
        assert stalled[-1].recv(12) == b"HTTP/1.1 422"
        return stalled[0].recv(1) if half_sent > MOST_SLOW_CLIENTS else None


def test_half_sent_requests_and_slow_readers_stop_nobody(server):
    upload = server.upload(crowded_xml(6 * 2**20))
    assert upload.status_code == 422 and "more than 1,000 attributes" in upload.text
    pk = upload.headers["Location"].split("/")[-2]
    # More of them than the server has threads. It hangs up on the oldest.
    assert assert_slow_clients_stop_nobody(server, pk, 2 * MOST_SLOW_CLIENTS + 20) == b""


def test_large_files_are_left_to_another_process(server):
    children = Path(f"/proc/{server.process.pid}/task/{server.process.pid}/children")
    tasks = int(wait_until(lambda: children.read_text().split())[0])
    keys = json.dumps(dict.fromkeys(map(str, range(200_000)), 1)).encode()
    os.kill(tasks, signal.SIGSTOP)
    pk = server.upload(keys, Prefer="respond-async").json()["id"]
    assert server.get(f"uploads/{pk}/rows/", "qre").json()["code"] == "queued"

    os.kill(tasks, signal.SIGKILL)  # Its successor finds the work.
    assert "more than 1,000 keys" in server.finished(pk)["errors"][0]["message"]


def test_tasks_still_run_after_a_hang_up_signal(server):
    children = Path(f"/proc/{server.process.pid}/task/{server.process.pid}/children")
    old = set(children.read_text().split())
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: not old & set(children.read_text().split()))
    pk = server.upload(b"x" * 2**21, Prefer="respond-async").json()["id"]
    assert server.finished(pk)["errors"]


def test_no_download_is_made_for_a_head_request(server):
    response = server.ask("HEAD", "/r/west/public/units/?download=xlsx")
    assert response.status_code == 200 and "attachment" in response.headers["Content-Disposition"]
    assert server.get("/healthz").ok and "HEAD" not in server.site.log.read_text()


def test_many_visitors_download_at_once(server):
    with ThreadPoolExecutor(12) as threads:
        paths = [f"/r/west/public/units/?download={kind}" for kind in ("csv", "xlsx") * 6]
        files = list(threads.map(server.get, paths))
    assert {file.headers.get("Transfer-Encoding") for file in files} == {"chunked"}
    assert {len(file.text.splitlines()) for file in files[::2]} == {UNITS + 1}
    assert {file.content[-22:-18] for file in files[1::2]} == {b"PK\x05\x06"}


def test_nginx_passes_the_largest_file_both_ways_despite_slow_clients(proxied):
    data = crowded_xml(MAX_UPLOAD_BYTES)
    sent = proxied.upload(data, Prefer="respond-async")
    assert sent.status_code == 202 and len(sent.headers["X-Request-ID"]) == 32
    assert sent.headers["Location"].startswith(f"http://127.0.0.1:{proxied.port}/")
    pk = sent.json()["id"]
    assert "more than 1,000 attributes" in proxied.finished(pk)["errors"][0]["message"]
    assert proxied.get(f"uploads/{pk}/file/", "qre").content == data
    assert_slow_clients_stop_nobody(proxied, pk, 20)


@pytest.mark.skipif(not DATABASE_URL, reason="needs DATABASE_URL to name a PostgreSQL server")
def test_a_long_download_begins_at_once_and_never_looks_whole_if_cut(server, proxied):
    rows = 10_001
    pk = server.upload(meter_file(*(f"X{n},{JANUARY},1" for n in range(rows)))).json()["id"]
    assert [row["line"] for row in proxied.finished(pk)["rows"]] == list(range(2, rows + 2))

    blocked = "FROM pg_stat_activity WHERE wait_event = 'relation' AND datname = current_database()"
    blocked += " AND query LIKE 'DECLARE%'"
    with ThreadPoolExecutor(1) as thread, server.database() as database:
        database.cursor().execute("LOCK TABLE generation_uploadrow")
        with server.get(f"uploads/{pk}/", "qre", stream=True) as begun:
            assert next(begun.iter_content(None)).endswith(b'"rows":[')
            cut = thread.submit(proxied.get, f"uploads/{pk}/", "qre")
            wait_until(lambda: server.value(f"SELECT count(*) {blocked}") == 2)
            server.value(f"SELECT count(pg_terminate_backend(pid)) {blocked}")
        assert isinstance(cut.exception(), requests.RequestException)
