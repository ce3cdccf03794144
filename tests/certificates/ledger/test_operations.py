from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Organization, Program
from certificates.models import Carry, Holding, Transfer
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from certificates.operations.retirements import reserve, retire
from certificates.operations.selection import MAX_HOLDINGS, Item
from certificates.operations.sub_accounts import (
    add_sub_account,
    move_certificates,
    rename_sub_account,
)
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.operations.voids import void_certificates
from certificates.queries.closing_blockers import closing_blockers
from certificates.queries.verification import verify_ledger
from tests.support.commands import run_command
from tests.support.ledger import deposit, issue, new_batch, ranges, refusal_of
from tests.support.world import World

CLAIM = {"reason": "voluntary", "year": 2024, "beneficiary": "Harbor School"}


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


@pytest.fixture
def now(world):
    return world.at("2024-06-02")


def offer(world, receiver, *items):
    return offer_transfer(
        actor=world.holder,
        now=world.at("2024-06-02"),
        receiver_id=receiver.organization_id,
        items=items,
    )


def set_status(actor, status):
    Organization.objects.filter(pk=actor.organization_id).update(status=status)


def test_a_transfer_takes_the_lowest_serials_and_the_rest_keeps_its_id(world, buyer, now):
    (holding,) = issue(world, 100)
    transfer = offer(world, buyer, Item(holding.pk, 30))
    assert (ranges(world.holder, "in_transfer"), ranges(buyer)) == ([(1, 30)], [])
    assert Holding.objects.get(pk=holding.pk).serial == "WEST-1001-CA-2024-01-1-31 to 100"
    assert world.letters(buyer)[-1].subject == "[WEST] Holder offers you 30 certificates"

    decide_transfer(actor=buyer, now=now, transfer_id=transfer.pk, action="accept")
    assert (ranges(world.holder), ranges(buyer)) == ([(31, 100)], [(1, 30)])
    assert "Buyer accepted" in world.letters(world.holder)[-1].subject
    assert verify_ledger(world.registry).differences == []


def test_a_named_range_leaves_both_ends(world, now):
    (holding,) = issue(world, 100)
    reserve(actor=world.holder, now=now, items=[Item(holding.pk, 10, first=41)])
    assert ranges(world.holder) == [(1, 40), (51, 100)]
    assert ranges(world.holder, "reserved") == [(41, 50)]


@pytest.mark.parametrize("action", ["accept", "reject", "withdraw"])
def test_a_transfer_is_answered_once_and_by_the_right_side(world, buyer, now, action):
    (holding,) = issue(world, 10)
    answer = {"now": now, "transfer_id": offer(world, buyer, Item(holding.pk)).pk, "action": action}
    right, wrong = (world.holder, buyer) if action == "withdraw" else (buyer, world.holder)
    stranger = world.organization("Stranger", is_holder=True)
    assert refusal_of(decide_transfer, actor=wrong, **answer) == (403, "forbidden")
    assert refusal_of(decide_transfer, actor=stranger, **answer) == (404, "not_found")
    decide_transfer(actor=right, **answer)
    assert ranges(buyer if action == "accept" else world.holder) == [(1, 10)]
    assert refusal_of(decide_transfer, actor=right, **answer) == (409, "wrong_status")


def test_an_offer_lapses_after_14_days_even_before_the_job_runs(world, buyer, now):
    (holding,) = issue(world, 10)
    transfer = offer(world, buyer, Item(holding.pk))
    late = {"now": now + timedelta(days=14), "transfer_id": transfer.pk, "action": "accept"}
    assert refusal_of(decide_transfer, actor=buyer, **late) == (409, "lapsed")
    run_command("run_scheduled", "--as-of", "2024-06-15")
    assert ranges(world.holder) == []
    run_command("run_scheduled", "--as-of", "2024-06-16")
    assert (ranges(world.holder), Transfer.objects.get().status) == ([(1, 10)], "lapsed")
    assert "[WEST] 1 transfer lapsed" in [letter.subject for letter in world.letters(buyer)]


