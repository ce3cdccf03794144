"""Setting rights by topic, and what follows for a limited member beyond the doors."""

from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone
from lxml import html

from accounts.models import ApiKey, Invitation, Membership, Organization, Webhook
from accounts.notifications import Topic, notify
from accounts.operations.invitations import accept_invitation, invite_first_owner
from accounts.operations.keys import create_api_key, limit_api_key
from accounts.operations.members import change_role
from accounts.operations.users import Newcomer
from accounts.operations.webhooks import add_webhook
from certificates.operations.retirements import retire
from certificates.operations.selection import Item
from certificates.operations.transfers import offer_transfer
from core.errors import Refusal
from core.mail.letters import Letter
from core.rights import AccessTopic
from sftp.keys import add_sftp_key
from tests.sftp.samples import public_key
from tests.support.api import Api, refusal
from tests.support.commands import run_command
from tests.support.ledger import issue
from tests.support.links import links_on
from tests.support.people import mailed_token
from tests.support.world import PASSWORD

NOTHING = dict.fromkeys(AccessTopic.values, "none")


def limit(world, owner, person, role="member", **limits):
    pk = world.membership_of(person).pk
    change_role(actor=owner, now=timezone.now(), membership_pk=pk, role=role, limits=limits)


def only(world, owner, **levels):
    """A new member of the owner's organization, who has these topics and no other."""
    person = world.person(owner, "-".join([*levels, *levels.values(), "only"]), "member")
    limit(world, owner, person, **NOTHING | levels)
    return person


def test_an_owner_limits_a_member_from_their_next_request(world):
    person, owner = world.person(world.holder, "clerk", "member"), world.client(world.holder)
    client, url = world.client(person), world.url("accounts:member", world.membership_of(person).pk)
    assert client.get(world.url("certificates:transfers")).status_code == 200
    owner.post(url, {"role": "member", "transfers": "none", "units": "read"})
    assert client.get(world.url("certificates:transfers"), {"download": "csv"}).status_code == 403
    assert "member (units: read, transfers: none)" in world.letters(person)[-1].subject
    listed = owner.get(world.url("accounts:members"), {"download": "csv"}).getvalue()
    assert b'"units: read, transfers: none"' in listed

    owner.post(url, {"role": "viewer"})  # Leaving a topic out lifts nothing.
    assert world.membership_of(person).limits == {"units": "read", "transfers": "none"}
    assert "valid choice" in owner.post(url, {"role": "member", "units": "all"}).text
    assert "An owner cannot be limited." in owner.post(url, {"role": "owner"}).text
    owner.post(url, {"role": "owner", "transfers": "manage", "units": "manage"})
    assert client.get(world.url("certificates:transfers")).status_code == 200


def test_the_last_owner_cannot_lock_the_organization_out(world):
    for role, code in (("owner", "owner_limited"), ("member", "last_owner")):
        with pytest.raises(Refusal) as caught:
            limit(world, world.holder, world.holder, role, units="none")
        assert caught.value.code == code
    with pytest.raises(IntegrityError), transaction.atomic():
        Membership.objects.update(limits={"units": "none"})


def test_an_invitation_carries_its_limits_also_when_sent_again(world):
    owner, email = world.client(world.holder), "new@example.org"
    owner.post(world.url("accounts:invite"), {"email": email, "role": "member", "units": "none"})
    page = html.fromstring(owner.get(world.url("accounts:members")).text)
    (again,) = page.xpath("//form[contains(., 'Send again')]")
    assert owner.post(again.action, dict(again.form_values())).status_code == 302
    joined = accept_invitation(
        registry=world.registry,
        now=timezone.now(),
        token=mailed_token(email),
        person=Newcomer("New", PASSWORD),
    )
    assert joined.limits == {"units": "none"}


def test_a_key_is_limited_when_made_or_later_and_gets_no_replay_beyond_that(world):
    owner = world.client(world.holder)
    form = {"label": "Desk", "access": "write", "units": "none"}
    made = html.fromstring(owner.post(world.url("accounts:new_key"), form).text)
    api = Api(key=made.xpath("//code[@class='secret']")[0].text)
    assert refusal(api.get("units/")) == (403, "topic_limited")
    assert api.post("sub-accounts/", {"name": "Green"}, once="k").status_code == 201

    url = world.url("accounts:limit_key", ApiKey.objects.get().pk)
    owner.post(url, {"transfers": "read", "retirements": "none"})
    assert api.get("me/").json()["rights"] == NOTHING | {
        "generation": "manage",
        "transfers": "read",
    }
    replay = api.post("sub-accounts/", {"name": "Green"}, once="k")
    assert refusal(replay) == (403, "topic_limited")
    assert "Changed the limits" in owner.get(world.url("accounts:audit_log")).text


def test_the_commands_take_a_level_for_each_topic(world):
    who = ("--as", "Holder", "--transfers", "none")
    made = run_command("create_api_key", *who, "--read-only", "--json").json
    assert made["rights"] == dict.fromkeys(NOTHING, "read") | {"transfers": "none"}
    assert refusal(Api(key=made["key"]).get("transfers/")) == (403, "topic_limited")
    assert run_command("create_user", "a@example.org", *who).status == 1
    assert run_command("create_user", "a@example.org", *who, "--role", "member").status == 0
    assert Membership.objects.latest("pk").limits == {"transfers": "none"}


