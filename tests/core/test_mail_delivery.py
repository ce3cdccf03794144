"""The outbox against a real SMTP server, and against a provider's API and webhook."""

import base64
import json
import re
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
import time_machine
from django.core.cache import cache
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from accounts.models import Invitation, Membership, UnconfirmedApplication
from accounts.operations.invitations import invite_member
from core.mail.delivery import deliver_due_mail
from core.mail.letters import Letter
from core.mail.outbox import queue_mail
from core.models import AuditEntry, OutboxMessage
from core.tasks import sweep
from tests.support.services import MailServer
from tests.support.sign_in import NEW_PASSWORD, ask_for_reset, is_in, sign_in
from tests.support.world import World

pytestmark = pytest.mark.processes

NO_MAILBOX = "550 5.1.1 No such mailbox"
NEWCOMER = "new@example.org"


class Server(MailServer):
    """It can also object at MAIL or DATA."""

    at_mail = at_data = None

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = None if self.at_mail else address
        return self.at_mail or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        return self.at_data or await super().handle_DATA(server, session, envelope)

    def last_link(self):
        return re.search(r"http\S+", self.messages[-1].get_body(["plain"]).get_content())[0]


@pytest.fixture
def smtp(settings):
    server = Server()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
    server.start()
    yield server
    server.stop()


def send(world, *addresses, subject="News", **options):
    queue_mail(world.registry, [(to, Letter(subject, ["Text"], **options)) for to in addresses])
    deliver_due_mail()


def deliver_after(**wait):
    with time_machine.travel(timezone.now() + timedelta(**wait)):
        deliver_due_mail()


def states():
    return list(OutboxMessage.objects.order_by("pk").values_list("state", flat=True))


def resend(world, **chosen):
    client, url = world.client(world.admin), world.url("undelivered_mail")
    page = client.post(url, chosen or {"all_matching": "1"}, follow=True).text
    deliver_due_mail()
    return page


@pytest.mark.parametrize(
    "reply",
    [
        "550 5.1.0 <wattledger@localhost>: Sender address rejected: User unknown",
        "553 5.1.8 Domain does not exist",
        "554 5.7.1 Relay access denied",
        "530 5.7.0 Must issue a STARTTLS command first",
        "451 4.7.1 Try later",
    ],
)
def test_a_mail_and_its_link_outlast_a_refusal_that_is_not_about_it(world, smtp, reply):
    smtp.refusals = {NEWCOMER: reply}
    send(world, NEWCOMER, link="/join/secret/", link_label="Join", link_is_secret=True)
    assert states() == ["waiting"]
    smtp.refusals = {}
    deliver_after(minutes=1)
    assert smtp.last_link().endswith("/join/secret/")


@pytest.mark.parametrize(
    "reply",
    [
        NO_MAILBOX,
        "550 No such user here",
        "552 5.2.2 Mailbox full",
        "550 5.4.1 Recipient address rejected: Access denied",
        "550 5.1.1 <sender@example.org>: User unknown in relay recipient table",
    ],
)
def test_a_permanent_refusal_is_not_tried_again(world, smtp, reply):
    smtp.refusals = {NEWCOMER: reply}
    send(world, NEWCOMER, world.holder.name)
    assert states() == ["refused", "sent"]
    assert OutboxMessage.objects.get(recipient=NEWCOMER).last_error == reply


@pytest.mark.parametrize(
    ("reply", "in_the_end"), [("550 Not allowed", "refused"), ("452 Busy", "waiting")]
)
def test_only_a_temporary_failure_is_tried_beyond_three_days(world, smtp, reply, in_the_end):
    smtp.at_mail = reply
    send(world, NEWCOMER)
    deliver_after(days=2)
    assert states() == ["waiting"]
    deliver_after(days=4)
    assert states() == [in_the_end]


