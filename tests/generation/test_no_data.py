"""Periods whose data is lost: they close the gap, earn nothing, and can be filled later."""

from datetime import UTC, datetime

import pytest
import time_machine

from accounts.hooks import UNIT_PARTIES_CHANGED
from accounts.models import Designation
from certificates.queries.issuance_status import unit_months
from core.errors import Forbidden, Refusal
from generation.models import NoDataPeriod, Report
from generation.operations.no_data import record_no_data
from generation.operations.review import withdraw_report
from generation.queries.no_data import still_open
from generation.queries.obligations import reporting_obligations
from tests.intervals import samples
from tests.support import intervals
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.world import day

TODAY = "2025-07-05"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(datetime(2025, 7, 5, 12, tzinfo=UTC)):
        yield


@pytest.fixture
def unit(world):
    return world.report(world.unit("A", name="Mill"), "2025-01", 100).unit


def record(world, unit, begin, end, by=None, reason="The logger burned"):
    return record_no_data(
        actor=by or world.admin,
        now=world.at(TODAY),
        generator_id=unit.generator_id,
        begin=day(begin),
        end=day(end),
        reason=reason,
    )


def send(world, unit, vintage, *, begin=None, end=None, **options):
    row = world.row(unit, vintage, 50, begin=begin, end=end)
    (verdict,) = world.load(row, on=TODAY, **options).verdicts
    return verdict


def lost():
    records = NoDataPeriod.objects.order_by("begin_date")
    return [f"{days.begin:%m-%d} {days.end:%m-%d}" for _, days in still_open(records)]


def withdraw(world, verdict):
    which = {"report_pk": verdict.report_id, "revision": verdict.revision}
    withdraw_report(actor=world.qre, now=world.at(TODAY), **which)


def test_part_of_a_month_leaves_a_meter_on_its_reading_cycle(world, unit):
    cycled = world.unit("B")
    send(world, cycled, "2025-01", begin="2024-12-11", end="2025-01-10")
    record(world, unit, "2025-02-01", "2025-02-10")
    record(world, cycled, "2025-01-11", "2025-02-10")
    owed = reporting_obligations(world.registry, day(TODAY))
    assert {each.qre_unit_id: tuple(each.next_period) for each in owed} == {
        "A": (day("2025-02-11"), day("2025-02-28")),
        "B": (day("2025-02-11"), day("2025-03-10")),
    }

    def february():
        (month,) = unit_months(world.registry, day(TODAY), [unit.pk], [day("2025-02-01")])
        return month.status.stage.label, month.must_act

    assert february() == ("Not reported", world.qre.organization_name)
    record(world, unit, "2025-02-11", "2025-02-28")
    assert february() == ("No data", "")


def test_it_closes_the_gap_and_is_filled_in_parts_by_adjustments(world, unit):
    assert "ask the administrator to record those days as no data" in (
        send(world, unit, "2025-05").message
    )
    record(world, unit, "2025-02-01", "2025-04-30")
    for party in (world.holder, world.qre):
        letter = world.letters(party)[-1]
        assert letter.heading == "No data recorded for Mill (1001)"
        assert "The logger burned" in letter.paragraphs[1] and len(letter.rows) == 3
    (owed,) = reporting_obligations(world.registry, day(TODAY))
    assert owed.next_period.begin == day("2025-05-01")
    assert "05/01/2025 to 05/31/2025 unreported" in send(world, unit, "2025-06").message
    assert send(world, unit, "2025-01", end="2025-01-20").code == "gap"

    ordinary = send(world, unit, "2025-03")
    assert ordinary.code == "administrator_locked" and "adjustment" in ordinary.message
    fill = send(world, unit, "2025-03", begin="2025-03-10", end="2025-03-20", adjustment=True)
    assert lost() == ["02-01 02-28", "03-01 03-09", "03-21 03-31", "04-01 04-30"]
    assert send(world, unit, "2025-03", begin="2025-03-10").code == "administrator_locked"
    assert reporting_obligations(world.registry, day(TODAY))[0].next_period == owed.next_period
    withdraw(world, fill)
    assert len(lost()) == 3

    assert send(world, unit, "2025-05").outcome == "posted"
    assert send(world, unit, "2025-03", adjustment=True).outcome == "posted"
    assert send(world, unit, "2025-02", by=world.admin).outcome == "posted"
    assert lost() == ["04-01 04-30"]
    assert [report.vintage.month for report in Report.objects.order_by("vintage")] == [1, 2, 3, 5]


