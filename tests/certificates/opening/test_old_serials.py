"""Whatever can be done with this registry's serials can be done with those that it took over."""

from datetime import date

import pytest
import time_machine

from accounts.operations.administration import add_program
from certificates.models import Carry, Holding, PublicLog, Retirement
from certificates.operations.amendments import amend_batches
from certificates.operations.exports import export_certificates
from certificates.operations.imports import decide_import
from certificates.operations.issuance import issue_certificates
from certificates.operations.reversals import approve_reversal, request_reversal
from certificates.operations.selection import Item
from certificates.operations.voids import void_certificates
from certificates.queries.public import find_serials, serials_named_by
from certificates.queries.verification import verify_ledger
from certificates.queries.voids import voids_facing_adjustment
from certificates.rules.amendments import EligibilityChange
from compliance.queries.positions import position_of
from tests.support import imported
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.compliance import obligation_of, period_of, regulated_program
from tests.support.groups import approved_group, rooftop
from tests.support.ledger import refusal_of, trust
from tests.support.opening import CLAIM, assert_sound, old_holding, take_over
from tests.support.outside import hand_in, list_outside, their_file
from tests.support.pdf import pdf_text
from tests.support.proof import active, csv_rows, retire_some, sell
from tests.support.world import World

NAME = "nar/Río 88731"


@pytest.fixture
def held(world):
    unit = world.unit()
    retired = old_holding(unit, f"{NAME}-1001 to 1040", state="retired", claim=CLAIM)
    take_over(world, retired, old_holding(unit, f"{NAME}-1041 to 1100"))
    return active(world.holder)[0]


def page(world, actor, name, *arguments, **query):
    response = world.client(actor).get(world.url(f"certificates:{name}", *arguments, **query))
    assert response.status_code == 200
    return response


def test_they_are_found_as_people_type_and_paste_them(world, held):
    for text, first, last in [
        (NAME, 1001, 1100),
        (f"{NAME}-1050", 1050, 1050),
        (f"“{NAME.upper()}-1,041 to 1,100”.", 1041, 1100),
        ("NAR RÍO 88731 1050 1060", 1050, 1060),
        (f"{NAME}\u20131050\nto 2000", 1050, 2000),
    ]:
        assert find_serials(text) == (held.batch, first, last)
    for text in (f"{NAME}-5", f"{NAME}1-1050", "nar", "", "\0", "9" * 5_000):
        assert serials_named_by(text) is None
    assert refusal_of(find_serials, "Anything-1") == (404, "not_found")

    listing = page(world, world.holder, "portfolio", q=f"{NAME}-1050").context["listing"]
    assert list(listing.matching) == [held]
    assert "trace" in world.client(world.holder).get(world.url("search", q=held.serial)).url
    answer = Api().get("public/west/serials/", serial=f"{NAME}-1040 to 1041").json()
    assert [one["state"] for one in answer["ranges"]] == ["retired", "active"]


def test_they_are_split_sold_retired_and_traced_under_their_own_name(world, held, tmp_path):
    buyer = world.organization("Buyer", is_holder=True)
    retirement = retire_some(world, sell(world, held, 10, buyer), 3, first=1044, by=buyer)
    serial = f"{NAME}-1044 to 1046"

    pdf = page(world, buyer, "retirement_pdf", retirement.pk).getvalue()
    assert serial in pdf_text(pdf)
    (path := tmp_path / "statement.pdf").write_bytes(pdf)
    assert (
        serial in run_command("verify_receipt", path, "--key", PublicLog.objects.get().key).stdout
    )
    assert serial in page(world, buyer, "verify_retirement", retirement.token).text
    assert serial in [one["serial"] for one in Api(buyer).results("holdings/")]
    assert serial in run_command("export_table", "holdings").stdout
    hours = csv_rows(page(world, buyer, "retirement_hours", retirement.pk, format="csv"))
    assert not any("corrected" in str(row).lower() for row in hours)

    statement = page(world, world.holder, "statement", begin="2024-01-01", end="2024-12-31")
    assert statement.context["statement"].subtotals == [
        ("Taken over from the old registry", 60),
        ("Transfer out", -10),
    ]
    trail = page(world, world.holder, "trace", serial=serial)
    assert trail.context["steps"][-1].label == "Taken over"
    assert "The trail ends at the takeover" in trail.text
    assert "taken over on" in page(world, buyer, "public_serial", serial=serial).text
    (batch,) = Api(world.holder).results("batches/")
    assert (batch["taken_over"], batch["imported"]) == (True, False)
    assert_sound(world)


def test_an_old_retirement_has_its_own_date_and_a_receipt_and_can_be_reversed(
    world, held, tmp_path
):
    old = Retirement.objects.get()
    public = page(world, world.holder, "verify_retirement", old.token)
    assert "2023" in dict(public.context["facts"])["Retired on"]
    assert "made in the old registry" in public.text
    assert "in the old registry" in page(world, world.holder, "retirement", old.pk).text
    (path := tmp_path / "r.json").write_bytes(
        page(world, world.holder, "receipt", old.pk).getvalue()
    )
    told = run_command("verify_receipt", path, "--key", PublicLog.objects.get().key).stdout
    assert "40 certificates retired on 2023-08-20" in told
    assert "took it over on 2024-01-02" in " ".join(told.split())

    world.set_policy(reversal_days=None)
    asked = {"now": world.at("2024-02-01"), "retirement_id": old.pk}
    request_reversal(actor=world.holder, reason="Wrong year", **asked)
    approve_reversal(actor=world.admin, **asked)
    assert sum(holding.quantity for holding in active(world.holder)) == 100
    assert_sound(world)