def test_bad_requests_are_refused_and_change_nothing(world, buyer):
    own, offered = issue(world, 10, 10)
    (theirs,) = issue(world, 10, holder=buyer)
    (foreign,) = issue(World("east"), 10)
    offer(world, buyer, Item(offered.pk))
    for items, expected in [
        ([], (422, "no_items")),
        ([Item(own.pk, 11)], (409, "insufficient_certificates")),
        ([Item(own.pk, 10**30)], (409, "insufficient_certificates")),
        ([Item(own.pk, 5, first=7)], (409, "insufficient_certificates")),
        ([Item(own.pk, 1, first=11)], (409, "serials_not_held")),
        *(([Item(own.pk, bad)], (422, "invalid_quantity")) for bad in (0, -1, 1.5, True, "5")),
        ([Item(own.pk, 1), Item(own.pk, 1)], (422, "duplicate_holding")),
        *(([Item(own.pk), Item(pk)], (404, "not_found")) for pk in (theirs.pk, foreign.pk, 10**30)),
        ([Item(offered.pk)], (409, "not_active")),
        ([Item(pk) for pk in range(MAX_HOLDINGS + 1)], (422, "too_many_holdings")),
    ]:
        assert refusal_of(offer, world, buyer, *items) == expected, items[:2]
    assert refusal_of(offer, world, world.holder, Item(own.pk)) == (422, "own_account")
    assert refusal_of(offer, world, world.qre, Item(own.pk)) == (409, "inactive_receiver")
    set_status(buyer, "suspended")
    assert refusal_of(offer, world, buyer, Item(own.pk)) == (409, "inactive_receiver")


def test_only_the_right_role_may_spend_or_void(world, now):
    items = [Item(issue(world, 10)[0].pk)]
    viewer = world.person(world.holder, "viewer", role="viewer")
    for actor in (viewer, world.admin, world.qre):
        assert refusal_of(retire, actor=actor, now=now, items=items, **CLAIM)[0] == 403
    assert (
        refusal_of(void_certificates, actor=world.holder, now=now, items=items, reason="x")[0]
        == 403
    )


def test_a_transfer_of_20000_holdings_takes_no_more_queries_than_one_of_two(world, buyer, now):
    batch = new_batch(world.unit(), 3)
    add_sub_account(actor=buyer, now=now, name="Trading")
    counts = []
    for size in (2, MAX_HOLDINGS):
        items = [Item(holding.pk, 2) for holding in deposit(world, *[batch] * size)]
        with CaptureQueriesContext(connection) as queries:
            transfer = offer(world, buyer, *items)
            decide_transfer(actor=buyer, now=now, transfer_id=transfer.pk, action="accept")
        counts.append(len(queries))
    assert counts[0] == counts[1]
    assert ranges(buyer) == [(1, 2)] * (2 + MAX_HOLDINGS)


def test_sub_accounts(world, buyer, now):
    (holding,) = issue(world, 10)
    acting = {"actor": world.holder, "now": now}
    account = add_sub_account(**acting, name=" Green   tariff ")
    assert refusal_of(add_sub_account, **acting, name="green TARIFF") == (409, "name_taken")
    assert refusal_of(rename_sub_account, **acting, account_id=account.pk, name="Main")[0] == 409
    rename_sub_account(**acting, account_id=account.pk, name="Tariff")
    move_certificates(**acting, items=[Item(holding.pk, 4)], account_id=account.pk)
    moved = Holding.objects.get(account__name="Tariff")
    assert (moved.first, moved.last) == (1, 4)
    again = {"items": [Item(moved.pk)], "account_id": account.pk}
    assert refusal_of(move_certificates, **acting, **again) == (409, "same_sub_account")
    again["account_id"] = add_sub_account(actor=buyer, now=now, name="Theirs").pk
    assert refusal_of(move_certificates, **acting, **again) == (404, "not_found")


def test_compliance_needs_the_eligibility_on_every_batch(world, now):
    Program.objects.create(registry=world.registry, code="RPS", name="State standard")
    unit = world.unit()
    eligible, other = deposit(
        world, new_batch(unit, 5, programs=["RPS"]), new_batch(unit, 5, programs=["RPS2", "rps"])
    )
    claim = {"actor": world.holder, "now": now, **CLAIM, "reason": "compliance"}
    both = [Item(eligible.pk), Item(other.pk)]
    assert refusal_of(retire, **claim, items=both, program_code="RPS") == (409, "not_eligible")
    assert retire(**claim, items=both[:1], program_code="RPS").quantity == 5
    assert refusal_of(retire, **claim, items=both[:1], program_code="RPS") == (409, "not_active")


def forward(world, unit, receiver, accept=True, **terms):
    now = world.at("2024-01-01")
    order = offer_forward_transfer(
        actor=world.holder,
        now=now,
        unit_pk=unit.pk,
        receiver_id=receiver.organization_id,
        **{"first_vintage": date(2024, 1, 1), **terms},
    )
    if accept:
        decide_forward_transfer(actor=receiver, now=now, forward_id=order.pk, action="accept")
    return order


