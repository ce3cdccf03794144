from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import pairwise

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from certificates.operations.selection import Item
from certificates.operations.voids import void_certificates
from certificates.queries.hourly import CERTIFICATE, hourly_lines
from certificates.rules.hourly import claim, divide_output
from intervals.models import IntervalReport
from intervals.queries.reports import hourly_outputs
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.proof import active, csv_rows, issue, meter_hours, retire_some

JANUARY, FEBRUARY = date(2024, 1, 1), date(2024, 2, 1)
amounts = st.one_of(st.integers(0, 5), st.integers(0, 10**12))


@given(st.lists(amounts, max_size=30), st.lists(amounts, min_size=1, max_size=4), st.data())
def test_claims_add_up_and_never_exceed_an_hour(output, weights, data):
    claimed = [0] * len(output)
    for share in divide_output(output, weights):
        ends = sorted(data.draw(st.lists(st.integers(0, 2 * sum(share) + 5), max_size=6)))
        for start, stop in pairwise(ends):
            placed, excess = claim([(start, stop)], share)
            assert min(placed, default=0) >= 0
            assert sum(placed) + excess == stop - start
            assert excess == max(stop - max(start, sum(share)), 0)
            for part, capacity in zip(placed, share, strict=True):
                assert abs(part * sum(share) - sum(placed) * capacity) <= len(share) * sum(share)
            claimed = [had + part for had, part in zip(claimed, placed, strict=True)]
    assert all(taken <= made for taken, made in zip(claimed, output, strict=True))


def test_statements_account_for_all_that_was_retired_and_claim_no_hour_twice(world):
    """On a shared meter, with a carry, in whatever pieces and order the certificates retire."""
    primary, other = world.unit(), world.unit(qre=None)
    world.share_meter(primary, other, percentages=["33.3333", "66.6667"])
    meter_hours(world, primary, "2024-01", lambda hour: hour % 7 * 5)
    meter_hours(world, primary, "2024-02", lambda hour: hour * 37 % 23)
    issue(world)
    metered = Counter()
    for hours in hourly_outputs([primary.pk], [JANUARY, FEBRUARY]).values():
        metered.update(hours)

    @settings(max_examples=8)
    @given(st.data())
    def check(data):
        claimed, carried = Counter(), 0
        with transaction.atomic():
            while holdings := active(world.holder):
                holding = data.draw(st.sampled_from(holdings))
                first = data.draw(st.integers(holding.first, holding.last))
                quantity = holding.last - first + 1
                (line,) = hourly_lines(retire_some(world, holding, quantity, first=first))
                assert line.timed + line.carried == quantity * CERTIFICATE
                claimed.update(line.hours)
                carried += line.carried
            transaction.set_rollback(True)
        assert claimed <= metered
        assert carried > 0

    check()


@pytest.fixture
def solar(world):
    """100 kWh in each hour from 10:00 to 14:00: 12.4 MWh in January and 11.6 in February."""
    unit = world.unit(fuel="solar")
    for vintage in ("2024-01", "2024-02"):
        meter_hours(world, unit, vintage, lambda hour: 100 if 10 <= hour % 24 < 14 else 0)
    return unit


def statement(world, retirement, **query):
    url = world.url("certificates:retirement_hours", retirement.pk, **query)
    return world.client(world.holder).get(url)


