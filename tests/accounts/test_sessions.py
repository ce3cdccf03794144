"""What a change of credentials or policy does to browsers, links and keys that are already out."""

import re
from importlib import import_module

import asyncssh
import pytest
from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.apps import apps
from django.contrib.auth import HASH_SESSION_KEY
from django.contrib.auth.base_user import AbstractBaseUser
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from accounts.models import ApiKey, Organization, User
from accounts.operations.invitations import invite_member
from accounts.operations.keys import create_api_key
from accounts.operations.members import change_role, remove_member
from sftp.keys import add_sftp_key, still_active
from tests.support.commands import run_command
from tests.support.people import last_letter
from tests.support.sign_in import (
    NEW_PASSWORD,
    ask_for_reset,
    is_in,
    reset_password,
    sign_in,
    turn_on_two_factor,
)
from tests.support.world import PASSWORD, World


def is_signed_out(world, client):
    answer = client.get(world.url("home"))
    return answer.status_code == 302 and answer.url.startswith(reverse("account_login"))


def reset_link(email):
    ask_for_reset(email)
    return last_letter(email).link


def is_dead(link):
    return "no longer works" in Client().get(link, follow=True).text


@pytest.mark.parametrize("is_required", [False, True])
def test_a_password_alone_gains_nothing_from_two_factor_set_up_elsewhere(world, is_required):
    email = world.holder.name
    intruder, asleep, owner = sign_in(email), sign_in(email), sign_in(email)
    intruder.post(reverse("account_reauthenticate"), {"password": PASSWORD})
    world.set_policy(require_two_factor=is_required)
    if is_required:
        assert intruder.get(world.url("home")).url == reverse("mfa_activate_totp")
    link = reset_link(email)
    turn_on_two_factor(owner)

    assert intruder.get(reverse("mfa_view_recovery_codes")).url.startswith(reverse("account_login"))
    new_key = world.url("accounts:new_key"), {"label": "Mine", "access": "write"}
    intruder.post(*new_key)
    assert is_signed_out(world, intruder)
    assert not ApiKey.objects.exists()
    assert is_dead(link)
    owner.post(*new_key)
    assert ApiKey.objects.count() == 1

    owner.post(reverse("mfa_deactivate_totp"))
    assert is_signed_out(world, asleep)


PASSWORDS = {"oldpassword": PASSWORD, "password1": NEW_PASSWORD, "password2": NEW_PASSWORD}
CHANGES = {
    "off": lambda client, email: client.post(reverse("mfa_deactivate_totp")),
    "new codes": lambda client, email: client.post(reverse("mfa_generate_recovery_codes")),
    "password": lambda client, email: client.post(reverse("account_change_password"), PASSWORDS),
    "reset": lambda client, email: reset_password(email),
    "operator": lambda client, email: run_command("reset_two_factor", email),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_of_credentials_ends_what_the_old_ones_opened(world, change):
    email = world.holder.name
    own = sign_in(email)
    codes = turn_on_two_factor(own)
    other, halfway = sign_in(email), sign_in(email)
    other.post(reverse("mfa_authenticate"), {"code": codes[0]})
    assert not any(is_signed_out(world, client) for client in (own, other))
    link = reset_link(email)
    assert not is_dead(link)

    CHANGES[change](own, email)
    assert is_signed_out(world, other)
    assert is_signed_out(world, own) == (change in ("reset", "operator"))
    assert halfway.post(reverse("mfa_authenticate"), {"code": codes[1]}).status_code == 302
    assert not is_in(halfway)
    assert is_dead(link)


def test_upgrading_ends_only_the_sessions_that_may_have_skipped_a_code(world):
    exposed, plain = sign_in(world.holder.name), sign_in(world.qre.name)
    # As the first release left them: Django's own hash, and an authenticator added unnoticed.
    user = User.objects.get(pk=world.holder.user_id)
    assert exposed.session[HASH_SESSION_KEY] == AbstractBaseUser._get_session_auth_hash(user)
    Authenticator.objects.bulk_create([Authenticator(user=user, type="totp", data={})])
    assert not is_signed_out(world, exposed)
    import_module("accounts.migrations.0004_two_factor_stamp").end_unproven_sessions(apps, None)
    assert is_signed_out(world, exposed)
    assert not is_signed_out(world, plain)


def test_a_persons_keys_and_invitations_follow_their_role_and_not_their_password(world):
    person, now = world.person(world.qre, "second"), timezone.now()
    acting, client = {"actor": person, "now": now}, sign_in(person.name)
    secrets = [create_api_key(**acting, label="k", can_write=can).secret for can in (True, False)]
    public = asyncssh.generate_private_key("ssh-ed25519").export_public_key().decode()
    sftp_key = add_sftp_key(**acting, public_key=public)
    invite_member(**acting, email="friend@example.org", role="owner")
    invitation = last_letter("friend@example.org").link

    def working():
        calls = [
            Client().get("/api/v1/units/", headers={"Authorization": f"Bearer {secret}"})
            for secret in secrets
        ]
        return {
            "write key": calls[0].status_code == 200,
            "read key": calls[1].status_code == 200,
            "sftp": bool(still_active([sftp_key.pk])),
            "invitation": Client().get(invitation).status_code == 200,
            "keys page": client.get(world.url("accounts:new_key")).status_code == 200,
            "home": client.get(world.url("home")).status_code == 200,
        }.items()

    def left():
        return {name for name, works in working() if works}

    everything = {name for name, _ in working()}
    turn_on_two_factor(client)
    client.post(reverse("account_change_password"), PASSWORDS)
    assert "keys keep working" in str(last_letter(person.name))
    world.set_policy(require_two_factor=True)
    assert left() == everything

    organization = Organization.objects.filter(pk=person.organization_id)
    organization.update(status="suspended")
    assert left() == set()
    organization.update(status="active")
    by_owner = {"actor": world.qre, "now": now, "membership_pk": world.membership_of(person).pk}
    change_role(**by_owner, role="member")
    assert left() == everything - {"invitation", "keys page"}
    change_role(**by_owner, role="viewer")
    assert left() == {"read key", "home"}
    remove_member(**by_owner)
    assert left() == set()


def test_a_removed_member_is_told_why_in_the_words_that_a_stranger_gets(world):
    member, unit = world.person(world.holder, "gone"), world.unit()
    client, stranger = world.client(member), World("east").holder
    pk = world.membership_of(member).pk
    remove_member(actor=world.holder, now=timezone.now(), membership_pk=pk)

    def told(client, actor, unit_pk):
        answer = client.get(world.url("accounts:unit", unit_pk))
        assert answer.status_code == 404
        return re.search("<main.*</main>", answer.text, re.DOTALL)[0].replace(actor.name, "")

    words = told(client, member, unit.pk)
    assert "were removed" in words
    assert words == told(client, member, unit.pk + 1)
    assert words == told(world.client(stranger), stranger, unit.pk)


def test_an_address_cannot_be_changed(world):
    change = {"name": "New", "email": "new@example.org", "action_add": ""}
    assert world.client(world.holder).post(reverse("account_email"), change).status_code == 302
    assert User.objects.get(pk=world.holder.user_id).email == world.holder.name
    assert not EmailAddress.objects.filter(email="new@example.org").exists()
