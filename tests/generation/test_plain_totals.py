"""A column of plain numbers is read at once, and that must let no other cell through."""

import pytest

from generation.meter_file import read_meter_file


@pytest.mark.parametrize("last", ["1-1", "12-31", "1.5-2", "1.2.3", "--5"])
def test_a_last_total_that_is_nearly_a_number_is_named(last):
    rows = [f"U{n},01/2024,01/01/2024,01/31/2024,{total}" for n, total in enumerate(["7.5", last])]
    data = "\n".join(["UNITID,Vintage,BeginDate,EndDate,TotalMWh", *rows]).encode()
    assert [error[:2] for error in read_meter_file(data).errors] == [(3, "TotalMWh")]
