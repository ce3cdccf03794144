"""Deliveries to real receivers on loopback. No test sends anything to another host."""

import re
import subprocess
import time
from datetime import timedelta

import pytest
import time_machine
from django.db.models import F
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from accounts.events import emit, publish
from accounts.models import WebhookDelivery
from accounts.operations.members import remove_member
from accounts.operations.organizations import take_step
from accounts.operations.webhooks import MOST_WEBHOOKS, add_webhook, own_webhooks
from accounts.tasks import sweep_events
from accounts.webhooks import sending
from accounts.webhooks.addresses import is_public
from accounts.webhooks.courier import Courier
from core.errors import Forbidden, Refusal
from core.models import AuditEntry
from tests.support.api import Api
from tests.support.commands import run_command
from tests.support.events import receiver
from tests.support.installation import free_port


@pytest.fixture(autouse=True)
def _loopback_is_allowed(settings):
    settings.WEBHOOKS_PRIVATE = True


def add(world, url, actor=None):
    return add_webhook(actor=actor or world.holder, now=timezone.now(), url=url)


def happen(world, count=1):
    for number in range(count):
        to = [world.holder.organization_id]
        emit(world.registry, timezone.now(), "transfer.offered", to, ids=[number])
    publish(world.registry)


def try_now():
    """Gives the first delivery as it then stands."""
    WebhookDelivery.objects.update(due_at=timezone.now())
    sweep_events()
    return WebhookDelivery.objects.order_by("pk").first()


@pytest.mark.parametrize(
    "addresses",
    [
        "127.0.0.1 127.9.9.9 0.0.0.0 10.0.0.1 172.31.0.1 192.168.1.1 169.254.1.1 100.64.0.1",
        "192.0.0.8 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255",
        ":: ::1 fe80::1 fe80::1%eth0 fd00::1 fec0::1 ff0e::1 2001::1 2001:db8::1 64:ff9b:1::1",
        "::ffff:127.0.0.1 ::ffff:10.0.0.1 ::127.0.0.1 64:ff9b::10.0.0.1 2002:7f00:1::",
    ],
    ids=["private", "reserved", "IPv6", "IPv4 inside IPv6"],
)
def test_the_judge_of_addresses_refuses(addresses):
    assert [address for address in addresses.split() if is_public(address)] == []


def test_the_judge_of_addresses_admits_public_ones():
    assert all(map(is_public, ["172.32.0.1", "2600::1", "::ffff:172.32.0.1", "64:ff9b::ac20:1"]))


def test_a_receiver_gets_what_the_feed_gives_signed_and_through_no_proxy(world, monkeypatch):
    with receiver() as ours, receiver() as theirs, receiver() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "")
        secret = run_command("add_webhook", ours.url, "--as", "Holder", "--json").json["secret"]
        other = add(world, theirs.url, world.qre)
        happen(world, 3)
        sweep_events()
        sweep_events()
    feed = Api(world.holder).results("events/")
    assert ours.events(secret) == [{**event, "timestamp": event["at"]} for event in feed]
    assert ours.requests == ["/in?k=token"] * 3
    assert theirs.requests == proxy.requests == []
    with pytest.raises(WebhookVerificationError):
        ours.events(other.secret)


@pytest.mark.parametrize(
    ("misdeed", "shown"),
    [
        (500, "HTTP 500"),
        (307, "HTTP 307; redirects are not followed"),
        ("hang", "No answer in 1 seconds"),
        ("drip", "No answer in 1 seconds"),
        ("close", "The connection was closed without an answer"),
        ("babble", "Not HTTP"),
    ],
)
def test_a_failure_is_named_and_tried_again_within_a_minute(world, monkeypatch, misdeed, shown):
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 1)
    with receiver(misdeed) as server:
        secret = add(world, server.url).secret
        happen(world)
        failed = try_now()
        assert (failed.state, failed.answer) == ("waiting", shown)
        assert timedelta() < failed.due_at - failed.tried_at < timedelta(minutes=1)
        monkeypatch.undo()
        assert try_now().state == "delivered"
    assert len(server.events(secret)) == 1 and server.requests == ["/in?k=token"] * 2