def test_after_a_421_the_rest_go_over_a_new_connection(world, smtp):
    addresses = [f"{n}@example.org" for n in range(4)]
    smtp.refusals = {addresses[1]: "421 4.7.0 Too many messages, closing"}
    send(world, *addresses)
    assert states() == ["sent", "waiting", "sent", "sent"]
    smtp.refusals = {}
    deliver_after(minutes=1)
    assert sorted(message["To"] for message in smtp.messages) == addresses


def test_the_sweep_sends_mail_though_it_cannot_write_to_the_data_folder(
    world, smtp, settings, tmp_path, django_capture_on_commit_callbacks
):
    queue_mail(world.registry, [(NEWCOMER, Letter("News", ["Text"]))])
    backend = "django.core.cache.backends.filebased.FileBasedCache"
    settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": tmp_path / "cache"}}
    cache.clear()
    (tmp_path / "cache").rmdir()
    (tmp_path / "cache").touch()
    with django_capture_on_commit_callbacks(execute=True), pytest.raises(OSError):
        sweep()
    assert states() == ["sent"]


def test_the_administrator_resends_what_was_refused_once(world, smtp):
    smtp.refusals = dict.fromkeys([world.holder.name, world.qre.name], NO_MAILBOX)
    send(world, world.holder.name, world.qre.name)
    assert "See 2 mails" in world.client(world.admin).get(world.url("status")).text
    Membership.objects.filter(user=world.qre.user_id).delete()
    smtp.refusals = {}
    assert "Left out 1 mail" in resend(world)
    resend(world)
    assert [message["To"] for message in smtp.messages] == [world.holder.name]
    assert AuditEntry.objects.filter(action="mail.resent").count() == 1


def test_the_status_page_counts_only_its_own_members_waiting_sign_in_mail(world):
    client = world.client(world.admin)
    ask_for_reset(World("east").holder.name)
    assert "No mail is waiting" in client.get(world.url("status")).text
    ask_for_reset(world.holder.name)
    assert "The oldest has waited" in client.get(world.url("status")).text


def test_a_refused_reset_is_listed_without_its_link_and_resent_with_a_new_one(world, smtp):
    ask_for_reset(world.holder.name)
    link = OutboxMessage.objects.get().letter["link"]
    smtp.at_data = f"554 5.7.1 Blocked URL http://localhost{link}"
    deliver_due_mail()
    page = world.client(world.admin).get(world.url("undelivered_mail")).text
    assert "Reset your password" in page and "Blocked URL [link]" in page
    assert link not in page + str(list(OutboxMessage.objects.values()))
    smtp.at_data = None
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        resend(world)
        client, passwords = Client(), dict.fromkeys(["password1", "password2"], NEW_PASSWORD)
        client.post(client.get(smtp.last_link()).url, passwords)
    assert is_in(sign_in(world.holder.name, NEW_PASSWORD))


def test_an_invitation_is_resent_only_while_it_stands(world, smtp):
    smtp.refusals = {NEWCOMER: NO_MAILBOX}
    for actor in (world.holder, world.qre):
        invite_member(actor=actor, now=timezone.now(), email=NEWCOMER, role="member")
    deliver_due_mail()
    Invitation.objects.filter(organization=world.holder.organization_id).delete()
    smtp.refusals = {}
    resend(world)
    assert smtp.subjects(NEWCOMER) == ["[WEST] You are invited to join QRE"]
    assert Client().get(smtp.last_link()).status_code == 200


def test_an_applications_confirmation_is_resent_with_a_new_link(world, smtp):
    smtp.refusals = {NEWCOMER: NO_MAILBOX}
    answers = {"name": "Mesa Wind", "parties": ["holder"], "email": NEWCOMER}
    Client().post(world.url("accounts:apply"), answers)
    deliver_due_mail()
    before, smtp.refusals = UnconfirmedApplication.objects.get().digest, {}
    resend(world)
    assert UnconfirmedApplication.objects.get().digest != before
    assert Client().get(smtp.last_link()).status_code == 200


