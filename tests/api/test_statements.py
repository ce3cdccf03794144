"""Balances, the account statement, and what is due."""

import pytest
import time_machine

from certificates.operations import retirements, transfers
from certificates.operations.selection import Item
from tests.support.api import Api, refusal
from tests.support.ledger import issue


@pytest.fixture
def buyer(world):
    """Of 100 issued in 2024, the buyer gets 30 in February 2025, and 5 are retired in March."""
    buyer = world.organization("Buyer", is_holder=True)
    (holding,) = issue(world, 100)
    now = world.at("2025-02-10")
    offer = transfers.offer_transfer(
        actor=world.holder, now=now, receiver_id=buyer.organization_id, items=[Item(holding.pk, 30)]
    )
    transfers.decide_transfer(actor=buyer, now=now, transfer_id=offer.pk, action="accept")
    (rest,) = Api(world.holder).results("holdings/", state="active")
    claim = {"reason": "voluntary", "year": 2025, "beneficiary": "Us"}
    retirements.retire(
        actor=world.holder, now=world.at("2025-03-10"), items=[Item(rest["id"], 5)], **claim
    )
    return buyer


def test_balances_sum_ones_own_holdings(world, buyer):
    def sums(actor, **filters):
        found = Api(actor).results("balances/", **filters)
        return sorted((each["state"], each["quantity"]) for each in found)

    assert sums(world.holder) == [("active", 65), ("retired", 5)]
    assert sums(buyer) == sums(world.admin, account_holder_id=buyer.organization_id)
    assert sums(buyer, fuel="wind", unit_state="ca", vintage_to="2024-12") == [("active", 30)]
    assert sums(buyer, account_holder_id=world.holder.organization_id) == []
    assert sums(buyer, program="CA-RPS") == sums(buyer, vintage_from="2025-01") == []


def test_a_statement_adds_up_and_its_movements_page(world, buyer):
    api = Api(world.holder)
    assert api.get("statement/", end="2025-02-28").json() == {
        "account_holder_id": world.holder.organization_id,
        "begin": "2025-01-01",
        "end": "2025-02-28",
        "opening": 100,
        "added": 0,
        "removed": 30,
        "closing": 70,
        "subtotals": [{"movement": "Transfer out", "change": -30}],
    }
    first = api.get("statement/movements/", begin="2024-01-01", limit=2).json()
    found = first["results"] + api.results(first["next"])
    assert [(each["movement"], each["change"], each["counterparty"]) for each in found] == [
        ("Issued", 100, None),
        ("Transfer out", -30, "Buyer"),
        ("Retired", -5, None),
    ]


@pytest.mark.parametrize("path", ["statement/", "statement/movements/"])
def test_a_statement_is_of_one_holder_and_a_possible_period(world, path):
    api, other = Api(world.holder), world.organization("Other", is_holder=True)
    assert refusal(api.get(path, begin="2025-02-01", end="2025-01-31"))[0] == 400
    assert refusal(api.get(path, account_holder_id=other.organization_id))[0] == 404
    assert Api(world.admin).get(path).json()["field"] == "account_holder_id"


def test_a_qre_learns_each_meters_next_period(world):
    behind, ahead = world.unit("BEHIND"), world.unit("AHEAD")
    world.report(behind, "2024-01", 5)
    world.report(ahead, "2024-11", 5)
    with time_machine.travel(world.at("2024-12-20")):
        api = Api(world.qre)
        found = api.results("reporting-schedule/")
        assert [
            (each["unit_id"], each["begin"], each["end"], each["standing"]) for each in found
        ] == [
            ("BEHIND", "2024-02-01", "2024-02-29", "overdue"),
            ("AHEAD", "2024-12-01", "2024-12-31", "current"),
        ]
        assert api.results("reporting-schedule/", standing="overdue") == found[:1]
        assert api.results("reporting-schedule/", generator_id=ahead.generator_id) == found[1:]
        assert Api(world.holder).results("reporting-schedule/") == []