@pytest.mark.parametrize(("stop", "resume"), [("suspend", "reinstate"), ("close", "reopen")])
def test_deliveries_wait_unseen_while_the_organization_is_not_active(world, stop, resume):
    def step(name):
        whom = {"organization_pk": world.holder.organization_id, "message": "Decided"}
        take_step(actor=world.admin, now=timezone.now(), name=name, **whom)

    with receiver(500) as server:
        webhook = add(world, server.url)
        page = world.url("accounts:webhook", webhook.pk)
        happen(world)
        step(stop)
        happen(world)
        sweep_events()
        assert server.requests == []
        shown = world.client(world.holder).get(page).text
        assert "Nothing is sent or shown" in shown and "transfer.offered" not in shown

        with time_machine.travel(timezone.now() + timedelta(days=40)):
            sweep_events()
            step(resume)
            assert try_now().state == "waiting"  # The three days begin anew.
            assert try_now().state == "delivered"
            assert len(server.events(webhook.secret)) == 2
            assert "transfer.offered" in world.client(world.holder).get(page).text


def test_a_receiver_that_hangs_delays_no_other(world):
    with receiver("hang") as slow, receiver() as quick:
        secrets = [add(world, server.url).secret for server in (slow, quick)]
        happen(world, 5)
        courier, deadline = Courier(), time.monotonic() + 60
        courier.run_while(lambda: len(quick.accepted) < 5 and time.monotonic() < deadline)
        tried = WebhookDelivery.objects.filter(webhook__url=slow.url).exclude(tried_at=None)
        assert len(quick.events(secrets[1])) == 5 and not tried

        slow.released.set()
        courier.deliver_due()
        try_now()
    assert sorted(event["data"]["ids"][0] for event in slow.events(secrets[0])) == [0, 1, 2, 3, 4]


def test_pauses_grow_for_three_days_then_owners_are_mailed_and_can_send_again(world):
    member = world.person(world.holder, "member", role="member")
    webhook = add(world, f"http://127.0.0.1:{(port := free_port())}/")
    happen(world, 2)
    began, pauses = timezone.now(), []
    with time_machine.travel(began) as clock:
        while waiting := WebhookDelivery.objects.filter(state="waiting").order_by("due_at").first():
            clock.move_to(max(waiting.due_at, timezone.now()))
            sweep_events()
            first = WebhookDelivery.objects.order_by("pk").first()
            pauses.append((first.due_at - first.tried_at).total_seconds())
        sweep_events()
        assert timedelta(days=3) <= timezone.now() - began < timedelta(days=3, minutes=1)
    growing = list(dict.fromkeys(pauses))[:13]
    assert growing == sorted(growing) and (growing[0], growing[-1]) == (5, 4 * 3600)
    (letter,) = [each for each in world.letters(world.holder) if "failing" in each.subject]
    assert "The connection was refused" in letter.paragraphs[0]
    assert not [each for each in world.letters(member) if "webhook" in each.subject]

    client, page = world.client(world.holder), world.url("accounts:webhook", webhook.pk)
    assert "The connection was refused" in client.get(page).text
    with receiver(port=port) as server:
        client.post(page, {"selected": [first.pk]})
        sweep_events()
        assert len(server.accepted) == 1
        client.post(f"{page}?state=failed", {"all_matching": "on"})
        sweep_events()
    assert [event["data"]["ids"] for event in server.events(webhook.secret)] == [[0], [1]]

    WebhookDelivery.objects.update(due_at=F("due_at") - timedelta(days=31))
    sweep_events()
    assert not WebhookDelivery.objects.exists() and len(Api(world.holder).results("events/")) == 2


