"""Pages say why, agree with each other, and refuse before their last button."""

from datetime import date, timedelta

from django.utils import timezone

from accounts.models import Unit
from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import Batch, Import, SubAccount, Transfer, TrustedSigner
from certificates.operations.exports import export_certificates
from certificates.operations.imports import decide_import
from certificates.operations.retirements import reserve
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from tests.certificates.ledger.test_operations import forward, set_status
from tests.certificates.ledger.test_pages import CLAIM, review
from tests.certificates.ledger.test_voids import report, run, void
from tests.support.ledger import issue, ledger_state, trust
from tests.support.pdf import pdf_text
from tests.support.proof import active, csv_rows
from tests.support.world import World


def ship(actor, holding, quantity, destination, account):
    now, to = timezone.now(), destination.registry.short_name
    items = [Item(holding.pk, quantity)]
    export_certificates(actor=actor, now=now, items=items, to_registry=to, to_account=account)
    with destination.scope():
        import_id = Import.objects.latest("pk").pk
        decide_import(actor=destination.admin, now=now, import_id=import_id, approve=True)


def test_statements_and_the_trail_say_where_and_why_and_agree_after_a_return(world):
    (holding,), east = issue(world, 100), World("east")
    trust(east, world), trust(world, east)
    world.organization("Newcomer", is_holder=True)
    void(world, holding.batch.unit, 5, reason="Counted twice")
    reserve(actor=world.holder, now=timezone.now(), items=[Item(holding.pk, 7)], note="For Oslo")
    ship(world.holder, holding, 30, east, "Holder")
    client = world.client(world.holder)

    def get(name, **query):
        return client.get(world.url(f"certificates:{name}", **query))

    def come_back(quantity, account):
        with east.scope():
            ship(east.holder, active(east.holder)[0], quantity, world, account)

    come_back(10, "Holder")
    since = {"begin": "2024-01-01"}
    rows = csv_rows(get("statement", **since, format="csv"))[2:-1]
    assert [(r["Movement"], r["Other party"], r["Change"], r["Note"]) for r in rows] == [
        ("Voided", "", "-5", "Counted twice"),
        ("Reserved", "", "-7", "For Oslo"),
        ("Exported", "Holder in EAST", "-30", ""),
        ("Returned from export", "Holder in EAST", "10", ""),
    ]
    printed = pdf_text(get("statement", **since, format="pdf").getvalue())
    listed = get("statement", **since, download="csv").getvalue().decode()
    page, trail = get("statement", **since).text, get("trace", serial=holding.batch.serial).text
    for text in (printed, listed, page, trail):
        for words in ("Counted twice", "For Oslo", "Holder in EAST"):
            assert words in text
    tab = get("portfolio", state="exported")
    assert tab.context["total"] == 20
    for text in (printed, page, tab.text):
        assert "30 certificates exported to date, 10 came back" in text

    come_back(20, "Newcomer")
    assert ("Exported", 0) in [(tab.label, tab.count) for tab in get("portfolio").context["tabs"]]
    page = get("statement", **since).text
    assert "30 came back" in page and "Newcomer" not in page


def test_the_trail_gives_a_shared_meters_share_and_later_adjustments(world):
    primary, member = world.unit(), world.unit()
    world.share_meter(primary, member, percentages=[75, 25])
    for mwh in (3000, 2000):
        report(world, primary, "2024-01", mwh), run(world)
    report(world, primary, "2024-01", 2100)
    serial = Batch.objects.get(unit=member).serial
    page = world.client(world.holder).get(world.url("certificates:trace", serial=serial)).text
    assert "750.000 MWh, at a share of 25%" in page
    assert "The total became 2,000.000 MWh, and run 2 deducted 250.000 MWh" in page
    assert "The total now stands at 2,100.000 MWh" in page