def test_a_former_owner_keeps_no_key_that_may_do_more_than_they(world):
    person = world.person(world.qre, "second")
    acting = {"actor": person, "now": timezone.now()}
    for label, options in {
        "all": {},
        "reads": {"can_write": False},
        "within": {"limits": {"generation": "read"}},
    }.items():
        key = create_api_key(**acting, label=label, **options).key
    sftp_key = add_sftp_key(**acting, public_key=public_key())
    limit(world, world.qre, person, generation="read")
    assert {key.label for key in ApiKey.objects.filter(revoked_at=None)} == {"reads", "within"}
    sftp_key.refresh_from_db()
    assert sftp_key.revoked_at
    with pytest.raises(Refusal, match="may not do that much"):
        limit_api_key(actor=world.qre, now=timezone.now(), key_pk=key.pk, limits={})


def test_a_former_owners_webhook_ends_once_they_may_not_read_every_topic(world, settings):
    settings.WEBHOOKS_PRIVATE = True
    person = world.person(world.holder, "second")
    add_webhook(actor=person, now=timezone.now(), url="https://127.0.0.1/hook")
    limit(world, world.holder, person, transfers="read")
    assert Webhook.objects.get().removed_at is None
    limit(world, world.holder, person, transfers="none")
    assert Webhook.objects.get().removed_at


def test_a_limited_administrator_lets_nobody_in(world):
    person, now = world.person(world.admin, "clerk", "member"), timezone.now()
    empty = Organization.objects.create(
        registry=world.registry, name="Imported", is_holder=True, created_at=now - timedelta(1)
    )
    invite_first_owner(actor=person, now=now, organization_pk=empty.pk, email="me@example.org")
    limit(world, world.admin, person, transfers="read")
    client = world.client(person)
    form = {"email": "me@example.org", "role": "owner", "label": "Mine", "access": "write"}
    for page in (("first_owner", empty.pk), ("new_regulator",), ("invite",), ("new_key",)):
        assert client.post(world.url(f"accounts:{page[0]}", *page[1:]), form).status_code == 403
    assert not Invitation.objects.exists()


def test_mail_goes_to_those_who_may_open_its_link(world):
    people = {topic: only(world, world.holder, **{topic: "read"}) for topic in NOTHING}
    before = {topic: len(world.letters(person)) for topic, person in people.items()}
    (holding,) = issue(world, 10)
    buyer = world.organization("Buyer", is_holder=True)
    (theirs,) = issue(world, 10, holder=buyer)
    to = {"receiver_id": world.holder.organization_id}
    offer_transfer(actor=buyer, now=timezone.now(), items=[Item(theirs.pk, 3)], **to)
    for topic in (Topic.ACCOUNT, Topic.CERTIFICATES):
        notify(world.registry, topic, {holding.holder_id: Letter(f"Unlinked {topic}", [])})
    got = {
        topic: " | ".join(letter.subject for letter in world.letters(person)[before[topic] :])
        for topic, person in people.items()
    }
    assert got["units"] == got["retirements"] == "[WEST] Unlinked account"
    assert "issued" in got["generation"] and "Buyer" not in got["generation"]
    assert "Buyer" in got["transfers"] and "issued" not in got["transfers"]


@pytest.mark.parametrize("topic", NOTHING)
def test_a_member_of_one_topic_is_shown_and_offered_no_other(world, topic):
    (holding,) = issue(world, 10)
    unit, serial = holding.batch.unit, holding.batch.serial
    world.report(unit, "2024-02", 5)
    buyer, ours = world.organization("Buyer", is_holder=True), {"now": timezone.now()}
    claim = {"reason": "voluntary", "year": 2024, "beneficiary": "Us"}
    retire(actor=world.holder, **ours, items=[Item(holding.pk, 1, 10)], **claim)
    (rest,) = Api(world.holder).results("holdings/", state="active")
    to = {"receiver_id": buyer.organization_id}
    offer_transfer(actor=world.holder, **ours, items=[Item(rest["id"], 1)], **to)
    client = world.client(only(world, world.holder, **{topic: "manage"}))

    def shows(text, name, *arguments, **query):
        return text in client.get(world.url(name, *arguments, **query)).text

    assert shows("Generation by vintage", "home") == (topic == "generation")
    assert shows("Active certificates", "home") == (topic in ("transfers", "retirements"))
    assert shows("Generator ID", "search", q="Uni") == (topic == "units")
    for text, of in (
        ("test.csv", "generation"),
        ("Buyer", "transfers"),
        ("Retired", "retirements"),
    ):
        assert shows(text, "certificates:trace", serial=serial) == (topic == of)
    for use, of in (("portfolio/transfer/", "transfers"), ("portfolio/retire/", "retirements")):
        assert shows(use, "certificates:portfolio") == (topic == of)
    for url in (world.url("home"), world.url("accounts:unit", unit.pk)):
        for link in set(links_on(html.fromstring(client.get(url).text), url)) - {url}:
            assert client.get(link).status_code < 400, (url, link)
