"""A real year of the western grid, through the commands, against figures computed elsewhere."""

import csv
import io
from collections import Counter

from tests.support.commands import run_command
from tests.support.reference_data import DATA, needs_reference_data

YEAR = DATA / "wecc-2015"


def answer(*arguments, statuses=(0,)):
    run = run_command(*arguments, "--json")
    assert run.status in statuses, run
    return run.json


def expected(name):
    with (YEAR / name).open(newline="") as file:
        return list(csv.DictReader(file))


def totals_by_unit(table, column):
    totals = Counter()
    for row in csv.DictReader(io.StringIO(run_command("export_table", table).stdout)):
        totals[row["generator_id"]] += int(row[column])
    return totals


@needs_reference_data
def test_every_row_and_every_unit_comes_out_as_expected(db):
    zone = "America/Los_Angeles"
    answer("create_registry", "west", "--short-name=WEST", "--preset=nar", f"--time-zone={zone}")
    answer("import_units", YEAR / "units.csv")

    counts, notable = Counter(), []
    for file in sorted((YEAR / "generation").glob("*.csv")):
        options = ("--as", f"QRE {file.stem}", "--infeasible=continue", "--as-of=2016-01-10")
        result = answer("load_generation", file, *options, statuses=(0, 3))
        counts.update(result["counts"])
        notable += [
            {"file": file.name, "line": str(row["line"])}
            | {"outcome": row["outcome"], "code": row["code"]}
            for row in result["rows"]
            if row["outcome"] != "posted"
        ]
    assert +counts == {"posted": 18_053, "pending": 737, "rejected": 28}
    assert notable == expected("expected-rows.csv")

    assert answer("issue_certificates", "--as-of=2016-01-31")["certificates"] == 229_720_601
    first = totals_by_unit("batches", "quantity")
    approval = ("accept", "--administrator", "--status=pending", "--as-of=2016-02-01")
    assert answer("review_generation", *approval)["changed"] == 737
    assert answer("issue_certificates", "--as-of=2016-02-29")["certificates"] == 9_104_817
    second = totals_by_unit("batches", "quantity") - first
    carry = totals_by_unit("carry", "wh")

    units = {row.pop("generator_id"): row for row in expected("expected-units.csv")}
    assert {*first, *second, *carry} <= units.keys()
    assert units == {
        unit: {
            "first_run": str(first[unit]),
            "second_run": str(second[unit]),
            "carry_wh": str(carry[unit]),
        }
        for unit in units
    }
    answer("verify_ledger")
