from datetime import date

import pytest

from tests.intervals.exports.tables import generation, read
from tests.intervals.samples import days

SPRING, AUTUMN = date(2024, 3, 10), date(2024, 11, 3)
KWH = 1_000_000


def hours(day, heading, labels, value=lambda label: "1"):
    return f"Date,{heading},kWh\n" + "".join(f"{day},{n},{value(n)}\n" for n in labels)


@pytest.mark.parametrize("nothing", ["", "0.000"])
@pytest.mark.parametrize(
    ("heading", "labels", "skipped"),
    [
        ("Start Time", [f"{n}:00" for n in range(24)], "2:00"),
        ("End Time", [f"{n}:00" for n in range(1, 25)], "2:00"),
        ("Hour Ending", range(1, 25), 3),
        ("Hour Ending", range(1, 25), 24),
    ],
)
def test_an_empty_row_for_the_skipped_hour_is_dropped(heading, labels, skipped, nothing):
    text = hours(SPRING, heading, labels, lambda label: nothing if label == skipped else "1")
    assert generation(text) == days(SPRING, SPRING, minutes=60, value=KWH)
    assert any("the clocks skipped" in note for note in read(text).notes)


def test_energy_in_the_skipped_hour_is_a_fault_that_the_clock_option_cures():
    text = hours(SPRING, "Start Time", [f"{n}:00" for n in range(24)])
    (fault,) = read(text).submissions[0].series.faults.details["format"]
    assert (fault.place, "--clock standard" in fault.problem) == ("Line 4", True)
    assert generation(text, clock="standard").total_wh == 24_000
    twice = read(hours(SPRING, "Hour Ending", range(1, 25))).submissions[0].series
    assert len(set(twice.ends)) == len(twice) - 1


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("Start Time", [f"{n}:00" for n in range(24)]), ("Hour Ending", range(1, 25))],
)
def test_an_absent_repeated_hour_counts_as_zero_with_a_warning(heading, labels):
    (submission,) = read(hours(AUTUMN, heading, labels)).submissions
    assert submission.series.ends == days(AUTUMN, AUTUMN, minutes=60).ends
    assert list(submission.series.values) == [KWH, KWH, 0] + [KWH] * 22
    (remark,) = submission.remarks
    assert (remark.code, remark.fails) == ("complete", False)
    assert "11/03/2024 01:00 MST" in remark.message


@pytest.mark.parametrize("absent", [0, 2, 3, 14])
def test_no_other_absent_hour_is_filled(absent):
    labels = [f"{n}:00" for n in (0, 1, *range(1, 24)) if n != absent]
    (submission,) = read(hours(AUTUMN, "Start Time", labels)).submissions
    assert (len(submission.series), submission.remarks) == (24, [])


def test_a_flag_names_the_repeated_hour_in_any_order():
    rows = [(1, "N", 1), (2, "Y", 3), (2, "N", 2), (3, "N", 4)]
    text = "Date,HE,DSTFlag,Wh\n" + "".join(f"{AUTUMN},{h},{f},{wh}\n" for h, f, wh in rows)
    assert list(generation(text).values) == [1000, 2000, 3000, 4000]


def test_an_hour_25_on_an_ordinary_day_is_a_fault():
    series = read(hours(date(2024, 6, 14), "HE", range(1, 26))).submissions[0].series
    assert "no repeated hour" in series.faults.details["format"][0].problem


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_daily_totals_keep_the_length_of_their_days(day):
    series = generation(f"Day,Yield (kWh)\n{day},5\n{day.replace(day=day.day + 1)},7\n")
    whole = days(day, day.replace(day=day.day + 1))
    assert (series.start, series.end, series.total_wh) == (whole.start, whole.end, 12_000)
