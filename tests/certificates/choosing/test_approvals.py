"""The second approval."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

import pytest
from django.utils import timezone

from accounts.models import Membership, Organization, Program
from accounts.operations.keys import authenticate_key, create_api_key, limit_api_key, revoke_api_key
from accounts.operations.members import change_role, remove_member
from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import (
    Approval,
    Export,
    ForwardTransfer,
    Holding,
    Retirement,
    Transfer,
)
from certificates.operations.approval_rule import set_limit
from certificates.operations.approvals import approve_request, end_request
from certificates.operations.jobs import lapse_offers
from certificates.operations.selection import Item, Oldest
from certificates.operations.sheets import send_sheet
from certificates.operations.spending import spend
from certificates.operations.uses import USES
from certificates.operations.voids import void_certificates
from certificates.queries.approvals import limit_of
from certificates.queries.closing_blockers import closing_blockers
from certificates.queries.statements import account_statement
from certificates.queries.verification import verify_ledger
from certificates.queries.verification.approvals import approval_differences
from certificates.rules.trades import Trade
from core.errors import Refusal
from core.models import AuditEntry, OutboxMessage
from core.periods import Period
from tests.certificates.choosing.scene import (
    CLAIM,
    acting,
    hidden_fields,
    portfolio,
    require_approval,
)
from tests.support.api import Api, refusal
from tests.support.compliance import obligation_of, period_of
from tests.support.events import events_of
from tests.support.ledger import issue, ranges, refusal_of, trust, trust_far
from tests.support.races import race
from tests.support.world import World

SIX = [Oldest(6, {})]


@pytest.fixture
def second(world):
    issue(world, 100)
    return require_approval(world, above=5)


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


def ask(actor, kind="retirement", **arguments):
    return spend(**acting(actor), kind=kind, **arguments or {"items": SIX, **CLAIM})


def approve(actor, approval):
    return approve_request(**acting(actor), approval_id=approval.pk)


def test_a_transfer_is_held_unseen_and_then_offered_on_its_terms(world, second, buyer):
    trade = Trade(Decimal("71.9317"), "EUR", date(2024, 6, 3), "T1", "Ours")
    approval = ask(
        world.holder, "transfer", items=SIX, receiver_id=buyer.organization_id, trade=trade
    )
    assert ranges(world.holder, "in_transfer") == [(1, 6)]
    assert (Transfer.objects.count(), world.letters(buyer), events_of(buyer)) == (0, [], [])
    assert world.letters(second)[-1].subject == "[WEST] To approve: transfer of 6 certificates"
    assert "To approve" not in world.letters(world.holder)[-1].subject
    client = world.client(second)
    assert "1 request to approve" in client.get(world.url("home")).text
    assert "request to approve" not in world.client(world.holder).get(world.url("home")).text
    assert "71.9317 EUR each" in client.get(world.url("certificates:approval", approval.pk)).text
    assert verify_ledger(world.registry).differences == []

    client.post(world.url("certificates:approve_approval", approval.pk))
    transfer = Transfer.objects.get()
    assert transfer.trade_seen_by(world.holder.organization_id) == trade
    assert Holding.objects.get(transfer=transfer).last == 6
    assert world.letters(world.holder)[-1].subject == "[WEST] Approved: transfer of 6 certificates"
    own = [kind for kind, _ in events_of(world.holder, "transfer")]
    assert own == ["transfer.awaiting_approval", "transfer.offered", "transfer.approval_given"]
    told = [list(table.objects.values()) for table in (AuditEntry, OutboxMessage)]
    assert "71.9317" not in str(told)
    assert refusal_of(approve, second, approval) == (409, "wrong_status")
    assert verify_ledger(world.registry).differences == []


def test_no_operation_spends_past_the_limit_alone(world, second, buyer):
    east = World("east")
    trust_far(world), trust(world, east), trust(east, world)
    to, unit = {"receiver_id": buyer.organization_id}, Holding.objects.get().batch.unit_id
    order = to | {"unit_pk": unit, "first_vintage": date(2025, 1, 1)}
    two_months = {"last_vintage": date(2025, 2, 1)}
    for kind, arguments in [
        ("transfer", {"items": SIX, **to}),
        ("retirement", {"items": SIX, **CLAIM}),
        ("reservation", {"items": SIX}),
        ("export", {"items": SIX, "to_registry": "FAR", "to_account": "Afar"}),
        ("export", {"items": SIX, "to_registry": "EAST", "to_account": "Holder"}),
        ("forward_transfer", order | two_months | {"quantity": 3}),
        ("forward_transfer", order | {"quantity": 1}),
        ("forward_transfer", order | two_months | {"percentage": Decimal("0.5")}),
    ]:
        operation = USES[kind].operation
        assert refusal_of(operation, **acting(world.holder), **arguments) == (
            409,
            "approval_needed",
        )
        assert approve(second, ask(world.holder, kind, **arguments)).status == "approved"
    assert [one.objects.count() for one in (Transfer, Retirement, Export, ForwardTransfer)] == [
        1,
        1,
        2,
        3,
    ]
    assert ranges(world.holder) == [(31, 100)]
    assert isinstance(ask(second, items=[Oldest(5, {})], **CLAIM), Retirement)
    assert isinstance(
        ask(second, "forward_transfer", **order | two_months, quantity=2), ForwardTransfer
    )
    assert verify_ledger(world.registry).differences == []


def test_an_approved_export_is_announced_in_the_registry_that_it_goes_to(world, second):
    east = World("east")
    trust(world, east), trust(east, world)
    approve(second, ask(world.holder, "export", items=SIX, to_registry="EAST", to_account="Holder"))
    told = OutboxMessage.objects.filter(letter__subject__icontains="An import of 6")
    assert [mail.registry for mail in told] == [east.registry] * 2


def test_the_pages_say_so_first_and_ask_once(world, buyer):
    portfolio(world)
    second, client = require_approval(world, above=1), world.client(world.holder)
    period = period_of(world, Program.objects.get(), closes_on=date(2199, 1, 1))
    needed = world.url("compliance:retire_needed", obligation_of(world, period, 20).pk)
    transfer = {"step": "review", "receiver": buyer.organization_id, "amount": 3}
    for url, data in ((needed, {}), (world.url("certificates:new_transfer"), transfer)):
        shown = client.post(url, data)
        assert "needs a second member" in shown.text
        for _ in range(2):
            client.post(url, hidden_fields(shown) | {"step": "confirm"})
    assert "awaits approval already" in client.get(needed).text
    order = {"unit": Holding.objects.first().batch.unit_id, "receiver": buyer.organization_id}
    order |= {"first_vintage": "2025-01", "percentage": "5", "priority": 1}
    assert "needs a second member" in client.post(world.url("certificates:new_forward"), order).text
    for _ in range(2):
        client.post(world.url("certificates:new_forward"), order | {"confirmed": "yes"})
    asked = Approval.objects.order_by("pk")
    assert [one.kind for one in asked] == ["retirement", "transfer", "forward_transfer"]
    assert not any(one.objects.exists() for one in (Retirement, Transfer, ForwardTransfer))
    page = world.client(second).get(world.url("certificates:approval", asked[2].pk))
    assert "5%" in page.text


def test_nobody_approves_their_own_request_by_way_of_a_key(world, second):
    made = create_api_key(**acting(world.holder), label="Desk")
    api, robot = Api(key=made.secret), authenticate_key(made.secret, timezone.now()).actor
    body = CLAIM | {"select": {"quantity": 6}}
    assert api.post("retirements/", body | {"dry_run": True}).json()["needs_approval"]
    answer = api.post("retirements/", body)
    assert (answer.status_code, list(answer.json())) == (202, ["approval"])
    by_key, by_owner, by_member = Approval.objects.get(), ask(world.holder), ask(second)
    assert refusal_of(approve, world.holder, by_key) == (403, "own_request")
    assert refusal_of(approve, world.holder, by_owner) == (403, "own_request")
    for request in (by_key, by_owner, by_member):
        assert refusal_of(approve, robot, request) == (403, "member_needed")
    assert refusal(api.post(f"approvals/{by_member.pk}/withdraw/")) == (403, "forbidden")
    assert api.post(f"approvals/{by_owner.pk}/withdraw/").json()["status"] == "withdrawn"
    approve(second, by_key)
    assert api.get(answer["Location"]).json()["results"] == [Retirement.objects.get().pk]


def test_a_key_without_a_maker_needs_two_members(world, second):
    Api(world.holder).post("reservations/", {"select": {"quantity": 6}})
    approval = approve(second, Approval.objects.get())
    assert approval.status == "pending"
    assert refusal_of(approve, second, approval) == (403, "own_request")
    assert approve(world.holder, approval).status == "approved"


def test_approving_takes_the_right_to_manage_the_topic(world, second):
    approval = ask(world.holder)
    for level, expected in (("read", (403, "topic_limited")), ("none", (404, "not_found"))):
        limited = replace(second, limits={"retirements": level})
        assert refusal_of(approve, limited, approval) == expected
    assert approve(replace(second, limits={"transfers": "none"}), approval).status == "approved"


def test_a_request_s_page_says_when_nobody_can_or_need_approve_it(world, second):
    approval, client = ask(world.holder), world.client(world.holder)
    url = world.url("certificates:approval", approval.pk)
    assert "Too few members" not in client.get(url).text
    member = Membership.objects.get(user=second.user_id).pk
    limits = {"retirements": "read"}
    change_role(**acting(world.holder), membership_pk=member, role="member", limits=limits)
    assert "Too few members" in client.get(url).text
    withdraw = world.url("certificates:withdraw_approval", approval.pk)
    client.post(withdraw)
    assert client.get(withdraw).url == url


def test_a_request_s_times_are_in_utc(db):
    east = World("east", time_zone="America/New_York")
    with east.scope():
        issue(east, 10), require_approval(east)
        answer = Api(east.holder).post("reservations/", {"select": {"quantity": 6}})
    assert answer.json()["approval"]["created_at"].endswith("Z")


def test_an_owner_alone_can_only_tighten_the_rule(world):
    client, url = world.client(world.holder), world.url("certificates:approval_rule")
    assert "Nobody could approve" in client.post(url, {"above": 5}).text
    second, holder = (
        world.person(world.holder, "second", role="member"),
        world.holder.organization_id,
    )
    assert refusal_of(set_limit, **acting(second), above=5) == (403, "not_owner")
    for above in (5, 3, 4, ""):
        client.post(url, {"above": above})
    assert (limit_of(holder), Approval.objects.count()) == (3, 2)
    higher, off = Approval.objects.order_by("pk")
    assert refusal_of(approve, world.holder, off) == (403, "own_request")
    approve(second, higher)
    assert limit_of(holder) == 4
    approve(second, off)
    assert limit_of(holder) is None


def test_rules_are_checked_again_at_approval(world, second, buyer):
    offer = ask(world.holder, "transfer", items=SIX, receiver_id=buyer.organization_id)
    Organization.objects.filter(pk=buyer.organization_id).update(status="suspended")
    assert refusal_of(approve, second, offer) == (409, "inactive_receiver")

    made = create_api_key(**acting(world.holder), label="Lost")
    by_key = ask(authenticate_key(made.secret, timezone.now()).actor)
    limit_api_key(**acting(world.holder), key_pk=made.key.pk, limits={"retirements": "read"})
    assert refusal_of(approve, second, by_key) == (409, "requester_gone")
    limit_api_key(**acting(world.holder), key_pk=made.key.pk, limits={})
    revoke_api_key(**acting(world.holder), key_pk=made.key.pk)
    assert refusal_of(approve, second, by_key) == (409, "requester_gone")

    by_member = ask(second)
    remove_member(
        **acting(world.holder), membership_pk=Membership.objects.get(user=second.user_id).pk
    )
    assert refusal_of(approve, world.holder, by_member) == (409, "requester_gone")


def test_a_forward_transfer_is_not_approved_once_its_unit_has_changed_hands(world, second, buyer):
    unit, since = world.unit().pk, {"first_vintage": date(2025, 1, 1)}
    to = buyer.organization_id
    order = ask(world.holder, "forward_transfer", unit_pk=unit, receiver_id=to, quantity=1, **since)
    sale = offer_units(**acting(world.holder), unit_pks=[unit], receiver_pk=to, **since)
    accept_units(**acting(buyer), change_pk=sale.pk)
    assert refusal_of(approve, second, order) == (404, "not_found")


def test_a_request_that_ends_gives_its_certificates_back(world, second):
    declined, withdrawn, voided, lapsed = (ask(world.holder) for _ in range(4))
    assert refusal_of(ask, second, items=[Item(Holding.objects.get(first=1).pk)], **CLAIM) == (
        409,
        "not_active",
    )
    organization = world.organization_of(world.holder)
    assert "It has 24 certificates in transfer." in closing_blockers(organization)
    url = world.url("certificates:decline_approval", declined.pk)
    world.client(second).post(url, {"reason": "Wrong year"})
    assert "Wrong year" in world.letters(world.holder)[-1].paragraphs[0]
    end_request(**acting(world.holder), approval_id=withdrawn.pk, action="withdraw")
    one = Item(Holding.objects.get(first=13).pk, 1)
    void_certificates(**acting(world.admin), items=[one], reason="In error")
    assert refusal_of(approve, second, voided) == (409, "wrong_status")

    whole = Period(date(2024, 1, 1), date(2199, 1, 1))
    statement = account_statement(world.registry, organization, whole)
    assert statement.subtotals == [("Issued", 100), ("Voided", -1)]
    late = timezone.now() + timedelta(days=14)
    assert refusal_of(approve_request, actor=second, now=late, approval_id=lapsed.pk) == (
        409,
        "lapsed",
    )
    assert "1 request" in lapse_offers(world.registry, late)
    statuses = Approval.objects.order_by("pk").values_list("status", flat=True)
    assert list(statuses) == ["declined", "withdrawn", "withdrawn", "lapsed"]
    assert (ranges(world.holder, "in_transfer"), ranges(world.holder, "voided")) == ([], [(13, 13)])
    assert verify_ledger(world.registry).differences == []


def test_verification_notices_an_altered_request(world, second):
    approval = ask(world.holder)
    other = [approval.steps[0] | {"ranges": [[Holding.objects.first().batch_id, 7, 12]]}]
    for name, value in {"status": "approved", "quantity": 5, "steps": other, "seal": None}.items():
        Approval.objects.update(**{name: value})
        assert list(approval_differences()), name
        approval.save()
    assert not list(approval_differences())


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_at_once_a_request_is_decided_once_and_a_sheet_done_once(world, second, buyer):
    approval = ask(world.holder)
    withdraw = partial(
        end_request, **acting(world.holder), approval_id=approval.pk, action="withdraw"
    )
    sheet = partial(send_sheet, **acting(second), kind="transfer", data=b"to,quantity\nBuyer,2\n")
    for calls in ([partial(approve, second, approval), withdraw] * 2, [sheet] * 3):
        assert sum(not isinstance(one, Refusal) for one in race(world.registry, *calls)) == 1
    assert verify_ledger(world.registry).differences == []
