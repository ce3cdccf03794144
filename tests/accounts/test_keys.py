import re
from datetime import date

import pytest
from django_scopes import scope

from accounts.models import ApiKey, Organization
from accounts.operations.keys import InvalidKey, authenticate_key, create_api_key, revoke_api_key
from core.errors import Forbidden, NotFound, Refusal
from core.models import AuditEntry, OutboxMessage
from tests.support.commands import run_command


def make(world, actor=None, **options):
    options.setdefault("label", "Billing")
    return create_api_key(actor=actor or world.holder, now=world.at("2025-01-01"), **options)


def test_a_key_acts_for_its_organization_under_its_label_and_needs_no_scope(world):
    key, secret = make(world)
    with scope(registry=None):
        actor = authenticate_key(secret, world.at("2025-01-02")).actor
    assert (actor.registry, actor.organization_id) == (world.registry, world.holder.organization_id)
    assert actor.name == f"Billing ({secret[:9]}…)"
    assert (actor.route, actor.can_write, actor.is_owner) == ("api", True, False)
    key.refresh_from_db()
    assert key.last_used_at == world.at("2025-01-02")


def test_a_read_only_key_cannot_write(world):
    secret = make(world, can_write=False).secret
    assert not authenticate_key(secret, world.at("2025-01-02")).actor.can_write


def test_the_page_shows_a_key_once_and_nothing_stores_it(world):
    client = world.client(world.holder)
    shown = client.post(world.url("accounts:new_key"), {"label": "Billing", "access": "write"})
    secret = re.search(r"wl_[0-9a-f]{48}", shown.text)[0]
    assert authenticate_key(secret, world.at("2025-01-02")).key.can_write
    client.post(world.url("accounts:new_key"), {"label": "Billing", "access": "write"})
    assert ApiKey.objects.count() == 1
    listed = client.get(world.url("accounts:keys")).text
    assert secret[:9] in listed
    stored = [list(model.objects.values()) for model in (ApiKey, AuditEntry, OutboxMessage)]
    assert secret not in f"{listed} {stored}"


def test_a_key_works_through_its_last_day(world):
    secret = make(world, expires_on=date(2025, 1, 31)).secret
    authenticate_key(secret, world.at("2025-01-31"))
    with pytest.raises(InvalidKey, match="2025-01-31"):
        authenticate_key(secret, world.at("2025-02-01"))
    with pytest.raises(Refusal, match="has passed"):
        make(world, expires_on=date(2024, 12, 31))


def test_only_its_own_organization_revokes_a_key(world):
    key, secret = make(world)
    now = world.at("2025-01-02")
    with pytest.raises(NotFound):
        revoke_api_key(actor=world.qre, now=now, key_pk=key.pk)
    authenticate_key(secret, now)
    for _ in range(2):
        revoke_api_key(actor=world.holder, now=now, key_pk=key.pk)
    with pytest.raises(InvalidKey, match="revoked"):
        authenticate_key(secret, now)
    assert AuditEntry.objects.filter(action="key.revoked").count() == 1


@pytest.mark.parametrize("secret", ["", "wl_", "\0", "\ud800", "x" * 9_000], ids=range(5))
def test_anything_else_is_not_a_key(world, secret):
    make(world)
    with pytest.raises(InvalidKey):
        authenticate_key(secret, world.at("2025-01-02"))


def test_a_suspended_organization_s_key_is_refused(world):
    secret = make(world).secret
    Organization.objects.filter(pk=world.holder.organization_id).update(status="suspended")
    with pytest.raises(Forbidden) as refused:
        authenticate_key(secret, world.at("2025-01-02"))
    assert refused.value.code == "inactive_organization"


def test_only_an_owner_makes_keys(world):
    with pytest.raises(Forbidden):
        make(world, world.person(world.holder, "clerk", role="member"))


@pytest.mark.parametrize(
    ("who", "is_admin"), [(["--as", "QRE"], False), (["--administrator"], True)]
)
def test_the_command_prints_a_working_key(world, who, is_admin):
    secret = run_command("create_api_key", *who, "--json").json["key"]
    actor = authenticate_key(secret, world.at("2025-01-02")).actor
    assert (actor.is_administrator, actor.can_write) == (is_admin, True)
