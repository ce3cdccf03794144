"""Irrevocable forward transfers, and those on many units."""

from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from accounts.operations.organizations import closing_blockers
from accounts.operations.units.activity import deactivate_units
from accounts.operations.units.groups import leave_group
from accounts.operations.units.holders import accept_units, offer_units
from accounts.operations.units.meters import join_meter, set_shares
from certificates.models import ForwardTransfer
from certificates.operations.forward_consent import answer_passing
from certificates.queries.verification import verify_ledger
from core.errors import Refusal
from tests.certificates.ledger.test_forwards import decide, got, told
from tests.certificates.ledger.test_operations import forward
from tests.certificates.ledger.test_voids import report, run
from tests.support.api import Api, refusal
from tests.support.events import events_of
from tests.support.groups import approved_group, place, rooftop
from tests.support.ledger import deposit, new_batch, ranges, refusal_of
from tests.support.races import race

IN_THE_WAY = (409, "irrevocable_forward_transfer")
FIRM = {"quantity": 5, "irrevocable": True}
MARCH = date(2024, 3, 1)


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


def sell(world, unit, buyer, month):
    return offer_units(
        actor=world.holder,
        now=world.at("2024-08-01"),
        unit_pks=[unit.pk],
        receiver_pk=buyer.organization_id,
        first_vintage=date(2024, month, 1),
    )


def deactivate(world, unit, by=None):
    acting = {"actor": by or world.holder, "now": world.at("2024-08-01")}
    deactivate_units(**acting, unit_pks=[unit.pk], reason="Sold for scrap")


def test_it_ends_early_only_when_both_sides_agree(world, buyer):
    unit = world.unit()
    path = f"forward-transfers/{forward(world, unit, buyer, **FIRM).pk}/"
    seller, receiver = Api(world.holder), Api(buyer)

    def state(response):
        return response.json()["status"], response.json()["end_requested_by"]

    accepted_at = seller.get(path).json()["decided_at"]
    assert refusal(seller.post(f"{path}keep/")) == (409, "no_end_requested")
    assert state(seller.post(f"{path}end/")) == ("active", world.holder.organization_id)
    assert refusal(seller.post(f"{path}end/")) == (409, "end_already_requested")
    assert "runs on unless you agree" in told(world, buyer)
    deposit(world, new_batch(unit, 9))
    assert ranges(buyer) == [(1, 5)]
    assert state(receiver.post(f"{path}keep/")) == ("active", None)
    assert "declined to end" in told(world, world.holder)

    # A request that was withdrawn cannot be agreed to.
    receiver.post(f"{path}end/")
    assert state(receiver.post(f"{path}keep/")) == ("active", None)
    assert state(seller.post(f"{path}end/")) == ("active", world.holder.organization_id)
    assert seller.get(path).json()["decided_at"] == accepted_at
    assert state(receiver.post(f"{path}end/")) == ("ended", None)
    deposit(world, new_batch(unit, 9, "2024-02"))
    assert ranges(buyer) == [(1, 5)]
    events = events_of(buyer, "forward_transfer")
    assert [name.partition(".")[2] for name, _ in events] == [
        *("offered", "accepted", "end_requested", "end_declined", "end_requested"),
        *("end_withdrawn", "end_requested", "ended"),
    ]


def test_pages_ask_decline_withdraw_and_agree(world, buyer):
    order = forward(world, world.unit(), buyer, **FIRM)
    seller, receiver = world.client(world.holder), world.client(buyer)

    def press(client, label):
        actions = client.get(world.url("certificates:forward", order.pk)).context["actions"]
        (url,) = [action.url for action in actions if action.label == label]
        assert client.get(url).status_code == 200
        return client.post(url, follow=True).text

    assert "You asked to end" in press(seller, "Ask to end")
    assert "asks to end forward transfer" in receiver.get(world.url("home")).text
    assert "asks to end" not in seller.get(world.url("home")).text
    assert "runs on as before" in press(seller, "Withdraw the request to end")
    press(seller, "Ask to end")
    assert "runs on as before" in press(receiver, "Decline to end")
    press(receiver, "Ask to end")
    assert "You ended" in press(seller, "Agree to end")


