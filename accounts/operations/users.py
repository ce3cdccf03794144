"""Creating users and adding them to organizations."""

from datetime import datetime
from typing import NamedTuple

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError, transaction
from django_scopes import scope, scopes_disabled

from accounts.actors import actor_for
from accounts.models import Invitation, Membership, Role, User
from accounts.security_notices import security_notice
from core.actors import Actor, Party, Route
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden, NotFound, Refusal
from core.mail.outbox import queue_mail
from core.rights import Limits, clean_limits, with_limits
from core.text import clean_line


class Newcomer(NamedTuple):
    """Somebody who has followed a mailed link and has no user account yet."""

    name: str
    password: str


def create_user(
    *,
    actor: Actor,
    now: datetime,
    email: str,
    role: str = Role.OWNER,
    password: str | None = None,
    limits: Limits | None = None,
) -> Membership:
    """Add a person to the actor's organization, treating their address as verified.

    An existing user keeps their password.
    """
    actor.require(*Party, owner=True)
    with locked(actor.registry, Area.PEOPLE):
        return add_member(actor, now, get_or_create_user(email, password), role, limits)


def get_or_create_user(email: str, password: str | None = None) -> User:
    email = clean_email(email)
    return User.objects.filter(email=email).first() or _new_user(email, password)


def add_member(
    actor: Actor, now: datetime, user: User, role: str, limits: Limits | None = None
) -> Membership:
    """The caller must hold the lock and have checked permissions."""
    refuse_existing_member(actor.organization_id, user.email)
    membership = Membership.objects.create(
        registry=actor.registry,
        organization_id=actor.organization_id,
        user=user,
        role=clean_role(role),
        limits=limits_for(role, limits),
        created_at=now,
    )
    Invitation.objects.filter(organization_id=actor.organization_id, email=user.email).delete()
    summary = f"Added {user.email} as {with_limits(role, membership.limits)}"
    audit(actor, now, "member.added", summary, subject=membership)
    return membership


def refuse_existing_member(organization_pk: int, email: str) -> None:
    if Membership.objects.filter(organization_id=organization_pk, user__email=email).exists():
        raise Conflict(f"{email} is a member already.", code="already_member", field="email")


def user_for_mailed_link(email: str, person: User | Newcomer) -> User:
    """The user that a mailed link is for, created if new. An existing user must be signed in."""
    if isinstance(person, Newcomer):
        return _new_user(email, person.password, clean_line(person.name, "your name"))
    if person.email != email:
        raise Forbidden("This link was sent to somebody else.", code="wrong_person")
    return person


def rename_user(user: User, name: str) -> None:
    user.name = clean_line(name, "your name")
    user.save(update_fields=["name"])


@transaction.atomic
def reset_two_factor(*, now: datetime, email: str) -> None:
    """Only the server's operator may do this, because one user account spans every registry."""
    user = User.objects.filter(email=clean_email(email)).first()
    if user is None or not Authenticator.objects.filter(user=user).delete()[0]:
        raise NotFound(f"Nobody with the address {email} has two-factor sign-in.")
    with scopes_disabled():
        memberships = list(
            Membership.objects.filter(user=user).select_related("organization__registry")
        )
    for membership in memberships:
        actor = actor_for(
            membership.organization, "Command line", Route.COMMAND, allow_inactive=True
        )
        with scope(registry=actor.registry):
            summary = f"Switched off two-factor sign-in for {user.email}"
            audit(actor, now, "member.two_factor_reset", summary, subject=membership)
    queue_mail(None, [(user.email, security_notice("totp_deactivated"))])


def clean_email(email: str) -> str:
    email = clean_line(email, "the email address", limit=254).lower()
    try:
        validate_email(email)
    except ValidationError:
        raise Refusal(f"“{email}” is not an email address.", field="email") from None
    return email


def clean_role(role: str) -> str:
    if role not in Role.values:
        raise Refusal(f"The roles are {', '.join(Role.values)}.", field="role")
    return role


def limits_for(role: str, limits: Limits | None) -> dict[str, str]:
    cleaned = clean_limits(limits or {})
    if cleaned and role == Role.OWNER:
        raise Refusal(
            "An owner cannot be limited. Choose another role, or let them manage every topic.",
            code="owner_limited",
            field="role",
        )
    return cleaned


def _new_user(email: str, password: str | None, name: str = "") -> User:
    user = User(email=email, name=name)
    if password is not None:
        try:
            validate_password(password, user)
        except ValidationError as error:
            message = " ".join(error.messages)
            raise Refusal(message, code="weak_password", field="password") from None
    user.set_password(password)
    try:
        user.save()
    except IntegrityError:
        raise Conflict(f"{email} has a password already. Sign in with it first.") from None
    EmailAddress.objects.create(user=user, email=email, verified=True, primary=True)
    return user
