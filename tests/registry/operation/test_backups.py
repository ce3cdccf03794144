"""Backups of the demo, which has rows in nearly every table, between real installations."""

import json
from zipfile import ZipFile

import pytest

from tests.support.installation import new_installation

pytestmark = pytest.mark.processes

BUILD = """
from django.utils import timezone
from registry.demo.building import add_sample_data_once
add_sample_data_once(timezone.now())
"""
# Between any two tables that the backup saves, another session commits a transfer and a file.
BACK_UP_WHILE_IN_USE = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from django.utils import timezone
from accounts.actors import actor_for
from certificates.models import Holding
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from core.actors import Route
from core.files import store_file
from core.db.locks import locked
from core.models import Registry
from accounts.models import Organization
from registry.backups.saving import save_backup
from registry.demo import cast

def write(done):
    registry, now = Registry.objects.get(slug="sierra"), timezone.now()
    with locked(registry):
        holder, buyer = (Organization.objects.get(name=it) for it in (cast.HOLDER, cast.BUYER))
        holding = Holding.objects.filter(holder=holder, state="active").latest("last")
        actor = actor_for(holder, "test", Route.COMMAND)
        offer_transfer(actor=actor, now=now, receiver_id=buyer.pk, items=[Item(holding.pk, 1)])
        store_file(registry, now, "meanwhile.txt", str(done).encode())

with ThreadPoolExecutor(1) as session:
    path = Path(sys.stdin.read())
    save_backup(path, timezone.now(), lambda _, done: session.submit(write, done).result())
"""


def contents(backup):
    """Tables as parsed rows, and everything else as bytes."""
    with ZipFile(backup) as archive:
        return {
            name: [*map(json.loads, archive.read(name).splitlines())]
            if name.startswith("tables/")
            else archive.read(name)
            for name in archive.namelist()
            if name != "manifest.json"
        }


def stored(installation):
    files = (installation.folder / "files").rglob("*")
    return sorted(path for path in files if path.is_file())


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source") / "data"
    with new_installation(folder, sqlite=True, migrated=True) as source:
        source.run("shell", "-v0", "-c", BUILD)
        yield source


@pytest.fixture(scope="module")
def backup(source):
    path = source.folder.parent / "backup.zip"
    source.run("shell", "-v0", "-c", BACK_UP_WHILE_IN_USE, stdin=str(path))
    return path


@pytest.fixture
def empty(tmp_path):
    with new_installation(tmp_path / "empty", sqlite=True, migrated=True) as empty:
        yield empty


def restore_and_compare(installation, backup):
    installation.run("restore", backup)
    verified = installation.json("verify_ledger")["registries"]
    assert len(verified) == 2 and all(findings["seals"] for findings in verified.values())
    installation.run("backup", again := installation.folder.parent / "again.zip")
    expected = contents(backup)
    assert contents(again) == expected
    assert len(stored(installation)) == len([name for name in expected if name[:6] == "files/"]) > 9


def test_a_backup_made_in_use_holds_one_moment_and_restores_whole(source, backup, empty):
    assert len(stored(source)) > len([name for name in contents(backup) if name[:6] == "files/"])
    (empty.folder / "sessions").mkdir()
    (earlier_session := empty.folder / "sessions" / "sessionid0").touch()
    restore_and_compare(empty, backup)
    assert not earlier_session.exists()


@pytest.mark.postgres
def test_a_backup_moves_to_postgresql_within_it_and_back(
    backup, installation, migrated, empty, tmp_path
):
    restore_and_compare(installation, backup)  # This one has not been migrated.
    # These writes also show that the sequences go on from the restored rows.
    second = tmp_path / "from-postgresql.zip"
    installation.run("shell", "-v0", "-c", BACK_UP_WHILE_IN_USE, stdin=str(second))
    restore_and_compare(migrated, second)
    restore_and_compare(empty, second)


def test_an_installation_with_data_is_refused(source, backup):
    before = source.json("verify_ledger"), stored(source)
    assert source.json("restore", backup, status=1)["code"] == "not_empty"
    assert (source.json("verify_ledger"), stored(source)) == before


def edited(backup, target, prefix, edit):
    """A well-formed zip file in which the last member with this prefix is changed."""
    with ZipFile(backup) as old, ZipFile(target, "w") as new:
        chosen = [name for name in old.namelist() if name.startswith(prefix)][-1]
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == chosen else old.read(name))
    return target.read_bytes()


def test_a_damaged_backup_is_refused_and_leaves_the_installation_empty(backup, migrated, tmp_path):
    whole, damaged = backup.read_bytes(), tmp_path / "damaged.zip"

    def with_edit(prefix, edit):
        return edited(backup, damaged, prefix, edit)

    def repeat_a_row(table):
        lines = table.splitlines(keepends=True)
        return b"".join([lines[1], *lines[1:]])

    cases = {
        "cut short": whole[: len(whole) // 2],
        "bytes changed": whole[:5_000] + bytes(200) + whole[5_200:],
        "a row lost": with_edit("tables/certificates_entry.", lambda t: t.split(b"\n", 1)[1]),
        "a composite key twice": with_edit("tables/certificates_credit.", repeat_a_row),
        "a parent gone": with_edit("tables/accounts_user.", lambda t: b"[9999" + t[1:]),
        "a file changed": with_edit("files/", lambda data: data + b" "),
    }
    migrated.run("verify_ledger")
    key = (migrated.folder / "secret_key").read_text()
    for case, data in cases.items():
        damaged.write_bytes(data)
        assert migrated.json("restore", damaged, status=1)["code"] == "bad_backup", case
        assert stored(migrated) == [], case
    assert (migrated.folder / "secret_key").read_text() == key
    assert migrated.json("backup", damaged)["rows"] == 0


def test_a_lost_file_is_named_and_the_rest_is_saved(source, backup, empty, tmp_path):
    file = stored(source)[0]
    lost = [str(file.relative_to(source.folder / "files"))]
    file.rename(aside := tmp_path / "aside")
    try:
        assert source.json("backup", tmp_path / "b.zip", status=3)["lost_files"] == lost
    finally:
        aside.rename(file)
    assert empty.json("restore", tmp_path / "b.zip")["lost_files"] == lost


@pytest.mark.parametrize(
    ("address", "bind"), [("https://registry.example.org", "127.0.0.1:0"), ("", "0.0.0.0:0")]
)
def test_the_demo_is_not_served_beyond_this_machine(source, monkeypatch, address, bind):
    monkeypatch.setitem(source.env, "WATTLEDGER_URL", address)
    assert source.json("serve", "--bind", bind, status=1)["code"] == "demo_is_private"