def test_no_later_order_passes_it_even_for_the_same_receiver(world, buyer):
    unit, rival = world.unit(), world.organization("Rival", is_holder=True)
    firm = forward(world, unit, buyer, priority=9, **FIRM)
    later = [forward(world, unit, to, quantity=4) for to in (buyer, rival)]
    asked = {"forward_id": firm.pk, "passing_id": later[1].pk, "consent": True}
    now = world.at("2024-01-03")
    assert refusal_of(answer_passing, actor=buyer, now=now, **asked) == (409, "no_consent_asked")
    deposit(world, new_batch(unit, 10))
    assert got(firm, *later) == [5, 4, 1]


def test_it_holds_its_unit_until_its_vintages_are_issued(world, buyer):
    unit = world.unit()
    earlier = sell(world, unit, buyer, 2)
    order = forward(world, unit, buyer, last_vintage=date(2024, 2, 1), **FIRM)
    accepting = {"actor": buyer, "now": world.at("2024-08-01"), "change_pk": earlier.pk}
    assert refusal_of(accept_units, **accepting) == IN_THE_WAY
    assert refusal_of(sell, world, unit, buyer, 2) == IN_THE_WAY
    for by in (world.holder, world.admin):
        assert refusal_of(deactivate, world, unit, by) == IN_THE_WAY
    assert "1 open forward transfer" in " ".join(
        closing_blockers(world.organization_of(world.holder))
    )

    report(world, unit, "2024-01", 9)
    run(world)
    assert refusal_of(deactivate, world, unit) == IN_THE_WAY
    report(world, unit, "2024-02", 9)
    run(world)
    # An adjustment that waits may still owe the receiver something.
    world.report(unit, "2024-01", 12, on="2024-08-02", by=world.admin, adjustment=True)
    assert refusal_of(deactivate, world, unit) == IN_THE_WAY
    run(world)
    deactivate(world, unit)
    assert decide(world, world.holder, order, "end").status == "ended"


def test_vintages_after_its_last_may_change_hands_and_bind_no_later_holder(world, buyer):
    unit, heir = world.unit(), world.organization("Heir", is_holder=True)
    forward(world, unit, buyer, last_vintage=date(2024, 2, 1), **FIRM)
    waiting = forward(world, unit, buyer, accept=False, **FIRM)
    acting = {"actor": heir, "now": world.at("2024-08-01")}
    accept_units(**acting, change_pk=sell(world, unit, heir, 3).pk)
    assert refusal_of(decide, world, buyer, waiting) == (409, "unit_not_available")

    closing = {"unit_pks": [unit.pk], "reason": "Gone", "former_holders_too": True}
    assert refusal_of(deactivate_units, **acting | {"actor": world.admin}, **closing) == IN_THE_WAY
    deactivate(world, unit, heir)


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_of_accepting_it_and_deactivating_its_unit_at_once_only_one_happens(world, buyer):
    for unit in [world.unit() for _ in range(5)]:
        order = forward(world, unit, buyer, accept=False, **FIRM)
        both = partial(decide, world, buyer, order), partial(deactivate, world, unit)
        assert sum(isinstance(one, Refusal) for one in race(world.registry, *both)) == 1


def test_only_the_administrator_changes_its_unit_s_share_of_a_meter(world, buyer):
    primary, promised, third = world.unit(), world.unit(), world.unit()
    world.share_meter(primary, promised)
    forward(world, promised, buyer, **FIRM)
    asked = {"now": world.at("2024-02-01"), "primary_pk": primary.pk}
    shares = {
        "first_vintage": MARCH,
        "percentages": {primary.pk: Decimal(99), promised.pk: Decimal(1)},
    }
    assert refusal_of(set_shares, actor=world.holder, **asked, **shares) == IN_THE_WAY
    joining = {"unit_pks": [third.pk], "start": MARCH}
    assert refusal_of(join_meter, actor=world.holder, **asked, **joining) == IN_THE_WAY
    set_shares(actor=world.admin, **asked, **shares)


