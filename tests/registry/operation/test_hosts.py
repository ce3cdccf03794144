"""What is wrong with a host is said plainly. The disks are small ones in a private namespace."""

import secrets
import shlex
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import psycopg2
import pytest
from django.db import connection

from tests.support.api import Api, refusal
from tests.support.installation import DATABASE_URL, new_installation
from tests.support.reference_data import ROOT

_UNSHARE = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
_MANAGE = shlex.join([sys.executable, str(ROOT / "manage.py")])


def on_own_disk(tmp_path, script):
    """The lines that `script` prints, with a migrated data folder on the disk `$DISK`."""
    (disk := tmp_path / "disk").mkdir()
    mount = f"mount -t tmpfs -o size=8m none {disk}"
    if subprocess.run(["sh", "-c", shlex.join([*_UNSHARE, mount])], capture_output=True).returncode:
        pytest.skip("this user may not mount a disk in a namespace of its own")
    with new_installation(tmp_path / "data", sqlite=True, migrated=True) as installation:
        env = installation.env | {"WATTLEDGER_DATA_DIR": str(disk), "DISK": str(disk)}
        env["WATTLEDGER_SECRET_KEY"] = "x" * 50
        prepare = f"{mount} && cp {installation.folder}/* {disk} && mkdir {disk}/sessions"
        command = [*_UNSHARE, f"{prepare} || exit\n{script}"]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done.stderr.splitlines()


@pytest.mark.processes
def test_a_full_disk_and_a_read_only_folder(tmp_path):
    create = f"{_MANAGE} create_registry west --short-name WEST"
    full, read_only = on_own_disk(
        tmp_path,
        f"""cat /dev/zero >$DISK/filler 2>/dev/null; {create}; rm $DISK/filler
        mount -o remount,bind,ro $DISK; {_MANAGE} migrate""",
    )
    assert "the disk is full" in full and "Free some space" in full
    assert "read-only" in read_only.lower() and "WATTLEDGER_DATA_DIR" in read_only


@pytest.mark.skipif(connection.vendor != "sqlite", reason="needs SQLite's limit on a file's size")
@pytest.mark.django_db(transaction=True)
def test_pages_and_the_api_answer_503_on_a_full_disk(world, caplog):
    api, client = Api(world.holder), world.client(world.holder)
    client.raise_request_exception = False
    with connection.cursor() as cursor:
        cursor.execute("VACUUM")
        cursor.execute("PRAGMA max_page_count = 1")
    try:
        url = "https://hooks.invalid/" + "x" * 1900
        page = world.url("accounts:new_webhook")
        pages = (client.post(page, {"url": f"{url}{n}"}) for n in range(9))
        failed = next(each for each in pages if each.status_code != 200)
        answers = (api.post("sub-accounts/", {"name": f"{n:060}"}) for n in range(200))
        refused = next(each for each in answers if each.status_code != 201)
    finally:
        connection.close()
    assert failed.status_code == 503 and "cannot use its storage" in failed.text
    assert refusal(refused) == (503, "storage_unavailable")
    assert "the disk is full" in caplog.text and "sqlite3" not in failed.text


@pytest.mark.processes
def test_an_old_sqlite_is_named(installation):
    old = "import sqlite3 as s; s.sqlite_version, s.sqlite_version_info = '3.34.1', (3, 34, 1)"
    command = [sys.executable, "-c", f"{old}; from registry.cli import main; main()", "migrate"]
    env = installation.env | {"DATABASE_URL": ""}
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "SQLite 3.34.1, and 3.35 or later is needed" in done.stderr


@pytest.mark.postgres
@pytest.mark.processes
def test_a_role_that_does_not_own_its_database_is_told_the_cure(installation):
    role, server = f"guest_{secrets.token_hex(4)}", urlsplit(DATABASE_URL).netloc.split("@")[-1]
    with closing(psycopg2.connect(installation.env["DATABASE_URL"])) as owner:
        owner.autocommit = True
        run = owner.cursor().execute
        run(
            f"CREATE ROLE {role} LOGIN PASSWORD 'guest'; REVOKE CREATE ON SCHEMA public FROM PUBLIC"
        )
        try:
            url = f"postgres://{role}:guest@{server}/{installation.database}"
            installation.env["DATABASE_URL"] = url
            message = installation.run("migrate", status=1).stderr
            cure = f'ALTER DATABASE "{installation.database}" OWNER TO the_role'
            assert cure in message and message.count("\n") == 1
        finally:
            run(f"DROP ROLE {role}")
