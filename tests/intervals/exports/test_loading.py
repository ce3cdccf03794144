"""Exports from the door to the report: questions, kept answers, many meters and daily totals."""

from datetime import timedelta

import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile

from generation.models import Report, Upload
from incentives.queries.readings import valid_interval_reports
from intervals.file_kind import claims
from intervals.models import IntervalReport
from intervals.queries.reports import hourly_outputs
from intervals.series import to_datetime
from tests.intervals.exports.tables import SUN
from tests.intervals.samples import DENVER, as_json, as_xml, month
from tests.sftp.test_deliveries import process, put, result
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.intervals import load, solar_unit

DAY_WH = sum(SUN) // 2
ON = "2024-12-03"


def hourly_unit(world, number=1, **fields):
    return solar_unit(world, number, interval_minutes=60, **fields)


def rows(form, number=6, zone=DENVER):
    """A month of sun, one row for each hour."""
    starts = (to_datetime(end - 3600, zone) for end in month(number, minutes=60, zone=zone).ends)
    return "".join(form.format(s=s, kwh=SUN[s.hour] / 2000) + "\n" for s in starts)


def usage(number, account="7001234"):
    return f"Account,{account}\nStart,Usage (kWh)\n" + rows("{s:%m/%d/%Y %H:%M},{kwh}", number)


def check(report, code):
    return next(each for each in report.checks if each["code"] == code)


def totals():
    reports = Report.objects.values_list("unit__generator_id", "vintage__month", "wh")
    return {(unit, number): wh for unit, number, wh in reports}


@time_machine.travel(ON)
def test_a_question_is_answered_on_the_page_kept_for_the_next_file_and_changed(world):
    hourly_unit(world), hourly_unit(world, 2)
    client = world.client(world.qre)

    def send(text):
        file = SimpleUploadedFile("home.csv", text.encode())
        return client.post(world.url("generation:load"), {"file": file}, follow=True)

    first = send(usage(6))
    assert "Nothing posts until you answer" in first.text
    url = world.url("intervals:load_again", first.context["details"].pk)
    for part in (
        "normally consumption",
        "06/01/2024 00:00",
        "A typical day",
        "384.15",
        "Supposing",
    ):
        assert part in first.text
    unanswered = client.post(url, {"generator_id": 2}).text
    assert "every question has an answer" in unanswered and "normally consumption" in unanswered
    denied = client.post(url, {"generator_id": 2, "forward_is_generation": "False"}).text
    assert "no generation to load" in denied and "What would post" not in denied
    answer = {"generator_id": 2, "forward_is_generation": "True"}
    assert "Supposing" not in client.post(url, answer | {"preview": 1}).text
    assert (totals(), Upload.objects.count()) == ({}, 1)
    assert "1 report passed" in client.post(url, answer, follow=True).text

    # The account's number now stands for the unit, too.
    later = send(usage(7))
    assert totals() == {(2, 6): 30 * DAY_WH, (2, 7): 31 * DAY_WH}
    assert "Yes, its usage is generation" in later.text
    for other in (usage(8, account="7009999"), usage(8).replace("Usage", "Delivered")):
        assert load(world, other, on=ON, generator_id=2).summary == "1 question to answer"
    assert load(world, usage(8), on=ON, generator_id=2, by=world.admin).upload.questions

    change = world.url("intervals:load_again", later.context["details"].pk) + "?answers=0"
    assert '<option value="True" selected>' in client.get(change).text
    client.post(change, {"reverse_sign": "True"})
    assert IntervalReport.objects.latest("pk").wh == -31 * DAY_WH
    assert load(world, usage(8), on=ON).upload.answers[0]["answers"] == {"reverse_sign": True}


@time_machine.travel(ON)
def test_a_question_that_follows_an_answer_is_shown_with_its_choices(world):
    hourly_unit(world)
    text = "Start;East Wh;West Wh\n" + rows("{s:%m/%d/%Y %H:%M};1.250;2.500")
    url = world.url("intervals:load_again", load(world, text, on=ON).upload.pk)
    page = world.client(world.qre).post(url, {"decimal_mark": "comma"}).text
    assert "could each be meant" in page
    assert 'type="checkbox" name="column" value="West Wh"' in page


