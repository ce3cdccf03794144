from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from core.mail.delivery import deliver_due_mail
from core.models import AuditEntry, OutboxMessage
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


def test_the_address_is_taken_in_any_case(world):
    assert is_in(sign_in(world.holder.name.upper()))


def test_five_failures_lock_one_address_for_a_quarter_hour(world):
    email = world.holder.name
    for attempt in range(5):
        sign_in(email, "wrong", HTTP_HOST=f"localhost:{attempt}", REMOTE_ADDR=f"192.0.2.{attempt}")
    assert not is_in(sign_in(email))
    assert is_in(sign_in(world.qre.name))
    with time_machine.travel(timezone.now() + timedelta(minutes=16)):
        assert is_in(sign_in(email))


def test_a_reset_unlocks_ends_other_sessions_and_works_once(world):
    email = world.holder.name
    earlier = sign_in(email)
    for _ in range(5):
        sign_in(email, "wrong")
    link = reset_password(email)
    assert last_letter(email).subject == "Your password was changed"
    assert is_in(sign_in(email, NEW_PASSWORD))
    assert earlier.get(world.url("home")).status_code == 302
    assert "<h1>This link no longer works</h1>" in Client().get(link).text


def test_a_reset_does_not_say_who_is_known(world):
    assert ask_for_reset("nobody@example.org").text == ask_for_reset(world.holder.name).text
    assert [mail.recipient for mail in OutboxMessage.objects.all()] == [world.holder.name]


def test_too_many_resets_say_when_to_try_again(world):
    answers = [ask_for_reset(world.holder.name) for _ in range(4)]
    assert (answers[-1].status_code, answers[-1]["Retry-After"]) == (429, "60")


def test_the_outbox_forgets_a_reset_link_once_it_is_sent(world, mailoutbox):
    ask_for_reset(world.holder.name)
    link = last_letter(world.holder.name).link
    deliver_due_mail()
    assert link in mailoutbox[0].body
    assert f'{link}"' in mailoutbox[0].alternatives[0].content
    assert link not in str(list(OutboxMessage.objects.values()))


def test_a_registry_can_require_two_factor_sign_in(world, django_capture_on_commit_callbacks):
    world.set_policy(require_two_factor=True)
    client = sign_in(world.holder.name)
    assert client.get(world.url("home")).url == reverse("mfa_activate_totp")
    with django_capture_on_commit_callbacks(execute=True):
        turn_on_two_factor(client)
    assert client.get(world.url("home")).status_code == 200
    assert last_letter(world.holder.name).subject == "Two-factor sign-in is on"
    client.post(reverse("mfa_deactivate_totp"))
    assert client.get(world.url("home")).url == reverse("mfa_activate_totp")


def test_a_recovery_code_works_once_and_a_reset_does_not_skip_it(world):
    email = world.holder.name
    code = turn_on_two_factor(sign_in(email))[0]
    reset_password(email)
    for works in (True, False):
        client = sign_in(email, NEW_PASSWORD)
        assert not is_in(client)
        client.post(reverse("mfa_authenticate"), {"code": code})
        assert is_in(client) == works


def test_the_operator_can_reset_two_factor_sign_in(world):
    email = world.holder.name
    assert run_command("reset_two_factor", email).status == 1
    turn_on_two_factor(sign_in(email))
    assert run_command("reset_two_factor", email).status == 0
    assert is_in(sign_in(email))
    assert last_letter(email).subject == "Two-factor sign-in is off"
    assert AuditEntry.objects.filter(action="member.two_factor_reset").exists()


@pytest.mark.parametrize("path", ["/accounts/", "/accounts/profile/", "/account/email/"])
def test_pages_that_are_left_out_are_plainly_missing(world, path):
    assert world.client(world.holder).get(path).status_code == 404


def test_the_sign_in_pages_are_in_the_registrys_own_words(world):
    client = sign_in(world.holder.name)
    assert "Set it up" in client.get(reverse("mfa_index")).text
    turn_on_two_factor(client)
    assert "10 unused recovery codes" in client.get(reverse("mfa_index")).text
    headings = {
        "account_change_password": "Change your password",
        "account_logout": "Sign out",
        "account_inactive": "This sign-in is switched off",
        "account_reauthenticate": "Confirm that it is you",
        "account_reset_password_from_key_done": "Sign in with your new password",
        "mfa_reauthenticate": "Confirm that it is you",
        "mfa_deactivate_totp": "Turn two-factor sign-in off",
        "mfa_generate_recovery_codes": "Make new recovery codes",
    }
    for name, heading in headings.items():
        assert f"<h1>{heading}</h1>" in client.get(reverse(name)).text
