"""Each check, just inside and just outside its boundary."""

from datetime import UTC, date
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from intervals.rules.checks import Check, Meter, Result, check_report
from intervals.rules.periods import divide
from intervals.series import Series
from tests.intervals.samples import (
    DENVER,
    KWH,
    WRITERS,
    as_csv,
    as_edi,
    as_json,
    days,
    month,
    read,
    recounted,
)

JUNE = month(6)
FIFTH = '"NetEnergy": 0.1, "ReadingDate": "2024-06-01T01:15:00-06:00"'


def run(submission, file_format, **facts):
    defaults = {"zone": DENVER, "today": date(2024, 1, 1), "deadline_days": 5}
    meter = Meter(**{**defaults, "nameplate_kw": Decimal(4), "interval_minutes": 15, **facts})
    identity = Check("identity", Result.PASSED, "")
    parts, _ = divide(submission, file_format, meter.zone)
    return [
        {
            check.code: check
            for check in check_report(submission, file_format, part, meter, identity)
        }
        for part in parts
    ]


def outcomes(submission, file_format):
    return [{code: c.result for code, c in r.items()} for r in run(submission, file_format)]


def checks(text, **facts):
    found = read(text, facts.get("zone", DENVER))
    (report,) = run(found.submissions[0], found.format, **facts)
    return report


def failed(text, **facts):
    return {code for code, check in checks(text, **facts).items() if check.result == "failed"}


def june_with(reading):
    return as_json(JUNE).replace(FIFTH, reading)


def parts_of(text, **options):
    found = read(text)
    parts, notes = divide(found.submissions[0], found.format, DENVER, **options)
    return [str(part.period.days) for part in parts], notes


@pytest.mark.parametrize("write", WRITERS.values())
@pytest.mark.parametrize(
    ("number", "zone", "count"),
    [
        (3, DENVER, 2972),
        (11, DENVER, 2884),
        (2, DENVER, 2784),
        (3, ZoneInfo("America/Phoenix"), 2976),
    ],
)
def test_a_month_has_its_real_elapsed_time(write, number, zone, count):
    report = checks(write(month(number, zone=zone)), zone=zone)
    assert report["complete"].message == f"All {count:,} readings are there."
    assert {check.result for code, check in report.items() if code not in ("sum", "night")} == {
        "passed"
    }


def test_march_by_the_standards_formula_has_four_readings_too_many():
    march = Series.regular(month(3).start, 900, [0] * 31 * 96)
    assert failed(as_json(march)) == {"complete", "period_end"}


@pytest.mark.parametrize(
    ("write", "day", "facts", "result"),
    [
        (as_json, 5, {}, "passed"),
        (as_json, 6, {}, "failed"),
        (as_json, 6, {"deadline_excused": True}, "warning"),
        (as_json, 6, {"deadline_days": None}, "skipped"),
        (as_edi, 5, {}, "passed"),
        (as_edi, 6, {}, "warning"),
    ],
)
def test_deadline(write, day, facts, result):
    assert checks(write(JUNE), today=date(2024, 7, day), **facts)["deadline"].result == result


@pytest.mark.parametrize(
    ("clock", "faults"),
    [
        ("01:16:00", set()),
        ("01:14:00", set()),
        ("01:15:59.9", set()),
        ("01:16:00.1", {"interval_length"}),
        ("01:13:59.9", {"interval_length"}),
        ("01:20:00", {"interval_length"}),
    ],
)
def test_a_timestamp_may_be_one_minute_off(clock, faults):
    assert failed(june_with(FIFTH.replace("01:15:00", clock))) == faults


@pytest.mark.parametrize("minutes", [5, 30, 60])
def test_another_interval_needs_approval(minutes):
    text = as_json(month(6, minutes=minutes))
    assert failed(text) == {"interval_length"}
    assert failed(text, interval_minutes=minutes) == set()


def test_timestamps_must_be_as_far_apart_as_the_file_says():
    hourly = month(6, minutes=60)
    assert "interval_length" in failed(as_json(hourly).replace('"Interval": 60', '"Interval": 15'))
    assert "interval_length" in failed(as_edi(hourly).replace("KH060", "KH015"))


@pytest.mark.parametrize("write", WRITERS.values())
def test_a_counter_that_overflowed_fails_maximum(write):
    series = month(6)
    series.values[4] = (2**32 - 1) * KWH
    assert failed(write(series)) == {"maximum"}


