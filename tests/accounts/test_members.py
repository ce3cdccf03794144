import re
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest
import time_machine
from django.test import Client
from django.utils import timezone

from accounts.models import ApiKey, Invitation, Membership, Organization
from accounts.notifications import Topic, notify
from accounts.operations.invitations import invite_first_owner, invite_member
from accounts.operations.keys import InvalidKey, authenticate_key, create_api_key
from accounts.operations.members import change_role, leave_organization, remove_member
from accounts.operations.users import create_user
from core.errors import Conflict, Forbidden, Refusal
from core.mail.letters import Letter
from tests.support.people import last_letter
from tests.support.races import race
from tests.support.world import PASSWORD, World

EMAIL = "bo@example.org"
NEWCOMER = {"your_name": "Bo", "password": PASSWORD, "repeated": PASSWORD}


def by(actor):
    return {"actor": actor, "now": timezone.now()}


def invite(actor, email=EMAIL, role="member"):
    invite_member(**by(actor), email=email, role=role)
    return last_letter(email).link


def test_an_invitation_admits_once_with_its_role(world):
    owner = world.client(world.holder)
    owner.post(world.url("accounts:invite"), {"email": "Bo@Example.org", "role": "viewer"})
    link, client = last_letter(EMAIL).link, Client()
    assert client.post(link, NEWCOMER | {"repeated": "x"}).context["form"].errors
    actor = client.post(link, NEWCOMER, follow=True).wsgi_request.actor
    assert (actor.organization_name, actor.name, actor.can_write) == ("Holder", EMAIL, False)
    assert "has joined" in world.letters(world.holder)[-1].subject
    assert client.post(link).status_code == 404
    with pytest.raises(Conflict, match="member already"):
        invite(world.holder)


def test_only_the_invited_person_can_use_an_invitation(world):
    link = invite(world.holder, world.qre.name)
    Client().post(link, NEWCOMER)
    world.client(world.admin).post(link)
    members = Membership.objects.filter(organization=world.holder.organization_id)
    assert members.count() == 1
    world.client(world.qre).post(link)
    assert members.get(user=world.qre.user_id).role == "member"


def test_a_replaced_withdrawn_expired_or_misplaced_invitation_is_dead(world):
    first, second = invite(world.holder), invite(world.holder)
    assert [Client().get(link).status_code for link in (first, second)] == [404, 200]
    World("east")
    assert Client().get(second.replace("/west/", "/east/")).status_code == 404
    with time_machine.travel(timezone.now() + timedelta(days=14, minutes=1)):
        assert Client().get(second).status_code == 404
    withdraw = world.url("accounts:withdraw_invitation", Invitation.objects.get().pk)
    world.client(world.holder).post(withdraw)
    assert Client().post(second, NEWCOMER).status_code == 404


def test_a_removed_member_is_out_at_once_with_their_keys_and_invitations(world):
    leaver = world.person(world.holder, "leaver")
    theirs, kept = (create_api_key(**by(a), label="Key").secret for a in (leaver, world.holder))
    back_door, client = invite(leaver, role="owner"), world.client(leaver)
    assert client.get(world.url("home")).status_code == 200

    remove = world.url("accounts:remove_member", world.membership_of(leaver).pk)
    world.client(world.holder).post(remove)

    assert client.get(world.url("home")).status_code == 404
    assert Client().get(back_door).status_code == 404
    with pytest.raises(InvalidKey):
        authenticate_key(theirs, timezone.now())
    authenticate_key(kept, timezone.now())
    with pytest.raises(Forbidden, match="no longer an owner"):
        create_api_key(**by(leaver), label="Begun before the removal")


def test_a_new_viewer_loses_the_keys_that_could_write(world):
    second = world.person(world.holder, "second")
    for can_write in (True, False):
        create_api_key(**by(second), label="Key", can_write=can_write)
    change_role(**by(world.holder), membership_pk=world.membership_of(second).pk, role="viewer")
    assert not ApiKey.objects.get(revoked_at=None).can_write


