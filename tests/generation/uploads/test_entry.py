from datetime import date

import pytest

from generation.models import Activity, ExceptionReport, Report, Upload
from tests.support.meter_files import reports
from tests.support.reports import mark_issued

JANUARY = {"begin": "2025-01-01", "end": "2025-01-31"}


def self_report(world, unit, **fields):
    url = world.url("generation:self_report", unit.pk)
    return world.client(world.holder).post(url, JANUARY | fields, follow=True)


def adjust(world, fields, **query):
    return world.client(world.qre).post(
        world.url("generation:adjust", **query), fields, follow=True
    )


@pytest.mark.parametrize("qre", [None, True])
def test_a_holder_types_a_total_and_twice_does_no_harm(world, qre):
    unit = world.unit(qre=qre, unit_class="I")
    self_report(world, unit, wh="1.234567")
    assert "has all of this data already" in self_report(world, unit, wh="1.234567").text
    report = Report.objects.get()
    assert (report.wh, report.vintage, report.upload.kind) == (1_234_567, date(2025, 1, 1), "typed")
    assert Activity.objects.count() == 1


def test_two_readings_give_the_total_and_the_next_form_starts_from_them(world):
    unit = world.unit(qre=None, unit_class="J")
    self_report(world, unit, first="100.5", second="1100.75", multiplier="2")
    assert Report.objects.get().wh == 2_000_500
    page = world.client(world.holder).get(world.url("generation:self_report", unit.pk))
    initial = {name: str(value) for name, value in page.context["form"].initial.items()}
    assert initial == {
        "begin": "2025-02-01",
        "end": "2025-02-28",
        "first": "1100.75",
        "multiplier": "2",
    }


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "either the total or two readings"),
        ({"wh": 1, "first": 1, "second": 2}, "but not both"),
        ({"second": 2}, "reading at the start as well"),
        ({"first": 3, "second": 2}, "below the reading at the start"),
        ({"first": 0, "second": 10**9, "multiplier": 10**9}, "beyond the limit"),
        ({"wh": "NaN"}, "Enter a number"),
        ({"wh": 1, "end": "9999-12-31"}, "Enter a year"),
        ({"wh": 1, "end": "2025-02-28"}, "at most 1 month"),
    ],
)
def test_a_mistake_stays_on_the_form(world, fields, message):
    assert message in self_report(world, world.unit(unit_class="I"), **fields).text
    assert not Upload.objects.exists()


def test_an_infeasible_entry_asks_as_a_file_does(world):
    page = self_report(world, world.unit(unit_class="I"), wh=9999)
    assert "1 row is above the feasibility limit" in page.text
    assert reports() == []


def test_other_classes_cannot_self_report(world):
    world.unit(unit_class="I")
    assert self_report(world, world.unit(unit_class="H"), wh=1).status_code == 404


def test_an_issued_report_is_adjusted_by_its_new_total(world):
    report = world.report(world.unit("A"), "2025-01", 10)
    mark_issued()
    adjust(world, {"wh": 12}, report=report.pk)
    assert reports() == [("A", 1, 12, "registry_accepted")]
    assert Activity.objects.latest("pk").reason == "Prior-period adjustment"


def test_a_closed_period_is_filled_by_either_id(world):
    world.set_policy(reporting_window_days=1)
    world.unit("A")
    assert "Give the unit ID" in adjust(world, JANUARY | {"wh": 1}).text
    adjust(world, JANUARY | {"wh": 1, "unit_id": "A"})
    adjust(world, JANUARY | {"wh": 1, "generator_id": world.unit("B").generator_id})
    assert [report[0] for report in reports()] == ["A", "B"]


def test_typing_for_somebody_elses_unit_files_an_exception_report(world):
    world.unit("A", qre=world.organization("Other", is_qre=True))
    assert "not designated" in adjust(world, JANUARY | {"wh": 1, "unit_id": "A"}).text
    assert (reports(), ExceptionReport.objects.count()) == ([], 1)