@pytest.mark.parametrize("scheme", ["https", "http"])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_is_refused_when_the_connection_is_made(world, settings, scheme, host):
    with receiver() as server:
        connections = []
        server.verify_request = lambda *request: connections.append(request)
        add(world, f"{scheme}://{host}:{server.server_port}/")
        happen(world)
        settings.WEBHOOKS_PRIVATE = False
        answer = try_now().answer
    assert ("private network" if scheme == "https" else "plain HTTP") in answer
    assert connections == []


def test_https_needs_a_certificate_that_is_trusted(world, tmp_path, monkeypatch):
    file = tmp_path / "certificate.pem"
    make = (
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=t -addext subjectAltName=IP:127.0.0.1"
    )
    file.write_bytes(subprocess.check_output([*make.split(), "-keyout", "-"]))
    with receiver(certificate=file) as server:
        secret = add(world, server.url).secret
        happen(world)
        assert try_now().answer.startswith("The certificate is not valid")
        monkeypatch.setenv("SSL_CERT_FILE", str(file))
        sending._tls.cache_clear()
        try_now()
        sending._tls.cache_clear()
    assert len(server.events(secret)) == 1


def test_a_malformed_address_is_refused_with_its_cure(world, settings):
    settings.WEBHOOKS_PRIVATE = False
    cures = {
        "http://hooks.invalid/": "Give an https://",
        "https://user:word@hooks.invalid/": "user name",
        "https://hooks.invalid/a b": "without spaces",
        "https://hooks.invalid/\r\nHost: x": "without spaces",
        "https://bücher.invalid/": "xn--",
        "https://hooks.invalid/" + "x" * 2000: "2,000",
    }
    partial = "hooks.invalid ftp://a.invalid https:// https://[::1 https://a.invalid:x https://a..b"
    for url, cure in (cures | dict.fromkeys(["", *partial.split()], "whole address")).items():
        with pytest.raises(Refusal, match=cure):
            add(world, url)
    assert run_command("add_webhook", "nowhere", "--as", "Holder").status == 1


def test_an_owner_sees_the_secret_once_and_removing_stops_what_waits(world):
    client = world.client(world.holder)
    with receiver() as server:
        added = client.post(world.url("accounts:new_webhook"), {"url": server.url})
        (secret,) = set(re.findall(r"whsec_[\w+/=]+", added.text))
        again = client.post(world.url("accounts:new_webhook"), {"url": server.url}).text
        assert "has this address already" in again and secret not in again
        webhook = own_webhooks(world.holder).get(secret=secret)
        happen(world)
        for page in (world.url("accounts:webhooks"), world.url("accounts:webhook", webhook.pk)):
            assert "127.0.0.1" in (text := client.get(page).text) and secret not in text
        remove = world.url("accounts:remove_webhook", webhook.pk)
        assert [client.post(remove).status_code for _ in range(2)] == [302, 404]
        happen(world)
        sweep_events()
    assert server.requests == []
    recorded = str([*AuditEntry.objects.values_list(), *world.letters(world.holder)])
    assert "webhook.removed" in recorded and secret not in recorded and "k=token" not in recorded


def test_only_owners_add_them_up_to_a_limit_and_one_who_leaves_takes_theirs(world):
    with pytest.raises(Forbidden):
        add(world, "https://hooks.invalid/", world.person(world.holder, "clerk", role="member"))
    leaver = world.person(world.holder, "leaver")
    for number in range(MOST_WEBHOOKS):
        add(world, f"https://hooks.invalid/{number}", leaver if number else world.holder)
    with pytest.raises(Refusal, match="Remove one first"):
        add(world, "https://hooks.invalid/more")
    membership = world.membership_of(leaver).pk
    remove_member(actor=world.holder, now=timezone.now(), membership_pk=membership)
    assert [each.url for each in own_webhooks(world.holder)] == ["https://hooks.invalid/0"]


def test_what_happens_in_a_rehearsal_is_never_delivered(world):
    with receiver() as server:
        add(world, server.url)
        world.set_policy(in_rehearsal=True)
        happen(world)
        world.set_policy(in_rehearsal=False)
        sweep_events()
    assert server.requests == [] and len(Api(world.holder).results("events/")) == 1
