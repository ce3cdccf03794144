"""Making, revoking and recognizing API keys."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.db.models import QuerySet

from accounts.actors import actor_for
from accounts.models import ApiKey, Membership, Role
from accounts.notifications import Topic, notify
from accounts.operations.rights import owned_organization
from accounts.tokens import digest, new_token
from core.actors import Actor, Route
from core.audit import audit, save_audited
from core.db.last_use import note_use
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, NotFound, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.rights import Limits, clean_limits, describe_limits, with_limits
from core.text import clean_line

# `last_used_at` is updated at most this often, so that most API reads need no write.
_LAST_USED_PRECISION = timedelta(minutes=5)


class InvalidKey(Refusal):
    code = "invalid_key"
    status = 401


class NewKey(NamedTuple):
    key: ApiKey
    secret: str


class Bearer(NamedTuple):
    key: ApiKey
    actor: Actor


def create_api_key(
    *,
    actor: Actor,
    now: datetime,
    label: str,
    can_write: bool = True,
    expires_on: date | None = None,
    limits: Limits | None = None,
) -> NewKey:
    label = clean_line(label, "the key's label", limit=100)
    secret = f"wl_{new_token()}"
    key = ApiKey(
        registry=actor.registry,
        label=label,
        prefix=secret[:9],
        digest=digest(secret),
        can_write=can_write,
        limits=clean_limits(limits or {}),
        expires_on=expires_on,
        created_by_id=actor.user_id,
        created_at=now,
    )
    if key.has_expired(actor.registry.today(now)):
        raise Refusal("The key's last day has passed. Give a later one.", field="expires_on")
    with locked(actor.registry, Area.PEOPLE):
        key.organization = owned_organization(actor)
        key.save()
        access = with_limits("read-write" if can_write else "read-only", key.limits)
        made = f"the {access} API key “{label}” ({key.prefix}…)"
        audit(actor, now, "key.created", f"Made {made}", subject=key, after={"expires": expires_on})
        letter = Letter(
            f"A new API key for {actor.organization_name}",
            [f"{actor.name} made {made}. If this is unexpected, an owner should revoke it."],
            page_url(actor.registry, "accounts:keys"),
            "See the keys",
        )
        notify(actor.registry, Topic.ACCOUNT, {actor.organization_id: letter}, owners_only=True)
    return NewKey(key, secret)


def limit_api_key(*, actor: Actor, now: datetime, key_pk: int, limits: Limits) -> None:
    limits = clean_limits(limits)
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor, allow_inactive=True)
        key = first_or_not_found(
            ApiKey.objects.filter(organization=organization, pk=key_pk), "There is no such key."
        )
        if key.revoked_at:
            raise Conflict("This key is revoked. Make another.")
        maker = Membership.objects.filter(organization=organization, user=key.created_by_id).first()
        if maker and ApiKey(can_write=key.can_write, limits=limits).exceeds(maker):
            raise Conflict(
                f"{maker} made this key and may not do that much. Make another key instead.",
                code="exceeds_maker",
            )
        to = describe_limits(limits) or "none"
        summary = f"Changed the limits of the API key “{key.label}” ({key.prefix}…) to {to}"
        save_audited(actor, now, "key.limited", summary, key, {"limits": limits})


def revoke_api_key(*, actor: Actor, now: datetime, key_pk: int) -> None:
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor, allow_inactive=True)
        keys = ApiKey.objects.filter(organization=organization, pk=key_pk)
        if not keys.exists():
            raise NotFound("There is no such key.")
        revoke_keys(actor, now, keys)


def revoke_keys(actor: Actor, now: datetime, keys: QuerySet[ApiKey]) -> None:
    """The caller must hold the lock and have checked permissions."""
    working = keys.filter(revoked_at=None)
    for key in working:
        summary = f"Revoked the API key “{key.label}” ({key.prefix}…)"
        audit(actor, now, "key.revoked", summary, subject=key)
    working.update(revoked_at=now)


def authenticate_key(secret: str, now: datetime) -> Bearer:
    """Find the key and its actor. Needs no scope, since the key identifies the registry.

    Raises `InvalidKey`, or `Forbidden` if its organization is not active. A key never has an
    owner's rights, so it cannot create keys or add members.
    """
    matches = ApiKey._base_manager.filter(digest=digest(secret))
    key = matches.select_related("organization__registry").first()
    if key is None:
        raise InvalidKey("This is not a valid API key. An owner can make one under Settings.")
    if key.revoked_at:
        raise InvalidKey("This API key was revoked. An owner can make another.")
    if key.has_expired(key.organization.registry.today(now)):
        raise InvalidKey(
            f"This API key's last day was {key.expires_on}. An owner can make another."
        )
    role = Role.MEMBER if key.can_write else Role.VIEWER
    name = f"{key.label} ({key.prefix}…)"
    actor = actor_for(key.organization, name, Route.API, role=role, limits=key.limits)
    if key.last_used_at is None or now - key.last_used_at >= _LAST_USED_PRECISION:
        note_use(key, "last_used_at", now)
    return Bearer(key, replace(actor, key_id=key.pk))