def test_forward_transfers_are_served_by_priority_and_once_for_each_vintage(world, buyer, now):
    unit, second = world.unit(), world.organization("Second", is_holder=True)
    forward(world, unit, buyer, quantity=80, last_vintage=date(2024, 2, 1))
    share = forward(world, unit, second, percentage=Decimal("33.3"), priority=2)
    forward(world, unit, buyer, quantity=5, accept=False)

    deposit(world, new_batch(unit, 50), new_batch(unit, 101, "2024-02"))
    assert (ranges(buyer), ranges(second), ranges(world.holder)) == (
        [(1, 50), (1, 80)],
        [(81, 101)],
        [],
    )
    deposit(world, new_batch(unit, 100), new_batch(unit, 10, "2024-03"))
    assert (ranges(buyer)[2:], ranges(second)[1:]) == ([(1, 30)], [(31, 79), (1, 3)])

    decide_forward_transfer(actor=second, now=now, forward_id=share.pk, action="end")
    set_status(buyer, "suspended")
    assert deposit(world, new_batch(unit, 9, "2024-04"))[0].quantity == 9


def test_bad_forward_transfers(world, buyer):
    unit = world.unit()
    forward(world, unit, buyer, quantity=5)
    for terms, status in [
        ({"quantity": 5}, 409),
        ({}, 422),
        ({"quantity": 0}, 422),
        ({"quantity": 1, "percentage": Decimal(1)}, 422),
        *(({"percentage": Decimal(bad)}, 422) for bad in ("0", "100.1", "NaN", "0.00001")),
        ({"quantity": 1, "last_vintage": date(2023, 12, 1)}, 422),
    ]:
        assert refusal_of(forward, world, unit, buyer, **terms)[0] == status, terms
    assert refusal_of(forward, world, world.unit(holder=buyer), buyer, quantity=1)[0] == 404


def test_a_void_against_the_carry_keeps_an_adjustment_from_being_paid_twice(world, now):
    (holding,) = issue(world, 100)
    void = {"actor": world.admin, "now": now, "reason": "Meter fault", "against_carry": True}
    items = [Item(holding.pk, 20)]
    assert refusal_of(void_certificates, **void, items=items) == (409, "no_negative_carry")
    world.report(
        holding.batch.unit, "2024-01", "89.5", on="2024-06-02", adjustment=True, by=world.admin
    )
    run_command("review_generation", "accept", "--as", "Holder", "--as-of", "2024-06-03")
    issue_certificates(actor=world.admin, now=world.at("2024-07-01"))
    assert Carry.objects.get().wh == -10_500_000

    assert void_certificates(**void, items=items).offset == 11
    assert (Carry.objects.get().wh, ranges(world.holder, "voided")) == (500_000, [(1, 20)])
    assert "voided 20 certificates" in world.letters(world.holder)[-1].subject
    assert verify_ledger(world.registry).differences == []


def test_an_organization_cannot_close_with_business_on_the_ledger(world, buyer, now):
    (holding,) = issue(world, 10)
    transfer = offer(world, buyer, Item(holding.pk, 4))
    assert closing_blockers(world.organization_of(buyer)) == ["It has 1 transfer to answer."]
    assert closing_blockers(world.organization_of(world.holder)) == [
        "It still has 6 active certificates.",
        "It has 4 certificates in transfer.",
    ]
    decide_transfer(actor=buyer, now=now, transfer_id=transfer.pk, action="accept")
    retire(actor=world.holder, now=now, items=[Item(holding.pk)], **CLAIM)
    assert closing_blockers(world.organization_of(world.holder)) == []


def test_the_holdings_table(world, now):
    reserve(actor=world.holder, now=now, items=[Item(issue(world, 10)[0].pk, 4)])
    assert run_command("export_table", "holdings").stdout.splitlines() == [
        "account_holder,generator_id,vintage,batch,first,last,quantity,state,"
        "sub_account,fuel,issuer,issuer_batch,serial",
        "Holder,1001,2024-01,1,1,4,4,reserved,Main,wind,WEST,1,WEST-1001-CA-2024-01-1-1 to 4",
        "Holder,1001,2024-01,1,5,10,6,active,Main,wind,WEST,1,WEST-1001-CA-2024-01-1-5 to 10",
    ]


def test_a_suspended_senders_offer_waits_until_it_is_reinstated(world, buyer, now):
    transfer = offer(world, buyer, Item(issue(world, 10)[0].pk))
    accept = {"actor": buyer, "now": now, "transfer_id": transfer.pk, "action": "accept"}
    set_status(world.holder, "suspended")
    assert refusal_of(decide_transfer, **accept) == (409, "inactive_sender")
    set_status(world.holder, "active")
    decide_transfer(**accept)
    assert ranges(buyer) == [(1, 10)]
