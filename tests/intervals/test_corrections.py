"""EDI reports of several loops, and what CO, 07 and 52 do to them."""

import re
from datetime import date

import pytest
from django.core.files.storage import default_storage

from accounts.models import Unit
from accounts.operations.units.holders import accept_units, offer_units
from generation.models import Report, Upload
from generation.operations.review import review_report
from intervals.models import IntervalReport
from intervals.operations import posting
from intervals.report_files import export_report
from tests.intervals.samples import as_csv, as_edi, month, recounted
from tests.intervals.test_entrance import process, waiting
from tests.intervals.test_loading import failures, finding, totals
from tests.support.intervals import load, solar_unit
from tests.support.proof import issue

HOURS = 720


@pytest.fixture
def unit(world):
    return solar_unit(world, meter_number="", interval_minutes=60)


def edi(reference, loops, corrects="", *, purpose="00", months=1, total=""):
    """`loops` maps "meter/channel/role", or just a meter, to its Wh in each hour."""
    body = ""
    for name, wh in loops.items():
        meter, channel, role = name.split("/") if "/" in name else (name, "1", "A")
        series = month(7 - months, months=months, minutes=60, value=wh * 1000)
        text = as_edi(series, meter_number=meter).replace("JH*A", f"JH*{role}")
        text = text.replace("REF*6W*1~", f"REF*6W*{channel}~" if channel else "")
        body += text[text.index("PTD") : text.index("SE*")]
    purpose = "CO" if corrects else purpose
    head = as_edi(series, reference=reference, corrects=corrects, purpose=purpose).partition("PTD")
    return recounted(f"{head[0]}{body}{total}SE*")


def hourly_wh():
    (wh,) = totals()
    return wh / HOURS


def verdict(result, code="identity"):
    check = finding(result, code)
    return f"{check['result']}: {check['message']}"


def test_each_correction_replaces_its_own_loops_and_the_others_stand(world, unit):
    original = edi("R1", {"M-1": 100, "M-1/2/A": 20, "M-2": 300, "M-9/1/S": 5})
    first = edi("C1", {"M-2": 400}, "R1")
    load(world, original)
    assert "meter M-9 channel 1 (subtracted) still count" in verdict(load(world, first))
    assert hourly_wh() == 515
    load(world, edi("C2", {"M-9/1/S": 15}, "R1") + edi("C3", {"M-1/02/A": 30}, "R1"))
    assert hourly_wh() == 515
    (report,) = load(world, edi("C4", {"M-1": 200}, "C1")).reports
    assert (hourly_wh(), set(report.series.values)) == (615, {615_000})
    page = world.client(world.holder).get(world.url("intervals:report", report.pk))
    assert [loop[1:] for loop in page.context["loops"]] == [
        ("144.000", "C4"),
        ("21.600", "C3"),
        ("288.000", "C1"),
        ("-10.800", "C2"),
    ]

    for text in (original, first):
        result = load(world, text)
        assert result.summary == "1 report already superseded"
        assert "stays at 442.8 kWh" in verdict(result, "superseded")
    page = world.client(world.qre).get(world.url("generation:upload", result.upload.upload_id))
    assert ("changed nothing" in page.text, "passed the checks" in page.text) == (True, False)
    assert load(world, edi("C4", {"M-1": 200}, "C1")).summary == "1 report already on file"
    assert failures(load(world, edi("C4", {"M-1": 201}, "C1"))) == ["identity"]
    assert hourly_wh() == 615


def test_a_loop_named_otherwise_is_not_added_to_itself(world, unit):
    load(world, edi("R1", {"M-1/1/A": 100, "M-1/2/A": 20, "M-2": 300, "M-9/1/S": 5}))
    for loops in ({"M-1//A": 1}, {"/1/A": 1}):
        assert "could replace any of several" in verdict(load(world, edi("C1", loops, "R1")))
    roleless = recounted(edi("C1", {"M-9": 1}, "R1").replace("REF*JH*A~", ""))
    assert failures(load(world, roleless)) == ["format"]
    assert verdict(load(world, edi("C1", {"M-2//A": 400}, "R1"))).startswith("warning: It replaces")
    assert hourly_wh() == 515
    assert "no loop for meter M-3" in verdict(load(world, edi("C2", {"M-3": 1}, "R1")))
    assert hourly_wh() == 516