def test_a_failed_try_leaves_the_kept_answers_alone(world):
    hourly_unit(world)

    def send(number, **answers):
        text = "Start,Solar\n" + rows("{s:%m/%d/%Y %H:%M},{kwh}", number)
        return load(world, text, on=ON, answers=answers)

    assert send(6, unit="kWh").accepted
    assert not send(7, unit="MWh").accepted
    assert send(7).answers == ["Unit of measure: kWh"]
    assert totals()[1, 7] == 31 * DAY_WH
    # Answering a new question on the page keeps the earlier answers.
    negative = "Start,Solar\n" + rows("{s:%m/%d/%Y %H:%M},-{kwh}", 8)
    asking = load(world, negative, on=ON)
    with time_machine.travel(ON):
        url = world.url("intervals:load_again", asking.upload.pk)
        world.client(world.qre).post(url, {"reverse_sign": "True"})
    assert totals()[1, 8] == 31 * DAY_WH
    refused = load(world, as_json(month(8)), answers={"reverse_sign": True})
    assert "--reverse-sign does not apply" in refused.errors[0].message


@time_machine.travel("2024-07-03")
def test_each_of_many_meters_stands_or_falls_alone(world):
    hourly_unit(world, 1, meter_number="00417")
    hourly_unit(world, 2, time_zone="America/New_York")
    hourly_unit(world, 3), hourly_unit(world, 4), hourly_unit(world, 5)
    row = ",{s:%m/%d/%Y %H:%M},{kwh}"
    text = "Resource,Flow,Time,kWh\n" + "".join(
        [
            rows(f"417,Generation{row}"),
            rows(f"PV-2,Generation{row}"),
            rows(f"M-3,Generation{row}").partition("\n")[2],
            rows(f"M-4,Consumption{row}"),
            rows(f"M-5,Generation{row}").replace("06/09/2024 12:00,2.005", "06/09/2024 12:00,x"),
            rows(f"ELSEWHERE,Generation{row}"),
        ]
    )
    first = load(world, text)
    assert [r.failed_checks for r in first.reports] == [
        *("", "", "complete, period_start", "format", "identity")
    ]
    assert [question["meters"] for question in first.upload.questions] == [["M-4"]]
    assert totals() == {(1, 6): 30 * DAY_WH, (2, 6): 30 * DAY_WH}
    assert first.reports[1].starts_at == first.reports[0].starts_at - timedelta(hours=2)

    # The answer is for the meter that was asked about, and turns no other around.
    url = world.url("intervals:load_again", first.upload.pk)
    world.client(world.qre).post(url, {"reverse_sign": "True"})
    latest = IntervalReport.objects.order_by("-pk").filter(unit__isnull=False)[:5]
    assert {r.unit.generator_id: r.wh > 0 for r in latest} == {1: 1, 2: 1, 3: 1, 4: 0, 5: 1}

    (own,) = load(world, text, generator_id=2).reports
    assert (own.unit.generator_id, own.status) == (2, "unchanged")
    hourly_unit(world, 6)
    assert load(world, text, generator_id=6).upload.questions[0]["option"] == "meter"
    assert load(world, text, generator_id=6, answers={"meter": "elsewhere"}).accepted
    (wrong,) = load(world, text, generator_id=6, answers={"meter": "PV-2"}).reports
    assert "is for generator ID 2, but 6 was given" in check(wrong, "identity")["message"]


def test_hourly_rows_with_no_header_are_held_against_their_months_total(world):
    hourly_unit(world), hourly_unit(world, 2)

    def hourly_rows(unit, mwh):
        lines = rows(f"M{unit},PV-{unit},{{s.month}}/{{s.day}}/24,{mwh},{{s.hour}},{{kwh}}")
        return "".join(
            ",".join([*cells[:4], str(int(cells[4]) + 1), cells[5]]) + "\n"
            for cells in (line.split(",") for line in lines.splitlines())
        )

    text = hourly_rows(1, "0.384") + hourly_rows(2, "0.5")
    assert claims(text.encode())
    assert not claims(b"M1,PV-1,06/2024,06/01/2024,06/30/2024,0.384\n")
    assert not claims(b"M1,PV-1,6/1/24,6/1/24,6/30/24,12,adjustment\n")
    assert not claims(b"48213,01/2025,412\n48214,01/2025,7\n")
    assert [check(r, "sum")["result"] for r in load(world, text).reports] == ["passed", "failed"]