def test_energy_is_spread_in_proportion_to_the_output(world, solar):
    (line,) = hourly_lines(retire_some(world, issue(world)[0], 6))
    assert {hour.hour for hour in line.hours} == {10, 11, 12, 13}
    assert set(line.hours.values()) <= {6 * CERTIFICATE // 124, 6 * CERTIFICATE // 124 + 1}


def test_the_trail_leads_on_to_the_readings(world, solar):
    client = world.client(world.holder)
    page = client.get(world.url("certificates:trail", issue(world)[0].pk))
    ((_, _, readings),) = page.context["origins"]
    assert world.url("intervals:report", readings) in page.text
    assert client.get(world.url("intervals:report", readings)).status_code == 200


def test_what_the_carry_filled_has_no_hour(world, solar):
    retirement = retire_some(world, issue(world)[1])
    *hours, carried = csv_rows(statement(world, retirement, format="csv"))
    assert [Decimal(row["kWh"]) for row in hours] == [100] * 116
    assert hours[0]["Hour starting (UTC)"] == "2024-02-01T10:00:00Z"
    assert (carried["Basis"], Decimal(carried["kWh"])) == ("Carried from earlier months", 400)
    assert carried["Hour starting (UTC)"] == ""
    page = statement(world, retirement, month="nonsense", sort="carried")
    assert [stat.value for stat in page.context["stats"]] == ["12", "11.600", "0.400", "0.000"]
    assert "Feb 29, 13:00: 100.000 kWh" in page.text


def test_voided_certificates_take_no_hours(world, solar):
    february = issue(world)[1]
    now, items = world.at("2024-06-02"), [Item(february.pk, 1)]
    void_certificates(actor=world.admin, now=now, items=items, reason="Issued in error")
    (line,) = hourly_lines(retire_some(world, february))
    assert (line.timed, line.carried) == (11 * CERTIFICATE, 0)


def correct(world, unit, vintage, mwh):
    world.report(unit, vintage, mwh, on="2024-07-02", by=world.admin, adjustment=True)
    return issue(world, on="2024-07-03")


def test_a_later_batch_of_the_vintage_stands_behind_the_first(world):
    unit = world.unit()
    world.report(unit, "2024-01", "0.6")
    world.report(unit, "2024-02", "5.4")
    issue(world)
    extra = correct(world, unit, "2024-02", "6.4")[-1]
    (line,) = hourly_lines(retire_some(world, extra))
    assert line[2:] == (CERTIFICATE * 4 // 10, CERTIFICATE * 6 // 10, 0)


def test_what_a_correction_took_away_is_not_called_carried(world, solar):
    february = issue(world)[1]
    low, high = retire_some(world, february, 6), retire_some(world, february)
    correct(world, solar, "2024-02", 7)
    assert next(hourly_lines(low))[2:] == (6 * CERTIFICATE, 0, 0)
    rows = csv_rows(statement(world, high, format="csv"))
    assert [(row["Basis"], Decimal(row["kWh"])) for row in rows] == [
        ("No interval data", 1_000),
        ("Carried from earlier months", 400),
        ("Above the corrected total", 4_600),
    ]
    (line,) = Api(world.holder).results(f"retirements/{high.pk}/hours/")
    bases = [line[f"{basis}_milli_wh"] for basis in ("untimed", "carried", "corrected")]
    assert bases == [CERTIFICATE * tenths // 10 for tenths in (10, 4, 46)]
    assert "lowered after issuance" in statement(world, high).text
    assert "lowered after issuance" not in statement(world, low).text


def test_a_statement_follows_a_correction_only_once_it_is_issued(world, solar):
    def hours():
        (line,) = hourly_lines(retirement)
        assert line.timed == 6 * CERTIFICATE
        return {hour.hour for hour in line.hours}

    def adjust(first_hour, kwh):
        def output(hour):
            return kwh if first_hour <= hour % 24 < first_hour + 4 else 0

        meter_hours(world, solar, "2024-01", output, on="2024-07-02", adjustment=True)

    january = issue(world)[0]
    retirement, (readings,) = (
        retire_some(world, january, 6),
        IntervalReport.objects.filter(vintage=JANUARY),
    )
    adjust(8, 150)
    assert hours() == {10, 11, 12, 13}
    world.report(solar, "2024-01", 20, on="2024-07-02", adjustment=True)
    assert hours() == {10, 11, 12, 13}
    adjust(12, 100)  # The issued total again, in a revision that is not issued.
    assert hours() == {10, 11, 12, 13}
    issue(world, on="2024-08-01")
    assert hours() == {12, 13, 14, 15}
    adjust(6, 100)  # Other hours with the same total are reviewed too.
    assert hours() == {12, 13, 14, 15}
    issue(world, on="2024-08-02")
    assert hours() == {6, 7, 8, 9}
    assert run_command("verify_ledger").status == 0
    page = world.client(world.holder).get(world.url("certificates:trail", january.pk))
    assert world.url("intervals:report", readings.pk) in page.text


def test_a_monthly_total_gives_no_hours(world):
    world.report(world.unit(), "2024-01", 5)
    retirement = retire_some(world, issue(world)[0])
    (row,) = csv_rows(statement(world, retirement, format="csv"))
    assert (row["Basis"], Decimal(row["kWh"])) == ("No interval data", 5_000)
    assert "These certificates have no hours" in statement(world, retirement).text
