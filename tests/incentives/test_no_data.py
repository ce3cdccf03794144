import re
from datetime import date

from accounts.models import Unit
from generation.operations.no_data import record_no_data
from incentives.models import PaymentLine, Project, Provider
from incentives.operations.projects import lost_months
from incentives.queries.scorecard import scorecards
from incentives.queries.statements import expected_and_actual
from tests.support.commands import run_command
from tests.support.incentives import (
    approve,
    enroll,
    hourly_unit,
    lines,
    month_as_edi,
    prepare,
    send,
)
from tests.support.intervals import load


def test_a_month_of_no_data_pays_nothing_blocks_nothing_and_is_paid_once_filled(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-04", rate="1")
    send(world, "2024-04", 500)
    assert not load(world, month_as_edi("2024-06", 520)).accepted
    may = {"begin": date(2024, 5, 1), "end": date(2024, 5, 31)}
    record_no_data(
        actor=world.admin, now=world.at("2024-07-03"), **may, reason="Fire", generator_id=1
    )
    send(world, "2024-06", 520)

    assert lines(approve(world, prepare(world))) == [
        (4, "payable", "500.00"),
        (5, "no_data", "0.00"),
        (6, "payable", "520.00"),
    ]
    assert "PV-1,2024-05,,0.00,no_data" in run_command("export_table", "payments").stdout
    months = expected_and_actual(PaymentLine.objects.all())
    assert [month.actual_wh for month in months] == [500_000, None, 520_000]
    page = world.client(world.holder).get(world.url("incentives:statement")).text
    assert "No valid report" in page
    assert set(re.findall(r"\b\d+\.\d{3}\b(?=\s*<)", page)) == {"500.000", "520.000"}
    assert lost_months(Project.objects.get(), date(2024, 7, 9)) == [may["begin"]]

    found = month_as_edi("2024-05", 510)
    assert not load(world, found, on="2024-07-09").accepted
    (filled,) = load(world, month_as_edi("2024-05", 510), on="2024-07-09", adjustment=True).reports
    assert filled.accepted
    assert lines(approve(world, prepare(world))) == [(5, "payable", "510.00")]
    assert lines(prepare(world)) == []


def test_the_old_registrys_months_are_neither_missing_nor_lost(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-01")
    Unit.objects.update(issued_through=date(2024, 4, 30))
    send(world, "2024-05", 500)
    today = date(2024, 7, 9)
    assert lost_months(Project.objects.get(), today) == [date(2024, 6, 1)]
    assert scorecards(world.registry, Provider.objects.all(), today)[0].missing == 1
    assert [month for month, *_ in lines(prepare(world))] == [5, 6]


def test_a_month_of_daily_totals_is_not_scored_as_reported(world):
    hourly_unit(world)
    enroll(world, 1, first="2024-06")
    days = "".join(f"2024-06-{day:02},{10 + day % 3}\n" for day in range(1, 31))
    assert load(world, f"Day,Yield (kWh)\n{days}", on="2024-07-02").accepted
    (card,) = scorecards(world.registry, Provider.objects.all(), date(2024, 7, 9))
    assert (card.on_time, card.missing) == (0, 1)
