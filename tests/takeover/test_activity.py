"""The table that an operator bills from."""

import csv
from datetime import UTC, date, datetime

import time_machine

from accounts.models import Unit
from accounts.operations.units.activity import deactivate_units, reactivate_unit
from certificates.models import Holding
from certificates.operations.exports import export_certificates
from certificates.operations.imports import decide_import
from certificates.operations.retirements import reserve, retire
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from takeover.queries.activity import activity_in
from tests.support.commands import run_command
from tests.support.ledger import issue, trust_far
from tests.support.outside import hand_in, list_outside, their_file
from tests.takeover.folders import answer, example_with


def some(quantity):
    return [Item(Holding.objects.filter(state="active").latest("last").pk, quantity)]


def test_each_operation_counts_in_its_month_in_the_table_and_the_download(world):
    world.set_policy(time_zone="America/Denver", created_at=world.at("2024-05-01"))
    buyer = world.organization("Buyer", is_holder=True)
    trust_far(world)
    issue(world, 100)
    june = {"actor": world.holder, "now": datetime(2024, 7, 1, 3, tzinfo=UTC)}
    retire(**june, items=some(7), reason="voluntary", year=2024, beneficiary="Us")
    reserve(**june, items=some(3))
    export_certificates(**june, items=some(2), to_registry="FAR", to_account="Them")
    offer_transfer(**june, items=some(1), receiver_id=buyer.organization_id)
    offer = offer_transfer(**june, items=some(20), receiver_id=buyer.organization_id)
    decide_transfer(actor=buyer, action="accept", now=world.at("2024-07-02"), transfer_id=offer.pk)

    with time_machine.travel(world.at("2024-08-10")):
        table = run_command("export_table", "activity").stdout
        url = world.url("takeover:activity", month="2024-07", download="csv")
        download = world.client(world.admin).get(url).getvalue().decode("utf-8-sig")
    header, *rows = table.splitlines()
    assert (
        header == "organization,month,units,issued,transferred,retired,reserved,exported,imported"
    )
    assert rows == [
        "Holder,2024-05,1,0,0,0,0,0,0",
        "Holder,2024-06,1,100,0,7,3,2,0",
        "Holder,2024-07,1,0,20,0,0,0,0",
        "Holder,2024-08,1,0,0,0,0,0,0",
    ]
    assert list(csv.reader(download.splitlines()))[1:] == [rows[2].split(",")]


def test_deliveries_and_imports_count_and_opening_holdings_do_not(world, tmp_path):
    holdings = "account_holder,serial,generator_id,vintage,state\n"
    holdings += "Example Power,OLD-1 to 9,1042,2025-05,retired"
    with time_machine.travel(world.at("2025-08-05")):
        answer("import_registry", example_with(tmp_path, holdings=holdings, totals=None))
    wind = Unit.objects.get(generator_id=1042)
    world.load(world.row(wind, "2025-07", 600), on="2025-08-06", by=world.admin)
    answer("issue_certificates", "--as-of=2025-08-28")
    list_outside(world)
    now = world.at("2025-08-29")
    arrived = hand_in(world, their_file("A-1 to 20"), now=now)
    hand_in(world, their_file("B-1 to 7"), "Not accepted", now=now)
    decide_import(actor=world.holder, now=now, import_id=arrived.pk, approve=True)
    assert activity_in(world.registry, date(2025, 8, 1)) == [
        ("Example Power", "2025-08", 3, 600, 500, 0, 0, 0, 0),
        ("Holder", "2025-08", 0, 0, 0, 0, 0, 0, 20),
    ]


def test_a_unit_counts_in_each_month_in_which_it_was_ever_active(world):
    unit, _ = world.unit(), world.unit(is_active=False)
    acting = {"actor": world.holder, "unit_pks": [unit.pk], "reason": "Repairs"}
    deactivate_units(**acting, now=world.at("2024-02-10"))
    reactivate_unit(actor=world.holder, now=world.at("2024-05-20"), unit_pk=unit.pk)
    deactivate_units(**acting, now=world.at("2024-06-01"))
    months = [date(2024, month, 1) for month in range(1, 8)]
    counts = [sum(row.units for row in activity_in(world.registry, month)) for month in months]
    assert counts == [1, 1, 0, 0, 1, 1, 0]


def test_a_month_that_is_not_one_is_named(world):
    client = world.client(world.admin)
    assert client.get(world.url("takeover:activity", month="soon")).status_code == 200
    assert "has not begun" in client.get(world.url("takeover:activity", month="2199-01")).text
