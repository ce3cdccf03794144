"""A group from its members' reports to its batches."""

import csv
import io
from datetime import date
from decimal import Decimal

from accounts.models import Eligibility, GroupMembership, Program, Unit
from certificates.models import Batch, Carry, Credit, Holding
from certificates.models.issuance import LargestMember, size_mw
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from certificates.operations.selection import Item
from certificates.operations.voids import void_certificates
from certificates.queries.hourly import CERTIFICATE, hourly_lines
from certificates.queries.verification import verify_ledger
from tests.support.commands import run_command
from tests.support.groups import approved_group, place, rooftop
from tests.support.guards import drop_guards
from tests.support.proof import meter_hours, retire_some


def issue(world, on):
    issue_certificates(actor=world.admin, now=world.at(on))


def carries():
    return dict(Carry.objects.exclude(wh=0).values_list("unit__name", "wh"))


def batches():
    rows = Batch.objects.order_by("number").values_list("unit__name", "vintage__month", "quantity")
    return list(rows)


def test_a_member_that_leaves_before_its_adjustment_comes(world):
    stays, leaves = rooftop(world, name="Stays"), rooftop(world, name="Leaves")
    approved_group(world, [stays, leaves])
    world.report(stays, "2024-01", "0.7")
    world.report(leaves, "2024-01", "0.6")
    issue(world, "2024-02-25")
    assert (batches(), carries()) == ([("Roofs", 1, 1)], {"Roofs": 300_000})

    place(world, None, [leaves], "2024-02")
    world.report(leaves, "2024-02", "0.9")
    issue(world, "2024-03-25")
    assert carries() == {"Roofs": 300_000, "Leaves": 900_000}

    for mwh, month, carry in (("1.4", "04", 100_000), ("0.2", "05", -1_100_000)):
        world.report(leaves, "2024-01", mwh, on=f"2024-{month}-01", adjustment=True)
        issue(world, f"2024-{month}-25")
        assert carries() == {"Roofs": carry, "Leaves": 900_000}
    assert batches() == [("Roofs", 1, 1), ("Roofs", 1, 1)]
    assert verify_ledger(world.registry).differences == []


def test_carry_comes_in_once_earlier_vintages_are_done_and_a_late_member_holds_up_nobody(world):
    saver, debtor, late = (rooftop(world, name=name) for name in ("Saver", "Debtor", "Late"))
    world.report(debtor, "2024-01", "1.5")
    issue(world, "2024-02-25")
    world.report(debtor, "2024-01", "0.8", on="2024-02-26", adjustment=True)
    approved_group(world, [saver, debtor, late], "2024-02")
    # One run takes the vintage before the group, and the group's first.
    world.report(saver, "2024-01", "1.9")
    world.report(saver, "2024-02", "0.5")
    world.report(debtor, "2024-02", "0.9")
    issue(world, "2024-03-25")
    assert batches() == [("Debtor", 1, 1), ("Saver", 1, 1), ("Roofs", 2, 2)]
    assert carries() == {"Roofs": 100_000}
    brought = Credit.objects.exclude(member=None).values_list("member__name", "brought_wh")
    assert dict(brought) == {"Saver": 900_000, "Debtor": -200_000}

    world.report(late, "2024-01", "0.4", on="2024-04-01")
    world.report(late, "2024-02", "0.6", on="2024-04-01")
    place(world, None, [late], "2024-03")
    world.report(late, "2024-03", "0.3")
    issue(world, "2024-04-25")
    assert batches()[3:] == [("Roofs", 2, 1)]
    assert carries() == {"Roofs": 100_000, "Late": 300_000}
    assert verify_ledger(world.registry).differences == []


