from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts.models import Program
from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import ForwardTransfer, Holding, Retirement, SubAccount, Transfer
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from certificates.operations.retirements import retire
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from tests.support.ledger import deposit, issue, ledger_state, new_batch, ranges, trust, trust_far
from tests.support.world import World

CLAIM = {"reason": "voluntary", "year": 2024, "beneficiary": "港の学校"}


@pytest.fixture
def client(world):
    return world.client(world.holder)


@pytest.fixture
def buyer(world):
    return world.organization("Buyer", is_holder=True)


def review(client, url, **fields):
    return client.post(url, {"step": "review", **fields})


def confirm(client, url, page, step="confirm"):
    """Press a button of the page that shows the serials."""
    fields = {"step": step}
    for name, value in page.context["hidden"]:
        fields.setdefault(name, []).append(value)
    return client.post(url, fields, follow=True)


def test_the_portfolios_totals_agree_with_its_rows_under_every_filter(world, client):
    Program.objects.create(registry=world.registry, code="RPS", name="Standard")
    wind, solar = world.unit(), world.unit(name="Sunny", fuel="solar", state="NV")
    deposit(
        world,
        new_batch(wind, 1, "2020-01", ["RPS2"]),
        new_batch(wind, 20, "2024-02", ["RPS"]),
        new_batch(solar, 300, "2024-03"),
    )
    for query, total in [
        ({}, 321),
        ({"fuel": "wind"}, 21),
        ({"location": "NV"}, 300),
        ({"program": "RPS"}, 20),
        ({"from": "2024-01", "to": "2024-02"}, 20),
        ({"account": SubAccount.objects.get().pk, "sort": "-quantity"}, 321),
        ({"q": "sunny", "sort": "serial"}, 300),
        ({"unit": wind.pk}, 21),
        ({"unit": 0}, 0),
        ({"state": "retired"}, 0),
        ({"from": "never"}, 0),
    ]:
        context = client.get(world.url("certificates:portfolio", **query)).context
        assert context["total"] == sum(h.quantity for h in context["listing"].matching) == total, (
            query
        )
    lines = client.get(world.url("certificates:portfolio", download="csv")).getvalue().splitlines()
    assert lines[2].startswith(b"WEST-1001-CA-2024-02-2-1 to 20,Unit 1001,Wind,2024-02,RPS,")


def test_the_administrator_finds_every_holding_whatever_the_order_of_issuance(world, buyer):
    unit = world.unit()
    for quantity, vintage in [(1, "2024-03"), (20, "2020-01"), (300, "2024-03")]:
        deposit(world, new_batch(unit, quantity, vintage))
    claim = {"reason": "voluntary", "year": 2024, "beneficiary": "Town"}
    for holding in Holding.objects.exclude(last=20).order_by("-batch"):
        retire(actor=world.holder, now=timezone.now(), items=[Item(holding.pk, 1)], **claim)
    client = world.client(world.admin)
    for query, total in [
        ({}, 319),
        ({"from": "2024-01"}, 299),
        ({"from": "2025-01"}, 0),
        ({"from": "2024-01", "state": "retired"}, 2),
        ({"to": "2020-01", "holder": "Holder"}, 20),
        ({"holder": "Buyer"}, 0),
    ]:
        context = client.get(world.url("certificates:portfolio", **query)).context
        assert context["total"] == sum(row.quantity for row in context["listing"].matching) == total


def test_so_many_of_these_oldest_first_and_a_form_sent_twice(world, client, buyer):
    wind, solar = world.unit(), world.unit(fuel="solar")
    months = [new_batch(wind, 100, f"{year}-01") for year in range(2023, 1963, -1)]
    deposit(world, new_batch(solar, 9, "1950-01"), *months)
    url = world.url("certificates:new_transfer", fuel="wind")
    assert client.get(url).context["available"] == 6_000
    assert (
        "these holdings have 6,000"
        in review(client, url, amount=6_001, receiver=buyer.organization_id).text
    )

    page = review(client, url, amount=150, receiver=buyer.organization_id)
    shown = ["WEST-1001-CA-1964-01-61-1 to 100", "WEST-1001-CA-1965-01-60-1 to 50"]
    assert [row[0] for row in page.context["rows"]] == shown
    assert shown[1].encode() in confirm(client, url, page, "download").getvalue()
    assert confirm(client, url, page, "change").context["amounts"]["amount"].value() == "150"
    assert not Transfer.objects.exists()

    assert "You offered 150 certificates to Buyer" in confirm(client, url, page).text
    before = ledger_state()
    assert "Was the form sent twice?" in confirm(client, url, page).text
    assert ledger_state() == before

    theirs, pk = world.client(buyer), Transfer.objects.get().pk
    assert "1 transfer to answer" in theirs.get(world.url("home")).text
    accept = world.url("certificates:decide_transfer", pk, "accept")
    theirs.post(accept)
    assert ranges(buyer) == [(1, 50), (1, 100)]
    assert "is accepted, so you cannot accept it" in theirs.post(accept).text
    assert world.holder.name not in theirs.get(world.url("certificates:transfer", pk)).text


