import re
from zoneinfo import ZoneInfo

import pytest

from intervals.rules.checks import CHECKS
from intervals.series import Series
from tests.intervals.samples import only_series
from tests.support.reference_data import ROOT


@pytest.mark.parametrize("name", ["clean-peak", "edi-867", "green-button", "interval-csv"])
def test_each_formats_example_holds_the_same_two_readings(name):
    page = (ROOT / "docs" / f"format-{name}.md").read_text()
    example = re.search(r"```\w+\n(.*?)```", page, re.S)[1]
    expected = Series.regular(1_748_750_400, 900, [1_500_000, -250_000])
    assert only_series(example, ZoneInfo("America/New_York")) == expected


def test_every_check_is_mapped_to_a_standard():
    mapping = (ROOT / "docs" / "interval-checks.md").read_text().split("\n## ")[1]
    assert set(re.findall(r"`(\w+)`", mapping)) == set(CHECKS)
