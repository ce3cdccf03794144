"""What needs no server: the lease, crowded files, and what a download costs."""

import io
import json
import multiprocessing
import time
import zipfile
from datetime import timedelta
from importlib import import_module

import pytest
import time_machine
from django.conf import settings as real_settings
from django.contrib.sessions.backends import db
from django.db import OperationalError, connection, connections
from django.test import Client
from django.utils import timezone

from accounts.models import Unit
from accounts.sessions import move_sessions_to_files
from certificates.rules.export_file import BadExportFile, read_export_file
from core import crowding, tasks
from core.db.leases import daily_jobs_lease
from core.models import JobRun
from core.tables import Column, Layout, Text, read_table
from core.tables.writer import write_xlsx
from core.web.throttle import Limit
from intervals.formats import read_interval_file
from registry.settings import services
from tests.support.api import Api, meter_file, refusal
from tests.support.world import World


def keys(count, start=0, value=1):
    return {f"k{n}": value for n in range(start, start + count)}


def tag(count, start=0):
    return "<t " + " ".join(f"a{n}\n= '>'" for n in range(start, start + count)) + "/>"


def test_one_process_runs_the_daily_jobs_and_its_death_ends_the_lease(transactional_db):
    def hold():
        with daily_jobs_lease(west, wait=False):
            has_begun.set()
            time.sleep(600)

    west, east = World().registry, World("east").registry
    connections.close_all()
    forking = multiprocessing.get_context("fork")
    has_begun, other = forking.Event(), forking.Process(target=hold)
    other.start()
    try:
        assert has_begun.wait(60)
        tasks.start_daily_jobs()
        assert set(JobRun._base_manager.values_list("registry", flat=True)) == {east.pk}
    finally:
        other.kill()
        other.join()
    with daily_jobs_lease(west, wait=True) as has_lease:
        assert has_lease
    tasks.start_daily_jobs()
    assert JobRun._base_manager.filter(registry=west, succeeded=True).exists()


@pytest.mark.parametrize("value", [1, '",{', [1, 2], {"a": [{}], "b": 2}])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_keys_are_counted_for_each_object(value, encoding, monkeypatch):
    def excess(document):
        return crowding.json_excess(json.dumps(document).encode(encoding), 10**6)

    monkeypatch.setattr(crowding, "_QUOTES_AT_ONCE", 7)
    assert excess([keys(1_000, value=value)] * 2 + [value] * 2_000) == ""
    assert excess({"a": [keys(1_001, value=value)]}) == crowding.CROWDED_OBJECT


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (json.dumps(keys(1_001)), "1,000 keys"),
        (json.dumps([keys(1_000, 1_000 * n) for n in range(11)]), "10,000 different keys"),
        (f"<feed>{' ' * 9_000}{tag(1_000)}{tag(1_001)}</feed>", "1,000 attributes"),
        (f"<feed>{''.join(tag(1_000, 1_000 * n) for n in range(11))}</feed>", "10,000 different"),
    ],
    ids=["keys", "different keys", "attributes", "different attributes"],
)
def test_a_crowded_interval_file_is_refused(text, limit):
    (error,) = read_interval_file(text.encode(), now=timezone.now()).errors
    assert limit in error.message


def test_crowded_bodies_export_files_and_workbooks_are_refused(world):
    api = Api(world.holder)
    for body, limit in ((keys(1_001), "1,000 keys"), ({"items": [1] * 500_002}, "500,000 values")):
        response = api.post("transfers/", body)
        assert refusal(response) == (413, "too_large") and limit in response.json()["detail"]
    with pytest.raises(BadExportFile, match="1,000 keys"):
        read_export_file(json.dumps(keys(1_001)))

    workbook = io.BytesIO()
    write_xlsx(workbook, ["name"], [["a"]])
    with zipfile.ZipFile(workbook, "a") as archive:
        # It begins in one piece of the reading and ends in the next.
        archive.writestr("xl/sharedStrings.xml", "<sst>".ljust(2**20 - 3_000) + tag(1_001))
    table = read_table(workbook.getvalue(), [Layout("Test", (Column("name", Text()),))])
    assert "1,000 attributes" in table.errors[0].message


