from collections import Counter

import pytest

from tests.support.commands import run_command
from tests.support.reference_data import DATA, needs_reference_data
from tests.takeover.folders import answer


@pytest.mark.slow
@needs_reference_data
def test_half_a_year_is_taken_over_and_only_the_other_half_is_issued(db):
    zone = "--time-zone=America/Los_Angeles"
    answer("create_registry", "west", "--short-name=WEST", "--preset=nar", zone)
    imported = answer("import_registry", DATA / "takeover-2015")
    assert imported["certificates"] == 128_918_395
    assert (imported["rows"]["generation.csv"], imported["rows"]["holdings.csv"]) == (9_246, 13_806)

    counts = Counter()
    for file in sorted((DATA / "wecc-2015" / "generation").glob("*.csv")):
        options = ("--as", f"QRE {file.stem}", "--infeasible=continue", "--as-of=2016-01-10")
        counts.update(run_command("load_generation", file, *options, "--json").json["counts"])
    assert +counts == {"unchanged": 9_246, "posted": 9_224, "pending": 320, "rejected": 28}
    answer(
        "review_generation", "accept", "--administrator", "--status=pending", "--as-of=2016-01-11"
    )
    assert answer("issue_certificates", "--as-of=2016-01-31")["certificates"] == 109_907_029
    answer("verify_ledger")
