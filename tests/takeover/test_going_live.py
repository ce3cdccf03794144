"""An imported registry is silent until `go_live`."""

from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from accounts.models import Membership
from accounts.operations.invitations import invite_member
from accounts.operations.secret_links import new_link_for
from accounts.operations.users import get_or_create_user
from accounts.reset_links import ResetTokenGenerator
from core.models import JobRun, OutboxMessage
from core.rights import with_limits
from core.tasks import start_daily_jobs
from tests.support.commands import run_command
from tests.support.people import last_letter
from tests.support.sign_in import NEW_PASSWORD, ask_for_reset, is_in, reset_password, sign_in
from tests.support.world import World

IMPORTED = "imported@example.org"


@pytest.fixture
def rehearsal(world):
    world.set_policy(in_rehearsal=True)
    user = get_or_create_user(IMPORTED)
    for actor in (world.holder, world.qre):
        where = {"registry": world.registry, "organization_id": actor.organization_id}
        Membership.objects.create(**where, user=user, role="member", created_at=timezone.now())
    return world


def recipients():
    return sorted(OutboxMessage.objects.values_list("recipient", flat=True))


def test_a_rehearsal_queues_no_mail_and_says_so(rehearsal):
    rehearsal.report(rehearsal.unit(), "2024-01", 5)
    ask_for_reset(IMPORTED)
    assert recipients() == []
    for client in (rehearsal.client(rehearsal.holder), Client()):
        assert "is not live yet" in client.get(rehearsal.url("certificates:public")).text
    ask_for_reset(rehearsal.admin.name)
    assert recipients() == [rehearsal.admin.name]


def test_only_live_registries_run_their_jobs(rehearsal, django_capture_on_commit_callbacks):
    east = World("east")
    with django_capture_on_commit_callbacks(execute=True):
        start_daily_jobs()
    assert run_command("run_scheduled", "--registry", "west").status == 0
    assert set(JobRun._base_manager.values_list("registry", flat=True)) == {east.registry.pk}


def test_going_live_invites_everybody_once(rehearsal):
    world, guest = rehearsal, "guest@example.org"
    world.report(world.unit(), "2024-01", 5)
    invite_member(actor=world.holder, now=world.at("2024-01-01"), email=guest, role="viewer")
    for changed, count in ((True, 4), (False, 0)):
        result = run_command("go_live", "--json")
        assert (result.status, result.json) == (0, {"changed": changed, "invitations": count})
    assert recipients() == sorted([IMPORTED, guest, world.holder.name, world.qre.name])
    assert not last_letter(world.holder.name).link_is_secret
    assert Client().get(last_letter(guest).link).status_code == 200

    client, passwords = Client(), dict.fromkeys(["password1", "password2"], NEW_PASSWORD)
    client.post(client.get(last_letter(IMPORTED).link).url, passwords)
    client = sign_in(IMPORTED, NEW_PASSWORD)
    assert is_in(client)
    assert "is not live yet" not in client.get(world.url("home"), follow=True).text
    run_command("run_scheduled")
    assert JobRun.objects.exists()


def test_a_first_password_is_offered_for_14_days_and_a_reset_for_one(rehearsal, monkeypatch):
    def opens(letter, hours_later):
        then = ResetTokenGenerator()._now() + timedelta(hours=hours_later)
        with monkeypatch.context() as clock:
            clock.setattr(ResetTokenGenerator, "_now", lambda self: then)
            return Client().get(letter.link).status_code == 302

    run_command("go_live")
    welcome = last_letter(IMPORTED)
    assert "for 14 days" in welcome.paragraphs[1]
    assert opens(welcome, 14 * 24 - 1) and not opens(welcome, 14 * 24 + 1)
    ask_for_reset(IMPORTED)
    assert opens(last_letter(IMPORTED), 23) and not opens(last_letter(IMPORTED), 25)

    assert new_link_for(welcome, IMPORTED, timezone.now())
    reset_password(IMPORTED)
    assert not opens(welcome, 0)
    assert new_link_for(welcome, IMPORTED, timezone.now()) is None


def test_an_invitation_of_the_rehearsal_names_its_limits(rehearsal):
    guest = {"email": "guest@example.org", "role": "member", "limits": {"transfers": "none"}}
    invite_member(actor=rehearsal.holder, now=timezone.now(), **guest)
    run_command("go_live")
    letter, role = last_letter(guest["email"]), with_limits("member", guest["limits"])
    assert role in letter.paragraphs[0] and role in Client().get(letter.link).text
