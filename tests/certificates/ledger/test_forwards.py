from datetime import date
from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps

from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import ForwardTally, ForwardTransfer
from certificates.operations.forward_consent import answer_passing
from certificates.operations.forwards import decide_forward_transfer
from certificates.queries.forward_outlook import outlook_of
from certificates.queries.verification import verify_ledger
from tests.certificates.ledger.test_operations import forward, set_status
from tests.certificates.ledger.test_voids import report, run
from tests.support.api import Api, refusal
from tests.support.ledger import deposit, new_batch, ranges, refusal_of

SIXTY = {"percentage": Decimal(60)}


@pytest.fixture
def buyers(world):
    return [world.organization(name, is_holder=True) for name in ("Alder", "Birch", "Cedar")]


def decide(world, actor, order, action="accept"):
    now = world.at("2024-01-02")
    return decide_forward_transfer(actor=actor, now=now, forward_id=order.pk, action=action)


def got(*orders, month=1):
    tallies = ForwardTally.objects.filter(vintage__month=month)
    return [tallies.get(forward=order).delivered for order in orders]


def told(world, actor):
    letter = world.letters(actor)[-1]
    return " ".join([letter.subject, *letter.paragraphs])


def test_both_sides_are_told_of_a_short_order_before_and_after(world, buyers):
    (alder, birch, _), unit = buyers, world.unit()
    report(world, unit, "2024-01", 1000)
    first = forward(world, unit, alder, quantity=700)
    likely = "<strong>300</strong> of the 600 due"
    seller, url = world.client(world.holder), world.url("certificates:new_forward")
    terms = {"unit": unit.pk, "receiver": birch.organization_id, "priority": 1}
    terms |= {"first_vintage": "2024-01", "percentage": "60"}
    page = seller.post(url, terms)
    assert likely in page.text and "In a month of 1,750 or more" in page.text
    assert seller.post(url, terms | {"change": "yes", "confirmed": "yes"}).context["form"].is_bound
    assert ForwardTransfer.objects.count() == 1
    asked = {"to": birch.organization_id, "generator_id": 1001, "first_vintage": "2024-01"}
    preview = Api(world.holder).post("forward-transfers/preview/", asked | {"percentage": "60"})
    assert preview.json()["prospects"][0]["likely"] == 300

    seller.post(url, dict(page.context["hidden"]) | {"confirmed": "yes"})
    second, buyer = ForwardTransfer.objects.latest("pk"), world.client(birch)
    assert "likely to get 300 of the 600 due, after 1 order" in told(world, birch)
    accept = world.url("certificates:decide_forward", second.pk, "accept")
    page = buyer.get(accept)
    assert likely in page.text and "Alder" not in page.text
    buyer.post(accept, dict(page.context["hidden"]))
    assert buyer.get(accept).status_code == 409

    run(world)
    assert (ranges(alder), ranges(birch)) == ([(1, 700)], [(701, 1000)])
    why = "The unit earned 1,000 certificates, and orders before it took 700."
    for party, browser in ((world.holder, seller), (birch, buyer)):
        assert "1 forward delivery fell short" in told(world, party)
        assert "300 of the 600 due from Unit 1001 (1001) for Jan 2024" in told(world, party)
        assert why in told(world, party)
        page = browser.get(world.url("certificates:forward", second.pk))
        assert why in page.text and likely in page.text
    assert "short" not in told(world, alder)
    assert [
        o.short for o in buyer.get(world.url("certificates:forwards")).context["listing"].matching
    ] == [1]
    (tally,) = Api(birch).results(f"forward-transfers/{second.pk}/deliveries/")
    assert (tally["due"], tally["delivered"], tally["explanation"]) == (600, 300, why)

    # A month that is raised afterwards ends as if it had been right from the start.
    report(world, unit, "2024-01", 2000), run(world)
    assert got(first, second) == [700, 1200]
    assert not ForwardTally.objects.exclude(cause="").exists()
    assert verify_ledger(world.registry).differences == []