def test_old_retirements_count_toward_an_obligation(world):
    period = period_of(world, regulated_program(world)[0])
    unit, filed = world.unit(), CLAIM._replace(reason="compliance", program_code="RPS", year=2024)
    take_over(
        world,
        old_holding(unit, "A-1 to 30", state="retired", claim=filed, programs=("RPS",)),
        old_holding(unit, "A-31 to 50", programs=("RPS",)),
    )
    retire_some(world, active(world.holder)[0], 5, program_code="RPS")
    assert position_of(obligation_of(world, period, 1_000)).retired == 35


def test_they_keep_their_name_in_another_registry_and_come_back(world, held):
    east = World("east")
    trust(world, east)
    trust(east, world)
    for here, there in ((world, east), (east, world)):
        with here.scope():
            items = [Item(active(here.holder)[0].pk, 10)]
        acting = {"actor": here.holder, "now": here.at("2024-06-02"), "items": items}
        export = export_certificates(
            **acting, to_registry=there.registry.short_name, to_account="Holder"
        )
        with there.scope():
            asked = {"import_id": export.counterpart.pk, "approve": True}
            decide_import(actor=there.admin, now=there.at("2024-06-03"), **asked)
            assert active(there.holder)[0].serial == f"{NAME}-1041 to 1050"
    assert verify_ledger(east.registry).differences == []
    assert_sound(world)


def test_an_amendment_reaches_them_and_a_group_s_too(world):
    unit, roofs = world.unit(), [rooftop(world), rooftop(world, 20)]
    group = approved_group(world, roofs, "2023-01").unit
    take_over(world, old_holding(unit, "A-1 to 5"), old_holding(group, "G-1 to 5"))
    now = world.at("2024-02-01")
    add_program(actor=world.admin, now=now, code="RPS", name="Standard")
    changes = [EligibilityChange(u.pk, "RPS", date(2020, 1, 1), None, True) for u in (unit, *roofs)]
    amend_batches(world.admin, now, changes[:2])
    assert [one.program_codes for one in active(world.holder)] == [["RPS"], []]
    amend_batches(world.admin, now, changes)
    assert [one.program_codes for one in active(world.holder)] == [["RPS"], ["RPS"]]
    assert str(active(world.holder)[1].batch.largest_member.nameplate_mw) == "0.020000"
    assert_sound(world)


@pytest.mark.parametrize("void_first", [True, False])
@pytest.mark.parametrize("vintage", ["2015-05", "2015-04"])
def test_a_lowered_old_month_and_its_void_are_paid_for_once(world, void_first, vintage):
    unit = world.unit()
    imported.take_over(world, unit, months={"2015-05": "100.7"})
    rows, carry = old_holding(unit, "A-1 to 100", vintage), {(unit.pk, "wind"): 700_000}
    take_over(world, rows, carry=carry, on="2015-07-02")

    def void():
        items, month = [Item(active(world.holder)[0].pk, 10)], date(2015, 5, 1)
        error = {"reason": "Too high", "too_high": True, "vintage": month}
        void_certificates(actor=world.admin, now=world.at("2015-08-01"), items=items, **error)

    def adjust():
        world.report(unit, "2015-05", "90.7", on="2015-08-01", adjustment=True)
        issue_certificates(actor=world.admin, now=world.at("2015-09-01"))

    for step in (void, adjust) if void_first else (adjust, void):
        step()
    assert Carry.objects.get().wh == 700_000
    assert [holding.serial for holding in active(world.holder)] == ["A-11 to 100"]
    assert_sound(world)


def test_a_void_for_another_error_is_pointed_out_once_its_old_month_is_lowered(world):
    unit = world.unit()
    imported.take_over(world, unit, months={"2015-05": "100"})
    take_over(world, old_holding(unit, "A-1 to 100", "2015-05"), on="2015-07-02")
    items = [Item(Holding.objects.get().pk, 10)]
    void_certificates(actor=world.admin, now=world.at("2015-08-01"), items=items, reason="Wrong")
    assert voids_facing_adjustment() == []
    with time_machine.travel(world.at("2015-08-02")):
        world.report(unit, "2015-05", 90, on="2015-08-02", adjustment=True)
    assert [line.voided for line in voids_facing_adjustment()] == [10]


def test_an_old_export_that_comes_back_is_counted_as_exported(world):
    take_over(world, old_holding(world.unit(), "OLD-1 to 9", state="exported"))
    list_outside(world)
    back = hand_in(world, their_file("OLD-1 to 5", unit="1001,Unit,CA,wind", vintage="2023-01"))
    decide_import(actor=world.holder, now=world.at("2024-06-04"), import_id=back.pk, approve=True)
    for reader in world.holder, world.admin:
        shown = page(world, reader, "portfolio", state="exported").text
        assert "Of 9 certificates exported to date, 5 came back" in shown
        assert "the Exported tab lists 4." in shown


def test_an_old_retirement_is_flagged_only_when_its_program_is_removed(world):
    regulated_program(world)
    unit, claim = world.unit(), CLAIM._replace(reason="compliance", program_code="RPS")
    take_over(world, old_holding(unit, "OLD-1 to 9", state="retired", claim=claim))
    flags = []
    for code, gained in ("LABEL", True), ("RPS", True), ("RPS", False):
        change = EligibilityChange(unit.pk, code, date(2023, 1, 1), None, gained)
        amend_batches(world.admin, world.at("2024-07-02"), [change])
        flags.append(Api(world.holder).results("retirements/")[0]["flagged"])
    assert flags == [0, 0, 9]
