"""An imported registry is silent until `go_live`."""

import pytest
from django.test import Client
from django.utils import timezone

from accounts.models import Membership
from accounts.operations.invitations import invite_member
from accounts.operations.users import get_or_create_user
from core.models import JobRun, OutboxMessage
from core.tasks import start_daily_jobs
from tests.support.commands import run_command
from tests.support.people import last_letter
from tests.support.sign_in import NEW_PASSWORD, ask_for_reset, is_in, sign_in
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
