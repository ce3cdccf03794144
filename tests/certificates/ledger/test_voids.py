from datetime import date
from decimal import Decimal

import pytest

from certificates.models import Batch, Carry, CarryOffset, Export, Holding, Import, Transfer
from certificates.operations.carry import offset_carries
from certificates.operations.exports import export_certificates
from certificates.operations.issuance import issue_certificates
from certificates.operations.selection import Item
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.operations.voids import set_void_against_carry, void_certificates
from certificates.queries.verification import verify_ledger
from generation.operations.fuels import set_fuel_percentages
from tests.certificates.ledger.test_pages import confirm, review
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.ledger import issue, ranges, refusal_of, trust
from tests.support.world import World

DAY = "2024-09-02"


def report(world, unit, vintage, mwh, **percentages):
    made = world.report(unit, vintage, mwh, on="2024-08-01", by=world.admin)
    if percentages:
        set_fuel_percentages(
            actor=world.holder,
            now=world.at("2024-08-01"),
            report_pk=made.pk,
            revision=made.revision,
            percentages={fuel: Decimal(share) for fuel, share in percentages.items()},
        )


def run(world):
    issue_certificates(actor=world.admin, now=world.at(DAY))


def void(world, unit, quantity, of="2024-01", fuel=None, **options):
    batches = {"batch__unit": unit, "batch__fuel": fuel or unit.fuel, "vintage": f"{of}-01"}
    holding = Holding.objects.filter(state="active", **batches).earliest("pk")
    given = {"items": [Item(holding.pk, quantity)], "reason": "Meter fault", "too_high": True}
    return void_certificates(actor=world.admin, now=world.at(DAY), **given | options)


def set_off(world, seal):
    return set_void_against_carry(actor=world.admin, now=world.at(DAY), seal_id=seal.pk)


def standing(unit, fuel=None):
    """The active certificates by month, and the carry in MWh."""
    fuel, months = fuel or unit.fuel, {}
    for held in Holding.objects.filter(state="active", batch__unit=unit, batch__fuel=fuel):
        months[held.vintage.month] = months.get(held.vintage.month, 0) + held.quantity
    return months, Carry.objects.get(unit=unit, fuel=fuel).wh / 1_000_000


def test_a_void_and_its_adjustments_give_the_same_count_in_any_order(world):
    """January and February are issued at 3,000 each, and March at 3,000 comes last."""
    stories = [
        (["void 1000", "Jan 2000"], {1: 2000, 2: 3000, 3: 3000}, 0),
        (["void 1000", "Jan 2000.5"], {1: 2000, 2: 3000, 3: 3000}, 0.5),
        (["void 400", "Jan 2000"], {1: 2600, 2: 3000, 3: 2400}, 0),
        (["void 1500", "Jan 2000", "Feb 2900"], {1: 1500, 2: 3000, 3: 2900}, 0),
        (["void 1000", "Jan 2600", "Jan 2000"], {1: 2000, 2: 3000, 3: 3000}, 0),
        (["void 300", "void 700", "Jan 2000"], {1: 2000, 2: 3000, 3: 3000}, 0),
        (["void 1000", "Feb 2900"], {1: 2000, 2: 3000, 3: 2900}, 0),
        (["other 1000", "Jan 2000"], {1: 3000, 2: 2000, 3: 3000}, 0),
    ]
    plays = [
        (world.unit(), [*steps[turn:], *steps[:turn]], (months, carry))
        for steps, months, carry in stories
        for turn in range(len(steps))
        if steps[turn:] != ["Jan 2000"] or "Jan 2600" not in steps
    ]

    def load(month, figures):
        rows = [world.row(unit, month, mwh) for unit, mwh in figures]
        if rows:
            world.load(*rows, on="2024-08-01", by=world.admin)

    for month in ("2024-01", "2024-02"):
        load(month, [(unit, 3000) for unit, *_ in plays])
    run(world)
    for turn in range(3):
        due = [(unit, *steps[turn].split()) for unit, steps, _ in plays if turn < len(steps)]
        for unit, what, amount in due:
            if what == "void":
                void(world, unit, int(amount))
            elif what == "other":
                void(world, unit, int(amount), of="2024-02", vintage=date(2024, 1, 1))
        for name, month in (("Jan", "2024-01"), ("Feb", "2024-02")):
            load(month, [(unit, amount) for unit, what, amount in due if what == name])
        run(world)
    load("2024-03", [(unit, 3000) for unit, *_ in plays])
    run(world)
    for unit, steps, expected in plays:
        assert standing(unit) == expected, steps
    assert verify_ledger(world.registry).differences == []


