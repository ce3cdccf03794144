"""Interval files share the queue, the history and the result page with meter files."""

import re
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone

from generation.models import Report, Upload
from generation.operations.entrance import LARGE_FILE_BYTES, queue_file
from generation.operations.loading import LoadOptions
from generation.operations.processing import process_upload
from generation.tasks import load_upload
from intervals.formats.contents import Purpose
from intervals.models import IntervalReport, IntervalUpload
from intervals.queries.reports import valid_reports
from intervals.results import stored_result
from intervals.series import Series
from tests.intervals.samples import as_csv, as_edi, as_json, days, enveloped, month
from tests.intervals.test_grants_and_weeks import MONDAYS, allow, send_week
from tests.intervals.test_loading import JUNE, failures, totals
from tests.support.api import Api, refusal
from tests.support.intervals import load, solar_unit
from tests.support.meter_files import upload

PADDING = " " * LARGE_FILE_BYTES
ON = "2024-07-03"


@pytest.fixture(autouse=True)
def _no_data_is_too_old(world, unit):
    world.set_policy(adjustment_limit_days=None, interval_deadline_days=None)


def waiting(world, text, **options):
    sent = {"name": "old", "data": text.encode(), "options": LoadOptions(**options), "kind": ""}
    return queue_file(actor=world.qre, now=world.at(ON), **sent)


def process(old):
    return stored_result(process_upload(upload=old, now=timezone.now()))


def week(number, value):
    monday = MONDAYS[number]
    return as_json(days(monday, monday + timedelta(days=6), value=value), weekly=True)


def test_an_old_file_does_not_undo_later_readings(world):
    old = waiting(world, as_json(month(6, value=900_000)))
    load(world, as_json(JUNE))
    assert failures(process(old)) == ["superseded"]
    assert (totals(), valid_reports().get().series) == ([288_000], JUNE)
    page = world.client(world.qre).get(world.url("generation:upload", old.pk)).text
    assert "arrived after this file" in page and "Load again" not in page
    assert "Correct it" not in " ".join(world.letters(world.qre)[-1].paragraphs)


def test_nor_does_an_adjustment_unless_the_later_readings_were_a_repeat(world):
    old = waiting(world, as_json(month(6, value=900_000)), adjustment=True)
    load(world, as_json(JUNE))
    assert (failures(process(old)), totals()) == (["superseded"], [288_000])

    old = waiting(world, as_json(month(6, value=50_000)), adjustment=True)
    load(world, as_json(JUNE))
    assert process(old).is_flawless and totals() == [144_000]


def test_nor_does_one_with_the_same_total(world):
    shifted = Series.regular(JUNE.start, JUNE.seconds, [0, 200_000, *JUNE.values[2:]])
    old = waiting(world, as_json(shifted))
    load(world, as_json(JUNE))
    assert (failures(process(old)), valid_reports().get().series) == (["superseded"], JUNE)


def test_a_later_total_supersedes_readings_and_later_readings_a_total(world, unit):
    old = waiting(world, as_json(JUNE))
    world.report(unit, "2024-06", "0.2")
    assert (failures(process(old)), totals()) == (["superseded"], [200_000])

    old = waiting(
        world, "UNITID,Vintage,BeginDate,EndDate,TotalMWh\nPV-1,06/2024,06/01/2024,06/30/2024,0.1"
    )
    load(world, as_json(JUNE))
    process(old)
    assert (old.rows.get().code, totals()) == ("superseded", [288_000])


def test_a_later_repeat_of_an_edi_report_supersedes_too(world):
    load(world, as_edi(JUNE))
    old = waiting(world, as_json(month(6, value=900_000)))
    assert load(world, as_edi(JUNE)).reports[0].status == "unchanged"
    assert (failures(process(old)), totals()) == (["superseded"], [288_000])


def test_a_week_is_superseded_by_the_same_week_and_not_by_the_one_that_completed_its_month(world):
    allow(world, "weekly")
    for monday in MONDAYS[:4]:
        send_week(world, monday)
    stale, correction = waiting(world, week(1, 900_000)), waiting(world, week(2, 0))
    send_week(world, MONDAYS[1], value=0)
    send_week(world, MONDAYS[4], on=ON)

    assert failures(process(stale)) == ["superseded"] and process(correction).is_flawless
    assert totals() == [288_000 - 2 * 67_200]


def test_loading_a_failed_file_again_does_not_undo_what_came_since(world, unit):
    solar_unit(world, 2)
    upload(world, as_csv(month(6, value=900_000)).encode())
    failed = IntervalUpload.objects.get()
    load(world, as_json(JUNE))
    url = world.url("intervals:load_again", failed.pk)
    page = world.client(world.qre).post(url, {"generator_id": 1}, follow=True)
    assert "arrived after this file" in page.text and totals() == [288_000]


def test_an_edi_correction_waits_for_the_report_that_it_corrects(world):
    waiting(world, as_edi(month(6, value=900_000)))
    correction = as_edi(JUNE, reference="R2", purpose=Purpose.CORRECTION, corrects="R1")
    response = Api(world.qre).send("interval-reports/", correction)
    assert (response.status_code, totals()) == (201, [288_000])


