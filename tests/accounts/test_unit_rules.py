"""Appendices A to C of the WREGIS standard, and the checks on a registration's answers."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from accounts.rules.aggregation import Characteristics, check_percentages, differences
from accounts.rules.classes import UNIT_CLASSES, arrangement_of, reporting_rule
from accounts.rules.unit_answers import UnitAnswers
from core.errors import Refusal
from tests.support.units import WINDMILL

TODAY = date(2024, 1, 10)


@pytest.mark.parametrize(
    ("arrangement", "mw", "annual_mwh", "contract", "expected"),
    [
        ("balancing_authority", "0.01", "1", True, "A"),
        ("balancing_authority", "500", "1000", False, "A"),
        ("wholesale", "0.125001", "100", False, "B"),
        ("wholesale", "0.125001", "100", True, "B"),
        ("wholesale", "0.125", "100", False, "C"),
        ("wholesale", "0.125", "100", True, "D"),
        ("wholesale_and_on_site", "0.125001", "100", True, "E"),
        ("wholesale_and_on_site", "0.125", "100", False, "F"),
        ("wholesale_and_on_site", "0.125", "100", True, "G"),
        ("customer_sited", "0.360001", "30", False, "H"),
        ("customer_sited", "0.36", "30.000001", True, "I"),
        ("customer_sited", "0.36", "30", False, "J"),
    ],
)
def test_each_boundary_of_appendix_a(arrangement, mw, annual_mwh, contract, expected):
    answers = UnitAnswers(
        arrangement=arrangement,
        nameplate_mw=Decimal(mw),
        max_annual_mwh=Decimal(annual_mwh),
        infrequent_reading=contract,
    )
    assert (answers.unit_class, arrangement_of(expected)) == (expected, arrangement)


@pytest.mark.parametrize(("factor", "expected"), [("0.34246575", "J"), ("0.34246576", "I")])
def test_thirty_mwh_follows_exactly_from_a_capacity_factor(factor, expected):
    roof = UnitAnswers(
        arrangement="customer_sited", nameplate_mw=Decimal("0.01"), capacity_factor=Decimal(factor)
    )
    assert roof.unit_class == expected


def test_appendix_b():
    assert {name: reporting_rule(name) for name in UNIT_CLASSES} == {
        **dict.fromkeys("ABCEFH", "Monthly, by a QRE"),
        **dict.fromkeys("DG", "At least quarterly, by a QRE"),
        "I": "Monthly, by a QRE or the holder",
        "J": "At least yearly, by a QRE or the holder",
    }


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("name", {"name": ""}),
        ("name", {"name": "a\0b"}),
        ("state", {"state": "C1"}),
        ("fuel", {"fuel": "peat"}),
        ("other_fuels", {"other_fuels": ("wind",)}),
        ("time_zone", {"time_zone": "Mars/Olympus"}),
        ("commenced", {"commenced": date(1, 1, 1)}),
        ("commenced", {"commenced": date(9999, 1, 1)}),
        ("repowered_on", {"repowered_on": date(2001, 1, 1)}),
        ("nameplate_mw", {"nameplate_mw": Decimal("1e40")}),
        ("nameplate_mw", {"nameplate_mw": Decimal("NaN")}),
        ("capacity_factor", {"capacity_factor": Decimal(35)}),
        ("capacity_factor", {"capacity_factor": None}),
        ("capacity_factor", {"max_annual_mwh": Decimal(100)}),
        ("max_annual_mwh", {"capacity_factor": None, "max_annual_mwh": Decimal(21_901)}),
        ("longitude", {"latitude": Decimal(45)}),
    ],
)
def test_a_wrong_answer_is_named(field, changes):
    assert list(replace(WINDMILL, **changes).faults(TODAY)) == [field]


MILL = Characteristics("wind", [], "", "Turbine", "Ridge", date(2006, 12, 15), None, ["RPS"])
REPOWERED = MILL._replace(repowered_on=date(2016, 1, 20))
MULTI_FUEL = MILL._replace(other_fuels=["solar"])


@pytest.mark.parametrize(
    ("primary", "changes", "named"),
    [
        (MILL, {"fuel": "solar"}, ["fuel"]),
        (MILL, {"fuel_source": "Offshore"}, ["fuel source"]),
        (MILL, {"technology": "Kite"}, ["technology"]),
        (MILL, {"facility": "Valley"}, ["facility name"]),
        (MILL, {"facility": " RIDGE"}, []),
        (MILL, {"other_fuels": ["solar"]}, ["multi-fuel"]),
        (MULTI_FUEL, {"other_fuels": ["coal"]}, ["further fuels"]),
        (MILL, {"programs": []}, ["eligibilities"]),
        (MILL, {"programs": ["RPS", "GREEN"]}, ["eligibilities"]),
        (MILL, {"repowered_on": date(2016, 1, 20)}, ["repowered"]),
        # The standard's windmills: December 2006 and January 2007, then January and March.
        (MILL, {"commenced": date(2007, 1, 5)}, ["year of commencement"]),
        (MILL, {"commenced": date(2006, 1, 1)}, []),
        (REPOWERED, {"repowered_on": date(2016, 3, 1)}, []),
        (REPOWERED, {"repowered_on": date(2015, 12, 31)}, ["year of repowering"]),
        (MILL, {"fuel": "solar", "facility": "Valley"}, ["fuel", "facility name"]),
    ],
)
def test_each_characteristic_of_appendix_c(primary, changes, named):
    found = differences(primary, primary._replace(**changes))
    assert [each.characteristic for each in found] == named


@pytest.mark.parametrize(
    "shares", [("50", "49.9999"), ("50.00001", "49.99999"), ("100", "0"), ("100",), ("NaN", "1")]
)
def test_shares_must_split_exactly_100_among_all(shares):
    members = {0: "first", 1: "second"}
    check_percentages({0: Decimal("33.3333"), 1: Decimal("66.6667")}, members)
    with pytest.raises(Refusal):
        check_percentages(dict(enumerate(map(Decimal, shares))), members)