def test_new_energy_in_the_same_run_does_not_pay_the_adjustment_first(world):
    plain, primary, member = world.unit(), world.unit(), world.unit()
    halves, mixed = world.unit(), world.unit(fuel="biomass", other_fuels=["biogas"])
    world.share_meter(primary, member, percentages=[75, 25])

    def half(mwh, **days):
        world.load(world.row(halves, "2024-01", mwh, **days), on="2024-08-01", by=world.admin)

    for unit in (plain, primary):
        report(world, unit, "2024-01", 3000)
    report(world, mixed, "2024-01", 3000, biomass=60, biogas=40)
    half(1500, end="2024-01-15")
    run(world)
    for unit, quantity in [(plain, 1000), (primary, 750), (member, 250), (mixed, 800)]:
        assert void(world, unit, quantity).offset == 0
    void(world, mixed, 200, fuel="biogas")
    void(world, halves, 500)
    for month in ("2024-01", "2024-02"):
        for unit in (plain, primary):
            report(world, unit, month, 2000)
        report(world, mixed, month, 2000, biomass=50, biogas=50)
    half(1000, end="2024-01-15")
    half(1200, begin="2024-01-16")
    admin = world.client(world.admin)
    assert "sets 3,500 voided" in admin.get(world.url("certificates:run_preview")).text
    run(world)

    for unit, each in [(plain, 2000), (primary, 1500), (member, 500), (mixed, 1000)]:
        assert standing(unit) == ({1: each, 2: each}, 0)
    assert standing(mixed, "biogas") == ({1: 1000, 2: 1000}, 0)
    assert standing(halves) == ({1: 2200}, 0)
    assert "set against 3,500 certificates" in " ".join(world.letters(world.holder)[-1].paragraphs)
    month = admin.get(world.url("certificates:unit_month", plain.pk, "2024-01"))
    assert month.context["calculations"][-1].fuels["wind"].carried_in_wh == 0
    assert "Plus 1,000 certificates voided earlier" in month.text
    serial = Batch.objects.filter(unit=halves).latest("pk").serial
    trail = admin.get(world.url("certificates:trace", serial=serial))
    assert trail.context["reckoning"].carried_in == 0
    assert verify_ledger(world.registry).differences == []


def test_an_earlier_void_is_pointed_out_and_can_be_set_against_the_carry(world):
    early, late = (holding.batch.unit for holding in issue(world, 3000, 3000))
    seals = [void(world, unit, 1000, too_high=False).seal for unit in (early, late)]
    report(world, early, "2024-01", 2000), report(world, early, "2024-02", 3000)
    report(world, late, "2024-01", 2000)
    warning = "Unit 1001 (1001), wind of Jan 2024 is lowered by 1,000.000 MWh. Seal 2 voided 1,000"
    admin, url = world.client(world.admin), world.url("certificates:set_off", seals[0].pk)
    preview = admin.get(world.url("certificates:run_preview")).text
    assert warning in preview and url in preview
    assert "2 voids may be paid for twice" in admin.get(world.url("home")).text
    assert warning in run_command("issue_certificates", "--dry-run").stdout
    assert warning in Api(world.admin).get("issuance-runs/preview/").text

    assert "1,000 waiting for the adjustment" in admin.post(url, follow=True).text
    assert "waits for its adjustment already" in admin.post(url).text
    assert warning not in run_command("issue_certificates", "--dry-run").stdout
    run(world)
    assert "paid for twice" not in admin.get(world.url("home")).text
    assert standing(early) == ({1: 2000, 2: 3000}, 0)
    assert "Unit 1002" in world.letters(world.admin)[-1].rows[0][0]
    assert standing(late) == ({1: 2000}, -1000)
    assert set_off(world, seals[1]).offset == 1000
    assert standing(late) == ({1: 2000}, 0)
    assert refusal_of(set_off, world, seals[1]) == (409, "nothing_to_set_off")
    assert refusal_of(set_off, world, Batch.objects.first().seal) == (404, "not_found")
    assert verify_ledger(world.registry).differences == []