def test_a_file_is_one_upload_however_many_steps_it_takes(world):
    correction = as_edi(JUNE, reference="R2", purpose=Purpose.CORRECTION, corrects="R1")
    result = load(world, enveloped(as_edi(month(6, value=900_000)), correction))
    assert [report.accepted for report in result.reports] == [True, True]
    assert (Upload.objects.get().rows.count(), Report.objects.get().revision) == (2, 2)
    assert Report.objects.get().activity.count() == 2
    assert (len(world.letters(world.holder)), totals()) == (1, [288_000])


def test_every_file_is_in_the_history_and_old_addresses_lead_there(world):
    for text in (as_json(JUNE), as_json(JUNE, generator_id=999), "{"):
        upload(world, text.encode())
    client = world.client(world.qre)
    history = client.get(world.url("intervals:uploads"), follow=True)
    assert history.redirect_chain == [(world.url("generation:uploads", kind="intervals"), 302)]
    for words in ("1 report accepted", "No report loaded", "1 report failed", "1 error"):
        assert words in history.text
    for details in IntervalUpload.objects.all():
        moved = client.get(world.url("intervals:upload", details.pk))
        assert moved["Location"] == world.url("generation:upload", details.upload_id)


def test_a_holder_sees_only_its_own_lines_of_an_interval_file(world):
    solar_unit(world, 2, holder=world.organization("Other", is_holder=True), name="Secret roof")
    other = as_edi(JUNE, unit_id="PV-2", meter_number="M-2", reference="R2")
    assert load(world, enveloped(as_edi(JUNE), other)).is_flawless
    page = world.client(world.holder).get(world.url("generation:upload", Upload.objects.get().pk))
    assert page.status_code == 200 and "Secret roof" not in page.text
    assert not re.search(r"\b997(\b|000)", page.text)


def test_the_page_queues_a_large_file_and_its_deadline_counts_from_then(world, time_machine):
    world.set_policy(interval_deadline_days=5)
    time_machine.move_to(world.at(ON))
    assert "Waiting to start" in upload(world, (as_json(JUNE) + PADDING).encode()).text
    assert not IntervalUpload.objects.exists()
    time_machine.shift(timedelta(days=30))
    load_upload(Upload.objects.get().pk)
    assert totals() == [288_000]
    assert Report.objects.get().loaded_on == timezone.now().date()


@pytest.mark.parametrize("path", ["uploads/", "interval-reports/"])
@pytest.mark.parametrize(
    "text",
    [enveloped(as_edi(JUNE), as_edi(month(5), reference="R0")), as_json(JUNE, 999), "{"],
    ids=["accepted", "failed", "unreadable"],
)
def test_a_large_file_gets_the_response_that_a_small_one_gets(world, path, text):
    api, responses = Api(world.qre), []
    for content in (text, text + PADDING):
        with transaction.atomic():
            response = api.send(path, content)
            document = response.json()
            for report in document["reports"]:
                del report["id"]
            # An unreadable file's error gives its place, which the padding moves.
            responses.append((response.status_code, document | {"errors": len(document["errors"])}))
            assert Upload.objects.get().attempts == (content != text)
            transaction.set_rollback(True)
    assert responses[0] == responses[1]


@pytest.mark.parametrize("path", ["uploads/", "interval-reports/"])
def test_a_client_may_ask_to_poll_for_a_large_file(world, path):
    api = Api(world.qre)
    api.client.defaults["HTTP_PREFER"] = "wait=5, Respond-Async"
    assert api.send(path, as_json(month(5))).status_code == 201
    queued = api.send(path, as_json(JUNE) + PADDING)
    assert (queued.status_code, queued["Preference-Applied"]) == (202, "respond-async")
    assert api.get(queued["Location"]).status_code == 202
    assert IntervalReport.objects.count() == 1

    load_upload(queued.json()["id"])

    done = api.get(queued["Location"]).json()
    assert (done["state"], done["reports"][0]["total_wh"]) == ("done", 288_000)


def test_a_repeated_request_for_a_large_file_gets_the_finished_response(world):
    api = Api(world.qre)
    first, again = (api.send("interval-reports/", as_json(JUNE) + PADDING, once="k") for _ in "12")
    assert (first.status_code, again.status_code, again["Idempotent-Replayed"]) == (
        201,
        201,
        "true",
    )
    assert first.json() == again.json() and Upload.objects.count() == 1


def test_a_large_file_whose_copy_is_lost_fails_with_the_cause(world):
    api = Api(world.qre)
    api.client.defaults["HTTP_PREFER"] = "respond-async"
    data = as_json(JUNE) + PADDING
    api.send("interval-reports/", data, once="k")
    default_storage.delete(Upload.objects.get().file.path)
    del api.client.defaults["HTTP_PREFER"]
    load_upload(Upload.objects.get().pk)
    response = api.send("interval-reports/", data, once="k")
    assert refusal(response) == (422, "bad_file")
    assert "missing. Send it again" in response.json()["errors"][0]["message"]
    assert api.send("interval-reports/", data).status_code == 201


def test_a_dry_run_is_refused_and_not_loaded(world):
    response = Api(world.qre).send("interval-reports/?dry_run=true", as_json(JUNE))
    assert (response.status_code, response.json()["code"]) == (422, "no_dry_run")
    assert not Upload.objects.exists()