def test_no_later_order_moves_ahead_without_consent(world, buyers):
    alder, birch, cedar = buyers
    unit = world.unit()

    def month(number, *orders):
        deposit(world, new_batch(unit, 1000, f"2024-{number:02}"))
        return got(*orders, month=number)

    def answer(actor, own, later, consent=True):
        orders = {"forward_id": own.pk, "passing_id": later.pk}
        answer_passing(actor=actor, now=world.at("2024-01-03"), consent=consent, **orders)

    older = forward(world, unit, birch, quantity=600, priority=5, accept=False)
    accept = world.url("certificates:decide_forward", older.pk, "accept")
    browser = world.client(birch)
    seen = dict(browser.get(accept).context["hidden"])
    first = forward(world, unit, alder, quantity=700, priority=5)
    assert "accepted meanwhile" in browser.post(accept, seen, follow=True).text
    decide(world, birch, older)
    assert month(1, first, older) == [700, 300]

    pushy = forward(world, unit, cedar, quantity=200, priority=1)
    assert "asks to serve a later order before yours" in told(world, alder)
    assert month(2, first, older, pushy) == [700, 300, 0]
    assert refusal_of(answer, world.holder, first, pushy)[0] == 403
    assert refusal_of(answer, cedar, first, pushy)[0] == 404
    assert refusal_of(answer, alder, first, older) == (409, "no_consent_asked")

    url = world.url("certificates:forward_passing", older.pk, pushy.pk)
    assert url in browser.get(world.url("certificates:forward", older.pk)).text
    assert "to go ahead of yours" in browser.get(world.url("home")).text
    page = browser.get(url)
    assert [page.context[name].prospects[0].likely for name in ("outlook", "behind")] == [300, 100]
    assert "Cedar" not in page.text
    browser.post(url, {"consent": "yes"})
    assert "likely to get 200 of the 200" in told(world, cedar)
    assert "to go ahead of yours" not in browser.get(world.url("home")).text

    api, route = Api(alder), f"forward-transfers/{first.pk}"
    assert [one["id"] for one in api.get(f"{route}/outlook/").json()["passing"]] == [pushy.pk]
    assert api.post(f"{route}/consent/", {"passing": pushy.pk, "consent": False}).status_code == 200
    again = api.post(f"{route}/consent/", {"passing": pushy.pk, "consent": True})
    assert refusal(again) == (409, "no_consent_asked")
    assert month(3, first, older, pushy) == [700, 100, 200]

    # New terms take a new order, which inherits neither the place nor the consent.
    decide(world, world.holder, pushy, "end")
    renewed = forward(world, unit, cedar, quantity=900, priority=1)
    assert month(4, first, older, renewed) == [700, 300, 0]


def test_the_outlook_follows_the_vintages_and_the_units_sale(world, buyers):
    (alder, birch, cedar), unit = buyers, world.unit(nameplate_mw=Decimal(2))
    spring = {"first_vintage": date(2024, 3, 1), "last_vintage": date(2024, 4, 1)}
    forward(world, unit, alder, quantity=700, **spring)
    order = forward(world, unit, birch, **SIXTY)
    sale = {"unit_pks": [unit.pk], "receiver_pk": cedar.organization_id}
    now = world.at("2024-07-02")
    change = offer_units(actor=world.holder, now=now, first_vintage=date(2024, 7, 1), **sale)
    accept_units(actor=cedar, now=now, change_pk=change.pk)
    outlook = outlook_of(ForwardTransfer.objects.get(pk=order.pk))
    assert outlook.typical == 730
    spans = [(one.first_vintage.month, one.likely) for one in outlook.prospects]
    assert spans == [(1, 438), (3, 30), (5, 438), (7, 0)]


def test_every_cause_of_a_short_delivery_is_marked_and_mailed(world, buyers):
    alder, birch, cedar = buyers
    small, owing, resting, late, sold = units = [world.unit() for _ in range(5)]
    for unit in units:
        report(world, unit, "2024-01", 100)
    run(world)
    february = {"first_vintage": date(2024, 2, 1), "quantity": 50}
    for unit in (small, owing, sold):
        forward(world, unit, alder, **february)
    forward(world, resting, birch, **february)
    forward(world, late, alder, quantity=50, last_vintage=date(2024, 1, 1))
    sale = {"unit_pks": [sold.pk], "receiver_pk": cedar.organization_id}
    now = world.at("2024-02-02")
    change = offer_units(actor=world.holder, now=now, first_vintage=date(2024, 2, 1), **sale)
    accept_units(actor=cedar, now=now, change_pk=change.pk)
    set_status(birch, "suspended")
    report(world, owing, "2024-01", 20), report(world, late, "2024-01", 105)
    for unit, mwh in [(small, "0.5"), (owing, 100), (resting, 100), (sold, 100)]:
        report(world, unit, "2024-02", mwh)
    run(world)

    tallies = ForwardTally.objects.order_by("forward__unit")
    assert [(tally.delivered, tally.cause) for tally in tallies] == [
        (0, "too_few"),
        (20, "negative_carry"),
        (0, "inactive"),
        (5, "issued_earlier"),
        (0, "not_held"),
    ]
    for tally in tallies:
        receiver = birch if tally.cause == "inactive" else alder
        assert tally.explanation in told(world, world.holder)
        assert tally.explanation in told(world, receiver)
    assert "short" not in told(world, cedar)

    report(world, small, "2024-02", "0.2"), run(world)
    assert "short" not in told(world, world.holder)


def test_orders_of_the_first_release_keep_their_places_and_get_their_tallies(world, buyers):
    unit = world.unit()
    first = forward(world, unit, buyers[0], quantity=700, priority=2)
    second = forward(world, unit, buyers[1], **SIXTY, priority=3)
    deposit(world, new_batch(unit, 1000))
    pushy = forward(world, unit, buyers[2], quantity=900)
    fields = ("forward", "vintage", "issued", "taken_before", "due", "delivered", "cause")
    tallies = set(ForwardTally.objects.values_list(*fields))
    ForwardTally.objects.all().delete()
    ForwardTransfer.objects.update(turn=None)

    migration = import_module("certificates.migrations.0006_tally_earlier_forwards")
    migration.keep_the_order_of_service(apps, None), migration.tally_deliveries(apps, None)
    assert set(ForwardTally.objects.values_list(*fields)) == tallies
    deposit(world, new_batch(unit, 1000, "2024-02"))
    assert got(pushy, first, second, month=2) == [900, 100, 0]