@pytest.mark.parametrize("stamp", ["", "2024-06-31T01:15:00-06:00", "2024-06-01T25:15"])
def test_a_stray_bad_time_in_csv_fails_format_and_names_its_line(stamp):
    text = as_csv(JUNE).replace("2024-06-01T01:15:00-06:00", stamp)
    assert failed(text) == {"format"}
    assert checks(text)["format"].faults[0].place == "Line 6"


def test_an_hourly_grid_starts_at_the_zones_own_midnight():
    zone = ZoneInfo("Asia/Kolkata")
    assert failed(as_csv(month(6, zone=zone, minutes=60)), zone=zone, interval_minutes=60) == set()


def test_one_missing_reading_is_named():
    report = checks(as_json(JUNE).replace(f"{{{FIFTH}}},", ""))
    assert [code for code in report if report[code].result == "failed"] == ["complete"]
    assert [fault.place for fault in report["complete"].faults] == ["06/01/2024 01:15 MDT"]


@pytest.mark.parametrize(
    ("value", "faults"),
    [
        ("0", set()),
        ("-1E+2", set()),
        ("null", {"empty_value"}),
        ('""', {"empty_value"}),
        ('"0.1"', {"format"}),
        ("NaN", {"format"}),
        ("true", {"format"}),
        ("1e400", {"maximum"}),
        ("-1e400", {"format"}),
        ("1", set()),
        ("1.000001", {"maximum"}),
    ],
)
def test_values(value, faults):
    assert failed(june_with(FIFTH.replace("0.1", value))) == faults


@pytest.mark.parametrize(("cell", "code"), [("", "empty_value"), ("n/a", "format")])
def test_a_bad_cell_fails_its_check_and_names_its_line(cell, code):
    text = as_csv(JUNE).replace("06-01T01:15:00-06:00,0.1", f"06-01T01:15:00-06:00,{cell}")
    assert failed(text) == {code}
    assert checks(text)[code].faults[0].place == "Line 6"


@pytest.mark.parametrize(
    ("stamp", "faults"),
    [
        ("2024-06-01T01:15:00.21-6:00", set()),
        ("2024-06-01T07:15:00Z", set()),
        ("2024-06-01T01:15:00", {"format"}),
        ("2024-06-31T01:15:00-06:00", {"format"}),
        ("0001-01-01T00:00:00+14:00", {"format"}),
        ("2024-06-01T01:00:00-06:00", {"duplicate"}),
        ("2024-06-01T01:00:30-06:00", {"duplicate"}),
    ],
)
def test_timestamps(stamp, faults):
    assert failed(june_with(FIFTH.replace("2024-06-01T01:15:00-06:00", stamp))) == faults


def test_an_unreadable_register_needs_an_exception():
    text = as_json(JUNE, register=7 * KWH).replace('NetEnergy": 7,', 'NetEnergy": "7 kWh",')
    assert failed(text) == {"format"}
    assert failed(text, sum_excused=True) == set()


# In a CSV, whole days from 00:00 are taken as starts.
@pytest.mark.parametrize("write", [write for name, write in WRITERS.items() if name != "csv"])
def test_readings_shifted_by_one_interval_miss_both_ends(write):
    assert failed(write(Series.regular(JUNE.start - 900, 900, JUNE.values))) == {
        "period_start",
        "period_end",
    }


def test_a_missing_first_or_last_reading_names_its_end():
    assert failed(as_json(JUNE.between(JUNE.ends[0], JUNE.end))) == {"complete", "period_start"}
    assert failed(as_json(JUNE.between(JUNE.start, JUNE.ends[-2]))) == {"complete", "period_end"}


def test_reports_must_meet_their_neighbors():
    in_gmt = as_edi(month(6, zone=UTC))
    assert failed(in_gmt) == set()
    assert failed(in_gmt, previous_end=JUNE.start) == {"period_start"}
    assert failed(in_gmt, next_start=JUNE.end) == {"period_end"}
    assert failed(as_edi(JUNE), previous_end=JUNE.start, next_start=JUNE.end) == set()


def test_only_a_report_that_continues_the_last_may_change_from_gmt_to_local():
    start = month(6, zone=UTC).start
    found = read(as_edi(Series.regular(start, 900, [0] * (2880 + 24))))
    for stored_ends, end in (({start}, JUNE.end), ((), JUNE.end - 6 * 3600)):
        (part,), _ = divide(found.submissions[0], found.format, DENVER, stored_ends=stored_ends)
        assert part.period.end == end