def test_a_buyers_name_for_a_unit_shows_nowhere_in_the_sellers_certificates(world):
    unit = world.unit(name="Old Mill", facility="Mill Creek")
    buyer, customer = (world.organization(name, is_holder=True) for name in ("Buyer", "Customer"))
    order = forward(world, unit, customer, quantity=500)
    now, sale = world.at("2024-02-02"), {"receiver_pk": buyer.organization_id}
    change = offer_units(
        actor=world.holder, now=now, unit_pks=[unit.pk], first_vintage=date(2024, 3, 1), **sale
    )
    accept_units(actor=buyer, now=now, change_pk=change.pk)
    report(world, unit, "2024-01", 1000)
    Unit.objects.filter(pk=unit.pk).update(name="Newco One", facility="Newco Park", is_active=False)
    run(world)

    batch, client = Batch.objects.get(), world.client(world.holder)
    assert (batch.unit_name, batch.facility) == ("Old Mill", "Mill Creek")
    for url in [
        world.url("certificates:portfolio", q="mill"),
        world.url("certificates:statement", begin="2024-01-01"),
        world.url("certificates:trace", serial=batch.serial),
        world.url("certificates:run", 1),
        world.url("certificates:issuance_status", month="2024-01", q="mill", sort="-name"),
        world.url("certificates:unit_months", unit.pk),
        world.url("certificates:unit_month", unit.pk, "2024-01"),
        world.url("certificates:forwards", q="mill"),
        world.url("certificates:forward", order.pk),
    ]:
        page = client.get(url).text
        assert "Old Mill" in page and "Newco" not in page, url
    assert "Newco" not in str(world.letters(world.holder))
    february = client.get(world.url("certificates:unit_month", unit.pk, "2024-02"))
    assert february.context["found"].status.stage.label == "Not reported"


def test_refusals_and_doubts_come_before_the_last_button(world):
    (holding,), east = issue(world, 100), World("east")
    trust(east, world), trust(world, east)
    client, this_year = world.client(world.holder), timezone.now().year
    main = SubAccount.objects.get().pk
    before = ledger_state()
    for name, fields, refusal in [
        ("move", {"account": main}, "are in Main already"),
        ("new_export", {"to_registry": "EAST", "to_account": "Holdr"}, "no account holder"),
        ("new_export", {"to_registry": "EAST", "to_account": "Hol\x07der"}, "control characters"),
        ("new_retirement", CLAIM | {"beneficiary": "Sch\u202eool"}, "control characters"),
    ]:
        page = review(client, world.url(f"certificates:{name}"), **fields)
        assert refusal in page.text and 'value="confirm"' not in page.text, name
    assert ledger_state() == before
    retiring = world.url("certificates:new_retirement")
    for year, doubted in [(2004, True), (this_year + 1, False), (this_year + 36, True)]:
        assert (
            "Check the year" in review(client, retiring, **CLAIM | {"year": year}).text
        ) == doubted

    buyer, now = world.organization("Buyer", is_holder=True), timezone.now()
    given = {"actor": world.holder, "now": now, "items": [Item(holding.pk, 5)]}
    offer = offer_transfer(**given, receiver_id=buyer.organization_id)
    export_certificates(**given, to_registry="EAST", to_account="Holder")
    arriving = Import._base_manager.get().pk

    def refused(browser, url):
        page = browser.get(url)
        assert page.status_code == 409
        return page.text

    accept = world.client(buyer), world.url("certificates:decide_transfer", offer.pk, "accept")
    approve = east.client(east.admin), east.url("certificates:decide_import", arriving, "approve")
    set_status(world.holder, "suspended")
    assert "Holder is not active" in refused(*accept) and "Holder is not" in refused(*approve)
    set_status(world.holder, "active")
    Transfer.objects.update(lapses_at=now - timedelta(minutes=1))
    assert "lapsed on" in refused(*accept)
    TrustedSigner._base_manager.filter(registry=east.registry).delete()
    assert "does not trust" in refused(*approve)
