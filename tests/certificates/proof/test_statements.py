from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from certificates.documents import common
from certificates.operations.retirements import reserve
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from core.hosting.turns import queued
from tests.support.ledger import deposit, new_batch
from tests.support.pdf import pdf_text
from tests.support.proof import add_program, csv_rows, retire_some, sell


@pytest.fixture
def buyer(world):
    """Issued 100 on June 1, 30 offered on the 10th and accepted on the 12th, 20 retired July 1."""
    buyer = world.organization("=Buyer", is_holder=True)
    (world.holding,) = deposit(world, new_batch(world.unit(), 100))
    sell(world, world.holding, 30, buyer, accepted_on="2024-06-12")
    retire_some(world, world.holding, 20)
    return buyer


def get(world, actor, name, **query):
    return world.client(actor).get(world.url(f"certificates:{name}", **query))


def lines(world, actor, begin, end, **query):
    rows = csv_rows(get(world, actor, "statement", begin=begin, end=end, format="csv", **query))
    return [(row["Movement"], int(row["Change"] or 0), int(row["Balance"])) for row in rows]


def test_a_statement_runs_from_the_opening_to_the_closing_balance(world, buyer):
    assert lines(world, world.holder, "2024-01-01", "2024-12-31") == [
        ("Opening balance", 0, 0),
        ("Issued", 100, 100),
        ("Transfer out", -30, 70),
        ("Retired", -20, 50),
        ("Closing balance", 0, 50),
    ]
    assert lines(world, buyer, "2024-01-01", "2024-12-31")[1:-1] == [("Transfer in", 30, 30)]


@pytest.mark.parametrize(
    ("begin", "end", "opening", "closing"),
    [
        ("2023-01-01", "2024-05-31", 0, 0),
        ("2024-06-02", "2024-06-11", 100, 100),
        ("2024-06-12", "2024-06-12", 100, 70),
        ("2024-07-02", "2199-12-31", 50, 50),
    ],
)
def test_balances_for_any_dates(world, buyer, begin, end, opening, closing):
    found = get(world, world.holder, "statement", begin=begin, end=end).context["statement"]
    assert (found.opening, found.closing) == (opening, closing)
    assert lines(world, world.holder, begin, end)[-1][2] == closing


def test_days_are_the_registrys(world, buyer):
    world.set_policy(time_zone="America/Los_Angeles")
    evening = datetime(2024, 8, 1, 3, tzinfo=UTC)
    reserve(actor=world.holder, now=evening, items=[Item(world.holding.pk, 5)])
    assert lines(world, world.holder, "2024-07-31", "2024-07-31")[1] == ("Reserved", -5, 45)


def test_an_offer_that_is_rejected_is_no_movement(world, buyer):
    now, items = world.at("2024-08-01"), [Item(world.holding.pk, 5)]
    offer = offer_transfer(
        actor=world.holder, now=now, receiver_id=buyer.organization_id, items=items
    )
    unmoved = [("Opening balance", 0, 50), ("Closing balance", 0, 50)]
    assert lines(world, world.holder, "2024-08-01", "2024-08-31") == unmoved
    decide_transfer(actor=buyer, now=now, transfer_id=offer.pk, action="reject")
    assert lines(world, world.holder, "2024-08-01", "2024-08-31") == unmoved


def test_only_the_administrator_chooses_the_account(world, buyer):
    dates, holder = ("2024-01-01", "2024-12-31"), world.holder.organization_id
    assert lines(world, world.admin, *dates, holder=holder)[-1][2] == 50
    assert lines(world, buyer, *dates, holder=holder)[-1][2] == 30


@pytest.mark.parametrize(
    "query",
    [{"begin": "0001-01-01"}, {"end": "9999-12-31"}, {"end": "2000-01-01"}, {"begin": "\0"}],
)
def test_bad_dates_are_explained(world, query):
    response = get(world, world.holder, "statement", format="pdf", **query)
    assert list(response.context["form"].errors) == list(query)


