"""A home's name, owner and place reach neither the public nor a buyer, by any way."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from zipfile import ZipFile

from django.test import Client
from django.utils import timezone

from accounts.models import UnitApplication
from accounts.operations.units.applications import amend_unit
from accounts.operations.units.approvals import approve_amendment
from accounts.operations.units.holders import accept_units, offer_units
from accounts.queries.units import answers_of
from certificates.models import Batch
from certificates.models.public_names import AsSealed
from certificates.operations import forwards
from certificates.operations.exports import export_certificates
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from certificates.queries.verification import verify_ledger
from certificates.rules.export_file import read_export_file
from core.progress import no_progress
from registry import api_urls
from registry.backups.saving import save_backup
from tests.certificates.ledger.test_operations import forward
from tests.support.api import Api
from tests.support.ledger import trust_far
from tests.support.links import crawl
from tests.support.proof import active, csv_rows, issue, retire_some, sell

NEUTRAL = "Customer-sited system 1001"
SECRET = "Quincewood"
HOME = {
    "name": f"Elm{SECRET}",
    "facility": f"Oak{SECRET}",
    "owner": f"Ann{SECRET}",
    "address": f"{SECRET} Elm St",
    "eia_number": SECRET,
    "unit_class": "H",
}


def test_nothing_that_a_buyer_or_a_visitor_can_reach_names_a_home(world):
    home = world.unit(latitude=Decimal("38.123456"), longitude=Decimal("-121.654321"), **HOME)
    buyer = world.organization("Buyer", is_holder=True)
    order = forwards.offer_forward_transfer(
        actor=world.holder,
        now=world.at("2024-01-02"),
        unit_pk=home.pk,
        receiver_id=buyer.organization_id,
        first_vintage=date(2024, 1, 1),
        quantity=20,
    )
    accepting = {"forward_id": order.pk, "action": "accept"}
    forwards.decide_forward_transfer(actor=buyer, now=world.at("2024-01-03"), **accepting)
    world.report(home, "2024-01", 100)
    world.report(home, "2024-02", 5)  # short of the order, which its receiver is told
    (kept,) = issue(world)
    bought = sell(world, kept, 30, buyer)
    claim = retire_some(world, bought, 5, by=buyer)
    trust_far(world)
    sent = export_certificates(
        actor=buyer,
        now=world.at("2024-07-02"),
        items=[Item(active(buyer)[0].pk, 1)],
        to_registry="FAR",
        to_account="Far",
    )
    left = active(world.holder)[0]
    terms = {"receiver_id": buyer.organization_id, "items": [Item(left.pk, 1)]}
    offer_transfer(actor=world.holder, now=timezone.now(), **terms)

    # The batch is sealed with the real names, as every earlier one was, and still verifies.
    assert set(Batch.objects.values_list(AsSealed("unit_name"), flat=True)) == {home.name}
    assert verify_ledger(world.registry).differences == []

    client, visitor, serial = world.client(buyer), Client(), bought.batch.serial
    alike = r"[?&][\w-]*(sort|page|by)=|xlsx"
    starts = [
        (client, world.url("home"), f"{alike}|/public/|unit|designation|group|/accounts/|report"),
        (client, world.url("certificates:trace", serial=serial), "."),
        (visitor, Api(buyer).get(f"retirements/{claim.pk}/").json()["verification_url"], alike),
    ]
    reached = set()
    for who, start, skip in starts:
        pages, faults = crawl(who, start, secret=SECRET, skip=skip)
        assert not faults
        reached |= pages
    wanted = "portfolio forward forwards transfer retirement statement export_file public_units"
    assert {f"certificates:{name}" for name in wanted.split()} <= reached

    api = Api(buyer)
    lists = [e.path for topic in api_urls.TOPICS for e in topic.endpoints if e.is_list]
    paths = [path.replace("<slug:registry>", "west") for path in lists]
    texts = [api.get(path).text for path in paths if "<" not in path]
    texts += [str(world.letters(buyer)), str(read_export_file(sent.document))]
    assert not [text for text in texts if SECRET in text or "38.123456" in text]
    assert sum(NEUTRAL in text for text in texts) >= 3

    def finds(who, page, words):
        return bool(csv_rows(who.get(world.url(f"certificates:{page}", q=words, download="csv"))))

    for who, page in [(client, "portfolio"), (client, "forwards"), (visitor, "public_units")]:
        assert finds(who, page, NEUTRAL) and not finds(who, page, SECRET), page
    assert finds(world.client(world.holder), "portfolio", SECRET)

    # The holder publishes a name. The one that the batch was sealed with stays hidden.
    chosen = replace(answers_of(home), name="Sunny One", name_is_public=True)
    amend_unit(
        actor=world.holder, now=timezone.now(), unit_pk=home.pk, answers=chosen, effective=None
    )
    assert set(Batch.objects.values_list("unit_name", flat=True)) == {"Sunny One"}
    assert Api().results("public/west/units/")[0]["name"] == "Sunny One"
    assert verify_ledger(world.registry).differences == []


def test_a_home_that_turns_wholesale_shows_only_its_present_names(world):
    home = world.unit(**HOME)
    world.report(home, "2024-01", 100)
    issue(world)
    answers = replace(answers_of(home), name="Sunny", facility="Park", arrangement="wholesale")
    now = world.at("2024-06-02")
    amend_unit(
        actor=world.holder, now=now, unit_pk=home.pk, answers=answers, effective=date(2024, 2, 1)
    )
    approve_amendment(actor=world.admin, now=now, application_pk=UnitApplication.objects.get().pk)

    assert list(Batch.objects.values_list("unit_name", "facility")) == [("Sunny", "Park")]
    assert verify_ledger(world.registry).differences == []


def test_a_home_that_is_sold_and_turns_wholesale_keeps_its_old_name_from_a_receiver(world):
    home = world.unit(**HOME)
    buyer, heir = (world.organization(name, is_holder=True) for name in ("Buyer", "Heir"))
    order = forward(world, home, buyer, quantity=1)
    now, march = world.at("2024-06-02"), date(2024, 3, 1)
    sale = {"unit_pks": [home.pk], "receiver_pk": heir.organization_id, "first_vintage": march}
    accept_units(actor=heir, now=now, change_pk=offer_units(actor=world.holder, now=now, **sale).pk)
    answers = replace(answers_of(home), name="Sunny", facility="Park", arrangement="wholesale")
    amend_unit(actor=heir, now=now, unit_pk=home.pk, answers=answers, effective=date(2024, 4, 1))
    approve_amendment(actor=world.admin, now=now, application_pk=UnitApplication.objects.get().pk)

    for url in (world.url("certificates:forwards"), world.url("certificates:forward", order.pk)):
        text = world.client(buyer).get(url).text
        assert "Sunny" in text and SECRET not in text


def test_a_backup_keeps_the_names_that_were_sealed(world, tmp_path):
    world.report(world.unit(**HOME), "2024-01", 100)
    issue(world)
    save_backup(path := tmp_path / "backup.zip", timezone.now(), no_progress)
    with ZipFile(path) as backup:
        batches = backup.read("tables/certificates_batch.jsonl").decode()
    assert HOME["name"] in batches and HOME["facility"] in batches
