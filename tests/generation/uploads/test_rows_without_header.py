"""M-RETS's adjustment rows and NEPOOL's monthly rows, and what a meter file may leave out."""

from datetime import date

import pytest
from django.utils import timezone

from generation.meter_file import read_meter_file
from generation.models import Activity
from generation.operations.entrance import queue_file, start
from generation.operations.loading import LoadOptions
from tests.core.tables.workbooks import xlsx
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.meter_files import JANUARY, reports, upload

ORDINARY = "M2718,M2718,5/1/24,5/1/24,5/31/24,8412"
ADJUSTMENT = f"{ORDINARY},adjustment"
MONTHLY = "48213,01/2025,412"
HEADER = "UNITID,Vintage,BeginDate,EndDate,TotalMWh"


def read(content):
    return read_meter_file(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(
    "content",
    [
        MONTHLY,
        "48213,Jan-25,412\r\n,,\r\n",
        "Monthly generation;;\n48213;1/1/2025;412,0\nTotal;;412,0",
        "Meter data,January\nMSS48213,January 2025,412,,",
        xlsx([[48213, date(2025, 1, 1), 412]]),
    ],
)
def test_a_monthly_row_is_for_its_whole_month(content):
    found = read(content)
    january = date(2025, 1, 1)
    assert [row[1:] for row in found.rows] == [
        (48213, "", january, january, date(2025, 1, 31), 412_000_000)
    ]
    assert not found.is_adjustment


@pytest.mark.parametrize(
    "content",
    [
        ADJUSTMENT,
        'M2718\tM2718\tMay-24\t5/1/2024\t5/31/2024\t"8,412.0"\t Adjustment \t',
        xlsx([["M2718", "M2718", *[date(2024, 5, n) for n in (1, 1, 31)], 8412, "ADJUSTMENT"]]),
    ],
)
def test_a_seventh_field_marks_an_adjustment(content):
    found, may = read(content), date(2024, 5, 1)
    assert [row[1:] for row in found.rows] == [
        (2718, "M2718", may, may, date(2024, 5, 31), 8_412_000_000)
    ]
    assert found.is_adjustment and not read(ORDINARY).is_adjustment


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        ([ADJUSTMENT, ADJUSTMENT, ORDINARY], 3, "in the NAR layout, unlike the rest"),
        ([ADJUSTMENT, ADJUSTMENT, f"{ORDINARY},"], 3, "does not end in “adjustment”"),
        ([*[ORDINARY] * 70, ADJUSTMENT], 71, "in the M-RETS adjustment layout"),
        ([HEADER, f"A,{JANUARY},1", MONTHLY], 3, "in the NEPOOL layout"),
        ([MONTHLY, MONTHLY, f"7,{JANUARY},1"], 3, "in the WREGIS layout"),
        ([ORDINARY.replace("8412", "8,412")], 1, "must be the word “adjustment”"),
        ([ADJUSTMENT.replace("8412", "")], 1, "TotalMWh is empty"),
        (["48213,12/2024", MONTHLY], 1, "TotalMWh is empty"),
        (["48213,01/2025,"], 1, "TotalMWh is empty"),
        ([",12/2024,5", MONTHLY], 1, "GENERATORID is empty"),
        (["48213;12/2024;5", MONTHLY, MONTHLY], 1, "separated by semicolons"),
        ([MONTHLY, MONTHLY, "48213,02/2025,1,412"], 3, "its comma splits it in two"),
        ([MONTHLY, "48213,01/02/2025,4"], 2, "is a day within a month"),
        (["In kWh", MONTHLY], 1, "No header was found"),
        (["Plant,Month,Energy", MONTHLY], 1, "No header was found"),
        (["7,2025-01-01 00:15,0.3", "7,2025-01-01 00:30,0.4"], 1, "No header was found"),
        (["GENERATORID,VINTAGE,TOTALMWH", MONTHLY], 1, "is missing"),
        ([f"{HEADER},UOM", f"A,{JANUARY},1,MWh", f"B,{JANUARY},900,kWh"], 3, "is not MWh"),
    ],
)
def test_a_mixed_or_incomplete_file_is_never_guessed_at(lines, line, message):
    found = read("\n".join(lines))
    assert (found.rows, found.is_adjustment) == ([], False)
    assert found.errors[0].line == line and message in found.errors[0].message


def test_a_total_marked_as_an_estimate_is_pointed_out():
    found = read(f"{HEADER},Status\nA,{JANUARY},1,Final\nB,{JANUARY},2,Estimated")
    assert len(found.rows) == 2 and "marked as an estimate on line 3" in found.notes[-1]


def test_a_generator_id_under_an_unknown_heading_is_said_to_be_unchecked():
    def unchecked(headings, cells):
        found = read(f"{headings},{HEADER}\n{cells},A,{JANUARY},1")
        assert len(found.rows) == 1
        return [note for note in found.notes if "name the column GENERATORID" in note]

    for heading in ("Gen ID", "Generator", "Generator #", "Plant No.", "WREGIS GU ID"):
        (note,) = unchecked(heading, 15)
        assert f"not checked against “{heading}”" in note
    assert not unchecked("Comment", 15) and not unchecked("GENERATORID,EIA ID", "15,16")


def test_each_route_loads_both(world, tmp_path):
    world.set_policy(reporting_window_days=75)
    world.unit("M2718", generator_id=2718, nameplate_mw=100)
    world.unit("N", generator_id=48213)
    path, api = tmp_path / "rows.csv", Api(world.qre)

    def by_command(data):
        path.write_bytes(data)
        assert run_command("load_generation", path, "--as", "QRE", "--dry-run").status == 0
        run_command("load_generation", path, "--as", "QRE")

    def by_queue(data):
        """As SFTP hands a file over: its kind is recognized when it is loaded."""
        sent = {"actor": world.qre, "now": timezone.now(), "name": "rows", "data": data}
        start(queue_file(**sent, options=LoadOptions(), kind=""), sent["now"])

    routes = (
        by_command,
        by_queue,
        lambda data: api.send("uploads/", data),
        lambda data: upload(world, data),
    )
    for total, send in enumerate(routes, 1):
        for row in (ADJUSTMENT.replace("8412", "412"), MONTHLY):
            send(row.replace("412", str(total)).encode())
        assert [each[:3] for each in reports()] == [("M2718", 5, total), ("N", 1, total)]
    reasons = Activity.objects.order_by("pk").values_list("reason", flat=True)
    assert list(reasons) == ["Prior-period adjustment", ""] * 4
    assert api.send("uploads/", ORDINARY).json()["rows"][0]["code"] == "window_closed"
    stranger = Api(world.organization("Other", is_qre=True))
    assert stranger.send("uploads/", MONTHLY).json()["rows"][0]["code"] == "not_designated"
