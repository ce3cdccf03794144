from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certificates.rules.carry import certificates_to_offset
from certificates.rules.cycles import first_cycle_from, latest_cycle
from certificates.rules.splitting import Shares, split_by_fuel, split_by_shares


@given(
    st.lists(st.integers(1, 1_000_000), min_size=2, max_size=6),
    st.lists(st.integers(-(10**15), 10**15), min_size=1, max_size=12),
)
def test_rounding_on_a_shared_meter_never_builds_up(weights, credits):
    shares = Shares(tuple(range(len(weights))), tuple(weights))
    splits = [split_by_shares(wh, shares, sum(credits[:i])) for i, wh in enumerate(credits)]
    assert [sum(split) for split in splits] == credits
    for unit in shares.units[1:]:
        assert 0 <= sum(credits) * shares.share_of(unit) - sum(split[unit] for split in splits) < 1


@pytest.mark.parametrize(
    ("wh", "percentages", "parts"),
    [
        (101, {"biomass": "50", "coal": "50"}, {"biomass": 51, "coal": 50}),
        (-101, {"biomass": "50", "coal": "50"}, {"biomass": -50, "coal": -51}),
        (100, {"coal": "100"}, {"biomass": 0, "coal": 100}),
        (100, {"biomass": "70", "oil": "30"}, {"biomass": 70, "coal": 0, "oil": 30}),
    ],
)
def test_the_first_fuel_gets_the_rest(wh, percentages, parts):
    assert split_by_fuel(wh, ["biomass", "coal"], percentages) == parts


@pytest.mark.parametrize(
    ("carry_wh", "voided", "offset"),
    [(-2_000_000, 5, 2), (-2_000_001, 5, 3), (-1, 5, 1), (-9_000_000, 4, 4), (0, 5, 0), (7, 5, 0)],
)
def test_a_void_raises_the_carry_to_below_one_mwh(carry_wh, voided, offset):
    assert certificates_to_offset(carry_wh, voided) == offset


@given(st.dates(date(2015, 1, 1), date(2017, 1, 1)), st.integers(0, 400))
def test_cycles_fall_the_given_days_after_a_month_end(day, issue_after_days):
    nearby = [day + timedelta(days) for days in range(-31, 32)]
    cycles = [d for d in nearby if (d - timedelta(issue_after_days - 1)).day == 1]
    assert latest_cycle(day, issue_after_days) == max(d for d in cycles if d <= day)
    assert first_cycle_from(day, issue_after_days) == min(d for d in cycles if d >= day)