def test_another_registrys_mail_is_neither_shown_nor_resent(world, smtp):
    east = World("east")
    smtp.refusals = {east.holder.name: NO_MAILBOX, world.holder.name: NO_MAILBOX}
    send(east, east.holder.name, world.holder.name, subject="Eastern affairs")
    ask_for_reset(east.holder.name)
    deliver_due_mail()
    smtp.refusals = {}
    page = resend(world, selected=list(OutboxMessage.objects.values_list("pk", flat=True)))
    assert "Eastern" not in page and east.holder.name not in page
    assert states() == ["refused"] * 3


class Postmark(BaseHTTPRequestHandler):
    def do_POST(self):
        to = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["To"]
        self.send_response(200)
        self.end_headers()
        answer = {"ErrorCode": 0, "Message": "OK", "MessageID": f"id-{to}", "To": to}
        self.wfile.write(json.dumps(answer).encode())


@pytest.fixture
def provider(settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Postmark) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        settings.MAIL_PROVIDER = "postmark"
        settings.EMAIL_BACKEND = "anymail.backends.postmark.EmailBackend"
        settings.ANYMAIL = {
            "POSTMARK_API_URL": f"http://127.0.0.1:{server.server_port}/",
            "POSTMARK_SERVER_TOKEN": "token",
            "WEBHOOK_SECRET": "user:secret",
        }
        yield
        server.shutdown()


def bounce(address, secret="user:secret", kind="HardBounce", body=None):
    event = {"RecordType": "Bounce", "Type": kind, "MessageID": f"id-{address}", "Email": address}
    return Client(enforce_csrf_checks=True).post(
        reverse("mail_bounces"),
        body or event | {"Description": "Unknown user", "Details": NO_MAILBOX},
        "application/json",
        headers={"Authorization": f"Basic {base64.b64encode(secret.encode()).decode()}"},
    )


def test_a_bounce_lists_its_mail_for_resending(world, provider):
    send(world, world.holder.name, world.qre.name)
    assert bounce(world.qre.name, kind="Transient").status_code == 200
    assert bounce("nobody@example.org").status_code == 200
    assert states() == ["sent", "sent"]
    for _ in range(2):
        assert bounce(world.qre.name).status_code == 200
    assert states() == ["sent", "refused"]
    page = world.client(world.admin).get(world.url("undelivered_mail")).text
    assert f"Bounced. Unknown user {NO_MAILBOX}" in page
    resend(world)
    assert states() == ["sent", "sent"]


def test_a_bounce_needs_the_secret_and_a_readable_body(world, provider, settings):
    send(world, NEWCOMER)
    assert bounce(NEWCOMER, secret="user:other").status_code == 400
    assert bounce(NEWCOMER, body="{").status_code == 400
    settings.ANYMAIL = settings.ANYMAIL | {"WEBHOOK_SECRET": ""}
    assert bounce(NEWCOMER).status_code == 404
    assert states() == ["sent"]


@pytest.mark.parametrize(
    ("status", "in_the_end"),
    [(200, "sent"), (400, "refused"), (429, "waiting"), (503, "waiting"), (None, "waiting")],
)
def test_amazon_ses_is_tried_for_as_long_as_any_provider(
    world, settings, monkeypatch, status, in_the_end
):
    class Ses(BaseHTTPRequestHandler):
        def do_POST(self):
            mail = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if status and mail["Destination"]["ToAddresses"] == [NEWCOMER]:
                self.send_response(status)
                self.end_headers()
                self.wfile.write(b'{"MessageId": "1"}')

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Ses) as server:
        client = {
            **dict.fromkeys(["aws_access_key_id", "aws_secret_access_key"], "any"),
            "endpoint_url": f"http://127.0.0.1:{server.server_port}",
            "region_name": "us-east-1",
            "config": {"retries": {"total_max_attempts": 1}},
        }
        settings.MAIL_PROVIDER = "amazon_ses"
        settings.EMAIL_BACKEND = "anymail.backends.amazon_ses.EmailBackend"
        settings.ANYMAIL = {"AMAZON_SES_CLIENT_PARAMS": client}
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        send(world, NEWCOMER)
        deliver_after(days=4)
        server.shutdown()
    assert states() == [in_the_end]
