"""From a file to a generation report."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core.errors import Forbidden
from core.extensions import ExtensionPoint
from core.files import read_file
from core.models import OutboxMessage
from generation.models import ExceptionReport, Report
from generation.operations.review import withdraw_report
from intervals.models import IntervalReport, IntervalUpload
from intervals.operations import candidates, posting
from intervals.queries.reports import hourly_outputs, valid_reports, visible_reports
from intervals.series import Series
from tests.intervals.samples import (
    KWH,
    WRITERS,
    as_csv,
    as_edi,
    as_json,
    as_xml,
    enveloped,
    month,
)
from tests.intervals.test_green_button import entries, feed, with_flow
from tests.support.intervals import load, solar_unit
from tests.support.races import race
from tests.support.reports import mark_issued
from tests.support.world import World

JUNE, MORE = month(6), month(6, value=200_000)


def failures(result):
    return [report.failed_checks for report in result.reports]


def finding(result, code):
    return next(check for check in result.reports[0].checks if check["code"] == code)


def totals():
    return list(Report.objects.order_by("begin_date").values_list("wh", flat=True))


def statuses():
    return list(IntervalReport.objects.order_by("pk").values_list("status", flat=True))


@pytest.mark.parametrize("write", WRITERS.values())
def test_a_report_is_stored_posted_and_mailed(world, unit, write):
    result = load(world, write(JUNE), generator_id=1)

    stored, posted = valid_reports().get(), Report.objects.get()
    assert (stored.series, stored.report) == (JUNE, posted)
    assert (posted.wh, str(posted.period)) == (288_000, "06/01/2024 to 06/30/2024")
    assert read_file(posted.upload.file) == write(JUNE).encode()
    assert result.as_json()["reports"][0]["total_wh"] == 288_000
    (letter,) = world.letters(world.qre)
    assert "1 report accepted" in letter.subject
    assert len(letter.rows) == 13
    assert len(world.letters(world.holder)) == 1


def test_a_failed_report_stores_no_data_and_stays_in_its_senders_history(world, unit):
    result = load(world, as_json(month(6, value=KWH + 1)))

    assert failures(result) == ["maximum"]
    assert finding(result, "maximum")["count"] == 2880
    assert visible_reports(world.qre).get().values is None
    assert not visible_reports(world.holder).exists()
    assert totals() == []
    assert "1 report failed" in world.letters(world.qre)[0].subject


def test_a_fault_while_storing_leaves_nothing(world, unit, monkeypatch):
    monkeypatch.setattr(posting.Posting, "_store", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        load(world, as_json(JUNE))
    assert (totals(), IntervalUpload.objects.count(), OutboxMessage.objects.count()) == ([], 0, 0)


def test_a_viewer_or_a_mere_holder_may_not_load(world, unit):
    for actor in (world.holder, world.person(world.qre, "viewer", role="viewer")):
        with pytest.raises(Forbidden):
            load(world, as_json(JUNE), by=actor)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (as_json(JUNE, 9), {}, "No active unit has the generator ID 9"),
        (as_json(JUNE), {"generator_id": 2}, "but 2 was given"),
        (as_edi(JUNE, unit_id="PV-9"), {}, "No active unit has the unit ID"),
        (as_edi(JUNE, meter_number="M-2"), {}, "the unit's meter number is “M-1”"),
        (as_edi(JUNE, purpose="CO", corrects="R0"), {}, "no report with that BPT02"),
        (as_xml(JUNE, meter="M-2"), {}, "Give the unit's generator ID"),
        (with_flow(JUNE, 1), {}, "production meter"),
    ],
    ids=range(7),
)
def test_identity(world, unit, text, options, cause):
    result = load(world, text, **options)
    assert failures(result) == ["identity"]
    assert cause in finding(result, "identity")["message"]


def test_a_file_that_names_no_unit_is_for_the_senders_only_one(world):
    solar_unit(world, meter_number="")
    local_times = as_csv(JUNE).replace("-06:00", "")
    result = load(world, local_times)
    assert (result.reports[0].series, totals()) == (JUNE, [288_000])
    assert "Took your only one, generator ID 1." in result.upload.notes[-1]
    assert load(world, as_xml(JUNE, meter="77")).reports[0].status == "unchanged"

    solar_unit(world, 2)
    assert "generator_id in the API" in finding(load(world, local_times), "identity")["message"]


def test_another_qre_learns_nothing_and_files_an_exception(world, unit):
    result = load(world, as_json(JUNE), by=world.organization("Other", is_qre=True))
    assert failures(result) == ["identity"]
    assert unit.name not in str(result.as_json())
    assert result.reports[0].unit is None
    assert ExceptionReport.objects.get().unit == unit
    assert totals() == []


def test_n104_must_be_the_senders_provider_number(world, unit, monkeypatch):
    numbers = ExtensionPoint()
    numbers.add({world.qre.organization_id: "77"}.get)
    monkeypatch.setattr(candidates, "PROVIDER_NUMBER", numbers)
    assert failures(load(world, as_edi(JUNE))) == ["identity"]
    assert load(world, as_edi(JUNE, provider_number="77")).accepted


def test_a_forward_series_counts_when_the_sender_says_so(world, unit):
    load(world, with_flow(JUNE, 1), forward_is_generation=True)
    assert totals() == [288_000]


def test_usage_points_find_their_units_by_meter_number(world, unit):
    solar_unit(world, 2)
    both = feed(*entries(as_xml(JUNE)), *entries(as_xml(MORE, meter="M-2")))
    assert [r.wh for r in load(world, both, generator_id=2).reports] == [576_000]
    assert [r.unit.generator_id for r in load(world, both).reports] == [1, 2]
    assert not load(world, both.replace("M-", "X-"), generator_id=1).accepted


def test_the_deadline_goes_by_the_meters_zone(world):
    solar_unit(world, time_zone="Pacific/Kiritimati")
    text = as_json(month(6, zone=ZoneInfo("Pacific/Kiritimati")))
    assert failures(load(world, text, on="2024-07-05")) == ["deadline"]
    assert load(world, text, on="2024-07-04").accepted


def test_a_shared_meter_has_its_units_nameplates(world, unit):
    world.share_meter(unit, solar_unit(world, 2))
    assert failures(load(world, as_json(month(6, value=2 * KWH + 1)))) == ["maximum"]
    assert failures(load(world, as_json(JUNE, 2))) == ["identity"]
    result = load(world, as_json(month(6, value=2 * KWH)))
    assert finding(result, "infeasible")["result"] == "warning"
    assert (result.accepted, Report.objects.get().status) == (True, "pending")


def test_a_rejected_row_fails_the_report_with_its_code(world, unit):
    load(world, as_edi(month(4), reference="April"))
    assert failures(load(world, as_edi(JUNE))) == ["gap"]
    assert statuses() == ["current", "failed"]


def test_the_register_is_held_against_the_month_before(world, unit):
    load(world, as_json(month(5), register=1_000 * KWH), on="2024-06-02")
    assert failures(load(world, as_json(JUNE, register=1_300 * KWH))) == ["sum"]
    assert finding(load(world, as_json(JUNE, register=1_288 * KWH)), "sum")["result"] == "passed"


def test_gmt_and_local_months_do_not_meet(world, unit):
    assert load(world, as_edi(month(5, zone=UTC))).accepted
    assert failures(load(world, as_json(JUNE))) == ["period_start"]
    assert failures(load(world, as_csv(month(4)), generator_id=1)) == ["period_end"]


def test_a_mid_month_cycle_has_the_vintage_in_which_it_ends(world, unit):
    load(world, as_edi(month(1, day=16, months=2), cycle=2))
    assert [(str(r.period), r.vintage.month) for r in Report.objects.order_by("pk")] == [
        ("01/16/2024 to 02/15/2024", 2),
        ("02/16/2024 to 03/15/2024", 3),
    ]


def test_a_correction_supersedes_and_the_original_again_changes_nothing(world, unit):
    original = as_edi(JUNE)
    for text in (original, as_edi(MORE, purpose="CO", reference="R2", corrects="R1"), original):
        assert load(world, text).accepted
    assert failures(load(world, as_edi(month(6, value=5)))) == ["identity"]

    assert statuses() == ["superseded", "current", "unchanged", "failed"]
    assert IntervalReport.objects.get(status="superseded").series == JUNE
    assert (totals(), Report.objects.get().revision) == ([576_000], 2)


def test_a_correction_must_be_for_its_originals_period(world, unit):
    load(world, as_edi(month(5)))
    result = load(world, as_edi(JUNE, purpose="CO", reference="R2", corrects="R1"))
    assert "another period" in finding(result, "identity")["message"]


def test_a_correction_may_follow_its_original_in_one_file(world, unit):
    correction = as_edi(MORE, purpose="CO", reference="R2", corrects="R1", control=2)
    load(world, enveloped(as_edi(JUNE), correction))
    assert (statuses(), totals()) == (["superseded", "current"], [576_000])


def test_two_originals_for_one_period_are_both_rejected(world, unit):
    result = load(world, as_edi(JUNE) + as_edi(MORE, reference="R2"))
    assert failures(result) == ["duplicate_row", "duplicate_row"]


def test_each_transaction_set_stands_alone(world, unit):
    solar_unit(world, 2)
    broken = as_edi(JUNE, unit_id="PV-2", control=2).replace("SE*", "SE*1")
    result = load(world, enveloped(as_edi(JUNE), broken, as_edi(JUNE, unit_id="PV-9", control=3)))
    assert result.summary == "1 report accepted, 1 report failed, 1 error in the file"
    assert "AK9*P*3*3*2" in result.upload.acknowledgment
    assert totals() == [288_000]


def test_a_year_to_date_file_adds_only_its_new_month(world, unit):
    load(world, as_csv(month(4, months=2)), generator_id=1)
    result = load(world, as_csv(month(4, months=3)), generator_id=1)
    assert [report.status for report in result.reports] == ["unchanged", "unchanged", "current"]
    assert len(world.letters(world.qre)) == 2


def test_an_issued_month_changes_only_by_adjustment(world, unit):
    load(world, as_edi(JUNE))
    mark_issued()
    reshaped = Series.regular(JUNE.start, 900, [200_000, 0] * 1440)
    for series in (MORE, reshaped):
        assert failures(load(world, as_edi(series, reference="R2"))) == ["already_issued"]
    assert load(world, as_edi(reshaped, reference="R2"), adjustment=True).accepted
    assert load(world, as_edi(MORE, reference="R3", purpose="52"), adjustment=True).accepted
    assert totals() == [576_000]


def test_readings_may_be_added_to_a_total_that_is_on_file(world, unit):
    world.report(unit, "2024-06", "0.288", on="2024-07-02")
    load(world, as_json(JUNE))
    assert valid_reports().get().report.revision == 1


def test_a_report_stops_being_valid_when_its_total_is_replaced(world, unit):
    load(world, as_json(JUNE))
    world.report(unit, "2024-06", "0.5")
    assert not valid_reports().exists()


def test_a_withdrawn_month_can_be_sent_again(world, unit):
    load(world, as_edi(JUNE))
    report = Report.objects.get()
    withdraw_report(
        actor=world.qre, now=world.at("2024-07-03"), report_pk=report.pk, revision=1, reason="Wrong"
    )
    assert not valid_reports().exists()
    load(world, as_edi(JUNE))
    assert (statuses(), totals()) == (["superseded", "current"], [288_000])


def test_hourly_output_is_each_hours_positive_net(world, unit):
    values = [5, 5, -2, 0, -9, 1, 1, 1] + [0] * 2872
    load(world, as_json(Series.regular(JUNE.start, 900, values)))
    vintage = date(2024, 6, 1)
    assert hourly_outputs([unit.pk], [vintage]) == {
        (unit.pk, vintage): {datetime(2024, 6, 1, 6, tzinfo=UTC): 8}
    }


def test_the_number_of_queries_does_not_grow_with_the_meters(world):
    counts = []
    for numbers in (range(1, 3), range(3, 13)):
        for number in numbers:
            solar_unit(world, number, interval_minutes=60)
        series = month(6, minutes=60)
        text = "".join(as_edi(series, unit_id=f"PV-{n}", meter_number=f"M-{n}") for n in numbers)
        with CaptureQueriesContext(connection) as queries:
            assert load(world, text).is_flawless
        counts.append(len(queries))
    assert counts[0] == counts[1]


@pytest.mark.parametrize(
    "stamp", ["1970-01-01T00:00:00+14:00", "2199-12-31T24:00:00-12:00", "soon"]
)
@pytest.mark.parametrize("minutes", [1, 15, 9999])
def test_odd_reports_fail_and_their_pages_open(world, unit, stamp, minutes):
    reading = f'{{"NetEnergy": -1e8, "ReadingDate": "{stamp}"}}'
    text = f'{{"fk_system": 1, "Interval": {minutes}, "IntervalReadings": [{reading}]}}'
    (report,) = load(world, text).reports
    assert not report.accepted
    assert world.client(world.qre).get(world.url("intervals:report", report.pk)).status_code == 200


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_a_file_sent_twice_at_once_posts_once():
    world = World()
    solar_unit(world)
    results = race(world.registry, *[lambda: load(world, as_edi(JUNE))] * 2)
    assert sorted(result.reports[0].status for result in results) == ["current", "unchanged"]
    with world.scope():
        assert (totals(), Report.objects.get().revision) == ([288_000], 1)


def test_another_units_usage_point_is_pointed_out(world, unit):
    solar_unit(world, 2)
    assert load(world, as_xml(month(6)), generator_id=1).as_json()["notes"] == []
    (note,) = load(world, as_xml(month(6)), generator_id=2).as_json()["notes"]
    assert "meter number of generator ID 1, but 2 was given" in note
