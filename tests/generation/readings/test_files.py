from datetime import date

import pytest

from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import Batch
from certificates.operations.issuance import issue_certificates
from certificates.queries.verification import verify_ledger
from generation.file_kinds import detect_kind
from generation.meter_file import read_meter_file
from generation.models import Activity, ExceptionReport, Report, Upload
from generation.operations.entrance import queue_file
from generation.operations.follow_up import answer_warnings
from generation.operations.loading import LoadOptions
from generation.operations.no_data import record_no_data
from generation.operations.review import review_reports, withdraw_report
from generation.queries.readings import pairs_of, visible_readings
from generation.results import stored_result
from tests.support.meter_files import upload
from tests.support.readings import (
    kwh_reported,
    load_readings,
    on_record,
    readings_file,
    send_readings,
)

JULY, AUGUST, SEPTEMBER = "A,07/31/2025,1000", "A,08/31/2025,3000", "A,09/30/2025,6000"
AUG, SEP, OCT, NOV = "08-01..08-31", "09-01..09-30", "10-01..10-31", "11-01..11-30"


@pytest.fixture
def unit(world):
    yield world.unit("A", unit_class="I")
    assert verify_ledger(world.registry).differences == []


def accept(world, **which):
    now, reports = world.at("2025-12-06"), Report.objects.filter(**which)
    review_reports(actor=world.holder, now=now, decision="accept", reports=reports)


def issue(world):
    accept(world)
    issue_certificates(actor=world.admin, now=world.at("2025-12-06"))
    return sum(batch.quantity for batch in Batch.objects.all())


def test_a_baseline_then_rises_in_any_order_and_a_resent_file_changes_nothing(world, unit):
    rows = (SEPTEMBER, f"{JULY},2.5", AUGUST)
    assert send_readings(world, *rows, dry_run=True) == ["posted", "baseline", "posted"]
    assert on_record() == []
    result = load_readings(world, *rows)
    assert (result.counts["posted"], result.verdicts[1].outcome) == (3, "posted")
    assert kwh_reported() == {AUG: 5000, SEP: 7500}
    assert send_readings(world, *rows) == ["unchanged"] * 3
    accept(world, vintage="2025-08-01")
    assert load_readings(world, *rows, "A,10/31/2025,6000").is_flawless
    assert (kwh_reported()[OCT], Activity.objects.count()) == (0, 4)

    # An earlier reading makes the baseline the end of a report.
    assert send_readings(world, "A,05/31/2025,100,2.5", "A,06/30/2025,600") == [
        "baseline",
        "posted",
    ]
    assert [*kwh_reported().values()][:2] == [1250, 1000]


def test_a_fall_is_rejected_unless_the_register_rolled_over(world, unit):
    send_readings(world, "A,07/31/2025,99950.5")
    assert send_readings(world, "A,08/31/2025,120") == ["register_fell"]
    assert on_record() == [99950.5]
    assert send_readings(world, "A,08/31/2025,120,,Rollover", "A,09/30/2025,1000") == ["posted"] * 2
    assert send_readings(world, "A,08/31/2025,120") == ["unchanged"]
    assert send_readings(world, "A,10/31/2025,5,,rollover") == ["posted"]
    assert kwh_reported() == {AUG: 169.5, SEP: 880, OCT: 9005}


def test_a_meter_change_is_two_rows_of_one_date(world, unit):
    final, initial = "A,08/12/2025,1400,,final", "A,08/12/2025,7,40,initial"
    send_readings(world, JULY)
    assert send_readings(world, initial) == ["gap"]
    assert send_readings(world, "A,08/12/2025,1400", "A,08/12/2025,7") == ["duplicate_row"] * 2
    assert send_readings(world, final, AUGUST) == ["posted", "no_initial"]
    assert send_readings(world, "A,08/31/2025,17", initial, final) == [
        *("posted", "baseline", "unchanged")
    ]
    assert kwh_reported() == {"08-01..08-12": 400, "08-13..08-31": 400}
    assert send_readings(world, "A,08/12/2025,1500") == ["posted"]
    assert send_readings(world, "A,08/12/2025,2,,initial") == ["posted"]
    assert kwh_reported() == {"08-01..08-12": 500, "08-13..08-31": 600}


def test_a_correction_between_two_issued_months_reloads_both_or_neither(world, unit):
    send_readings(world, JULY, AUGUST, SEPTEMBER)
    assert issue(world) == 5
    (refused,) = load_readings(world, "A,08/31/2025,4000").verdicts
    assert refused.code == "already_issued"
    assert "To correct the reading" in refused.message and "total" not in refused.message
    assert send_readings(world, "A,08/31/2025,7000", adjustment=True) == ["register_fell"]
    assert (on_record(), kwh_reported()) == ([1000, 3000, 6000], {AUG: 2000, SEP: 3000})

    result = load_readings(world, "A,08/31/2025,2500", adjustment=True)
    assert stored_result(result.upload) == result.as_json()
    assert (result.summary, kwh_reported()) == ("1 posted", {AUG: 1500, SEP: 3500})

    accept(world, vintage="2025-09-01")
    (verdict,) = load_readings(world, "A,08/31/2025,2600", adjustment=True).verdicts
    assert verdict.code == "already_accepted"
    assert "09/01/2025 to 09/30/2025" in verdict.message
    assert (on_record(), kwh_reported()) == ([1000, 2500, 6000], {AUG: 1500, SEP: 3500})
    assert issue(world) == 5


