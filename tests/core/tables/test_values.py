from datetime import date

import pytest

from generation.meter_file import read_meter_file

ROW = {
    "GENERATORID": "1",
    "UNITID": "A",
    "VINTAGE": "01/2015",
    "BEGINDATE": "01/01/2015",
    "ENDDATE": "01/31/2015",
    "TOTALMWH": "1",
}


def read(column, *values, separator=","):
    rows = [ROW.keys(), *((ROW | {column: value}).values() for value in values)]
    quoted = (('"{}"'.format(cell.replace('"', '""')) for cell in row) for row in rows)
    return read_meter_file("\n".join(map(separator.join, quoted)).encode())


@pytest.mark.parametrize(
    ("text", "wh"),
    [
        ("0", 0),
        (".5", 500_000),
        ("+2", 2_000_000),
        ("1.234", 1_234_000),
        ("1,234", 1_234_000_000),
        ("1,234,567.5", 1_234_567_500_000),
        ("1\u202f234.5", 1_234_500_000),
        ("1.2E+03", 1_200_000_000),
        ("5e-7", 0),
        ("−3.25", -3_250_000),
        ("(3.25)", -3_250_000),
        ("3.25-", -3_250_000),
        ('="1.5"', 1_500_000),
        ("１２", 12_000_000),
        ("0.0000015", 2),
        ("0.0000025", 2),
        ("0.00000250000000000000000000000000000001", 3),
        ("-1000000000", -(10**15)),
    ],
)
def test_totals(text, wh):
    assert read("TOTALMWH", text).rows[0].wh == wh


@pytest.mark.parametrize(
    "text",
    [
        *("NaN", "inf", "n/a", "#REF!", "-", ".", "1_000", "10²", "٣", "0x10", "5 kWh", "12%"),
        *("1,23", "1,2345.6", "1.2.3", "1 2", "--1", "-(1)", "(-1)", "1e999", "1000000000.1"),
    ],
)
def test_unreadable_totals(text):
    (error,) = read("TOTALMWH", text).errors
    assert (error.line, error.column) == (2, "TOTALMWH")
    assert text in error.message


@pytest.mark.parametrize(
    ("separator", "texts", "mwh"),
    [
        (";", ["1234,5", "1,234", "1.234,5"], [1234.5, 1.234, 1234.5]),
        (";", ["1234.5", "1.234", "1,234"], [1234.5, 1.234, 1234]),
        (";", ["1,234E+03"], [1234]),
        ("\t", ["1.234"], [1.234]),
        (";", ["0,125", "1.234"], None),
        ("\t", ["0,125", "1.234"], None),
        (";", ["12", "1.234"], None),
        (";", ["12", "1,234"], None),
        ("\t", ["12", "1,234"], None),
        (";", ["1,5", "2.5", "1,234"], None),
    ],
)
def test_the_other_numbers_settle_the_decimal_mark_or_nothing_does(separator, texts, mwh):
    file = read("TOTALMWH", *texts, separator=separator)
    if mwh:
        assert [row.wh for row in file.rows] == [round(value * 10**6) for value in mwh]
    else:
        (error,) = file.errors
        assert error.line == len(texts) + 1
        assert "ambiguous" in error.message


@pytest.mark.parametrize(
    "text",
    [
        *("1/2/2015", "1/2/15", "2015-01-02", "2015/1/2", "20150102", "01-02-2015", "2-Jan-15"),
        *("January 2, 2015", "1/2/2015 0:00", "1/2/2015 12:00:00 AM", "2015-01-02T00:00:00-08:00"),
    ],
)
def test_dates(text):
    assert read("BEGINDATE", text).rows[0].begin == date(2015, 1, 2)


@pytest.mark.parametrize(
    "text", ["2/2015", "Feb-15", "February 2015", "2/1/2015", "2/28/15", "2015-02", "201502"]
)
def test_vintages(text):
    assert read("VINTAGE", text).rows[0].vintage == date(2015, 2, 1)


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("ENDDATE", "31/01/2015", "day first"),
        ("ENDDATE", "01.02.2015", "day first"),
        ("ENDDATE", "15-01-31", "ambiguous"),
        ("ENDDATE", "02/30/2015", "not in the calendar"),
        ("ENDDATE", "42035", "day number"),
        ("ENDDATE", "1/31/2015 12:00", "other than midnight"),
        ("ENDDATE", "12/31/9999", "1900 to 2199"),
        ("BEGINDATE", "0001-01-01", "1900 to 2199"),
        ("VINTAGE", "13/2015", "not in the calendar"),
        ("VINTAGE", "01/02/2015", "day first"),
        ("VINTAGE", "1/15/2026", "took the year for a day"),
        ("VINTAGE", "15-Jan", "ambiguous"),
        ("UNITID", "1.23E+11", "rewrote"),
        ("UNITID", "#N/A", "spreadsheet's error"),
        ("UNITID", "a\x1bb", "control character"),
        ("GENERATORID", "1,23E+11", "rewrote"),
        ("GENERATORID", "12.5", "not a generator ID"),
        ("GENERATORID", "2.000", "not a generator ID"),
        ("GENERATORID", "9" * 20, "highest"),
    ],
)
def test_a_doubtful_value_is_refused_with_its_cause(column, text, cause):
    (error,) = read(column, text).errors
    assert error.column == column
    assert cause in error.message


@pytest.mark.parametrize("text", ['="02/2015"', "'02/2015"])
def test_a_date_may_be_marked_as_text(text):
    assert read("VINTAGE", text).rows[0].vintage == date(2015, 2, 1)


def test_spaces_within_an_id_count_as_one_as_they_do_on_pages():
    assert read("UNITID", "WIND  A").rows[0].unit_id == "WIND A"


def test_ids():
    units = read("UNITID", "007", "7", '="007"', "'007", "1E5", "\ufeffPen\u0303a\u00a0").rows
    assert [row.unit_id for row in units] == ["007", "7", "007", "007", "1E5", "Peña"]
    generators = read("GENERATORID", "2146", "GEN2146", "W2146", "2146.0", "2,146").rows
    assert [row.generator_id for row in generators] == [2146] * 5


def test_only_a_reinterpreted_value_gets_a_note():
    assert read("TOTALMWH", "1.5").notes == []
    assert read("TOTALMWH", "1.5", "1,234.5").notes == [
        "TOTALMWH: read values written with thousands separators, such as “1,234.5” on line 3."
    ]
