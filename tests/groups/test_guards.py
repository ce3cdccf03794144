"""What keeps a unit out of a group, and what a member cannot do."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Group, GroupMembership, Program
from accounts.operations.units import applications, approvals, eligibilities, holders, meters
from accounts.operations.units.group_decisions import approve_groups, close_proposals
from accounts.operations.units.groups import leave_group
from accounts.queries.units import answers_of
from certificates.operations.forwards import offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from core.errors import NotFound, Refusal
from tests.support.groups import approved_group, place, rooftop

JANUARY, FEBRUARY, MARCH = (date(2024, month, 1) for month in (1, 2, 3))


def refused(code, operation, *arguments, **options):
    before = list(GroupMembership.objects.order_by("pk").values())
    with pytest.raises(Refusal) as caught:
        operation(*arguments, **options)
    assert caught.value.code == code, caught.value.message
    assert list(GroupMembership.objects.order_by("pk").values()) == before
    return caught.value.message


@pytest.fixture
def scene(world):
    world.buyer = world.organization("Buyer", is_holder=True)
    world.program = Program.objects.create(registry=world.registry, code="RPS", name="RPS")
    now = world.at("2024-03-10")
    world.held, world.ruled = ({"actor": a, "now": now} for a in (world.holder, world.admin))
    world.members = [rooftop(world, 300), rooftop(world, 300)]
    world.group = approved_group(world, world.members)
    return world


def make_eligible(scene, units, start=None):
    claims = eligibilities.claim_eligibility(
        **scene.ruled, unit_pks=[u.pk for u in units], program_pk=scene.program.pk, start=start
    )
    pks = [claim.pk for claim in claims]
    eligibilities.confirm_eligibilities(**scene.ruled, eligibility_pks=pks)
    return pks


def forward(scene, unit, first=JANUARY):
    terms = {"receiver_id": scene.buyer.organization_id, "first_vintage": first, "quantity": 1}
    return offer_forward_transfer(**scene.held, unit_pk=unit.pk, **terms)


def offer(scene, unit, first):
    to = {"receiver_pk": scene.buyer.organization_id, "first_vintage": first}
    return holders.offer_units(**scene.held, unit_pks=[unit.pk], **to)


def test_who_cannot_join(scene):
    primary, guest, eligible, promised, offered, bought, issued = (rooftop(scene) for _ in range(7))
    scene.share_meter(primary, guest)
    make_eligible(scene, [eligible], date(2030, 1, 1))
    forward(scene, promised)
    offer(scene, offered, MARCH)
    accept = {"actor": scene.buyer, "now": scene.held["now"]}
    holders.accept_units(**accept, change_pk=offer(scene, bought, MARCH).pk)
    scene.report(issued, "2024-01", 1)
    issue_certificates(**scene.ruled)
    for code, unit in (
        ("different_states", rooftop(scene, state="NV")),
        ("different_fuels", rooftop(scene, fuel="wind")),
        ("different_fuels", rooftop(scene, other_fuels=["natural_gas"])),
        ("shares_a_meter", primary),
        ("shares_a_meter", guest),
        ("different_eligibilities", eligible),
        ("open_forward_transfer", promised),
        ("on_offer", offered),
        ("inactive_unit", rooftop(scene, is_active=False)),
        ("over_group_limit", rooftop(scene, "400.001")),
        ("reaches_into_past", issued),
    ):
        assert str(unit) in refused(code, place, scene, "roofs ", [unit])
    refused("not_found", place, scene, "Roofs", [bought])
    refused("different_holders", place, scene, "Theirs", [bought], "2024-02", scene.buyer)
    assert Group.objects.count() == 1

    exact = rooftop(scene, 400)
    assert place(scene, "Roofs", [exact])[1:] == (1, 0, 0)
    assert place(scene, "Roofs", [exact])[1:] == (0, 0, 1)
    # The room that one leaves is there for another, but not before it has gone.
    place(scene, None, [exact], "2024-03")
    refused("over_group_limit", place, scene, "Roofs", [issued], "2024-02")
    place(scene, "Roofs", [issued], "2024-03")


def test_what_a_member_must_leave_for(scene):
    member, other = scene.members
    scene.report(other, "2024-01", 1)
    issue_certificates(**scene.ruled)

    def amend(effective=FEBRUARY, **changes):
        answers = replace(answers_of(member), **changes)
        applications.amend_unit(
            **scene.held, unit_pk=member.pk, answers=answers, effective=effective
        )
        waiting = member.applications.get(status="submitted")
        approvals.approve_amendment(**scene.ruled, application_pk=waiting.pk)

    def share(start):
        joining = {"primary_pk": rooftop(scene).pk, "unit_pks": [member.pk], "start": start}
        meters.join_meter(**scene.held, **joining)

    refused("in_a_group", offer, scene, member, MARCH)
    refused("in_a_group", forward, scene, member)
    refused("in_a_group", share, MARCH)
    refused("different_states", amend, state="NV")
    refused("different_fuels", amend, fuel="wind")
    refused("over_group_limit", amend, nameplate_mw=Decimal("0.701"))
    refused("reaches_into_past", amend, JANUARY, nameplate_mw=Decimal("0.2"))
    amend(nameplate_mw=Decimal("0.35"))

    both = make_eligible(scene, scene.members)
    removal = {**scene.ruled, "reason": "Lapsed"}
    remove, confirm = eligibilities.remove_eligibilities, eligibilities.confirm_eligibilities
    refused("different_eligibilities", remove, **removal, eligibility_pks=both[:1])
    ending = {"eligibility_pks": both[:1], "dates": (JANUARY, date(2024, 2, 29))}
    refused("different_eligibilities", confirm, **scene.ruled, **ending)

    leaving = {"group_pk": scene.group.pk, "unit_pks": [member.pk]}
    said = refused("reaches_into_past", leave_group, **scene.held, **leaving, first_vintage=JANUARY)
    assert "since its group has been issued" in said
    with pytest.raises(NotFound):
        leave_group(actor=scene.buyer, now=scene.held["now"], **leaving, first_vintage=MARCH)
    leave_group(**scene.ruled, **leaving, first_vintage=MARCH)
    refused("invalid", leave_group, **scene.held, **leaving, first_vintage=MARCH)
    confirm(**scene.ruled, **ending)
    refused("in_a_group", offer, scene, member, FEBRUARY)
    refused("in_a_group", forward, scene, member, FEBRUARY)
    forward(scene, member, MARCH)
    offer(scene, member, MARCH)


def test_a_proposal_earns_nothing_until_it_is_approved(scene):
    first, second = rooftop(scene), rooftop(scene)
    (proposal,) = place(scene, "New", [first, second]).proposed
    chosen = {"group_pks": [proposal.pk]}
    refused("forbidden", approve_groups, **scene.held, **chosen)
    refused("required", close_proposals, **scene.ruled, **chosen)
    refused("not_waiting", approve_groups, **scene.ruled, **chosen, seen_at=scene.at("2024-01-09"))
    close_proposals(**scene.ruled, **chosen, reason="Name it better")
    assert "Name it better" in str(scene.letters(scene.holder)[-1])
    refused("not_waiting", approve_groups, **scene.ruled, **chosen)

    (proposal,) = place(scene, "New", [first, second]).proposed
    chosen = {"group_pks": [proposal.pk]}
    scene.report(first, "2024-01", 1)
    assert issue_certificates(**scene.ruled).certificates == 1
    scene.set_policy(group_limit_mw=Decimal("0.015"))
    refused("over_group_limit", approve_groups, **scene.ruled, **chosen)
    scene.set_policy(group_limit_mw=Decimal("0.02"))
    approve_groups(**scene.ruled, **chosen)
    firsts = proposal.memberships.values_list("unit", "first_vintage")
    assert dict(firsts) == {first.pk: FEBRUARY, second.pk: JANUARY}
    # A lowered limit breaks up no group.
    make_eligible(scene, scene.members)

    (emptied,) = place(scene, "Short-lived", [alone := rooftop(scene)]).proposed
    place(scene, None, [alone], "2024-06")
    emptied.refresh_from_db()
    assert (emptied.status, emptied.memberships.count()) == ("withdrawn", 0)


def test_a_refusal_counts_the_faults_that_it_does_not_tell(scene):
    abroad = [rooftop(scene, state="NV") for _ in range(4)]
    assert "1 more fault." in refused("different_states", place, scene, "Roofs", abroad)