def test_what_cannot_be_recorded_is_refused_whole(world, unit):
    record(world, unit, "2025-02-01", "2025-02-28")
    for begin, end, code in [
        ("2025-02-01", "2025-02-28", "overlap"),
        ("2025-01-01", "2025-01-31", "overlap"),
        ("2024-11-01", "2025-01-01", "overlap"),
        ("2025-04-01", "2025-04-30", "gap"),
        ("2024-10-01", "2024-11-30", "gap"),
        ("2025-03-01", "2025-07-05", "future_period"),
        ("2025-03-31", "2025-03-01", "bad_period"),
        ("2004-01-01", "2024-12-31", "before_commencement"),
    ]:
        with pytest.raises(Refusal) as refused:
            record(world, unit, begin, end)
        assert refused.value.code == code
    with pytest.raises(Refusal, match="Give the reason"):
        record(world, unit, "2025-03-01", "2025-03-31", reason=" ")
    with pytest.raises(Forbidden):
        record(world, unit, "2025-03-01", "2025-03-31", by=world.qre)
    with pytest.raises(Refusal, match="would leave a gap"):
        withdraw(world, send(world, unit, "2025-01"))
    assert lost() == ["02-01 02-28"]


def test_it_can_begin_a_meters_history(world):
    unit = world.unit()
    record(world, unit, "2025-03-01", "2025-03-31")
    assert send(world, unit, "2025-05").code == send(world, unit, "2025-01").code == "gap"
    rows = [world.row(unit, f"2025-0{month}", 1) for month in (1, 2, 4, 5)]
    assert world.load(*rows, on=TODAY).counts["posted"] == 4


def test_pages_show_it_to_its_parties_and_never_as_zero(world, unit):
    admin, qre = world.client(world.admin), world.client(world.qre)
    form, fields = world.url("generation:record_no_data"), {"unit_id": "A"}
    fields |= {"begin": "2025-02-01", "end": "2025-03-31", "reason": "<b>Flood</b>"}
    assert qre.post(form, fields).status_code == 403
    assert "Recorded no data for Mill" in admin.post(form, fields, follow=True).text
    assert "already recorded as no data" in admin.post(form, fields).text
    send(world, unit, "2025-03", end="2025-03-15", adjustment=True)

    listed = world.url("generation:reports", show="no_data")
    stranger = world.client(world.organization("Other", is_qre=True))
    for url in (listed, world.url("generation:activity", unit=unit.pk)):
        for client in (qre, world.client(world.holder)):
            page = client.get(url).text
            assert "&lt;b&gt;Flood" in page and "Still no data for Mar 16 to Mar 31, 2025" in page
        assert "Flood" not in stranger.get(url).text
    assert "begin=2025-03-16&amp;end=2025-03-31" in qre.get(listed).text
    assert b",No data," in qre.get(f"{listed}&download=csv").getvalue()
    assert 'Feb 2025: no data"' in qre.get(world.url("generation:schedule")).text
    grid = qre.get(world.url("generation:schedule", download="csv")).getvalue()
    assert b"reported,no data,reported,overdue" in grid
    months = admin.get(world.url("certificates:unit_months", unit.pk)).text
    assert months.count("The data is lost") == 1


def test_programs_find_it_apart_from_the_reports_and_nothing_is_issued(world, unit):
    body = {"unit_id": "A", "begin": "2025-02-01", "end": "2025-03-31", "reason": "Flood"}
    admin, holder = Api(world.admin), Api(world.holder)
    assert len(admin.post("no-data/", body).json()["periods"]) == 2
    assert refusal(admin.post("no-data/", body)) == (409, "overlap")
    send(world, unit, "2025-03", adjustment=True)
    assert [each["open_days"] for each in holder.results("no-data/")] == [
        [{"begin": "2025-02-01", "end": "2025-02-28"}],
        [],
    ]
    assert [report["vintage"] for report in holder.results("reports/")] == ["2025-01", "2025-03"]
    assert "2025-02" not in run_command("export_table", "generation").stdout
    assert run_command("export_table", "no_data").stdout.splitlines()[1:] == [
        "1001,A,2025-02,2025-02-01,2025-02-28,Flood"
    ]
    issued = run_command("issue_certificates", "--as-of", "2025-08-01", "--json").json
    assert (issued["batches"], issued["certificates"]) == (2, 150)
    assert run_command("verify_ledger").status == 0


def test_interval_reports_start_afresh_after_it_and_can_fill_it(world):
    world.set_policy(interval_deadline_days=None)
    unit = intervals.solar_unit(world)

    def sent(month, register_kwh, **options):
        text = samples.as_json(samples.month(month), register=register_kwh * 10**6)
        (report,) = intervals.load(world, text, on="2024-09-03", **options).reports
        return report.failed_checks

    assert sent(6, 1_000) == ""
    assert sent(8, 1_595) == "gap"
    record(world, unit, "2024-07-01", "2024-07-31")
    assert sent(8, 1_595) == ""
    assert sent(7, 1_298) == "administrator_locked"
    assert sent(7, 2_000, adjustment=True) == "sum"
    assert (sent(7, 1_298, adjustment=True), lost()) == ("", [])


def test_it_follows_a_backdated_change_of_qre(world, unit):
    record(world, unit, "2025-02-01", "2025-03-31")
    Designation.objects.update(end=day("2025-02-28"))
    other = world.organization("Other", is_qre=True)
    world.designate(unit, other, "B", start="2025-03-01")
    for follow in UNIT_PARTIES_CHANGED:
        follow([unit.pk])
    assert [each["vintage"] for each in Api(other).results("no-data/")] == ["2025-03"]
