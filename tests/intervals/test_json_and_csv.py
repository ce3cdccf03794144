import io
import json
from datetime import datetime

import pytest

from core.limits import MAX_ROWS, MAX_UPLOAD_BYTES
from core.tables.writer import write_xlsx
from intervals.formats import recognize
from intervals.series import Series
from tests.intervals.samples import WRITERS, as_json, few, only_error, only_series, read

SERIES = few(1, 2, 3)
PLAIN = as_json(SERIES)


def test_the_format_is_told_by_the_content():
    formats = [recognize(write(SERIES).encode("utf-16")) for write in WRITERS.values()]
    assert formats == ["clean_peak", "edi_867", "green_button", "csv"]


@pytest.mark.parametrize(
    "text",
    [
        "UNITID,Vintage,BeginDate,EndDate,TotalMWh\nA,01/2015,01/01/2015,01/31/2015,5",
        "ST-100,01/2015,01/01/2015,01/31/2015,5",
        "ST,01/2015,01/01/2015,01/31/2015,5",
        "<html><table><tr><td>UNITID",
        "",
    ],
)
def test_a_meter_file_is_not_claimed(text):
    assert recognize(text.encode()) is None
    assert "none of the interval formats" in read(text).errors[-1].message


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(json.loads(PLAIN), indent=2, sort_keys=True).encode("utf-8-sig"),
        PLAIN.replace("NetEnergy", "netEnergy").replace('"Interval": 15, ', ""),
        PLAIN.replace('"NetEnergy": 2', '"Note": "[[\\"", "NetEnergy": 2.0000000000000004'),
        PLAIN.replace('"fk_system": 1', '"fk_system": "1"').encode("utf-16-le"),
        f"[{PLAIN}]",
    ],
    ids=range(5),
)
def test_json_as_programs_save_it(text):
    assert only_series(text) == SERIES


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('"2024-06-01T00:30', "2024-06-01T00:30", "Line 3, $.IntervalReadings[1].ReadingDate"),
        ("\n]}\n", "", "cut short"),
        ('"fk_system": 1,', "", "$.fk_system: This is missing"),
        ('"fk_system": 1,', '"fk_system": 1, "fk_system": 2,', "given twice"),
        ('"Interval": 15', '"Interval": 0', "$.Interval"),
        ("Monthly", "Yearly", "$.Frequency"),
        ("[\n", "[5,", "$.IntervalReadings[0]"),
        ('"Interval"', '"a": ' + "[" * 50 + "]" * 50 + ', "Interval"', "more than 50 deep"),
        ("[\n", "[" + "{}," * MAX_ROWS, "more than 500,000 readings"),
    ],
    ids=range(9),
)
def test_broken_json_names_its_path(old, new, error):
    assert error in only_error(PLAIN.replace(old, new))


def test_json_may_nest_fifty_deep():
    assert only_series(PLAIN.replace("{", '{"a": ' + "[" * 49 + "]" * 49 + ",", 1)) == SERIES


def test_a_file_over_the_limit_is_refused():
    assert "50 MB" in only_error(b"{" + b" " * MAX_UPLOAD_BYTES)


