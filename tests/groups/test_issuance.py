"""A group from its members' reports to its batches."""

from certificates.models import Batch, Carry, Credit
from certificates.operations.issuance import issue_certificates
from certificates.queries.verification import verify_ledger
from tests.support.groups import approved_group, place, rooftop


def issue(world, on):
    issue_certificates(actor=world.admin, now=world.at(on))


def carries():
    return dict(Carry.objects.exclude(wh=0).values_list("unit__name", "wh"))


def batches():
    rows = Batch.objects.order_by("number").values_list("unit_name", "vintage__month", "quantity")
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
