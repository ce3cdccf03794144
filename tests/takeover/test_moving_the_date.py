"""The administrator corrects the last day that the old registry dealt with."""

from datetime import date

import pytest

from accounts.models import Unit
from certificates.models import ForwardDelivery
from certificates.queries.verification import verify_ledger
from core.models import AuditEntry
from generation.operations.no_data import record_no_data
from takeover.operations.issued_through import move_issued_through
from tests.support import opening
from tests.support.api import Api
from tests.support.imported import take_over
from tests.support.ledger import refusal_of
from tests.takeover.folders import answer, example_with


@pytest.fixture
def unit(world):
    unit = world.unit()
    take_over(world, unit, months={"2015-01": 10, "2015-04": 10})
    return unit


def move(world, unit, day, **options):
    given = {"actor": world.admin, "reason": "Never issued there", **options}
    day = date.fromisoformat(day)
    return move_issued_through(now=world.at("2015-09-01"), unit_pk=unit.pk, day=day, **given)


def send(world, unit, *months):
    rows = [world.row(unit, f"2015-{month:02}", 10) for month in months]
    return [v.code or v.outcome for v in world.load(*rows, on="2015-09-02").verdicts]


def test_the_opened_days_are_filled_in_order_around_what_stands(world, unit):
    assert send(world, unit, 7) == ["posted"]
    move(world, unit, "2015-01-31")
    assert send(world, unit, 3) == ["gap"]
    assert send(world, unit, 2) == ["posted"]
    assert send(world, unit, 6, 5, 4, 3) == ["posted", "posted", "unchanged", "posted"]
    entry = AuditEntry.objects.get(action="unit.issued_through_moved")
    assert entry.summary.endswith("from Jun 30, 2015 to Jan 31, 2015: Never issued there")


def test_a_period_of_no_data_borders_the_opened_days_as_a_report_does(world):
    unit = world.unit(issued_through=date(2015, 6, 30))
    july = {"begin": date(2015, 7, 1), "end": date(2015, 7, 31), "generator_id": unit.generator_id}
    record_no_data(actor=world.admin, now=world.at("2015-09-01"), reason="Fire", **july)
    move(world, unit, "2015-03-31")
    assert send(world, unit, 5) == ["gap"]
    assert send(world, unit, 4) == ["posted"]
    assert send(world, unit, 8) == ["posted"]


def test_it_moves_for_the_whole_meter_from_the_units_page(world, unit):
    mate = world.unit(issued_through=date(2015, 6, 30))
    world.share_meter(unit, mate)
    client, url = world.client(world.admin), world.url("takeover:move_issued_through", mate.pk)
    assert url in client.get(world.url("accounts:unit", mate.pk)).text
    assert "required" in client.post(url, {"day": "2015-05-31"}).text
    page = client.post(url, {"day": "2015-05-31", "reason": "June"}, follow=True).text
    assert "dealt with this unit up to May 31, 2015" in page
    assert set(Unit.objects.values_list("issued_through", flat=True)) == {date(2015, 5, 31)}
    assert send(world, unit, 5, 6) == ["issued_elsewhere", "posted"]


def test_a_move_that_went_too_far_is_undone_up_to_what_was_loaded(world, unit):
    move(world, unit, "2005-05-31")
    move(world, unit, "2015-05-31")
    assert send(world, unit, 5, 6) == ["issued_elsewhere", "posted"]
    assert refusal_of(move, world, unit, "2015-06-30") == (409, "overlap")


def test_a_month_with_old_certificates_and_no_report_opens_only_when_confirmed(world):
    unit = world.unit()
    held = [opening.old_holding(unit, f"OLD-{n}-1 to 10", f"2015-0{n}") for n in (4, 6)]
    take_over(world, unit, months={"2015-06": 10})
    assert opening.take_over(world, *held, on="2015-07-02") == []
    move(world, unit, "2015-04-30")
    for day in ("2015-03-31", "2015-04-01", "2015-04-29"):
        assert refusal_of(move, world, unit, day) == (409, "issued_elsewhere")
    client, url = world.client(world.admin), world.url("takeover:move_issued_through", unit.pk)
    form = {"day": "2015-03-31", "reason": "They were issued in error"}
    assert "certificates of Apr 2015" in client.post(url, form).text
    assert send(world, unit, 4) == ["issued_elsewhere"]
    client.post(url, form | {"despite_certificates": "on"})
    assert send(world, unit, 4) == ["posted"]


def test_it_moves_by_api(world, unit):
    body = {"day": "2015-05-31", "reason": "June"}
    moved = Api(world.admin).post(f"units/{unit.generator_id}/issued-through/", body)
    assert moved.json()["issued_through"] == "2015-05-31"


def test_what_is_refused(world, unit):
    assert refusal_of(move, world, unit, "2015-05-31", actor=world.holder)[0] == 403
    assert refusal_of(move, world, unit, "2015-06-30")[0] == 409
    assert refusal_of(move, world, world.unit(), "2015-05-31") == (409, "not_taken_over")
    for day, reason in (("2015-05-31", " "), ("2015-09-01", "Later")):
        assert refusal_of(move, world, unit, day, reason=reason)[0] in (400, 422)


def delivered(world, vintage, mwh, **dates):
    """What the example's forward transfer of 500 a month gets from one more row."""
    row = world.row(Unit.objects.get(generator_id=1042), vintage, mwh, **dates)
    (verdict,) = world.load(row, on="2025-10-01", by=world.admin, adjustment=mwh > 2000).verdicts
    assert verdict.outcome == "posted", verdict.message
    answer("issue_certificates", "--as-of=2025-11-01")
    assert verify_ledger(world.registry).differences == []
    return sum(ForwardDelivery.objects.values_list("quantity", flat=True))


def move_in_2025(world, day):
    unit = Unit.objects.get(generator_id=1042)
    now, day = world.at("2025-09-01"), date.fromisoformat(day)
    move_issued_through(actor=world.admin, now=now, unit_pk=unit.pk, day=day, reason="Not issued")


def test_an_opened_month_is_served_to_a_forward_transfer(world, tmp_path):
    through_july = ("active,2025-06-30\n1043", "active,2025-07-31\n1043")
    answer("import_registry", example_with(tmp_path, units=through_july))
    move_in_2025(world, "2025-05-31")
    assert delivered(world, "2025-06", 2100) == 0
    assert delivered(world, "2025-07", 800) == 500


@pytest.mark.parametrize(("vintage", "expected"), [("2025-06", 0), ("2025-05", 500)])
def test_a_vintage_that_ends_within_the_last_month_is_served_once(
    world, tmp_path, vintage, expected
):
    """The old registry's last cycle ran to June 15, and may have been May's or June's."""
    cycle = f"generator_id,vintage,begin,end,mwh\n1042,{vintage},2025-05-16,2025-06-15,900"
    units = ("active,2025-06-30\n1043", "active,2025-06-15\n1043")
    folder = example_with(tmp_path, units=units, generation=cycle, holdings=None, totals=None)
    answer("import_registry", folder)
    assert delivered(world, "2025-06", 800, begin="2025-06-16") == expected
