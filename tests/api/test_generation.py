import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import encode_multipart
from django.utils import timezone

from core.files import read_file
from core.models import AuditEntry
from generation.models import Report, Upload
from tests.intervals import samples
from tests.support.api import Api, meter_file, refusal
from tests.support.intervals import solar_unit


@pytest.fixture(autouse=True)
def _no_data_is_too_old(world):
    world.set_policy(adjustment_limit_days=None, interval_deadline_days=None)


@pytest.fixture
def qre(world):
    world.unit("W1"), world.unit("W2")
    return Api(world.qre)


def outcomes(response):
    return [(row["line"], row["outcome"], row["code"]) for row in response.json()["rows"]]


def test_a_file_is_loaded_and_infeasible_rows_are_cancelled_by_default(qre):
    file = meter_file(("W1", 1, "10.000001"), ("W2", 1, 999_999), ("NOBODY", 1, 1))
    response = qre.send("uploads/", file)
    assert response.status_code == 201
    assert outcomes(response)[:2] == [(2, "posted", None), (3, "cancelled", "infeasible")]
    assert response.json()["counts"]["rejected"] == 1
    assert qre.get(f"uploads/{response.json()['id']}/").json() == response.json()
    assert qre.get(f"uploads/{response.json()['id']}/file/").getvalue() == file.encode()
    assert AuditEntry.objects.get(action="generation.loaded").actor_name.startswith("Robot (wl_")

    (report,) = qre.results("reports/", generator_id=1001, vintage="2024-01")
    expected = {"unit_id": "W1", "begin": "2024-01-01", "end": "2024-01-31", "wh": 10_000_001}
    assert report.items() >= {**expected, "status": "registry_accepted", "revision": 1}.items()
    again = qre.send("uploads/", file, infeasible="continue")
    assert outcomes(again)[:2] == [(2, "unchanged", None), (3, "pending", "infeasible")]
    assert [one["unit_id"] for one in qre.results("reports/", status="pending")] == ["W2"]


@pytest.mark.parametrize("flag", ["true", "1"])
def test_a_dry_run_stores_nothing(qre, flag):
    file = meter_file(("W1", 1, 10))
    in_form = qre.send("uploads/", file, dry_run=flag)
    in_query = qre.send(f"uploads/?dry_run={flag}", file)
    assert outcomes(in_form) == outcomes(in_query) == [(2, "posted", None)]
    assert refusal(qre.send("uploads/", file, dryrun=flag)) == (422, "invalid")
    assert not Upload.objects.exists()


def test_a_fatal_file_lists_its_errors(qre):
    response = qre.send("uploads/", meter_file(("W1", 1, 10), ("W2", 1, "ten")))
    assert refusal(response) == (422, "bad_file")
    (error,) = response.json()["errors"]
    assert (error["line"], error["column"], response.json()["rows"]) == (3, "TotalMWh", [])
    assert refusal(qre.send("uploads/", b"")) == (422, "bad_file")
    assert refusal(qre.post("uploads/")) == (422, "required")
    assert not Report.objects.exists()


def test_a_large_file_is_polled_for(qre, django_capture_on_commit_callbacks):
    file = meter_file(("W1", 1, 10)) + "\r\n" * 600_000
    with django_capture_on_commit_callbacks(execute=True):
        response = qre.send("uploads/", file)
        assert response.status_code == qre.get(response["Location"]).status_code == 202
    done = qre.get(response["Location"])
    assert (done.status_code, outcomes(done)) == (200, [(2, "posted", None)])


def test_json_rows_are_read_digit_for_digit(qre):
    period = '"begin": "2024-01-01", "end": "2024-01-31"'
    # As a float, the first total is a tie and would round down.
    body = f"""{{"rows": [{{"unit_id": "W1", {period}, "mwh": 1000.0000005000000000001}},
                          {{"generator_id": 1002, {period}, "wh": 7}}]}}"""
    assert outcomes(qre.post("uploads/", body)) == [(1, "posted", None), (2, "posted", None)]
    assert [report["wh"] for report in qre.results("reports/")] == [1_000_000_001, 7]
    assert read_file(Upload.objects.get().file) == body.encode()

    faulty = qre.post("uploads/", body.replace('"wh": 7', '"mwh": "1e99"'))
    assert [error["column"] for error in faulty.json()["errors"]] == ["rows[1].mwh"]