def test_the_units_own_meter_and_its_station_service(world):
    unit = solar_unit(world, interval_minutes=60)
    load(world, edi("R1", {"M-1": 100, "M-9/1/S": 5}))
    assert load(world, edi("C1", {"M-9/1/S": 10}, "R1")).is_flawless
    unit.meter_number = "M-1B"
    unit.save()
    load(world, edi("C2", {"M-1B": 200}, "R1"))
    assert hourly_wh() == 190


def test_a_sellers_month_is_corrected_on_the_meter_that_the_seller_had(world):
    unit, buyer = (
        solar_unit(world, interval_minutes=60),
        world.organization("Buyer", is_holder=True),
    )
    load(world, edi("R1", {"M-1": 100, "M-9/1/S": 5}))
    now, terms = (
        world.at("2024-07-03"),
        {"receiver_pk": buyer.organization_id, "first_vintage": date(2024, 7, 1)},
    )
    offer = offer_units(actor=world.holder, now=now, unit_pks=[unit.pk], **terms)
    accept_units(actor=buyer, now=now, change_pk=offer.pk)
    Unit.objects.update(name="Renamed", meter_number="NEW", time_zone="UTC", interval_minutes=15)

    result = load(world, edi("C1", {"M-1": 200}, "R1"), on="2024-07-04")
    assert (result.is_flawless, hourly_wh()) == (True, 195)
    export = export_report(IntervalReport.objects.get(status="current"), "xml").content.decode()
    assert not re.search("Renamed|NEW", f"{result.as_json()} {export}")


def test_a_correction_builds_only_on_loops_that_are_on_file(world, unit):
    def refusal(*arguments):
        result = load(world, edi(*arguments))
        assert failures(result) == ["identity"]
        return verdict(result)

    assert "no report with that BPT02" in refusal("C0", {"M-2": 1}, "R0")
    assert failures(load(world, edi("R1", {"M-1": 100, "M-2": 9_000}))) == ["maximum"]
    assert "must also carry meter M-1" in refusal("C1", {"M-2": 300}, "R1")
    assert "must also carry meter M-1" in refusal("C2", {"M-2": 300}, "C1")
    assert load(world, edi("C2", {"M-1": 100, "M-2": 300}, "C1")).is_flawless
    assert failures(load(world, edi("C3", {"M-2": 3_901}, "C2"))) == ["maximum"]
    assert load(world, edi("C4", {"M-2": 400}, "C3")).is_flawless
    assert hourly_wh() == 500

    world.report(unit, "2024-06", "0.5")
    assert "another kind of file" in refusal("C5", {"M-2": 1}, "C4")
    load(world, as_csv(month(6, minutes=60)), generator_id=1)
    assert "another kind of file" in refusal("C5", {"M-2": 1}, "C4")
    assert load(world, edi("C5", {"M-1": 2, "M-2": 1}, "C4")).is_flawless
    assert hourly_wh() == 3


def test_a_corrections_loops_are_checked_like_any(world, unit):
    def monthly(kwh, head="PTD*PM***OZ*EL~REF*MG*M-2~"):
        return f"{head}REF*MT*KHMON~QTY*32*{kwh}~"

    load(world, edi("R1", {"M-1": 100, "M-2": 300}, total=monthly(288, "PTD*SU~")))
    correction = edi("C1", {"M-2": 200}, "R1")
    last = "QTY*32*0.2~\nDTM*151****DT*202407010600~"
    assert failures(load(world, recounted(correction.replace(last, "")))) == ["complete"]
    assert failures(load(world, correction.replace("QTY*32", "QTY*KA", 1))) == ["quality"]
    assert failures(load(world, edi("C1", {"M-2": 200}, "R1", total=monthly(216)))) == ["sum"]
    both = monthly(144) + monthly(72).replace("M-2", "M-1")
    for number, total in enumerate((monthly(144), both, monthly(216, "PTD*SU~"))):
        result = load(world, edi(f"T{number}", {"M-2": 200}, "R1", total=total))
        assert finding(result, "sum")["result"] == "passed"
    assert finding(load(world, edi("C2", {"M-2": 250}, "R1")), "sum")["result"] == "warning"


def test_each_month_of_a_long_correction_keeps_its_own_loops(world, unit):
    load(world, edi("R1", {"M-1": 100, "M-2": 300}, months=2))
    load(world, edi("C1", {"M-1": 200}, "R1"))
    load(world, edi("C2", {"M-2": 10}, "R1", months=2))
    assert totals() == [110 * 744, 210 * HOURS]


