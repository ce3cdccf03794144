import hashlib
import re

import pytest

from certificates.models import Import
from certificates.operations.exports import export_certificates
from certificates.operations.imports import decide_import
from certificates.operations.selection import Item
from certificates.queries.public_totals import public_supply, summed
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from generation.operations.review import review_report
from generation.rules.review import Decision
from tests.support.ledger import trust
from tests.support.proof import active, issue, sell
from tests.support.world import World

FILE = b"""UNITID,Vintage,BeginDate,EndDate,TotalMWh
NEIGHBOR,01/2024,01/01/2024,01/31/2024,777.125
OURS,01/2024,01/01/2024,01/31/2024,100.25
"""
SERIAL = "WEST-1001-CA-2024-01-1-1"


@pytest.fixture
def last_buyer(world):
    """The holder sells 40 to a broker, who sells 10 of them on."""
    world.ours = world.unit("OURS")
    world.unit("NEIGHBOR", holder=world.organization("Neighbor", is_holder=True))
    loaded = load_file(
        actor=world.qre,
        now=world.at("2024-02-05"),
        name="january.csv",
        data=FILE,
        options=LoadOptions(),
    )
    review_report(
        actor=world.holder,
        now=world.at("2024-02-06"),
        decision=Decision.ACCEPT,
        report_pk=loaded.verdicts[1].report_id,
        revision=1,
    )
    (holding,) = issue(world)
    broker, buyer = (world.organization(name, is_holder=True) for name in ("Broker", "Utility"))
    world.bought = sell(world, sell(world, holding, 40, broker), 10, buyer, by=broker)
    return buyer


def trace(world, actor, serial=SERIAL):
    return world.client(actor).get(world.url("certificates:trace", serial=serial))


def test_a_buyer_sees_its_own_transfer_and_the_batch(world, last_buyer):
    response = world.client(last_buyer).get(world.url("certificates:trail", world.bought.pk))
    (step,) = response.context["steps"]
    assert step.detail.startswith("Serials 1 to 10, from Broker to Utility")
    assert "Unit 1001" in response.text
    for private in ("Holder", "january.csv", "100.250", "broker@"):
        assert private not in response.text


def test_the_seller_does_not_see_where_they_went_next(world, last_buyer):
    response = trace(world, world.holder)
    labels = [step.label for step in response.context["steps"]]
    assert labels == ["Transfer accepted", "Transfer offered", "Issued"]
    assert "Utility" not in response.text
    assert len(trace(world, world.admin).context["steps"]) == 5


@pytest.mark.parametrize("role", ["holder", "qre", "admin"])
def test_the_units_parties_reach_the_line_of_the_file(world, last_buyer, role):
    response = trace(world, getattr(world, role))
    ((_, review, _),) = response.context["origins"]
    assert [step.label for step in review] == ["Loaded", "Accepted", "Issued"]
    for fact in ("january.csv", "line 3", "OURS", "100.250", hashlib.sha256(FILE).hexdigest()):
        assert fact in response.text
    assert not re.search(r"\b777(\b|000)", response.text)


def test_others_see_only_what_is_public(world, last_buyer):
    for stranger in (world.organization("Rival", is_qre=True), last_buyer):
        context = trace(world, stranger, "WEST-1001-CA-2024-01-1-50").context
        assert (context["steps"], context["origins"], context["reckoning"]) == ([], [], None)


def test_an_adjustments_batch_leads_to_its_own_revision(world, last_buyer):
    world.report(world.ours, "2024-01", "103.1", on="2024-06-20", adjustment=True, by=world.admin)
    batch = issue(world, "2024-08-01")[-1].batch
    context = trace(world, world.holder, batch.serial).context
    assert context["reckoning"] == (250_000, 2_850_000, 3_000_000, 100_000)
    assert context["origins"][0][0].row.wh == 103_100_000
    assert trace(world, world.holder).context["origins"][0][0].row.wh == 100_250_000


def test_serials_that_come_back_do_not_link_the_exporter_to_the_importer(world, last_buyer):
    east = World("east")
    trust(east, world), trust(world, east)

    def ship(actor, holding, destination, account):
        now = world.at("2024-07-01")
        export_certificates(
            actor=actor,
            now=now,
            items=[Item(holding.pk)],
            to_registry=destination.registry.short_name,
            to_account=account,
        )
        with destination.scope():
            import_id = Import.objects.latest("pk").pk
            decide_import(actor=destination.admin, now=now, import_id=import_id, approve=True)

    importer = world.organization("Newcomer", is_holder=True)
    ship(last_buyer, world.bought, east, "Holder")
    with east.scope():
        (abroad,) = active(east.holder)
        assert "is kept by WEST" in trace(east, east.holder).text
        assert "no such certificate" in trace(east, east.holder, f"{SERIAL}1").text
        assert summed(public_supply()) == []
        ship(east.holder, abroad, world, "Newcomer")

    assert "Newcomer" not in trace(world, last_buyer).text
    statement = world.client(importer).get(world.url("certificates:statement", begin="2024-01-01"))
    assert statement.context["statement"].subtotals == [("Imported", 10)]
    assert "Utility" not in statement.text + trace(world, importer).text