def test_neighboring_corrections_give_each_report_one_revision(world, unit):
    send_readings(world, JULY, AUGUST, SEPTEMBER, "A,10/31/2025,7000")
    assert send_readings(world, "A,08/31/2025,6100", "A,09/30/2025,6500") == ["posted"] * 2
    assert kwh_reported() == {AUG: 5100, SEP: 400, OCT: 500}
    assert {report.revision for report in Report.objects.all()} == {2}

    assert send_readings(world, "A,07/31/2025,1100", "A,08/31/2025,6200") == ["baseline", "posted"]
    august = Report.objects.get(vintage="2025-08-01")
    assert (august.revision, pairs_of([august])[august.pk].first.kwh) == (2, 1100)

    send_readings(world, "A,08/31/2025,6200,2", "A,09/30/2025,6500", "A,10/31/2025,7000")
    assert kwh_reported() == {AUG: 10200, SEP: 600, OCT: 1000}


def test_a_late_reading_is_pending_and_the_missed_one_divides_it(world, unit):
    send_readings(world, JULY)
    page = upload(world, readings_file(SEPTEMBER, "A,10/31/2025,7000"))
    assert page.context["upload"].state == "done"  # There is no feasibility question.
    assert [
        (row["outcome"], row["code"]) for row in stored_result(page.context["upload"])["rows"]
    ] == [*(("pending", "period_too_long"), ("posted", None))]
    assert kwh_reported() == {"08-01..09-30": 5000, OCT: 1000}
    assert send_readings(world, AUGUST) == ["posted"]
    assert kwh_reported() == {AUG: 2000, SEP: 3000, OCT: 1000}
    assert {report.status for report in Report.objects.all()} == {"registry_accepted"}


def test_a_withdrawn_report_takes_its_reading_with_it(world, unit):
    send_readings(world, JULY, f"{AUGUST},,final", "A,08/31/2025,0,,initial")
    now = world.at("2025-12-06")
    withdraw_report(actor=world.qre, now=now, report_pk=Report.objects.get().pk, revision=1)
    assert on_record() == [1000]
    assert send_readings(world, "A,08/30/2025,2000") == ["posted"]
    assert kwh_reported() == {"08-01..08-30": 1000}


def test_totals_and_no_data_among_readings(world, unit):
    send_readings(world, "A,02/28/2025,0,10", "A,03/31/2025,100")
    march = world.report(unit, "2025-03", "0.9", on="2025-12-05")
    assert (pairs_of([march]), on_record()) == ({}, [0, 100])
    assert send_readings(world, "A,04/30/2025,150") == ["posted"]

    world.report(unit, "2025-05", 1), world.report(unit, "2025-06", 1)
    (verdict,) = load_readings(world, JULY).verdicts
    assert (verdict.code, "a reading for 06/30/2025 too" in verdict.message) == ("overlap", True)
    assert send_readings(world, "A,06/30/2025,140") == ["register_fell"]
    assert send_readings(world, "A,06/30/2025,350", JULY) == ["baseline", "posted"]

    days = {"begin": date(2025, 8, 1), "end": date(2025, 8, 31)}
    record_no_data(
        actor=world.admin, now=world.at("2025-12-05"), unit_id="A", reason="Lost", **days
    )
    assert send_readings(world, SEPTEMBER, "A,10/31/2025,6100") == ["baseline", "gap"]
    assert send_readings(world, AUGUST, "A,10/31/2025,6100") == ["posted", "posted"]
    assert [*kwh_reported().values()] == [900, 500, 1000, 1000, 6500, 30000, 1000]


def test_a_row_that_does_not_post_keeps_no_reading(world, unit):
    assert send_readings(world, "A,12/05/2025,1", "B,07/31/2025,1") == [
        *("future_period", "unknown_unit")
    ]
    assert send_readings(world, JULY, "A,08/31/2025,9999999") == ["baseline", "infeasible"]
    huge = "A,08/31/2025,9999999999,9999999999"
    assert load_readings(world, huge, infeasible="continue").counts["rejected"] == 1
    assert on_record() == [1000]


