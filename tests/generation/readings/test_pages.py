"""Typed readings, and what people and programs see of readings."""

import json
from dataclasses import replace
from datetime import date

import pytest
import time_machine

from certificates.queries.verification import verify_ledger
from core.actors import Route
from generation.models import Report
from generation.queries.entry import readings_behind
from sftp.folders import put_file
from sftp.models import FolderEntry
from sftp.paths import SftpPath
from tests.generation.readings.test_files import issue
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.meter_files import upload
from tests.support.readings import kwh_reported, on_record, readings_file, send_readings

AUGUST = {"begin": "2025-08-01", "end": "2025-08-31"}
SEPTEMBER = {"begin": "2025-09-01", "end": "2025-09-30"}
OCTOBER = {"begin": "2025-10-01", "end": "2025-10-31"}
NOVEMBER = {"begin": "2025-11-01", "end": "2025-11-30"}


@pytest.fixture
def unit(world):
    with time_machine.travel(world.at("2025-12-05")):
        yield world.unit("A", unit_class="I")
    assert verify_ledger(world.registry).differences == []


def form(world, unit, period=None, **fields):
    client, url = world.client(world.holder), world.url("generation:self_report", unit.pk)
    return client.post(url, period | fields, follow=True) if period else client.get(url)


def text_of(download):
    return b"".join(download).decode("utf-8-sig")


def test_the_multiplier_outlives_an_adjustment(world, unit):
    form(world, unit, AUGUST, first=1000, second=1250, multiplier=40)
    assert issue(world) == 10
    adjust = world.url("generation:adjust", report=Report.objects.get().pk)
    world.client(world.holder).post(adjust, {"wh": "9.5"})
    assert readings_behind(Report.objects.get()) is None

    initial = form(world, unit).context["form"].initial
    assert (str(initial["first"]), str(initial["multiplier"])) == ("1250", "40")
    form(world, unit, SEPTEMBER, first=1250, second=1500)
    assert [*kwh_reported().values()] == [9_500, 10_000]


def test_a_typed_first_reading_counts_no_kwh_twice(world, unit):
    form(world, unit, SEPTEMBER, first=1600, second=1850)
    page = form(world, unit, OCTOBER, first=1600, second=2000)
    assert "last reading on record is 1,850 on 09/30/2025, not 1,600" in page.text
    form(world, unit, OCTOBER, wh="0.3")
    assert "count some kWh twice" in form(world, unit, NOVEMBER, first=2100, second=2500).text
    form(world, unit, AUGUST, first=1400, second=1650)  # which corrects September's first
    assert (on_record(), [*kwh_reported().values()]) == ([1400, 1650, 1850], [250, 200, 300])

    form(world, unit, NOVEMBER, first=5, second=105, event="initial", multiplier=2)
    form(world, unit, NOVEMBER | {"end": "2025-11-29"}, first=5, second=3, event="rollover")
    assert (on_record()[3:], kwh_reported()["11-01..11-29"]) == ([5, 3], 16)


def test_a_reviewer_sees_both_readings_and_the_multiplier(world, unit):
    send_readings(world, "A,07/31/2025,99900.5,40", "A,09/30/2025,25,,rollover")
    report, client = Report.objects.get(), world.client(world.holder)
    page = client.get(world.url("generation:report", report.pk)).text
    assert all(said in page for said in ("99,900.5 kWh", "25 kWh", "Rolled over", "Read too late"))
    assert "covered too long a period" in world.letters(world.admin)[-1].paragraphs[0]
    api = Api(world.holder)
    assert api.results("reports/") == [api.get(f"reports/{report.pk}/").json()]
    assert api.results("reports/")[0]["readings"] == {
        "first": {"date": "2025-07-31", "kwh": "99900.5", "event": ""},
        "second": {"date": "2025-09-30", "kwh": "25", "event": "rollover"},
        "multiplier": "40",
    }
    assert {r["kwh"]: r["report"] for r in api.results("register-readings/")} == {
        "99900.5": None,
        "25": report.pk,
    }

    listed = world.url("generation:readings", unit=unit.pk)
    assert listed in client.get(world.url("accounts:unit", unit.pk)).text
    assert f"2025-09-30,25,40,rollover,{report.pk}" in text_of(client.get(f"{listed}&download=csv"))
    assert "99,900.5" in client.get(f"{listed}&q=A").text
    stranger = world.organization("Stranger", is_holder=True, is_qre=True)
    assert "99,900.5" not in world.client(stranger).get(listed).text
    assert Api(stranger).results("register-readings/") == []


def test_the_template_and_the_rejected_rows_load_once_they_are_filled_in(world, unit):
    world.unit("NEW", unit_class="J", commenced=date(2025, 11, 1)), world.unit("WIND")
    send_readings(world, "A,09/30/2025,100,40", "A,10/31/2025,200")
    client = world.client(world.qre)
    sheet = text_of(client.get(world.url("generation:template", layout="readings")))
    header, *rows = sheet.splitlines()
    assert rows[0] == "1001,A,11/30/2025,,40,,Unit 1001,10/31/2025,200"
    assert [row.split(",")[1] for row in rows] == ["A", "NEW", "NEW"]

    filled = [row.replace(",,", f",{kwh},", 1) for row, kwh in zip(rows, (20, 5, 9), strict=True)]
    data = "\n".join([header, *filled]).encode()
    checked = upload(world, data, check="yes").context["upload"]
    assert (checked.state, on_record()) == ("checked", [100, 200])
    page = client.post(world.url("generation:upload_load", checked.pk), follow=True)
    assert "Kept 1 baseline reading" in page.text
    rejected = text_of(client.get(world.url("generation:upload_rejected", checked.pk + 1)))
    assert "register_fell" in rejected
    upload(world, rejected.replace(",20,", ",225,", 1).encode())
    assert sorted(report.wh for report in Report.objects.all()) == [4_000, 1_000_000, 4_000_000]


def test_every_route_gives_the_same_result(world, unit, tmp_path):
    def sent(name):
        world.unit(name, unit_class="I")
        days = ("07/31/2025,10", "08/31/2025,20", "09/30/2025,5", "11/30/2025,30")
        return readings_file(*(f"{name},{day}" for day in days))

    (path := tmp_path / "readings").write_bytes(sent("COMMAND"))
    command = run_command("load_generation", path, "--as", "QRE", "--json")
    by_sftp = {"actor": replace(world.qre, route=Route.SFTP), "now": world.at("2025-12-05")}
    put_file(**by_sftp, place=SftpPath("inbox", "r.csv"), data=sent("SFTP"))
    results = [
        json.loads(command.stdout),
        Api(world.qre).send("uploads/", sent("API")).json(),  # It waits for the one by SFTP.
        json.loads(FolderEntry.objects.get(folder="outbox").text),
    ]
    assert command.status == 3
    assert all(result["rows"] == results[0]["rows"] for result in results)
    assert [(row["outcome"], row["code"]) for row in results[0]["rows"]] == [
        *(("posted", "baseline"), ("posted", None)),
        *(("rejected", "register_fell"), ("pending", "period_too_long")),
    ]
