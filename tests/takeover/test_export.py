"""What the random walk of `test_round_trip` seldom or never leaves open."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
import time_machine

from accounts.models import FormerHolder, MeterMembership, Organization
from accounts.operations.units.group_decisions import approve_groups
from accounts.operations.units.groups import arrange_groups
from accounts.operations.units.holders import accept_units, offer_units
from certificates.models import (
    ApprovalRule,
    Batch,
    Carry,
    ForwardTransfer,
    Holding,
    OutsideRegistry,
    Reversal,
    Transfer,
)
from certificates.operations.forwards import offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from certificates.operations.selection import Item
from certificates.operations.spending import spend
from certificates.operations.voids import void_certificates
from certificates.queries.verification import verify_ledger
from tests.certificates.choosing.scene import require_approval
from tests.support.world import World
from tests.takeover.folders import answer, example_with

HOLDINGS = """\
account_holder,serial,generator_id,vintage,state,fuel,programs,reversal,offer,issuer,unit_name,\
unit_state,nameplate_mw,commenced
Example Power,=A/7:1 to 10,1042,2025-05,retired,,none,The wrong year,,,,,,
Example Power,=A/7:11 to 30,1042,2025-05,in_transfer,,ca-rps,,T1,,,,,
Example Utility,EAST-9-NY-2024-01-4-6 to 8,9,2024-01,reserved,solar,NY-C,,,EAST,Far,NY,2,2020-01-01
"""
FORWARDS = """\
order,generator_id,receiver,first_vintage,percentage,irrevocable,price
7,1043,Example Utility,2025-07,12.5,yes,3.25
7,1044,Example Utility,2025-07,12.5,yes,3.25
"""


def texts(folder):
    return {path.name: path.read_text("utf-8-sig") for path in folder.iterdir()}


def take_over(folder, slug):
    other = World(slug)
    answer("import_registry", folder, "--registry", slug)
    other.registry.refresh_from_db()
    return other


@time_machine.travel(datetime(2025, 10, 2, 15, tzinfo=UTC), tick=False)
def test_terms_pasts_and_third_registries_certificates_survive_two_moves(world, tmp_path):
    folder = example_with(
        tmp_path,
        holdings=HOLDINGS,
        totals=None,
        forwards=FORWARDS,
        outside_registries="short_name,listed_on\nM-RETS,2024-01-05",
        offers="offer,receiver,offered_on,price,trade_id\nT1,Example Utility,2025-10-01,4.5,D-1",
        specifications="generator_id,until,state,fuel,technology,nameplate_mw,capacity_factor\n"
        "1042,2025-05-31,CA,wind,Turbine,15,0.4",
    )
    answer("import_registry", folder)
    answer("export_registry", tmp_path / "out")
    other = take_over(tmp_path / "out", "north")
    with other.scope():
        assert {(h.serial, h.state, *h.program_codes) for h in Holding.objects.all()} == {
            ("=A/7:1 to 10", "retired"),
            ("=A/7:11 to 30", "in_transfer", "CA-RPS"),
            ("EAST-9-NY-2024-01-4-6 to 8", "reserved", "NY-C"),
        }
        batches = Batch.objects.values_list("generator_id", "unit__generator_id", "nameplate_mw")
        assert set(batches) == {(1042, 1042, 15), (9, None, 2)}
        offer = Transfer.objects.get(status="pending")
        assert (offer.price, offer.trade_id, offer.lapses_at.day) == (4.5, "D-1", 15)
        order = ForwardTransfer.objects.get(lead=None)
        assert [(row.price, row.irrevocable) for row in order.rows] == [(3.25, True)] * 2
        assert Reversal.objects.get(status="pending").reason == "The wrong year"
        assert OutsideRegistry.objects.get().short_name == "M-RETS"
    assert verify_ledger(other.registry).differences == []


@pytest.mark.parametrize("adjusted_first", [False, True])
def test_a_void_and_its_adjustment_meet_across_a_move(world, tmp_path, adjusted_first):
    unit = world.unit()

    def issue(world, mwh, on):
        world.load(world.row(unit, "2025-01", mwh), on=on, by=world.admin, adjustment=mwh < 100)
        issue_certificates(actor=world.admin, now=world.at(on[:-2] + "28"))

    def void(world):
        with world.scope():
            items = [Item(Holding.objects.get().pk, 30)]
        now = world.at("2025-05-01")
        void_certificates(actor=world.admin, now=now, items=items, reason="High", too_high=True)

    issue(world, 100, "2025-02-05")
    steps = [void, lambda world: issue(world, 70, "2025-04-05")]
    first, second = reversed(steps) if adjusted_first else steps
    first(world)
    answer("export_registry", tmp_path / "out")
    second(other := take_over(tmp_path / "out", "north"))
    with other.scope():
        assert not Carry.objects.exclude(wh=0).exists()
        assert {h.state: h.quantity for h in Holding.objects.all()} == {"voided": 30, "active": 70}
    assert verify_ledger(other.registry).differences == []


def test_a_folder_that_holds_anything_is_left_alone(world, tmp_path):
    (folder := tmp_path / "out").mkdir()
    assert "units.csv" in answer("export_registry", folder)["rows"]
    assert folder.stat().st_mode & 0o077 == 0
    before = texts(folder)
    assert answer("export_registry", folder, status=1)["code"] == "not_empty"
    assert texts(folder) == before
    assert answer("export_registry", folder / "units.csv", status=1)["code"] == "no_folder"


def test_certificates_held_for_a_second_approval_leave_as_active(world, tmp_path):
    world.report(world.unit(), "2025-01", 100)
    issue_certificates(actor=world.admin, now=world.at("2025-03-01"))
    require_approval(world, above=5)
    items = [Item(Holding.objects.get().pk, 6)]
    spend(actor=world.holder, now=world.at("2025-03-02"), kind="reservation", items=items)
    (note,) = answer("export_registry", tmp_path / "out")["notes"]
    assert "1 request awaiting a second approval" in note
    with take_over(tmp_path / "out", "north").scope():
        assert set(Holding.objects.values_list("state", flat=True)) == {"active"}
        assert ApprovalRule.objects.get().above == 5


def test_a_closed_holder_that_earned_from_late_data_leaves_as_suspended(world, tmp_path):
    seller = world.organization("Seller", is_holder=True)
    unit = world.unit()
    FormerHolder(
        registry=world.registry,
        unit=unit,
        holder_id=seller.organization_id,
        last_vintage=date(2025, 1, 1),
    ).save()
    Organization.objects.filter(name="Seller").update(status="closed")
    world.report(unit, "2025-01", 100)
    issue_certificates(actor=world.admin, now=world.at("2025-03-01"))
    notes = answer("export_registry", tmp_path / "out")["notes"]
    with take_over(tmp_path / "out", "north").scope():
        holder = Holding.objects.get().holder
        assert (holder.name, holder.status) == ("Seller", "suspended")
    assert "Seller" in notes[0]


def test_a_former_holders_order_stays_when_the_buyer_groups_the_unit(world, tmp_path):
    buyer, now = world.organization("Buyer", is_holder=True), world.at("2025-02-10")
    unit, march = world.unit(nameplate_mw=Decimal("0.1")), date(2025, 3, 1)
    selling = {"actor": world.holder, "now": now}
    order = {"receiver_id": buyer.organization_id, "first_vintage": date(2025, 1, 1), "quantity": 5}
    offer_forward_transfer(**selling, unit_pk=unit.pk, **order)
    terms = {"unit_pks": [unit.pk], "receiver_pk": buyer.organization_id, "first_vintage": march}
    accept_units(actor=buyer, now=now, change_pk=offer_units(**selling, **terms).pk)
    arranged = arrange_groups(actor=buyer, now=now, first_vintage=march, placements={unit.pk: "A"})
    approve_groups(actor=world.admin, now=now, group_pks=[arranged.proposed[0].pk])
    answer("export_registry", tmp_path / "out")
    with take_over(tmp_path / "out", "north").scope():
        assert ForwardTransfer.objects.get().sender.name == "Holder"


def test_a_unit_that_left_a_meter_and_was_sold_the_next_day_moves(world, tmp_path):
    primary, sold = world.unit(), world.unit(holder=world.organization("Buyer", is_holder=True))
    world.share_meter(primary, sold, end="2025-01-31")
    was = {"holder_id": world.holder.organization_id, "last_vintage": date(2025, 1, 1)}
    FormerHolder(registry=world.registry, unit=sold, **was).save()
    answer("export_registry", tmp_path / "out")
    with take_over(tmp_path / "out", "north").scope():
        assert MeterMembership.objects.get().end == date(2025, 1, 31)
