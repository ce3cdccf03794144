from datetime import UTC, datetime

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile

from generation.models import Report
from generation.operations.review import review_report, withdraw_report
from intervals.file_kind import claims
from intervals.models import Grant, IntervalReport
from intervals.series import Series
from tests.intervals.samples import KWH, as_csv, as_edi, as_json, enveloped, month, only_series
from tests.intervals.test_grants_and_weeks import MONDAYS, allow, send_week
from tests.intervals.test_loading import JUNE, totals
from tests.support.api import Api
from tests.support.intervals import load, solar_unit


@pytest.fixture(autouse=True)
def _in_july():
    with time_machine.travel(datetime(2024, 7, 9, tzinfo=UTC)):
        yield


def upload(world, client, text):
    data = {"file": SimpleUploadedFile("june.txt", text.encode())}
    return client.post(world.url("generation:load"), data, follow=True)


def body(response):
    return b"".join(response.streaming_content)


def test_the_upload_page_takes_an_interval_file_and_offers_its_997(world, unit):
    client, text = world.client(world.qre), enveloped(as_edi(JUNE))
    page = upload(world, client, text)
    assert "1 report passed the checks" in page.text
    pk = page.context["details"].pk
    assert b"AK5*A" in body(client.get(world.url("intervals:acknowledgment", pk)))
    assert body(client.get(world.url("intervals:original", pk))) == text.encode()


def test_a_csv_asks_for_its_unit(world, unit):
    solar_unit(world, 2)
    client = world.client(world.qre)
    page = upload(world, client, as_csv(JUNE))
    assert "Give the unit&#x27;s generator ID" in page.text
    again = world.url("intervals:load_again", page.context["details"].pk)
    assert "1 report passed" in client.post(again, {"generator_id": 1}, follow=True).text
    assert totals() == [288_000]


def test_a_broken_file_shows_its_place_as_text(world, unit):
    page = upload(world, world.client(world.qre), as_edi(JUNE).replace("BPT*00", "BPT*<b>"))
    assert "Segment 2 (BPT01): “&lt;b&gt;” is not a purpose" in page.text


def test_a_meter_file_with_interval_like_columns_is_left_alone():
    assert not claims(b"UNITID,Vintage,BeginDate,EndDate,TotalMWh,Date,kWh\n")
    assert claims(b"Date,kWh\n")


def test_the_charts_ring_the_readings_at_fault(world, unit):
    values = [0] * 2880
    values[96 + 48] = 2 * KWH
    (report,) = load(world, as_json(Series.regular(JUNE.start, 900, values))).reports
    client, url = world.client(world.qre), world.url("intervals:report", report.pk)

    assert "Jun 2, 12:00: Failed: Maximum" in client.get(url).text
    queries = ("", "?day=2024-06-02", "?day=2024-06-03", "?day=x")
    assert [client.get(url + query).text.count("point flagged") for query in queries] == [
        2,
        2,
        1,
        2,
    ]
    assert client.get(world.url("intervals:export", report.pk, "csv")).status_code == 404


@pytest.mark.parametrize("extension", ["csv", "xml"])
def test_a_holder_exports_a_report_that_reads_back_equal(world, unit, extension):
    march = Series.regular(month(3).start, 900, range(-100, 2872))
    (report,) = load(world, as_edi(march)).reports
    client = world.client(world.holder)
    assert (
        only_series(body(client.get(world.url("intervals:export", report.pk, extension)))) == march
    )
    assert (
        world.url("intervals:upload", report.upload_id)
        not in client.get(world.url("intervals:report", report.pk)).text
    )


def test_the_administrator_excuses_a_late_report_and_the_sender_loads_it_again(world, unit):
    qre, admin = world.client(world.qre), world.client(world.admin)
    late = upload(world, qre, as_json(JUNE)).context["details"]
    assert IntervalReport.objects.get().failed_checks == "deadline"
    shown = admin.get(world.url("intervals:report", IntervalReport.objects.get().pk))
    assert '<option value="deadline" selected>' in admin.get(shown.context["grant_url"]).text
    assert '<option value="" selected>Choose' in admin.get(world.url("intervals:new_grant")).text

    form = {"generator_id": 9, "kind": "deadline", "reason": "Storm", "first_day": "2024-06-01"}
    assert (
        "No unit has the generator ID 9" in admin.post(world.url("intervals:new_grant"), form).text
    )
    listed = admin.post(world.url("intervals:new_grant"), form | {"generator_id": 1}, follow=True)
    assert "From Jun 1, 2024" in listed.text
    qre.post(world.url("intervals:load_again", late.pk))
    assert totals() == [288_000]

    admin.post(world.url("intervals:revoke_grant", Grant.objects.get().pk), {"reason": "Over"})
    assert Grant.objects.get().revoked_at


@pytest.mark.parametrize("name", ["reports", "grants"])
def test_each_list_searches_sorts_and_downloads(world, unit, name):
    load(world, as_edi(JUNE))
    allow(world, "weekly")
    client, url = world.client(world.admin), world.url(f"intervals:{name}")
    for column in client.get(url).context["listing"].columns:
        assert client.get(url, {"sort": column.name, "q": "1"}).status_code == 200
    assert body(client.get(url, {"download": "csv"})).count(b"\n") == 2


def test_a_reports_status_follows_what_becomes_of_its_month(world, unit):
    allow(world, "weekly")
    for monday in MONDAYS[:5]:
        send_week(world, monday)
    pks = [
        IntervalReport.objects.filter(is_week=w).exclude(report=None)[0].pk for w in (False, True)
    ]
    client, api = world.client(world.qre), Api(world.qre)

    def assert_shown(status, label):
        for pk in pks:
            assert f">{label}</span>" in client.get(world.url("intervals:report", pk)).text
            assert api.get(f"interval-reports/{pk}/").json()["status"] == status
        listed = api.results("interval-reports/", status=status)
        assert set(pks) <= {item["id"] for item in listed}
        url = world.url("intervals:reports", status=status)
        assert client.get(url).text.count(f">{label}</span>") == len(listed)
        assert body(client.get(f"{url}&download=csv")).count(f",{label},".encode()) == len(listed)

    now, month_pk = world.at("2024-07-09"), Report.objects.get().pk
    assert_shown("current", "Accepted")
    review_report(
        actor=world.holder, now=now, decision="dispute", report_pk=month_pk, revision=1, reason="No"
    )
    world.load(world.row(unit, "2024-06", 900), on="2024-07-09", infeasible="cancel")
    assert_shown("disputed", "Disputed")
    world.report(unit, "2024-06", "0.2", on="2024-07-09")
    assert_shown("replaced", "Replaced by a total")
    withdraw_report(actor=world.qre, now=now, report_pk=month_pk, revision=2)
    assert_shown("withdrawn", "Withdrawn")