def test_the_total_is_rounded_once_and_half_even():
    assert Series.regular(0, 900, [400] * 4).total_wh == 2
    assert [Series.regular(0, 900, [n]).total_wh for n in (500, 1_500, -1_500)] == [0, 2, -2]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Timestamp,kWh", "6/1/24 0:{end},{kwh}"),
        ("", "2024-06-01 00:{end}:00,{kwh}"),
        ("Roof array\n\nDate/Time;Energy (kWh)", "06/01/2024 12:{end} AM;{kwh},0"),
        ("kWh\tInterval End (UTC)\tNote", "{kwh}\t2024-06-01T06:{end}\tfine"),
        ("Timestamp,kWh", "2024-06-01 01:{end} CDT,{kwh}"),
        ("Date,Time,kWh", "06/01/2024,00:{end},{kwh}"),
        ("Date,Time (UTC),kWh", "06/01/2024,06:{end},{kwh}"),
        ("Date,Interval Start (GMT),kWh", "06/01/2024,06:{start:02},{kwh}"),
        ("Timestamp,Time Zone,kWh", "06/01/2024 06:{end},UTC,{kwh}"),
        ("Timestamp,Time Zone,kWh", "06/01/2024 01:{end},EST,{kwh}"),
        ("Timestamp,Time Zone,kWh", "06/01/2024 02:{end},Eastern,{kwh}"),
        ("Timestamp,Time Zone,kWh", "06/01/2024 00:{end},,{kwh}"),
        ("Date,Time,kWh,TZ", "06/01/2024,08:{end},{kwh},Europe/Paris"),
        ("Timestamp (UTC),Time Zone,kWh", "06/01/2024 06:{end},MDT,{kwh}"),
        ("Date,End Time,kWh", "06/01/2024,06/01/2024 00:{end},{kwh}"),
        ("Timestamp,UTC Offset,kWh", "06/01/2024 01:{end},-5,{kwh}"),
        ("Timestamp,kWh,Status", "06/01/2024 00:{end},{kwh},Not estimated"),
        ("Interval Start,kWh", "06/01/2024 00:{start:02},{kwh}"),
        ("Period Ending,Energy Produced (kWh)", "06/01/2024 00:{end},{kwh}"),
        ("interval_beginning,kwh_generated", "06/01/2024 00:{start:02},{kwh}"),
        ("Start,End,kWh", "06/01/2024 00:{start:02},06/01/2024 00:{end},{kwh}"),
    ],
)
def test_csv_as_people_save_it(header, row):
    rows = [row.format(start=15 * n - 15, end=15 * n, kwh=n) for n in (1, 2, 3)]
    assert only_series("\r\n".join([header, *rows])) == SERIES


def test_a_workbook_reads_like_text():
    stream = io.BytesIO()
    rows = [(datetime.fromisoformat(f"2024-06-01 00:{15 * n}"), n) for n in (1, 2, 3)]
    write_xlsx(stream, ("Timestamp", "kWh"), rows)
    assert only_series(stream.getvalue()) == SERIES


@pytest.mark.parametrize(
    "clocks",
    [
        ["01:00", "01:30", "01:00", "01:30", "02:00", "02:30"],
        ["01:00", "01:30", "02:00", "01:30", "02:00", "02:30"],
    ],
)
def test_the_repeated_hour_follows_the_order_of_the_rows(clocks):
    text = "Timestamp,kWh\n" + "".join(f"11/03/2024 {c},0.00000{n}\n" for n, c in enumerate(clocks))
    assert only_series(text) == Series.regular(1_730_615_400, 1800, range(6))


@pytest.mark.parametrize("midnight", ["06/01/2024,00:00", "06/01/2024,24:00", "06/02/2024,00:00"])
def test_a_days_last_reading_may_have_either_date(midnight):
    text = f"Date,End Time,kWh\n06/01/2024,23:45,1\n{midnight},2\n06/02/2024,00:15,3"
    assert only_series(text) == Series.regular(SERIES.start + 94 * 900, 900, SERIES.values)


def test_readings_marked_as_not_measured_are_at_fault():
    marks = ["Actual", "Estimated", "", "E", "test mode", "Exported"]
    rows = (f"06/01/2024 0{hour}:00,1,{mark}" for hour, mark in enumerate(marks, 1))
    series = read("\n".join(["Timestamp,kWh,Quality", *rows])).submissions[0].series
    assert [f.place for f in series.faults.details["quality"]] == ["Line 3", "Line 5", "Line 6"]


def test_a_time_that_the_clocks_skipped_is_a_fault():
    found = read("Timestamp,kWh\n03/10/2024 02:00,1\n03/10/2024 02:15,1")
    assert [f.place for f in found.submissions[0].series.faults.details["format"]] == ["Line 3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Timestamp,kWh\n06/01/2024 25:15,1", "time of day"),
        ("Timestamp,kWh\n45444.0104,1", "day number"),
        ("Timestamp,kWh,Time Zone\n06/01/2024 00:15,1,Zone 7", "is not a time zone"),
        ("Timestamp,kWh,TZ\n06/01/2024 00:15,1,ET\n06/01/2024 00:30,1,PT", "Give one zone"),
        ("Date,kWh\n06/01/2024,1\n06/01/2024,2", "no times of day"),
        ("Date,kWh\n01/31/2024,1\n02/29/2024,2\n03/31/2024,2", "as a meter file"),
        ("Timestamp,therms\n06/01/2024 00:15,1", "no readings of electric energy"),
    ],
)
def test_csv_that_could_mean_two_things_is_refused(text, cause):
    found = read(text)
    assert found.submissions == []
    assert cause in found.errors[0].message