def test_a_visitor_pays_for_each_row_of_a_download(world, monkeypatch):
    monkeypatch.setattr("core.web.listing.table._ROWS_PER_REQUEST", 1)
    for module in ("accounts.access", "core.web.throttle"):
        monkeypatch.setattr(f"{module}.VISITOR_LIMIT", Limit("visitor", 6, 10**9))
    for _ in range(3):
        world.unit()
    url = world.url("certificates:public_units", download="xlsx")
    assert [Client().get(url).status_code for _ in range(2)] == [200, 429]
    assert world.client(world.holder).get(url).status_code == 200


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_a_long_list_begins_before_it_is_read(
    world, monkeypatch, django_assert_num_queries, extension
):
    world.set_policy(time_zone="Asia/Tokyo")
    world.report(world.unit(), "2024-01", 10)
    client, url = world.client(world.holder), world.url("generation:activity", download=extension)

    def content(pieces):
        data = b"".join(pieces)
        sheet = "xl/worksheets/sheet1.xml"
        return data if extension == "csv" else zipfile.ZipFile(io.BytesIO(data)).read(sheet)

    whole = content(client.get(url).streaming_content)
    monkeypatch.setattr("core.web.listing.table.FEW_ROWS", 0)
    response = client.get(url)
    assert response["Content-Disposition"].startswith("attachment")
    with django_assert_num_queries(0):
        first = next(response.streaming_content)
    assert first and content([first, *response.streaming_content]) == whole
    assert b"+09:00" in whole


def test_a_result_can_be_read_in_pages(world):
    world.set_policy(adjustment_limit_days=None)
    world.unit("A")
    api = Api(world.qre)
    sent = api.send("uploads/", meter_file(("X", 1, 1), ("A", 1, 1), ("Y", 1, 1))).json()
    path = f"uploads/{sent['id']}/"
    first = api.get(f"{path}rows/", limit=2).json()
    assert first["results"] + api.results(first["next"]) == sent["rows"]
    assert [row["line"] for row in api.results(f"{path}rows/", outcome="rejected")] == [2, 4]
    whole = api.get(path).json()
    assert whole.pop("rows") == sent["rows"] and api.get(path, rows="false").json() == whole


def test_a_write_that_times_out_outside_a_lock_gets_the_busy_page(world):
    def time_out(execute, sql, *rest):
        if sql.startswith("INSERT"):
            raise OperationalError("database is locked")
        return execute(sql, *rest)

    with connection.execute_wrapper(time_out):
        response = Client().post("/account/password/reset/", {"email": world.holder.name})
    assert response.status_code == 409 and "Try again shortly" in response.text


@pytest.mark.skipif(not real_settings.SESSION_FILE_PATH, reason="sessions are in PostgreSQL")
@pytest.mark.django_db
@pytest.mark.parametrize("is_remembered", [False, True])
def test_a_session_outlasts_an_upgrade_on_sqlite_and_ends_when_it_would_have(is_remembered):
    in_file, old = import_module(services.SESSION_ENGINE).SessionStore, db.SessionStore()
    old["who"] = "somebody"
    old.set_expiry(real_settings.SESSION_COOKIE_AGE if is_remembered else 0)  # As allauth does.
    with time_machine.travel(timezone.now() - timedelta(days=13)):
        old.save()
    move_sessions_to_files()
    assert in_file(old.session_key)["who"] == "somebody"
    assert not old.exists(old.session_key)
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        assert "who" not in in_file(old.session_key)


def test_a_label_that_reads_other_fields_is_asked_for_each_row(world, monkeypatch):
    monkeypatch.setattr(Unit, "get_fuel_display", lambda unit: f"Wind of {unit.name}")
    monkeypatch.setattr("core.web.listing.table.FEW_ROWS", 0)
    names = [world.unit().name for _ in range(2)]
    file = Client().get(world.url("certificates:public_units", download="csv")).getvalue()
    assert all(f"Wind of {name}".encode() in file for name in names)
