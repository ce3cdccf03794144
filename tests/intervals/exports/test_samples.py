"""One file of each kind in the reference data, by command, by the API and by the page."""

import csv
import shlex

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile

from generation.models import Report
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.intervals import solar_unit
from tests.support.reference_data import DATA, needs_reference_data

pytestmark = needs_reference_data
FOLDER = DATA / "meter-exports"


def expected():
    return list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


def inspect(row, *options):
    arguments = (FOLDER / row["file"], "--json", "--time-zone", row["time_zone"], *options)
    return run_command("inspect_meter_file", *arguments).json


def test_each_kind_gives_its_generation_or_asks():
    for row in expected():
        found = inspect(row, *shlex.split(row["options"]))
        (made,) = found["generation"]
        figures = {key: str(made[key]) for key in ("start", "end", "total_wh", "flagged")}
        assert (figures.items() <= row.items(), found["errors"]) == (True, []), row["file"]
        if "asks" in row["without_options"]:
            bare = inspect(row)
            is_same = "same" in row["without_options"] and bare["generation"] == [made]
            assert is_same or (bare["questions"] and not bare["generation"]), row["file"]


@pytest.mark.parametrize("route", ["command", "api", "page"])
@time_machine.travel("2025-12-05")
def test_those_that_cover_a_month_become_its_report(world, route):
    months = [
        row
        for row in expected()
        if row["start"][8:10] == "01" and row["end"][5:7] != row["start"][5:7]
    ]
    assert len(months) == 7
    api, client = Api(world.qre), world.client(world.qre)
    for number, row in enumerate(months, 1):
        solar_unit(world, number, time_zone=row["time_zone"], interval_minutes=60, nameplate_mw=60)
        path, options = FOLDER / row["file"], shlex.split(row["options"])
        fields = {"generator_id": number}
        if options:
            fields[options[0][2:].replace("-", "_")] = [*options, "True"][1]
        if route == "command":
            run_command("load_intervals", path, "--as", "QRE", "--generator", number, *options)
        elif route == "api":
            api.send("interval-reports/", path.read_bytes(), **fields)
        else:
            file = SimpleUploadedFile(path.name, path.read_bytes())
            page = client.post(world.url("generation:load"), {"file": file}, follow=True)
            client.post(world.url("intervals:load_again", page.context["details"].pk), fields)
        report = Report.objects.get(unit__generator_id=number)
        assert str(report.begin_date) == row["start"][:10]
        # One file runs a few days into a second month, which are left out.
        is_whole = row["end"][8:10] == "01"
        assert report.wh == int(row["total_wh"]) if is_whole else report.wh < int(row["total_wh"])