def test_the_same_sum_of_other_loops_is_kept(world, unit):
    load(world, edi("R1", {"M-1": 100, "M-2": 300}))
    load(world, edi("C1", {"M-1": 300, "M-2": 100}, "R1"))
    load(world, edi("C2", {"M-2": 50}, "R1"))
    assert hourly_wh() == 350


def test_a_later_correction_supersedes_only_the_loops_that_it_carries(world, unit):
    def resume(upload):
        return failures(process(upload)), hourly_wh()

    def overtaking(text):
        """Loads it while the older files are stopped, so that it does not wait for them."""
        stopped = Upload.objects.filter(pk__in=[upload.pk for upload in old], state="queued")
        pks = list(stopped.values_list("pk", flat=True))
        stopped.update(state="fatal")
        assert load(world, text).is_flawless
        Upload.objects.filter(pk__in=pks).update(state="queued")

    load(world, edi("R1", {"M-1": 100, "M-2": 300}))
    old = [
        waiting(world, text)
        for text in (
            edi("C1", {"M-1": 110, "M-2": 310}, "R1"),
            edi("C2", {"M-2": 320}, "R1"),
            edi("R2", {"M-1": 130, "M-2": 330}),
            edi("C3", {"M-1": 140}, "R1"),
        )
    ]
    overtaking(edi("C9", {"M-2": 400}, "R1"))
    assert resume(old[0]) == ([""], 510)
    assert resume(old[1]) == (["superseded"], 510)
    assert resume(old[2]) == ([""], 530)
    load(world, edi("R3", {"M-1": 1, "M-2": 2}))
    assert resume(old[3]) == (["superseded"], 3)


def test_reports_of_the_first_release_get_their_loops_from_their_files(world, unit, monkeypatch):
    with monkeypatch.context() as released:
        # That release kept no loops, and took a correction for the whole report.
        released.setattr(posting, "complete_loops", lambda candidate, *_: candidate)
        load(world, edi("R1", {"M-1": 100, "M-2": 300, "M-3": 7}))
        load(world, edi("C1", {"M-2": 400}, "R1"))
    assert (hourly_wh(), IntervalReport.objects.exclude(loops=None).count()) == (400, 0)

    assert load(world, edi("C1", {"M-2": 400}, "R1")).summary == "1 report already on file"
    (report,) = load(world, edi("C2", {"M-1": 200}, "R1")).reports
    assert hourly_wh() == 607

    IntervalReport.objects.update(loops=None, loop_values=None)
    default_storage.delete(report.upload.file.path)
    assert "cannot be read" in verdict(load(world, edi("C3", {"M-1": 1}, "R1")))
    assert load(world, edi("R2", {"M-1": 1})).is_flawless


def test_a_resend_is_an_original_but_drops_no_loop(world, unit):
    resend = edi("R1", {"M-1": 100, "M-2": 300}, purpose="07")
    assert [load(world, resend).reports[0].status for _ in "12"] == ["current", "unchanged"]
    assert failures(load(world, edi("R2", {"M-2": 400}, purpose="07"))) == ["identity"]
    load(world, edi("R2", {"M-1": 100, "M-2": 400}, purpose="07"))
    assert hourly_wh() == 500
    assert "M-1 channel 1. That no longer counts" in verdict(load(world, edi("R3", {"M-2": 400})))
    issue(world, on="2024-08-01")
    assert failures(load(world, edi("R4", {"M-2": 1}, purpose="07"))) == ["already_issued"]
    assert hourly_wh() == 400


def test_history_fills_a_period_and_revises_one_only_as_an_adjustment(world, unit):
    def history(reference, wh, **options):
        return load(world, edi(reference, {"M-1": wh}, purpose="52"), on="2024-12-01", **options)

    def decide(decision):
        seen = {"report_pk": Report.objects.get().pk, "revision": 1, "reason": "As metered"}
        review_report(actor=world.holder, now=world.at("2024-12-01"), decision=decision, **seen)

    world.set_policy(reporting_window_days=75)
    assert history("H1", 100).is_flawless
    assert history("H2", 100).summary == "1 report already on file"
    assert failures(history("H3", 200)) == ["already_reported"]
    assert failures(history("A1", 100, by=world.admin)) == ["already_reported"]
    decide("dispute")
    assert failures(history("H3", 100)) == ["already_reported"]
    decide("accept")
    issue(world, on="2024-12-01")
    assert failures(history("H3", 200)) == ["already_issued"]
    assert hourly_wh() == 100
    assert history("H3", 200, adjustment=True).is_flawless
    assert hourly_wh() == 200
