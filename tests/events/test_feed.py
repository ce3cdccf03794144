"""Who gets which event, and that a client that follows `events/` misses none."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pytest
from django.db import connection, connections, transaction
from django.test.utils import CaptureQueriesContext

from accounts import events
from accounts.events import emit, events_together, publish
from accounts.models import Event, Organization, Webhook, WebhookDelivery
from accounts.operations.units.activity import deactivate_units
from accounts.operations.units.holders import accept_units, close_offer, offer_units
from accounts.tasks import sweep_events
from certificates.operations.exports import export_certificates
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.retirements import reserve, retire
from certificates.operations.reversals import approve_reversal, request_reversal
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, lapse_transfers, offer_transfer
from certificates.operations.voids import void_certificates
from core.db.locks import Area, locked
from generation.models import Report, Upload
from generation.operations.review import review_reports
from tests.certificates.corrections.scene import amend
from tests.support.api import Api, refusal
from tests.support.events import events_of
from tests.support.ledger import issue, trust
from tests.support.world import World


def acting(world, actor, on="2024-06-02"):
    return {"actor": actor, "now": world.at(on)}


def offer(world, buyer, holding, quantity):
    items, to = [Item(holding.pk, quantity)], buyer.organization_id
    return offer_transfer(**acting(world, world.holder), receiver_id=to, items=items)


def test_a_load_and_a_review_give_each_party_one_event_with_its_own_count(world):
    other = world.organization("Other", is_holder=True)
    units = [world.unit(), world.unit(), world.unit(holder=other)]
    rows = [world.row(unit, "2024-01", 10) for unit in units]
    world.load(*rows, on="2024-02-05", dry_run=True)
    assert events_of(world.qre) == events_of(world.holder) == []

    world.load(*rows, on="2024-02-05")
    upload = Upload.objects.get(state="done")
    review = {"decision": "dispute", "reports": Report.objects.all(), "reason": "Too low"}
    review_reports(**acting(world, world.holder, "2024-02-06"), **review)

    disputed = ("reports.disputed", {"count": 2})
    finished = {"ids": [upload.pk], "state": "done", "counts": upload.counts}
    assert events_of(world.qre) == [("upload.finished", finished), disputed]
    assert events_of(world.holder) == [("reports.posted", {"count": 2}), disputed]
    assert events_of(other) == [("reports.posted", {"count": 1})]
    assert events_of(world.admin) == [disputed]


def test_events_for_five_hundred_holders_take_as_many_queries_as_for_five(world):
    def queries_for(count):
        common = {"registry": world.registry, "created_at": world.at("2024-01-01")}
        holders = [
            Organization(name=f"{count}-{n}", is_holder=True, **common) for n in range(count)
        ]
        Organization.objects.bulk_create(holders)
        Webhook.objects.bulk_create(Webhook(organization=each, **common) for each in holders)
        with CaptureQueriesContext(connection) as queries:
            emit(world.registry, common["created_at"], "reports.posted", [h.pk for h in holders])
            publish(world.registry)
        return len(queries)

    assert queries_for(500) == queries_for(5)
    assert Event.objects.count() == WebhookDelivery.objects.count() == 505


def test_an_issuance_tells_each_holder_its_own_figures(world):
    buyer, unit = world.organization("Buyer", is_holder=True), world.unit()
    order = offer_forward_transfer(
        **acting(world, world.holder, "2024-01-02"),
        unit_pk=unit.pk,
        receiver_id=buyer.organization_id,
        first_vintage=world.at("2024-01-01").date(),
        percentage=Decimal(25),
    )
    decide_forward_transfer(
        **acting(world, buyer, "2024-01-03"), forward_id=order.pk, action="accept"
    )
    world.report(unit, "2024-01", 40)
    issue(world, 100)

    def issued(quantity, forwarded, received):
        data = {"ids": [1], "quantity": quantity, "forwarded": forwarded, "received": received}
        return [("certificates.issued", data)]

    assert events_of(world.holder, "certificates") == issued(140, 10, 0)
    assert events_of(buyer, "certificates") == issued(0, 0, 10)
    assert events_of(world.admin, "certificates") == issued(140, 0, 0)
    assert events_of(world.qre, "certificates") == []
    for party in (world.holder, buyer):
        types = [type for type, _ in events_of(party, "forward_transfer")]
        assert types == ["forward_transfer.offered", "forward_transfer.accepted"]


def test_transfers_concern_their_two_parties_and_many_that_lapse_are_one_event(world):
    buyer, rival = (world.organization(name, is_holder=True) for name in ("Buyer", "Rival"))
    (holding,) = issue(world, 100)
    sold, late, later = (
        offer(world, to, holding, n) for to, n in [(buyer, 5), (buyer, 6), (rival, 7)]
    )
    decide_transfer(**acting(world, buyer), transfer_id=sold.pk, action="accept")
    lapse_transfers(world.registry, world.at("2024-09-01"))

    assert events_of(buyer) == [
        ("transfer.offered", {"ids": [sold.pk], "quantity": 5}),
        ("transfer.offered", {"ids": [late.pk], "quantity": 6}),
        ("transfer.accepted", {"ids": [sold.pk], "quantity": 5}),
        ("transfer.lapsed", {"ids": [late.pk], "quantity": 6}),
    ]
    both = {"ids": [late.pk, later.pk], "quantity": 13}
    assert events_of(world.holder, "transfer.lapsed") == [("transfer.lapsed", both)]
    assert events_of(world.admin, "transfer") == events_of(world.qre, "transfer") == []


def test_retirements_reversals_voids_exports_and_units(world):
    east = World("east")
    trust(east, world)
    (holding,) = issue(world, 100)
    holder, admin, two = (
        acting(world, world.holder),
        acting(world, world.admin),
        [Item(holding.pk, 2)],
    )
    made = retire(**holder, items=two, reason="voluntary", year=2024, beneficiary="A town")
    reserve(**holder, items=two)
    void_certificates(**admin, items=two, reason="In error")
    export_certificates(**holder, items=two, to_registry="EAST", to_account="Holder")
    request_reversal(**holder, retirement_id=made.pk, reason="Wrong year")
    approve_reversal(**admin, retirement_id=made.pk)
    deactivate_units(**holder, unit_pks=[holding.batch.unit_id], reason="Sold for scrap")

    assert [(type, data.get("quantity")) for type, data in events_of(world.holder)[2:]] == [
        ("retirement.made", 2),
        ("certificates.reserved", 2),
        ("certificates.voided", 2),
        ("export.requested", 2),
        ("reversal.requested", 2),
        ("retirement.reversed", 2),
        ("unit.deactivated", None),
    ]
    assert [type for type, _ in events_of(east.holder)] == ["import.requested"]


def test_both_holders_hear_of_a_unit_that_is_passed_on(world):
    unit, buyer = world.unit(), world.organization("Buyer", is_holder=True)
    sale = {"receiver_pk": buyer.organization_id, "first_vintage": date(2024, 6, 1)}
    for answer in (close_offer, accept_units):
        change = offer_units(**acting(world, world.holder), unit_pks=[unit.pk], **sale)
        answer(**acting(world, buyer), change_pk=change.pk)
    steps = ("offered", "offer_declined", "offered", "holder_changed")
    for party in (world.holder, buyer):
        assert events_of(party, "unit") == [(f"unit.{step}", {"ids": [1001]}) for step in steps]


def test_each_holder_hears_how_many_of_its_certificates_were_amended(world):
    (holding,), buyer = issue(world, 100), world.organization("Buyer", is_holder=True)
    sold = offer(world, buyer, holding, 30)
    decide_transfer(**acting(world, buyer), transfer_id=sold.pk, action="accept")
    amend(world, holding)
    for party, quantity in ((world.holder, 70), (buyer, 30)):
        assert events_of(party)[-1] == ("certificates.amended", {"quantity": quantity})


def test_operations_done_together_give_one_event_and_one_that_is_undone_gives_none(world):
    buyer = world.organization("Buyer", is_holder=True)
    (holding,) = issue(world, 100)
    with transaction.atomic():
        offer(world, buyer, holding, 1)
        transaction.set_rollback(True)
    with transaction.atomic(), events_together():
        ids = [offer(world, buyer, holding, quantity).pk for quantity in (2, 3)]
    assert events_of(buyer) == [("transfer.offered", {"ids": ids, "quantity": 5})]


def test_the_feed_is_read_after_an_id_and_narrowed_by_topic(world):
    (holding,) = issue(world, 100)
    offer(world, world.organization("Buyer", is_holder=True), holding, 1)
    publish(world.registry)
    api = Api(world.holder)
    posted, issued, offered = api.results("events/", after=0)
    assert (offered["type"], offered["at"]) == ("transfer.offered", "2024-06-02T12:00:00Z")
    assert api.results("events/", after=posted["id"]) == [issued, offered]
    assert api.results("events/", after=offered["id"]) == []
    assert api.results("events/", type="transfer.offered") == [offered]
    following = api.get("events/", after=posted["id"], limit=1).json()["next"]
    assert api.results(following) == [offered]
    assert refusal(api.get("events/", after="last")) == (400, "invalid_parameter")

    def seen_without(*topics):
        return Api(world.holder, limits=dict.fromkeys(topics, "none")).results("events/")

    assert seen_without("generation") == [issued, offered]
    assert seen_without("transfers") == [posted, issued]
    assert seen_without("transfers", "retirements") == [posted]


def in_thread(function):
    def run(*arguments):
        try:
            return function(*arguments)
        finally:
            connections.close_all()

    return run


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_a_follower_misses_none_while_eight_writers_commit_out_of_order():
    world = World()
    api, written, committed = Api(world.holder), [], []

    @in_thread
    def write(writer):
        pauses = random.Random(writer)
        for number in range(writer * 100, writer * 100 + 15):
            with locked(world.registry):
                to = [world.holder.organization_id]
                emit(world.registry, world.at("2024-01-01"), "transfer.offered", to, ids=[number])
                written.append(number)
                time.sleep(pauses.random() / 10)
            committed.append(number)

    seen, after = [], 0
    with ThreadPoolExecutor(8) as threads:
        writers = [threads.submit(write, writer) for writer in range(8)]
        while True:
            is_over = all(writer.done() for writer in writers)
            for event in (page := api.results("events/", after=after)):
                seen, after = seen + event["data"]["ids"], event["id"]
            if is_over and not page:
                break
    assert [writer.result() for writer in writers] and written != committed
    assert len(seen) == 120 and sorted(seen) == sorted(written)


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_an_open_transaction_holds_up_no_feed_and_a_crash_after_it_loses_nothing(monkeypatch):
    west, east = World(), World("east")
    has_written, may_commit = threading.Event(), threading.Event()

    def announce(world, number):
        to = [world.holder.organization_id]
        emit(world.registry, world.at("2024-01-01"), "transfer.offered", to, ids=[number])

    @in_thread
    def long_operation():
        with locked(west.registry, Area.GENERATION):
            announce(west, 1)
            has_written.set()
            assert may_commit.wait(30)

    apis = {world: Api(world.holder) for world in (west, east)}
    with ThreadPoolExecutor(1) as threads:
        operation = threads.submit(long_operation)
        assert has_written.wait(30)
        for world, api in apis.items():
            with locked(world.registry, Area.LEDGER):
                announce(world, 2)
            assert [event["data"]["ids"] for event in api.results("events/")] == [[2]]
        monkeypatch.setattr(events, "publish", lambda registry: None)  # The process dies here.
        may_commit.set()
        operation.result()

    with CaptureQueriesContext(connection) as queries:
        (second,) = apis[west].results("events/")
    assert all(query["sql"].startswith("SELECT") for query in queries)
    sweep_events()
    assert [e["data"]["ids"] for e in apis[west].results("events/", after=second["id"])] == [[1]]
