"""Nobody goes on waiting for, or working on, what a change elsewhere has ended."""

from datetime import date

import pytest

from accounts.models import Designation
from accounts.operations.organizations import take_step
from accounts.operations.units import designations, holders, meters
from accounts.operations.units.activity import deactivate_units, reactivate_unit
from accounts.operations.units.applications import save_registration
from tests.support.events import events_of
from tests.support.groups import place, rooftop
from tests.support.units import WINDMILL, ask, do, refusal

JUNE, JULY = date(2015, 6, 1), date(2015, 7, 1)


def close(world, actor):
    which = {"organization_pk": actor.organization_id}
    do(world, world.admin, take_step, **which, name="close", message="Wound up")


def offer(world, unit, receiver):
    terms = {"receiver_pk": receiver.organization_id, "first_vintage": JUNE}
    return do(world, world.holder, holders.offer_units, unit_pks=[unit.pk], **terms)


@pytest.mark.parametrize("event", ["cancelled", "another QRE", "inactive", "passed the units on"])
def test_a_qre_is_told_why_it_is_no_longer_asked(world, event):
    unit, other = world.unit(qre=None), world.organization("Other", is_qre=True, is_holder=True)
    asked = ask(world, unit, world.qre)
    if event == "cancelled":
        do(world, world.holder, designations.cancel_designations, designation_pks=[asked.pk])
    elif event == "another QRE":
        ask(world, unit, other)
    elif event == "inactive":
        do(world, world.holder, deactivate_units, unit_pks=[unit.pk], reason="Sold for scrap")
    else:
        do(world, other, holders.accept_units, change_pk=offer(world, unit, other).pk)
    _, letter = world.letters(world.qre)
    assert event in letter.paragraphs[0] and "Other" not in letter.paragraphs[0]
    assert letter.rows == [[str(unit)]]
    cancelled = [("designation.cancelled", {"ids": [asked.pk]})]
    told = [events_of(party, "designation.cancelled") for party in (world.qre, world.holder, other)]
    assert told == [cancelled, cancelled, []]


def test_a_qre_that_is_asked_again_is_not_told_that_it_has_been_replaced(world):
    unit = world.unit(qre=None)
    world.designate(unit, world.qre, "A", end="2015-12-31")
    ask(world, unit, world.qre, JUNE)
    asked = ask(world, unit, world.qre, JULY)
    do(world, world.qre, designations.accept_designations, unit_ids={asked.pk: "A"})
    subjects = [letter.heading for letter in world.letters(world.qre)]
    assert subjects == ["Holder asks you to report for 1 unit"] * 2


def test_a_units_own_qre_is_told_when_to_stop_and_resume_but_not_of_the_other_unit(world):
    other = world.organization("Other", is_qre=True)
    primary, guest = world.unit(name="Primary"), world.unit("G", qre=other)
    do(
        world,
        world.holder,
        meters.join_meter,
        primary_pk=primary.pk,
        unit_pks=[guest.pk],
        start=JUNE,
    )
    do(world, world.holder, meters.leave_meter, unit_pk=guest.pk, first_day_off=JULY)
    stop, resume = world.letters(other)
    assert stop.paragraphs[0].startswith("From Jun 1, 2015, these units share a meter")
    assert resume.paragraphs[0].startswith("From Jul 1, 2015, this unit no longer shares")
    assert stop.rows == resume.rows == [[str(guest), "G"]]
    assert "Primary" not in f"{stop}{resume}"
    assert len(world.letters(world.qre)) == 2


def test_a_meter_stays_active_while_a_unit_has_yet_to_leave_it(world):
    primary, guest = world.unit(), world.unit()
    world.share_meter(primary, guest, end="2015-06-25")
    for unit in (primary, guest):
        refused = refusal(world, world.admin, deactivate_units, unit_pks=[unit.pk], reason="Fire")
        assert "Jun 25, 2015" in refused.message
    deactivate_units(
        actor=world.admin, now=world.at("2015-06-26"), unit_pks=[guest.pk], reason="Fire"
    )
    assert world.letters(world.holder)[-1].paragraphs[0].endswith("The reason given: Fire")


def test_closing_ends_what_the_organization_asked_and_was_asked(world):
    leaving = world.organization("Leaving", is_holder=True, is_qre=True)
    unit = world.unit(qre=None)
    asked, offered = ask(world, unit, leaving), offer(world, unit, leaving)
    applied = do(world, leaving, save_registration, answers=WINDMILL, submit=True)
    close(world, leaving)
    for request in (asked, offered, applied):
        request.refresh_from_db()
    assert [asked.status, offered.status, applied.status] == ["declined", "cancelled", "refused"]
    assert events_of(world.holder, "designation.declined")[0][1] == {"ids": [asked.pk]}
    assert [letter.heading for letter in world.letters(world.holder)] == [
        "Leaving cannot report for your units",
        "Offer of units cancelled",
    ]
    assert ask(world, unit, world.qre).status == Designation.Status.REQUESTED


def test_a_closed_holders_unit_cannot_earn_again(world):
    unit = world.unit(is_active=False)
    close(world, world.holder)
    assert refusal(world, world.admin, reactivate_unit, unit_pk=unit.pk).code == "closed_holder"


def test_closing_refuses_a_proposed_group(world):
    units = [rooftop(world), rooftop(world)]
    (group,) = place(world, "Roofs", units).proposed
    do(world, world.holder, deactivate_units, unit_pks=[u.pk for u in units], reason="Removed")
    close(world, world.holder)
    group.refresh_from_db()
    assert (group.status, group.memberships.count()) == ("refused", 0)


def test_pages_give_a_small_nameplate_exactly_and_a_name_once(world):
    unit = rooftop(world, "0.4", name="Shed", facility="Shed")
    buyer = world.organization("Buyer", is_holder=True)
    page = world.url("accounts:holder_change", offer(world, unit, buyer).pk)
    assert ">0.0004<" in world.client(buyer).get(page).text
    listed = world.client(world.holder).get(world.url("accounts:units")).text
    assert "Shed</a>" in listed and "<small>Shed</small>" not in listed