def test_what_the_first_release_set_against_a_carry_is_not_set_against_it_again(world):
    (holding,) = issue(world, 100)
    unit = holding.batch.unit
    report(world, unit, "2024-01", 90), run(world)
    seal = void(world, unit, 15, too_high=False).seal
    assert offset_carries(voided=[(holding.batch, 15)], now=seal.at) == 10
    assert CarryOffset.objects.get().seal is None
    report(world, unit, "2024-01", 70), run(world)
    assert set_off(world, seal).offset == 5
    assert standing(unit) == ({1: 85}, -15)


def test_a_void_is_refused_where_later_generation_has_paid_already(world):
    unit = issue(world, 3000)[0].batch.unit
    report(world, unit, "2024-01", 2000), report(world, unit, "2024-02", 300), run(world)
    assert refusal_of(void, world, unit, 1000) == (409, "already_paid")
    page = review(
        world.client(world.admin),
        world.url("certificates:void"),
        amount=1000,
        reason="Fault",
        against_carry="on",
    )
    assert "Void at most 700." in page.text
    unknown = {"vintage": date(2042, 1, 1)}
    assert refusal_of(void, world, unit, 1, **unknown) == (409, "vintage_not_issued")
    assert void(world, unit, 700).offset == 700
    assert standing(unit) == ({1: 2300}, 0)
    url = world.url("certificates:set_off", void(world, unit, 500, too_high=False).seal.pk)
    assert "has paid for 300 of these" in world.client(world.admin).get(url).text


@pytest.mark.parametrize("offer", ["transfer", "export"])
def test_voiding_certificates_on_offer_cancels_the_offer_and_tells_both_sides(world, offer):
    (holding,) = issue(world, 100)
    given = {"actor": world.holder, "now": world.at(DAY), "items": [Item(holding.pk, 30)]}
    if offer == "transfer":
        receiver = world.organization("Buyer", is_holder=True)
        made = offer_transfer(**given, receiver_id=receiver.organization_id)
    else:
        east = World("east")
        trust(east, world)
        receiver = east.holder
        made = export_certificates(**given, to_registry="EAST", to_account="Holder")
    admin, url = world.client(world.admin), world.url("certificates:void", state="in_transfer")
    portfolio = admin.get(world.url("certificates:portfolio", state="in_transfer"))
    assert [action.label for action in portfolio.context["listing"].bulk_actions] == ["Void"]
    page = review(admin, url, amount=10, reason="Meter fault", against_carry="on")
    assert f"This cancels {made} in full" in page.text
    assert "earlier voids" not in page.text
    assert "10 waiting for the adjustment" in confirm(admin, url, page).text
    again = review(admin, world.url("certificates:void"), amount=10, reason="x", against_carry="on")
    assert "of Jan 2024, earlier voids took 10 certificates. Check that" in again.text

    assert ranges(world.holder, "voided") == [(1, 10)]
    assert ranges(world.holder) == [(11, 30), (31, 100)]
    for party in (world.holder, receiver):
        told = [text for letter in world.letters(party) for text in letter.paragraphs]
        assert any("who voided certificates in it: Meter fault" in text for text in told)
    records = [*Transfer.objects.all(), *Export.objects.all(), *Import._base_manager.all()]
    assert {record.status for record in records} == {"withdrawn"}
    if offer == "transfer":
        accept = {"actor": receiver, "now": given["now"], "action": "accept"}
        assert refusal_of(decide_transfer, transfer_id=made.pk, **accept) == (409, "wrong_status")
    assert verify_ledger(world.registry).differences == []
