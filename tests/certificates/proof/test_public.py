from datetime import date

import pytest

from accounts.models import Organization
from certificates.operations.retirements import set_beneficiary_public
from certificates.queries.proof_links import verification_url
from certificates.queries.public_totals import public_supply, summed
from tests.support.ledger import deposit, new_batch
from tests.support.pdf import pdf_text, scan_qr_code
from tests.support.proof import csv_rows, retire_some, sell
from tests.support.world import World

PREFIX = "WEST-1001-CA-2024-01-1"


@pytest.fixture
def retirement(world):
    """Of 100 certificates, 1 to 10 are retired and 11 to 40 are sold."""
    world.seller = world.organization("Quiet Seller", is_holder=True)
    buyer = world.organization("Quiet Buyer", is_holder=True)
    (world.holding,) = deposit(world, new_batch(world.unit(holder=world.seller), 100))
    retirement = retire_some(world, world.holding, 10, by=world.seller, beneficiary="Ήλιος <b>Co")
    sell(world, world.holding, 30, buyer, by=world.seller)
    return retirement


def test_the_statement_leads_to_the_public_page(world, retirement, client):
    url = world.url("certificates:retirement_pdf", retirement.pk)
    pdf = world.client(world.seller).get(url).getvalue()
    address = scan_qr_code(pdf)
    assert address == verification_url(world.registry, retirement)
    assert "Ήλιος <b>Co" in pdf_text(pdf)
    page = client.get(address).text
    for fact in (f"{PREFIX}-1 to 10", retirement.seal.digest, "Wind 10 MWh"):
        assert fact in pdf_text(pdf)
        assert fact in page
    assert client.get(address[:-2] + "/").status_code == 404


def test_the_holder_chooses_whether_the_beneficiary_is_named(world, retirement, client):
    url = world.url("certificates:verify_retirement", retirement.token)
    assert (
        "Ήλιος" not in client.get(url).text + client.get(f"{url}?download=csv").getvalue().decode()
    )
    now = world.at("2024-08-01")
    set_beneficiary_public(actor=world.seller, now=now, retirement_id=retirement.pk, public=True)
    response = client.get(url)
    assert "Ήλιος &lt;b&gt;Co" in response.text
    assert "Quiet" not in response.text
    assert "no-store" in response["Cache-Control"]


@pytest.mark.parametrize(
    ("serial", "serial_states"),
    [
        (PREFIX, [(1, 10, "retired"), (11, 100, "active")]),
        (f"{PREFIX}-10", [(10, 10, "retired")]),
        (f" {PREFIX.lower()}–9 to\n12 ", [(9, 10, "retired"), (11, 12, "active")]),
    ],
)
def test_a_look_up_gives_the_state_but_not_the_holder(
    world, retirement, client, serial, serial_states
):
    response = client.get(world.url("certificates:public_serial", serial=serial))
    assert response.context["serial_states"] == serial_states
    assert "Unit 1001" in response.text
    assert "Quiet" not in response.text


@pytest.mark.parametrize(
    ("serial", "message"),
    [
        (f"{PREFIX}-101", "ends at serial 100"),
        (f"{PREFIX}-0", "count from 1"),
        (f"{PREFIX}-5 to 4", "lower one first"),
        (f"{PREFIX}-{'9' * 30}", "not a serial number"),
        ("WEST-1001-CA-2024-02-1-1", "no such certificate"),
        ("EAST-1001-CA-2024-01-1-1", "no such certificate"),
        ("hello\0", "Null characters"),
    ],
)
def test_a_bad_serial_is_explained(world, retirement, client, serial, message):
    page = client.get(world.url("certificates:public_serial", serial=serial)).text
    assert message in page and "saved" not in page


def test_another_registry_shows_none_of_it(world, retirement, client):
    east = World("east")
    page = client.get(east.url("certificates:public_serial", serial=PREFIX))
    assert "no such certificate" in page.text
    for name in ("certificates", "units", "seals"):
        assert csv_rows(client.get(east.url(f"certificates:public_{name}", download="csv"))) == []


def test_totals_by_vintage_fuel_and_state(world, retirement, client):
    solar = world.unit(fuel="solar", state="AZ")
    deposit(world, new_batch(solar, 7), new_batch(solar, 5, "2019-02"))

    def report(**query):
        url = world.url("certificates:public_certificates", **query)
        assert client.get(url).status_code == 200
        return [",".join(row.values()) for row in csv_rows(client.get(f"{url}&download=csv"))]

    assert report(by="vintage") == ["2024-01,107,10,0", "2019-02,5,0,0"]
    assert report(by="fuel") == ["Solar,12,0,0", "Wind,100,10,0"]
    assert report(by="state", to="2023-12") == ["AZ,5,0,0"]
    assert report(by="all", fuel="wind") == ["2024-01,Wind,CA,100,10,0"]


def test_totals_follow_the_ledger(world, retirement):
    deposit(world, new_batch(world.unit(), 7))
    retire_some(world, world.holding, 5, by=world.seller)
    assert summed(public_supply()) == [(date(2024, 1, 1), "wind", "CA", 107, 15, 0)]


def test_the_lists_hold_only_what_is_active(world, client):
    world.organization("Suspended", is_holder=True)
    Organization.objects.filter(name="Suspended").update(status="suspended")
    world.unit(name="Running"), world.unit(is_active=False)
    holders = csv_rows(client.get(world.url("certificates:public_holders", download="csv")))
    units = csv_rows(client.get(world.url("certificates:public_units", download="csv")))
    assert [row["Account holder"] for row in holders] == ["Holder"]
    assert [row["Unit"] for row in units] == ["Running"]


def test_seals_are_public_but_not_who_made_them(world, retirement, client):
    rows = csv_rows(client.get(world.url("certificates:public_seals", download="csv")))
    assert [row["Previous SHA-256"] for row in rows[:-1]] == [row["SHA-256"] for row in rows[1:]]
    assert list(rows[0]) == ["Seal", "Sealed", "SHA-256", "Previous SHA-256"]
    assert rows[0]["SHA-256"] in client.get(world.url("certificates:public")).text
