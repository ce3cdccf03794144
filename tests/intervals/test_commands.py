import csv

import pytest

from core.models import StoredFile
from generation.models import Report
from tests.intervals.samples import as_csv, as_edi, as_json, enveloped, few, month
from tests.support.commands import run_command
from tests.support.intervals import solar_unit
from tests.support.reference_data import DATA, needs_reference_data

AS_QRE = ("--as", "QRE", "--as-of", "2024-07-03")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "readings").write_text(text)
        return tmp_path / "readings"

    return save


def test_load_says_each_check_and_shows_the_997(unit, saved):
    run = run_command("load_intervals", saved(enveloped(as_edi(month(6)))), *AS_QRE)
    assert run.status == 0
    for part in ("accepted, 288 kWh", "passed  complete", "skipped sum", "AK5*A~"):
        assert part in run.stdout


def test_exit_statuses(world, unit, saved):
    solar_unit(world, 2)

    def status(text, *options):
        return run_command("load_intervals", saved(text), *AS_QRE, "--json", *options).status

    assert status(as_json(month(6))[:-9]) == 1
    assert not StoredFile.objects.exists()
    assert status(as_csv(month(6))) == 1
    assert status(as_csv(month(6)), "--generator", "one") == 2
    assert not Report.objects.exists()
    assert status(as_edi(month(6)) + as_edi(month(6), unit_id="PV-9")) == 3
    assert status(as_csv(month(6)), "--generator", "GEN1") == 0


def test_inspect_needs_no_database(saved):
    path = saved("Timestamp,kWh\n06/01/2024 00:15,1\n06/01/2024 00:30,-2.5\n")
    run = run_command("inspect_meter_file", path, "--json", "--time-zone", "America/Denver")
    assert run.json["series"] == [
        {
            "meter": "",
            "direction": "net",
            "readings": 2,
            "interval_minutes": 15,
            "start": "2024-06-01T06:00:00+00:00",
            "end": "2024-06-01T06:30:00+00:00",
            "total_wh": -1_500,
        }
    ]
    assert "shown as UTC" in run_command("inspect_meter_file", path).stdout


def test_inspect_does_not_pass_over_an_unreadable_value(saved):
    run = run_command("inspect_meter_file", saved(as_json(few(1, 2)).replace(": 2,", ": NaN,")))
    assert run.status == 3
    assert "$.IntervalReadings[1].NetEnergy" in run.stdout
    assert run_command("inspect_meter_file", saved("Dear registry")).status == 1


@needs_reference_data
def test_the_measured_array_goes_through_to_a_certificate(db):
    folder = DATA / "intervals"
    policy = ("--set", "adjustment_limit_days=none", "--set", "interval_deadline_days=none")
    assert (
        run_command(
            "create_registry", "pv", "--short-name", "PV", "--preset", "nar", *policy
        ).status
        == 0
    )
    assert run_command("import_units", folder / "units.csv").status == 0
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        unit = ("--generator", 504) if row["file"].endswith(".csv") else ()
        options = ("--as", "Sample Provider", "--as-of", "2013-01-10", "--json", *unit)
        (report,) = run_command("load_intervals", folder / row["file"], *options).json["reports"]
        found = report["accepted"], report["readings"], report["total_wh"]
        assert found == (True, int(row["readings"]), int(row["total_wh"])), row["file"]

    assert (
        run_command("issue_certificates", "--as-of", "2013-01-31", "--json").json["certificates"]
        == 1
    )
    carry = csv.DictReader(run_command("export_table", "carry").stdout.splitlines())
    assert {row["generator_id"]: int(row["wh"]) for row in carry} == {
        "501": 382_703 + 409_446 + 541_155 - 1_000_000,
        "502": 374_821,
        "503": 409_446 + 522_920,
        "504": 374_821,
    }