def test_a_repeated_file_is_known_by_its_content(qre):
    def send(boundary, content):
        form = {"file": SimpleUploadedFile(f"{boundary}.csv", content.encode())}
        kind = f"multipart/form-data; boundary={boundary}"
        return qre.post("uploads/", encode_multipart(boundary, form), content_type=kind, once="k")

    first = send("one", meter_file(("W1", 1, 10)))
    assert (first.status_code, send("two", meter_file(("W1", 1, 10))).content) == (
        201,
        first.content,
    )
    assert refusal(send("one", meter_file(("W1", 1, 11)))) == (422, "idempotency_key_reused")
    assert Upload.objects.count() == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_file_without_a_name_keeps_its_bytes(qre, encoding):
    file = ("Café meters\n" + meter_file(("W1", 1, 10))).encode(encoding)
    body = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n%b\r\n--b--\r\n' % file
    response = qre.client.generic(
        "POST", "/api/v1/uploads/", body, "multipart/form-data; boundary=b"
    )
    assert outcomes(response) == [(3, "posted", None)]
    assert read_file(Upload.objects.get().file) == file


def test_a_wrong_choice_is_answered_with_the_right_ones(qre):
    refused = qre.send("uploads/", meter_file(("W1", 1, 10)), infeasible="yes")
    assert "Give one of: cancel, continue." in refused.json()["detail"]
    assert "holder_accepted" in qre.get("reports/", status="accepted").json()["detail"]


def test_a_review_names_the_revision_that_was_seen(world, qre):
    holder = Api(world.holder)
    qre.send("uploads/", meter_file(("W1", 1, 10), ("W2", 1, 10)))
    qre.send("uploads/", meter_file(("W1", 1, 11)))
    first, second = (report["id"] for report in holder.results("reports/"))
    accept, dispute = f"reports/{first}/accept/", f"reports/{first}/dispute/"
    assert refusal(holder.post(accept, {"revision": 1})) == (409, "stale_revision")
    assert refusal(qre.post(accept, {"revision": 2})) == (403, "forbidden")
    assert refusal(holder.post(dispute, {"revision": 2})) == (422, "required")
    form = holder.client.post(f"/api/v1/{dispute}", {"revision": "2", "reason": "Too high, José"})
    assert form.json()["status"] == "holder_disputed"

    seen = [{"id": first, "revision": 1}, {"id": second, "revision": 1}]
    many = holder.post("reports/review/", {"decision": "accept", "reports": seen})
    assert many.json() == {"changed": 1, "reloaded": 1}
    log = holder.results("activity/", report=first)
    assert [entry["action"] for entry in log] == ["load", "reload", "dispute"]
    assert log[-1]["reason"] == "Too high, José"


def test_updated_since_finds_withdrawals_and_replayed_history(world, qre):
    world.load(world.row("W1", "2024-01", 5), world.row("W2", "2024-01", 5), on="2024-02-05")
    mark = timezone.now().isoformat()
    assert qre.results("reports/", updated_since=mark) == []
    first, second = (report["id"] for report in qre.results("reports/"))

    qre.post(f"reports/{first}/withdraw/", {"revision": 1})
    world.load(world.row("W2", "2024-02", 5), on="2024-03-05")
    changed = qre.results("reports/", updated_since=mark)
    assert [(one["vintage"], one["withdrawn"]) for one in changed] == [
        ("2024-01", True),
        ("2024-02", False),
    ]
    assert [one["id"] for one in qre.results("reports/")] == [second, changed[1]["id"]]
    assert qre.get(f"reports/?updated_since={mark}").json()["results"] == changed
    assert len(qre.results("reports/", updated_since="0001-01-01T00:00:00+14:00")) == 3


def test_interval_data_goes_in_and_comes_out(world):
    solar_unit(world)
    qre, june = Api(world.qre), samples.month(6)
    response = qre.post("interval-reports/", samples.as_json(june))
    (report,) = response.json()["reports"]
    assert (response.status_code, report["accepted"], report["total_wh"]) == (201, True, 288_000)
    assert qre.results("interval-reports/", generator_id=1)[0]["total_wh"] == 288_000

    for export in ("csv", "green-button"):
        file = qre.get(f"interval-reports/{report['id']}/{export}/").getvalue()
        again = qre.send("interval-reports/", file, generator_id=1)
        assert again.json()["reports"][0]["status"] == "unchanged"
    address = f"/api/v1/interval-reports/{report['id']}/green-button/"
    for wanted in ("application/atom+xml", "application/octet-stream"):
        assert qre.client.get(address, headers={"Accept": wanted})["Content-Type"] == wanted
    assert qre.send("uploads/", samples.as_json(june)).json()["reports"][0]["accepted"]
    assert refusal(qre.send("uploads/", samples.as_json(june), dry_run=1)) == (422, "bad_file")

    failed = qre.post("interval-reports/", samples.as_json(samples.few(1, 2)))
    assert refusal(failed) == (422, "checks_failed")
    assert failed.json()["reports"][0]["accepted"] is False
    unread = qre.post("interval-reports/", '{"cut": ')
    assert refusal(unread) == (422, "bad_file") and unread.json()["errors"]
