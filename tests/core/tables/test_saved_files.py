import csv

from generation.meter_file import read_meter_file
from tests.support.reference_data import DATA, needs_reference_data

pytestmark = needs_reference_data
FOLDER = DATA / "saved-files"
CAUSES = {
    "day-first.csv": ([2, 3], "day first"),
    "empty-value.csv": ([3], "TotalMWh is empty"),
    "error-cells.csv": ([2, 3], "unreadable"),
    "unquoted-thousands.csv": ([2], "one field too many"),
    "kwh-column.csv": ([1], "kWh, not MWh"),
    "mangled-id.csv": ([4], "a spreadsheet rewrote"),
    "header-only.csv": ([None], "no rows"),
}


def read(name):
    return read_meter_file((FOLDER / name).read_bytes())


def expected(result):
    with (FOLDER / "expected.csv").open(encoding="utf-8") as stream:
        return [row["file"] for row in csv.DictReader(stream) if row["result"] == result]


def test_each_saved_form_reads_as_the_clean_file_does():
    clean = [row[2:] for row in read("clean.csv").rows]
    assert [row[-1] for row in clean] == [1_234_500_000, 1_200_000_000, -3_250_000]
    for name in expected("same"):
        assert [row[2:] for row in read(name).rows] == clean, name


def test_each_faulty_file_names_its_place_and_cause():
    for name in expected("fatal"):
        lines, cause = CAUSES[name]
        file = read(name)
        assert file.rows == []
        assert [error.line for error in file.errors] == lines, name
        assert all(cause in error.message for error in file.errors), name