def test_a_batch_describes_its_members_and_every_page_and_table_follows_it(world):
    big = rooftop(world, 30, name="Big", commenced=date(2019, 5, 1))
    other_qre = world.organization("Other", is_qre=True)
    old = rooftop(world, 8, name="Old", commenced=date(2011, 2, 3), qre=other_qre)
    silent = rooftop(world, 5, name="Silent", commenced=date(2020, 1, 1))
    program = Program.objects.create(registry=world.registry, code="RPS", name="RPS")
    for unit in (big, old, silent):
        confirmed = {"start": unit.commenced, "confirmed_at": world.at("2024-01-01")}
        Eligibility.objects.create(registry=world.registry, unit=unit, program=program, **confirmed)
    group = approved_group(world, [big, old, silent])
    assert group.unit.generator_id == silent.generator_id + 1
    assert Unit.objects.count() == 3
    buyer, now = world.organization("Buyer", is_holder=True), world.at("2024-01-12")
    order = offer_forward_transfer(
        actor=world.holder,
        now=now,
        unit_pk=group.unit_id,
        receiver_id=buyer.organization_id,
        first_vintage=date(2024, 1, 1),
        quantity=1,
    )
    assert "typical month of 15 certificates" in str(world.letters(buyer))
    decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")
    world.report(big, "2024-01", "3.625")
    world.report(old, "2024-01", "0.875", by=other_qre)
    issue(world, "2024-02-25")

    batch = Batch.objects.annotate(size=size_mw()).get()
    assert batch.serial == "WEST-1004-CA-2024-01-1-1 to 4"
    assert (batch.nameplate_mw, batch.size) == (Decimal("0.043"), Decimal("0.03"))
    assert (batch.commenced, batch.program_codes) == (date(2011, 2, 3), ["RPS"])
    assert Holding.objects.get(holder=buyer.organization_id).quantity == 1
    (row,) = csv.DictReader(io.StringIO(run_command("export_table", "carry").stdout))
    assert row == {"generator_id": "1004", "fuel": "solar", "wh": "500000"}

    def page(actor, *name, **query):
        answer = world.client(actor).get(world.url(*name, **query))
        assert answer.status_code == 200
        return answer.text

    trace = {"serial": batch.serial}
    trail = page(world.holder, "certificates:trace", **trace, member=old.pk)
    assert all(text in trail for text in ("Big", "3.625", "Old (1002)", "Carried forward"))
    theirs = page(other_qre, "certificates:trace", **trace, member=big.pk)
    assert "0.875" in theirs
    assert not any(text in theirs for text in ("Big", "3.625", "Carried forward"))
    assert "Old" not in page(buyer, "certificates:trace", **trace, member=old.pk).split("<main")[1]
    status = page(world.holder, "certificates:issuance_status", month="2024-01")
    assert status.count("It went to the group Roofs (1004), which earned 4 certificates.") >= 2
    assert "Credited to the group" in page(
        world.holder, "certificates:unit_month", big.pk, "2024-01"
    )
    month = page(world.holder, "certificates:unit_month", group.unit_id, "2024-01")
    assert all(text in month for text in (batch.serial, "Silent", "Not reported", "3.625"))
    assert "4.500" in page(world.admin, "certificates:group_months", group.pk)
    assert "Roofs" in page(world.holder, "certificates:portfolio", q="Roofs").split("<tbody")[-1]
    for name in ("accounts:units", "generation:schedule"):
        assert "Roofs" not in page(world.qre, name) + page(world.holder, name)

    # A void that waits for a member's adjustment is set against the group's carry.
    held = Holding.objects.get(holder=world.holder.organization_id)
    void_certificates(
        actor=world.admin,
        now=world.at("2024-03-01"),
        items=[Item(held.pk, 2)],
        reason="Too high",
        too_high=True,
    )
    world.report(big, "2024-01", "1.625", on="2024-03-02", adjustment=True)
    issue(world, "2024-03-25")
    assert carries() == {"Roofs": 500_000}
    assert verify_ledger(world.registry).differences == []

    drop_guards()
    LargestMember.objects.update(nameplate_mw=Decimal("0.008"))
    GroupMembership.objects.filter(unit=old).update(first_vintage=date(2024, 2, 1))
    found = " ".join(verify_ledger(world.registry).differences)
    assert "does not fit the group" in found
    assert "its largest member 0.008000 MW" in found


def test_an_hourly_statement_sums_the_members_hours(world):
    first, second, unmetered = (rooftop(world, 100) for _ in range(3))
    approved_group(world, [first, second, unmetered])
    meter_hours(world, first, "2024-01", lambda hour: 20 * (hour < 50))
    meter_hours(world, second, "2024-01", lambda hour: 40 * (25 <= hour < 50))
    world.report(unmetered, "2024-01", 1)
    issue(world, "2024-02-25")
    (line,) = hourly_lines(retire_some(world, Holding.objects.get()))
    assert [line.hours[hour] // 10**6 for hour in sorted(line.hours)] == [20] * 25 + [60] * 25
    assert (line.untimed, line.carried) == (CERTIFICATE, 0)