def test_the_statement_as_pdf(world, buyer, monkeypatch):
    query = {"begin": "2024-06-02", "end": "2024-12-31", "format": "pdf"}
    text = pdf_text(get(world, world.holder, "statement", **query).getvalue())
    assert "Transfer out: =Buyer WEST-1001-CA-2024-01-1-1 to 30 -30 70" in text
    monkeypatch.setattr(common, "MOST_PRINTED_LINES", 1)
    text = pdf_text(get(world, world.holder, "statement", **query).getvalue())
    assert "Closing balance 50" in text
    assert "The CSV download lists every one" in text


def test_the_list_of_movements_sorts_searches_and_downloads(world, buyer):
    query = {"begin": "2024-01-01", "download": "csv"}
    for column in ("day", "movement", "serial", "unit", "vintage", "change"):
        assert len(csv_rows(get(world, world.holder, "statement", sort=column, **query))) == 3
    (row,) = csv_rows(get(world, world.holder, "statement", q="buyer", **query))
    assert (row["Movement"], row["Change"]) == ("Transfer out", "-30")


def test_a_compliance_report_covers_one_program_and_year(world, buyer):
    add_program(world), add_program(world, "OR", "Oregon")
    (holding,) = deposit(world, new_batch(world.unit(), 100, programs=["CA-RPS", "OR"]))
    retire_some(world, sell(world, holding, 9, buyer), by=buyer, program_code="CA-RPS")
    for quantity, code, year in [(1, "CA-RPS", 2024), (2, "CA-RPS", 2024), (4, "OR", 2024)]:
        retire_some(world, holding, quantity, program_code=code, year=year)
    retire_some(world, holding, 8, program_code="CA-RPS", year=2023)

    def quantities(actor, **query):
        rows = csv_rows(get(world, actor, "compliance", format="csv", **query))
        return [int(row["Certificates"]) for row in rows]

    assert quantities(world.holder) == [1, 2]
    assert quantities(world.holder, program="CA-RPS", year=2023) == [8]
    assert quantities(world.admin) == [9, 1, 2]
    assert get(world, world.holder, "compliance").context["report"].breakdowns() == {
        "Fuel": [("Wind", 3)],
        "Vintage year": [("2024", 3)],
        "State": [("CA", 3)],
    }
    text = pdf_text(get(world, world.holder, "compliance", format="pdf").getvalue())
    assert "California RPS (CA-RPS)" in text
    assert "WEST-1002-CA-2024-01-2-11 to 12" in text
    assert "Buyer" not in text
    for bad in ({"program": "\0"}, {"year": "9" * 30}):
        assert list(get(world, world.holder, "compliance", **bad).context["form"].errors) == [*bad]


@pytest.mark.parametrize("extension", ["", "csv", "pdf"])
@pytest.mark.parametrize("name", ["statement", "compliance"])
def test_queries_do_not_grow_with_the_lines(world, name, extension):
    add_program(world)
    client, counts = world.client(world.holder), []
    url = world.url(f"certificates:{name}", begin="2024-01-01", format=extension)
    client.get(url)
    for size in (1, 5):
        for holding in deposit(world, *[new_batch(world.unit(), 3, programs=["CA-RPS"])] * size):
            retire_some(world, holding, program_code="CA-RPS")
        with CaptureQueriesContext(connection) as queries:
            assert client.get(url).status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_holders_statement_does_not_queue_behind_anothers(world, buyer, monkeypatch):
    queues = set()
    monkeypatch.setattr(
        "core.web.streaming.queued", lambda key, places: queues.add(key) or queued(key, places)
    )
    for actor in (world.holder, buyer):
        csv_rows(get(world, actor, "statement", format="csv"))
    assert queues - {"streams"} == {
        ("streams", world.registry, actor.organization_id) for actor in (world.holder, buyer)
    }