@pytest.mark.parametrize(
    ("value", "result"),
    [(102_000, "passed"), (102_001, "failed"), (98_000, "passed"), (97_999, "failed")],
)
def test_the_sum_may_differ_by_two_percent_of_the_rise(value, result):
    series, rise = month(6, value=value), 288 * KWH
    by_register = as_json(series, register=1_000 * KWH + rise)
    assert checks(by_register, previous_register=1_000 * KWH)["sum"].result == result
    assert checks(as_edi(series, total=rise))["sum"].result == result


def test_the_sum_is_skipped_for_a_first_register_or_under_an_exception():
    wrong = as_json(JUNE, register=KWH)
    assert checks(wrong)["sum"].result == "skipped"
    for text in (wrong, as_json(JUNE)):
        assert checks(text, previous_register=0, sum_excused=True)["sum"].result == "skipped"
        assert checks(text, previous_register=0)["sum"].result == "failed"


def test_edi_marks_estimates_by_the_qualifier():
    report = checks(as_edi(JUNE).replace("QTY*32", "QTY*KA", 1))
    assert report["quality"].result == "failed"
    assert list(report["quality"].instants) == [JUNE.ends[0]]


def test_test_mode_fails_the_readings_that_it_touches():
    text = as_json(JUNE)
    assert (
        failed(text, test_periods=[(JUNE.start - 60, JUNE.start), (JUNE.end, JUNE.end + 60)])
        == set()
    )
    report = checks(text, test_periods=[(JUNE.start - 60, JUNE.start + 1)])
    assert list(report["quality"].instants) == [JUNE.ends[0]]


def test_a_cycle_may_run_from_the_16th_to_the_16th():
    series = month(2, day=16)
    assert failed(as_edi(series, cycle=2)) == failed(as_csv(series)) == set()
    assert {"period_start", "period_end"} <= failed(as_edi(series, cycle=1))
    assert parts_of(as_edi(series, cycle=2)) == (["02/16/2024 to 03/15/2024"], [])


def test_the_stated_period_must_be_the_readings_own():
    text = as_edi(JUNE).replace("DTM*150****DT*202406010600", "DTM*150****DT*202406010700")
    assert failed(recounted(text)) == {"period_start"}


@pytest.mark.parametrize("write", WRITERS.values())
def test_a_long_file_gives_its_whole_months_and_says_what_is_left(write):
    periods, notes = parts_of(write(days(date(2024, 1, 30), date(2024, 4, 1), minutes=60)))
    assert periods == ["02/01/2024 to 02/29/2024", "03/01/2024 to 03/31/2024"]
    assert [note[:20] for note in notes] == ["Left out 48 readings", "Left out 24 readings"]


def test_a_long_file_follows_the_meters_usual_cycle():
    text = as_csv(days(date(2024, 1, 10), date(2024, 3, 1), minutes=60))
    assert parts_of(text, usual_cycle_day=16)[0] == ["01/16/2024 to 02/15/2024"]


def test_a_fault_fails_only_its_own_month():
    text = as_csv(month(5, months=2)).replace("06-01T01:15:00-06:00,0.1", "06-01T01:15:00-06:00,")
    found = read(text)
    results = outcomes(found.submissions[0], found.format)
    assert [report["empty_value"] for report in results] == ["passed", "failed"]


def test_a_week_needs_approval_and_seven_days():
    def week(first, last):
        return as_json(days(date(2024, 6, first), date(2024, 6, last)), weekly=True)

    assert failed(week(3, 9)) == {"period_end"}
    for first, last in ((3, 9), (1, 2), (29, 30)):
        assert failed(week(first, last), weekly_approved=True) == set()
    for last in (8, 10):
        assert failed(week(3, last), weekly_approved=True) == {"complete", "period_end"}


def test_a_daily_total_may_fill_all_25_hours_of_autumns_long_day():
    def november(kwh):
        rows = (f"2024-11-{day:02},{kwh if day == 3 else 96}\n" for day in range(1, 31))
        return "Day,Yield (kWh)\n" + "".join(rows)

    assert (failed(november(100)), failed(november(100.001))) == (set(), {"maximum"})
