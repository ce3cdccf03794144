"""A trade's terms, who sees them, and its confirmation."""

import json
import re
from decimal import Decimal

import pytest
from django.apps import apps

from accounts.models import IdempotencyRecord
from certificates.models import Approval, ForwardTransfer, Holding, Transfer
from certificates.operations.approvals import approve_request, end_request
from certificates.queries.verification import verify_ledger
from certificates.rules.trades import Trade
from registry import api_urls
from tests.certificates.choosing.scene import acting, require_approval
from tests.certificates.ledger.test_operations import forward
from tests.support.api import Api, refusal
from tests.support.ledger import deposit, issue, new_batch
from tests.support.links import crawl
from tests.support.pdf import pdf_text
from tests.support.proof import csv_rows

# It is in the price and in each reference, and too long to be in a hash by chance.
TELLTALE = "731942"
PRICE = f"8.{TELLTALE}"
TERMS = {"currency": "cad", "trade_date": "2024-05-30", "trade_id": f"T-{TELLTALE}"}


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


def offer(api, buyer, holding, price, **more):
    """`price` is written into the JSON as it is."""
    body = {"to": buyer.organization_id, "items": [{"holding": holding.pk, "quantity": 3}]}
    return api.post("transfers/", f'{json.dumps(body | more)[:-1]}, "price": {price}}}', once=price)


def test_a_price_is_kept_exactly_or_refused(world, buyer):
    (holding,), seller = deposit(world, new_batch(world.unit(), 100)), Api(world.holder)
    kept = {
        "0.1": "0.10",
        "999999999.999999": "999999999.999999",
        '"12.5"': "12.50",
        "-0.0": "0.00",
        "1E2": "100.00",
    }
    for sent, price in kept.items():
        made = offer(seller, buyer, holding, sent).json()
        read = seller.get(f"transfers/{made['id']}/").json()
        assert (made["price"], read["price"], read["currency"]) == (price, price, "USD")
    for sent in ("-1", "1e9", "0.30000000000000004", '"$5"', "true", '"NaN"'):
        refused = offer(seller, buyer, holding, sent)
        assert (refusal(refused)[0], refused.json()["field"]) == (422, "price")
    bad = {"currency": "dollars", "trade_date": "soon", "trade_id": "x" * 201, "reference": "\a"}
    for number, (field, value) in enumerate(bad.items()):
        assert offer(seller, buyer, holding, str(number), **{field: value}).json()["field"] == field
    assert Transfer.objects.count() == len(kept)


def test_pages_take_terms_and_both_sides_get_the_confirmation(world, buyer):
    (holding,) = deposit(world, new_batch(world.unit(), 2000))
    seller, receiver = world.client(world.holder), world.client(buyer)
    url = world.url("certificates:new_transfer")
    form = {"receiver": buyer.organization_id, "price": "12.125", "reference": "S-1", **TERMS}
    form |= {"selected": holding.pk, "step": "review"}
    assert (
        "three letters"
        in seller.post(url, form | {"currency": "$"}).context["use"].errors["currency"][0]
    )
    review = seller.post(url, form)
    assert "24,250.00 CAD" in review.text
    seller.post(url, dict(review.context["hidden"]) | {"step": "confirm"})
    pk = Transfer.objects.get().pk
    assert refusal(Api(buyer).get(f"transfers/{pk}/pdf/")) == (409, "wrong_status")

    accept = world.url("certificates:decide_transfer", pk, "accept")
    assert "12.125 CAD each" in receiver.get(accept).text
    page = receiver.post(accept, {"reference": "B-2"}, follow=True)
    assert {("Your reference", "B-2"), ("Their reference", "S-1")} <= set(page.context["facts"])
    (row,) = csv_rows(receiver.get(world.url("certificates:transfers", q="B-2", download="csv")))
    assert (row["Price"], row["Sender's reference"]) == ("12.125", "S-1")
    (download,) = page.context["actions"]
    for pdf in (receiver.get(download.url), Api(world.holder).get(f"transfers/{pk}/pdf/")):
        text = pdf_text(pdf.getvalue())
        for part in (
            *("24,250.00 CAD", "12.125 CAD each", "May 30, 2024", holding.serial),
            *("Sender's reference S-1", "Receiver's reference B-2"),
        ):
            assert part in text


def test_a_delivery_s_confirmation_has_its_own_serials(world, buyer):
    unit, rival = world.unit(), world.organization("Rival", is_holder=True)
    forward(world, unit, rival, quantity=2, trade=Trade(Decimal(PRICE)))
    order = forward(world, unit, buyer, quantity=5, trade=Trade(Decimal("1.1")))
    api, path = Api(buyer), f"forward-transfers/{order.pk}/pdf/"
    assert refusal(api.get(path)) == (409, "nothing_delivered")
    deposit(world, new_batch(unit, 4), new_batch(unit, 9), new_batch(unit, 9, "2024-02"))
    held = Holding.objects.filter(holder=buyer.organization_id).order_by("batch")
    serials = [holding.serial for holding in held]

    client = world.client(buyer)
    link = world.url("certificates:delivery_confirmation", order.pk, vintage="2024-01")
    assert link in client.get(world.url("certificates:forward", order.pk)).text
    january = pdf_text(client.get(link).getvalue())
    assert [serial in january for serial in serials] == [True, True, False]
    assert "5.50 USD" in january and "Rival" not in january and TELLTALE not in january
    assert "11.00 USD" in pdf_text(api.get(path).getvalue())
    assert refusal(api.get(path, vintage="2024-03")) == (409, "nothing_delivered")


