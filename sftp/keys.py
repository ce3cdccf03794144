"""Registering, revoking and recognizing the public keys that QREs sign in with."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import QuerySet

from accounts.actors import actor_for
from accounts.models import Membership, Organization, Role
from accounts.notifications import Topic, notify
from accounts.operations.rights import owned_organization
from core.actors import Actor, Party, Route
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Forbidden, NotFound
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.rights import AccessTopic
from core.text import clean_line
from sftp.models import SftpKey
from sftp.ssh_keys import read_public_key

REVOKED = "This key was revoked, or its organization is no longer active."


def username_of(registry: Registry, organization_pk: int) -> str:
    """The username does not change when the organization is renamed."""
    return f"{registry.slug}-{organization_pk}"


def own_keys(actor: Actor) -> QuerySet[SftpKey]:
    return SftpKey.objects.filter(organization=actor.organization_id)


def add_sftp_key(*, actor: Actor, now: datetime, public_key: str, label: str = "") -> SftpKey:
    """A key that the organization has already is returned as it is."""
    actor.require(Party.QRE, owner=True)
    given = read_public_key(public_key)
    comment = "".join(filter(str.isprintable, given.comment))[:100].strip()
    label = clean_line(label, "the key's label", limit=100, required=False) or comment
    with locked(actor.registry, Area.PEOPLE):
        key, is_new = SftpKey.objects.get_or_create(
            registry=actor.registry,
            organization=owned_organization(actor),
            fingerprint=given.fingerprint,
            revoked_at=None,
            defaults={
                "label": label or "SFTP key",
                "algorithm": given.algorithm,
                "created_by_id": actor.user_id,
                "created_at": now,
            },
        )
        if is_new:
            audit(actor, now, "sftp_key.added", f"Added {_described(key)}", subject=key)
            letter = Letter(
                f"A new SFTP key for {actor.organization_name}",
                [
                    f"{actor.name} added {_described(key)}. Whoever has it can send meter data "
                    "in your name. If this is unexpected, an owner should revoke it."
                ],
                page_url(actor.registry, "sftp:keys"),
                "See the keys",
            )
            notify(actor.registry, Topic.ACCOUNT, {actor.organization_id: letter}, owners_only=True)
    return key


def revoke_sftp_key(*, actor: Actor, now: datetime, key_pk: int) -> None:
    with locked(actor.registry, Area.PEOPLE):
        owned_organization(actor, allow_inactive=True)
        keys = own_keys(actor).filter(pk=key_pk)
        if not keys.exists():
            raise NotFound("There is no such key.")
        _revoke(actor, now, keys)


def revoke_keys_added_by(actor: Actor, now: datetime, member: Membership) -> None:
    """For a member who loses write access, since they may still have the private keys."""
    keys = SftpKey.objects.filter(organization=member.organization_id, created_by=member.user_id)
    _revoke(actor, now, keys)


def revoke_keys_beyond_limits(actor: Actor, now: datetime, member: Membership) -> None:
    """An SFTP key loads generation, and does nothing else."""
    if AccessTopic.GENERATION in member.limits:
        revoke_keys_added_by(actor, now, member)


def find_key(username: str, fingerprint: str) -> int | None:
    """The active key that matches a client's, in the registry that the username names."""
    for key in _active_keys().filter(fingerprint=fingerprint):
        if username == username_of(key.organization.registry, key.organization_id):
            return key.pk
    return None


def still_active(key_pks: Collection[int]) -> set[int]:
    return set(_active_keys().filter(pk__in=key_pks).values_list("pk", flat=True))


def actor_for_key(key_pk: int) -> Actor:
    key = _active_keys().filter(pk=key_pk).first()
    if key is None:
        raise Forbidden(REVOKED)
    name = f"{key.label} ({key.fingerprint[:15]}…)"
    return actor_for(key.organization, name, Route.SFTP, role=Role.MEMBER)


def record_key_use(key_pk: int, now: datetime) -> None:
    SftpKey._base_manager.filter(pk=key_pk).update(last_used_at=now)


def _active_keys() -> QuerySet[SftpKey]:
    return SftpKey._base_manager.select_related("organization__registry").filter(
        revoked_at=None, organization__status=Organization.Status.ACTIVE, organization__is_qre=True
    )


def _revoke(actor: Actor, now: datetime, keys: QuerySet[SftpKey]) -> None:
    working = keys.filter(revoked_at=None)
    for key in working:
        audit(actor, now, "sftp_key.revoked", f"Revoked {_described(key)}", subject=key)
    working.update(revoked_at=now)


def _described(key: SftpKey) -> str:
    return f"the SFTP key “{key.label}” ({key.fingerprint})"