def test_retiring_a_named_range_of_a_ticked_row(world, client):
    ticked, _ = issue(world, 100, 50)
    url, quantity = world.url("certificates:new_retirement"), f"quantity_{ticked.pk}"
    given = {**CLAIM, "selected": ticked.pk, f"first_{ticked.pk}": 41}
    for bad in (0, "1.5", 61, "9" * 30, "\0"):
        assert review(client, url, **given, **{quantity: bad}).context["amounts"].errors, bad
    page = review(client, url, **given, **{quantity: 10})
    for _ in range(2):
        confirm(client, url, page)
    assert ranges(world.holder, "retired") == [(41, 50)]
    client.post(
        world.url("certificates:retirement_publicity", Retirement.objects.get().pk),
        {"public": "yes"},
    )
    assert Retirement.objects.values_list("beneficiary", "beneficiary_public").get() == (
        "港の学校",
        True,
    )


def test_a_confirmation_cannot_be_bent_to_other_certificates(world, client, buyer):
    issue(world, 10)
    (theirs,) = issue(world, 10, holder=buyer)
    before = ledger_state()
    for serials in (f"{theirs.pk}:1:1", "", "1:2", "a:b:c", "9" * 40 + ":1:1"):
        fields = {"step": "confirm", "serials": serials}
        assert (
            client.post(world.url("certificates:reserve"), fields, follow=True).status_code == 200
        )
    assert ledger_state() == before


def test_moving_reserving_exporting_and_voiding_by_page(world, client):
    issue(world, 100)
    east, admin = World("east"), world.client(world.admin)
    trust(east, world)
    trust_far(world)
    client.post(world.url("certificates:add_sub_account"), {"name": "Tariff"})
    for browser, name, fields, told in [
        (client, "reserve", {}, "You reserved 10"),
        (client, "new_export", {"to_registry": "FAR", "to_account": "A"}, "Download the signed"),
        (client, "new_export", {"to_registry": "EAST", "to_account": "Holder"}, "Withdraw"),
        (admin, "void", {"reason": "Twice reported"}, "You voided 10"),
        (client, "move", {"account": SubAccount.objects.get(name="Tariff").pk}, "You moved 10"),
    ]:
        url = world.url(f"certificates:{name}")
        assert told in confirm(browser, url, review(browser, url, amount=10, **fields)).text
    states = list(Holding.objects.order_by("first").values_list("state", flat=True))
    assert states == ["reserved", "exported", "in_transfer", "voided", "active", "active"]
    junk = {"file": SimpleUploadedFile("a.json", b"junk")}
    assert "not an export file" in client.post(world.url("certificates:new_import"), junk).text


def test_a_forward_transfer_by_page(world, client, buyer):
    terms = {"unit": world.unit().pk, "receiver": buyer.organization_id, "priority": 1}
    terms |= {"first_vintage": "2024-01", "percentage": "12.5", "confirmed": "yes"}
    client.post(world.url("certificates:new_forward"), terms)
    assert "these very terms" in client.post(world.url("certificates:new_forward"), terms).text
    pk = ForwardTransfer.objects.get().pk
    world.client(buyer).post(world.url("certificates:decide_forward", pk, "accept"))
    deposit(world, new_batch(ForwardTransfer.objects.get().unit, 100))
    page = client.get(world.url("certificates:forward", pk))
    assert [delivery.delivered for delivery in page.context["listing"].matching] == [12]


