"""The table that an operator bills from."""

import csv
from datetime import UTC, date, datetime

import time_machine

from accounts.operations.units.activity import deactivate_units, reactivate_unit
from certificates.models import Holding
from certificates.operations.exports import export_certificates
from certificates.operations.retirements import reserve, retire
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from takeover.queries.activity import activity_in
from tests.support.commands import run_command
from tests.support.ledger import issue, trust_far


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