def test_the_last_owner_cannot_go(world):
    member = world.person(world.holder, "member", role="member")
    own = {**by(world.holder), "membership_pk": world.membership_of(world.holder).pk}
    for attempt in (
        partial(leave_organization, **by(world.holder)),
        partial(remove_member, **own),
        partial(change_role, **own, role="member"),
    ):
        with pytest.raises(Conflict, match="last owner"):
            attempt()
    change_role(**by(world.holder), membership_pk=world.membership_of(member).pk, role="owner")
    world.client(world.holder).post(world.url("accounts:leave"))
    assert world.organization_of(member).memberships.get().user_id == member.user_id


def test_a_refused_applicant_can_walk_away(world):
    Organization.objects.filter(pk=world.holder.organization_id).update(status="refused")
    world.client(world.holder).post(world.url("accounts:leave"))
    assert not world.organization_of(world.holder).memberships.exists()


@pytest.mark.django_db(transaction=True)
def test_two_owners_who_leave_together_leave_one():
    world = World()
    owners = (world.holder, world.person(world.holder, "second"))
    results = race(world.registry, *(partial(leave_organization, **by(owner)) for owner in owners))
    assert [result.code for result in results if isinstance(result, Refusal)] == ["last_owner"]
    assert Membership._base_manager.filter(organization=world.holder.organization_id).count() == 1


def test_the_administrator_invites_only_a_first_owner(world):
    with pytest.raises(Conflict):
        invite_first_owner(
            **by(world.admin), organization_pk=world.holder.organization_id, email=EMAIL
        )
    imported = Organization.objects.create(
        registry=world.registry, name="Imported", is_holder=True, created_at=timezone.now()
    )
    for email in ("mistyped@example.org", EMAIL):
        url = world.url("accounts:first_owner", imported.pk)
        world.client(world.admin).post(url, {"email": email})
    assert Client().get(last_letter("mistyped@example.org").link).status_code == 404
    Client().post(last_letter(EMAIL).link, NEWCOMER)
    assert imported.memberships.get().role == "owner"


def test_a_form_acts_for_the_organization_that_it_was_drawn_for(world):
    create_user(**by(world.qre), email=world.holder.name)
    client, url = world.client(world.holder), world.url("accounts:invite")
    drawn_for = re.search(r'name="as" value="(\d+)"', client.get(url).text)[1]
    client.get(world.url("home", **{"as": world.qre.organization_id}))
    form = {"email": EMAIL, "role": "owner"}
    client.post(url, form | {"as": drawn_for})
    assert client.post(url, form | {"as": world.admin.organization_id}).status_code == 404
    assert Invitation.objects.get().organization_id == world.holder.organization_id


def test_a_person_mutes_topics_for_themselves_alone(world):
    viewer = world.person(world.holder, "viewer", role="viewer")
    world.client(viewer).post(world.url("accounts:mail_preferences"), {"topics": ["review"]})
    for topic in Topic:
        notify(world.registry, topic, {viewer.organization_id: Letter(topic.value, [])})
    assert [mail.subject for mail in world.letters(viewer)] == ["[WEST] account", "[WEST] review"]
    assert len(world.letters(world.holder)) == len(Topic)


def test_mail_names_its_organization_to_somebody_who_has_several(world):
    second = world.organization("Second", is_holder=True)
    create_user(**by(second), email=world.holder.name)
    create_user(**by(World("east").holder), email=second.name)
    letter = Letter("News", ["About your units."])
    told = dict.fromkeys([world.holder.organization_id, second.organization_id], letter)
    notify(world.registry, Topic.UNITS, told)
    assert [each.paragraphs[0] for each in world.letters(world.holder)] == [
        "For Holder:",
        "For Second:",
    ]
    assert [each.paragraphs for each in world.letters(second)] == [["About your units."]]


def test_a_removed_administrators_invitation_to_an_imported_organization_is_withdrawn(world):
    imported = Organization.objects.create(
        registry=world.registry, name="Imported", is_holder=True, created_at=timezone.now()
    )
    colleague = world.person(world.admin, "colleague", role="member")
    create_user(**by(world.holder), email=colleague.name)
    invite_first_owner(**by(colleague), organization_pk=imported.pk, email=EMAIL)
    invite(replace(world.holder, user_id=colleague.user_id))
    remove_member(**by(world.admin), membership_pk=world.membership_of(colleague).pk)
    assert Invitation.objects.get().organization_id == world.holder.organization_id