def test_no_list_takes_more_queries_for_more_rows(world, client, buyer):
    def add_one_of_each():
        unit = world.unit()
        given = {"actor": world.holder, "now": timezone.now()}
        items = [Item(deposit(world, new_batch(unit, 9))[0].pk, 1)]
        to = {"receiver_id": buyer.organization_id}
        offer_transfer(**given, **to, items=items)
        retire(**given, items=items, **CLAIM)
        offer_forward_transfer(
            **given, **to, unit_pk=unit.pk, first_vintage=date(2030, 1, 1), quantity=1
        )

    def queries():
        admin = world.client(world.admin)
        with CaptureQueriesContext(connection) as captured:
            for name in ("portfolio", "transfers", "forwards", "retirements"):
                for browser in (client, admin):
                    assert browser.get(world.url(f"certificates:{name}")).status_code == 200
            admin.get(world.url("certificates:seals"))
        return len(captured)

    add_one_of_each()
    few = queries()
    for _ in range(3):
        add_one_of_each()
    assert queries() == few


def test_asking_for_a_number_skips_the_line_for_each_holding(world, client):
    first, _ = issue(world, 100, 50)
    line = f"quantity_{first.pk}"
    assert line in client.get(world.url("certificates:reserve")).text
    page = client.get(world.url("certificates:reserve", amount=120))
    assert line not in page.text and 'value="120"' in page.text
    assert "amount" not in page.context["cancel_url"]


def test_a_slip_in_what_is_final_is_pointed_out_before_it_is_confirmed(world, client):
    deposit(world, new_batch(world.unit(), 10, "2024-03"))
    retiring = world.url("certificates:new_retirement")
    assert "Check the year" not in review(client, retiring, **CLAIM).text
    assert "Check the year" in review(client, retiring, **CLAIM | {"year": 2023}).text


def test_an_export_goes_only_to_a_registry_that_can_be_reached(world, client):
    deposit(world, new_batch(world.unit(), 10))
    trust(World("east"), world)
    trust(world, World("north"))
    trust_far(world)
    page = review(client, world.url("certificates:new_export"), to_registry="FRA", to_account="A")
    choices = page.context["use"].fields["to_registry"].choices
    assert [name for name, _ in choices] == ["", "EAST", "FAR"]
    assert "Choose one of the listed registries" in page.text


def test_a_fuel_keeps_its_color_when_the_others_are_filtered_out(world, client):
    deposit(world, new_batch(world.unit(), 9), new_batch(world.unit(fuel="solar"), 5))
    chart = client.get(world.url("certificates:portfolio", fuel="solar")).text
    assert "bar series-1" in chart and "bar series-0" not in chart


def test_the_administrator_sees_whose_certificates_a_void_takes(world):
    issue(world, 10)
    page = review(world.client(world.admin), world.url("certificates:void"), reason="In error")
    assert ("Held by", "Holder") in page.context["facts"]


def test_a_forward_transfer_says_what_it_will_not_deliver(world, buyer):
    unit, now = world.unit(), world.at("2024-06-02")
    deposit(world, new_batch(unit, 10, "2024-02"))
    order = offer_forward_transfer(
        actor=world.holder,
        now=now,
        unit_pk=unit.pk,
        receiver_id=buyer.organization_id,
        first_vintage=date(2024, 1, 1),
        quantity=5,
    )
    browser = world.client(buyer)
    accepting = browser.get(world.url("certificates:decide_forward", order.pk, "accept"))
    assert "up to Feb 2024 were issued before" in accepting.text
    decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")
    deposit(world, new_batch(unit, 10, "2024-03"), on="2024-06-03")

    successor = world.organization("Successor", is_holder=True)
    sale = {"unit_pks": [unit.pk], "receiver_pk": successor.organization_id}
    change = offer_units(actor=world.holder, now=now, first_vintage=date(2024, 6, 1), **sale)
    accept_units(actor=successor, now=now, change_pk=change.pk)
    page = browser.get(world.url("certificates:forward", order.pk))
    sold, missed = page.context["warnings"]
    assert "only up to May 2024" in sold
    assert "up to Feb 2024" in missed
    assert "Successor" not in page.text


def test_a_void_that_ignores_a_negative_carry_is_pointed_out(world):
    (holding,) = issue(world, 100)
    admin, url = world.client(world.admin), world.url("certificates:void")

    def warned(**fields):
        return "paid for twice" in review(admin, url, amount=10, reason="Fault", **fields).text

    assert not warned()
    world.report(holding.batch.unit, "2024-01", 90, on="2024-06-02", by=world.admin)
    issue_certificates(actor=world.admin, now=world.at("2024-07-01"))
    assert warned()
    assert not warned(against_carry="on")