def test_a_group_s_order_holds_its_members(world, buyer):
    roofs = [rooftop(world), rooftop(world)]
    group = approved_group(world, roofs)
    forward(world, group.unit, buyer, **FIRM)
    assert refusal_of(place, world, None, roofs[:1], "2024-03") == IN_THE_WAY
    assert refusal_of(deactivate, world, roofs[0]) == IN_THE_WAY
    leaving = {"group_pk": group.pk, "unit_pks": [roofs[0].pk], "first_vintage": MARCH}
    leave_group(actor=world.admin, now=world.at("2024-02-01"), **leaving)
    sell(world, roofs[0], buyer, 3)


def test_an_order_on_many_units_is_offered_accepted_and_ended_as_one(world, buyer):
    units = [world.unit(), world.unit(name="Second"), world.unit()]
    seller, receiver = Api(world.holder), Api(buyer)
    asked = {"to": buyer.organization_id, "first_vintage": "2024-01", "quantity": 5}
    foreign = world.unit(holder=buyer).generator_id
    refused = seller.post("forward-transfers/", asked | {"generator_ids": [1001, foreign]})
    assert refusal(refused)[0] == 404 and str(foreign) in refused.json()["detail"]
    assert refusal(seller.post("forward-transfers/", asked | {"generator_ids": []})) == (
        422,
        "required",
    )

    order = seller.post("forward-transfers/", asked | {"generator_ids": [1001, 1002, 1001]}).json()
    assert (order["generator_id"], order["generator_ids"]) == (1001, [1001, 1002])
    assert receiver.results("forward-transfers/", generator_id=1002) == [order]
    assert receiver.results("forward-transfers/", generator_id=1003) == []
    assert "5 of each vintage from each of 2 units" in told(world, buyer)
    path, other_row = f"forward-transfers/{order['id']}/", ForwardTransfer.objects.latest("pk").pk
    assert receiver.post(f"forward-transfers/{other_row}/accept/").status_code == 404
    assert receiver.get(f"{path}outlook/", generator_id=1003).status_code == 404
    assert receiver.post(f"{path}accept/").status_code == 200

    for unit, mwh in zip(units, (9, 3, 9), strict=True):
        report(world, unit, "2024-01", mwh)
    run(world)
    tallies = receiver.results(f"{path}deliveries/")
    assert {one["generator_id"]: one["delivered"] for one in tallies} == {1001: 5, 1002: 3}
    assert receiver.get(f"{path}outlook/", generator_id=1002).json()["typical"] == 3
    listed = world.client(buyer).get(world.url("certificates:forwards", q="Second")).text
    assert "2 units" in listed and f"Forward transfer {other_row}" not in listed
    assert verify_ledger(world.registry).differences == []
    rows = ForwardTransfer.objects.filter(pk=other_row)
    rows.update(status="ended")
    assert verify_ledger(world.registry).differences == [
        f"Forward transfer {order['id']} differs from unit to unit."
    ]
    rows.update(status="active")

    seller.post(f"{path}end/")
    assert set(ForwardTransfer.objects.values_list("status", flat=True)) == {"ended"}


def test_one_answer_lets_a_later_order_pass_on_all_their_units(world, buyer):
    units, rival = [world.unit() for _ in range(3)], world.organization("Rival", is_holder=True)
    first = forward(world, units[1], buyer, other_unit_pks=[units[2].pk], quantity=8, priority=2)
    seller, url = world.client(world.holder), world.url("certificates:new_forward")
    form = {"unit": [unit.pk for unit in units], "receiver": rival.organization_id, "priority": 1}
    form |= {"first_vintage": "2024-01", "quantity": 8}
    assert [unit.rivals for unit in seller.post(url, form).context["units"]] == [1, 1, 0]
    seller.post(url, form | {"confirmed": "yes"})
    later = decide(world, rival, ForwardTransfer.objects.filter(lead=None).latest("pk"))
    assert "each of 2 units" in told(world, buyer)

    world.client(buyer).post(
        world.url("certificates:forward_passing", first.pk, later.pk), {"consent": "yes"}
    )
    deposit(world, *(new_batch(unit, 10) for unit in units))
    assert (ranges(rival), ranges(buyer)) == ([(1, 8)] * 3, [(9, 10)] * 2)