def test_nobody_but_the_two_parties_sees_the_terms(world, buyer):
    seller, receiver = Api(world.holder), Api(buyer)
    rival, promised = world.organization("Rival", is_holder=True), world.unit()
    regulator = world.organization("Commission", is_regulator=True)
    terms = TERMS | {"reference": f"S-{TELLTALE}"}
    theirs = {"reference": f"B-{TELLTALE}"}
    # The rival is told of the priced order, which asks to pass its own.
    forward(world, promised, rival, quantity=1, priority=2)
    asked = {"to": buyer.organization_id, "generator_id": 1001, "first_vintage": "2024-01"}
    asked |= {"quantity": 2, "price": PRICE, "irrevocable": True, **terms}
    order = seller.post("forward-transfers/", asked, once="order").json()["id"]
    receiver.post(f"forward-transfers/{order}/accept/", theirs)
    seller.post(f"forward-transfers/{order}/end/", {"reference": "An afterthought"})
    world.report(promised, "2024-01", 2)
    (holding,) = issue(world, 100)
    transfer = offer(seller, buyer, holding, PRICE, **terms).json()["id"]
    receiver.post(f"transfers/{transfer}/accept/", theirs)
    for path in (f"transfers/{transfer}/", f"forward-transfers/{order}/"):
        own, other = seller.get(path).json(), receiver.get(path).json()
        assert (own["price"], own["currency"], own["trade_id"]) == (PRICE, "CAD", TERMS["trade_id"])
        assert own["reference"] == other["counterparty_reference"] == terms["reference"]
        assert other["reference"] == own["counterparty_reference"] == theirs["reference"]
    # Spreadsheets: one is done at once, and the others are approved, declined and left waiting.
    second = require_approval(world, above=5)
    rows = "to,quantity,price,reference\n" + f"Buyer,{{0}},{PRICE},S-{TELLTALE}\n" * 2
    sent = [seller.send("transfers/sheet/", rows.format(n), once=f"s{n}") for n in (1, 3, 4, 5)]
    approved, declined, waiting = (one.json()["approval"]["id"] for one in sent[1:])
    for member in (second, world.holder):
        approve_request(**acting(member), approval_id=approved)
    end_request(**acting(second), approval_id=declined, action="decline")
    assert seller.post("forward-transfers/", asked | {"priority": 3}).status_code == 202
    assert Transfer.objects.filter(price=PRICE).count() == 5
    assert verify_ledger(world.registry).differences == []

    # So neither mail, events, the audit log, seals nor the public log has them.
    pattern = re.compile(f"[.-]{TELLTALE}(?![0-9a-f+])")
    stored_in = {
        model
        for model in apps.get_models()
        if pattern.search(str(list(model._base_manager.values_list())))
    }
    assert stored_in - {IdempotencyRecord} == {Transfer, ForwardTransfer, Approval}
    # An answer is replayed only to the organization that got it.
    owners = IdempotencyRecord.objects.values_list("organization", flat=True)
    assert set(owners) == {world.holder.organization_id}

    reads = [e.path for t in api_urls.TOPICS for e in t.endpoints if e.method == "GET"]
    paths = [
        path.replace("<slug:registry>", "west").replace(
            "<int:id>", str(order if "forward" in path else transfer)
        )
        for path in reads
        if "transfers/" in path or re.match("events/|public/.*/log/", path)
    ]
    request = world.url("certificates:approval", waiting)
    assert PRICE in world.client(second).get(request).text
    for actor in (world.admin, regulator, rival, buyer):
        assert world.client(actor).get(request).status_code in (403, 404)
        assert Api(actor).get(f"approvals/{waiting}/").status_code in (403, 404)
    for path in ("transfers/", "forward-transfers/"):
        for found_by in ({"trade_id": TERMS["trade_id"]}, theirs):
            assert len(receiver.results(path, **found_by)) == 1
            assert Api(world.admin).results(path, **found_by) == []
    for actor in (world.admin, regulator, rival, world.qre):
        api, client = Api(actor), world.client(actor)
        answers = [api.get(path) for path in paths if "<" not in path]
        answers.append(offer(api, buyer, holding, PRICE, **terms))  # the seller's idempotency key
        assert not [one for one in answers if one.get("Content-Type") == "application/pdf"]
        assert not [one for one in answers if pattern.search(one.text)]
        for name, pk in (("transfer", transfer), ("delivery", order)):
            url = world.url(f"certificates:{name}_confirmation", pk)
            assert client.get(url).status_code in (403, 404)
        for name in ("transfers", "forwards"):
            found = client.get(world.url(f"certificates:{name}", q=TELLTALE, download="csv"))
            assert b"Buyer" not in found.getvalue()
        assert "Buyer" not in client.get(world.url("search", q=TERMS["trade_id"])).text
    assert Api(world.admin).get(f"transfers/{transfer}/").json()["price"] is None

    elsewhere = r"^(?!.*(transfers/|ledger/|seals/))|[?&][\w-]*(sort|page)=|xlsx"
    for actor, name in ((world.admin, "transfer"), (rival, "forward_passing")):
        start = world.url("certificates:transfers")
        reached, faults = crawl(world.client(actor), start, skip=elsewhere, secret=TELLTALE)
        assert not faults and {"certificates:forward", f"certificates:{name}"} <= reached
    for name in ("transfers", "forwards"):
        listed = world.url(f"certificates:{name}", box="all", download="csv")
        assert PRICE.encode() in world.client(buyer).get(listed).getvalue()
        assert TELLTALE.encode() not in world.client(world.admin).get(listed).getvalue()
    page = world.url("certificates:forward", order)
    assert TELLTALE not in world.client(world.admin).get(page).text
    assert PRICE in world.client(buyer).get(page).text