def test_a_change_of_qre_between_readings(world):
    unit, other = world.unit(qre=None, unit_class="I"), world.organization("Other", is_qre=True)
    world.designate(unit, world.qre, "A", start="2025-08-01", end="2025-08-31")
    world.designate(unit, other, "B", start="2025-09-01")
    assert send_readings(world, JULY) == ["baseline"]
    assert send_readings(world, "B,08/31/2025,3000", by=other) == ["not_designated"]
    assert send_readings(world, AUGUST, SEPTEMBER) == ["posted", "not_designated"]
    rows = "B,08/31/2025,3000", "B,09/30/2025,6000"
    assert send_readings(world, *rows, by=other) == ["unchanged", "posted"]
    assert send_readings(world, "B,08/31/2025,2000", by=other) == ["not_designated"]
    result = load_readings(world, "A,08/31/2025,2000")
    assert result.verdicts[0].code == "not_designated"
    assert "6,000" not in str(result.as_json())
    assert (kwh_reported(), ExceptionReport.objects.count()) == ({AUG: 2000, SEP: 3000}, 4)
    assert [sorted(r.kwh for r in visible_readings(each)) for each in (world.qre, other)] == [
        *([1000, 3000], [6000])
    ]
    assert verify_ledger(world.registry).differences == []


def test_a_change_of_holder_between_readings(world, unit):
    buyer, now = world.organization("Buyer", is_holder=True), world.at("2025-12-05")
    send_readings(world, JULY, AUGUST, SEPTEMBER)
    sale = {"receiver_pk": buyer.organization_id, "first_vintage": date(2025, 9, 1)}
    offer = offer_units(actor=world.holder, now=now, unit_pks=[unit.pk], **sale)
    accept_units(actor=buyer, now=now, change_pk=offer.pk)
    assert [reading.kwh for reading in visible_readings(buyer)] == [6000]
    assert send_readings(world, "A,08/31/2025,2000", by=buyer) == ["not_designated"]
    assert send_readings(world, "A,08/31/2025,5000", by=world.holder) == ["not_designated"]

    for report in Report.objects.order_by("-begin_date"):
        withdraw_report(actor=world.qre, now=now, report_pk=report.pk, revision=1)
    assert load_readings(world, SEPTEMBER).verdicts[0].outcome == "rejected"
    assert send_readings(world, AUGUST, SEPTEMBER) == ["posted"] * 2
    assert Report.objects.get(holder=buyer.organization_id).wh == 3_000_000


def test_a_file_waits_for_earlier_ones_and_the_latest_word_stands(world, unit):
    sent = {"actor": world.qre, "now": world.at("2025-12-05")}
    queue_file(**sent, name="first", data=readings_file(JULY, AUGUST), options=LoadOptions())
    assert send_readings(world, SEPTEMBER) == ["posted"]
    assert kwh_reported() == {AUG: 2000, SEP: 3000}

    stale = readings_file("A,07/31/2025,900", "A,09/30/2025,6500", "A,10/31/2025,9999999")
    asking = upload(world, stale).context["upload"]
    assert (asking.state, on_record()) == ("awaiting_choice", [1000, 3000, 6000])
    assert send_readings(world, JULY, "A,09/30/2025,6100") == ["unchanged", "posted"]
    page = world.client(world.qre).get(world.url("generation:upload", asking.pk))
    assert page.context["change_count"] == 2
    answer_warnings(**sent, upload_pk=asking.pk, continue_all=True)
    rows = stored_result(Upload.objects.get(pk=asking.pk))["rows"]
    assert [row["code"] for row in rows] == ["superseded", "superseded", "infeasible"]
    assert on_record() == [1000, 3000, 6100, 9999999]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("UNITID,ReadDate,Reading\nA,01/31/2025,-1", "out of range"),
        ("UNITID,ReadDate,Reading,Multiplier\nA,01/31/2025,1,0", "out of range"),
        ("UNITID,ReadDate,Reading,Event\nA,01/31/2025,1,swap", "rollover, final, initial"),
        ("UNITID,ReadDate,Reading (MWh)\nA,01/31/2025,1", "is in MWh, not kWh"),
        ("UNITID,ReadDate,Reading,UOM\nA,01/31/2025,1,MWh", "is not kWh"),
        ("UNITID,Reading\nA,1", "ReadDate is missing"),
        ("UNITID,Month,Energy\nA,01/2025,1", "Vintage is missing"),
        ("1001,01/31/2025,1850", "put the header UNITID,ReadDate,Reading"),
    ],
)
def test_a_bad_file_is_named(text, fault):
    assert fault in read_meter_file(text.encode()).errors[0].message


def test_readings_and_interval_data_are_told_apart():
    daily = readings_file(*(f"A,2025-01-{day:02} 00:00,{day * 20}" for day in range(1, 29)))
    assert (detect_kind(daily), len(read_meter_file(daily).readings)) == (None, 28)
    hours = "".join(f"2025-01-01 {hour:02}:00,{hour}\n" for hour in range(24))
    assert detect_kind(f"Timestamp,kWh\n{hours}".encode()).key == "intervals"