def test_the_absent_repeated_hour_warns_in_its_own_month_only(world):
    hourly_unit(world)
    form = "{s:%m/%d/%Y %H:%M},{kwh}"
    lines = dict.fromkeys((rows(form, 10) + rows(form, 11)).splitlines())
    october, november = load(world, "\n".join(["Time,kWh", *lines]), on=ON).reports
    assert [check(r, "complete")["result"] for r in (october, november)] == ["passed", "warning"]
    assert "11/03/2024 01:00 MST" in check(november, "complete")["message"]
    assert (november.accepted, november.readings) == (True, 721)


def test_daily_totals_post_as_a_month_with_no_hours(world, unit):
    days = [f"11/{day}/2024,12.5\n" for day in range(1, 31)]
    text = "Date,Solar Energy (kWh)\n" + "".join(days)
    assert load(world, text.replace(days[9], ""), on=ON).reports[0].failed_checks == "complete"
    assert load(world, text.replace("12.5", "97", 1), on=ON).reports[0].failed_checks == "maximum"
    (report,) = load(world, text, on=ON).reports
    assert totals() == {(1, 11): 375_000}
    assert hourly_outputs([unit.pk], [report.vintage]) == {}
    assert load(world, text, on=ON).reports[0].status == "unchanged"
    client = world.client(world.holder)
    assert "has no hours" in client.get(world.url("intervals:report", report.pk)).text
    assert client.get(world.url("intervals:export", report.pk, "xml")).status_code == 404
    assert run_command("verify_ledger").status == 0
    assert not valid_interval_reports().exists()


def test_output_at_night_warns_of_a_wrong_clock(world):
    hourly_unit(world), hourly_unit(world, 2, fuel="wind")
    june = month(6, minutes=60)
    june.values[:] = type(june.values)("q", [wh * 500 for wh in SUN * 30])
    # As a utility writes it that counts seconds on the local clock.
    shifted = type(june).regular(june.start - 6 * 3600, 3600, [*june.values, *june.values[:24]])

    def night(unit, **answers):
        text = as_xml(shifted, meter=f"M-{unit}")
        (report,) = load(world, text, answers=answers).reports
        return check(report, "night"), report

    assert night(2)[0]["result"] == "skipped"
    warning, report = night(1)
    assert (warning["result"], report.accepted) == ("warning", True)
    assert "--local-clock" in warning["message"]
    passed, report = night(1, local_clock=True)
    assert (passed["result"], report.series) == ("passed", june)


def test_the_api_asks_and_takes_answers_which_then_serve_a_file_sent_by_sftp(world):
    hourly_unit(world), hourly_unit(world, 2)
    api = Api(world.qre)

    def text(number):
        return "Start,East (kW),West (kW)\n" + rows("{s:%m/%d/%Y %H:%M},{kwh},0.001", number)

    with time_machine.travel(ON):
        asking = api.send("interval-reports/", text(6), generator_id=1)
        assert refusal(asking) == (422, "unanswered_question")
        (question,) = asking.json()["questions"]
        assert (question["option"], question["choices"]) == ("column", ["East (kW)", "West (kW)"])
        answers = {"generator_id": 1, "column": "East;West", "values": "watts"}
        assert refusal(api.send("interval-reports/", text(6), **answers)) == (422, "invalid")
        answered = api.send("interval-reports/", text(6), **answers | {"values": "power"})
        assert answered.json()["reports"][0]["total_wh"] == 30 * (DAY_WH + 24)

        for name in ("GEN1.july.csv", "GEN2.july.csv"):
            put(world, name, text(7).encode())
            process(world)
    assert result(world, "GEN1.july.csv")["answers"] == answered.json()["answers"]
    assert result(world, "GEN2.july.csv")["questions"][0]["option"] == "column"
    assert totals() == {(1, 6): 30 * (DAY_WH + 24), (1, 7): 31 * (DAY_WH + 24)}
    assert any("Which is generation?" in str(vars(letter)) for letter in world.letters(world.qre))


def test_a_month_of_daytime_rows_posts_once_its_times_and_nights_are_answered(world):
    hourly_unit(world)
    lit = (row for row in rows("{s:%m/%d/%Y %H:%M},{kwh}").splitlines() if row[-4:] != ",0.0")
    text = "\n".join(["Time,PV Yield (kWh)", *lit])
    assert [question["option"] for question in load(world, text).upload.questions] == ["times"]
    assert not load(world, text, answers={"times": "start"}).accepted
    (report,) = load(world, text, answers={"times": "start", "empty_is_zero": True}).reports
    assert (check(report, "complete")["result"], totals()) == ("warning", {(1, 6): 30 * DAY_WH})
