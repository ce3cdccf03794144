from datetime import datetime

from allauth.account.models import EmailAddress
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from accounts.models import Membership, Role, User
from core.actors import Actor, Party
from core.audit import audit
from core.errors import Conflict, Refusal
from core.locks import Area, locked


def create_user(
    *, actor: Actor, now: datetime, email: str, role: str = Role.OWNER, password: str | None = None
) -> Membership:
    """Add a person to the actor's organization, with an address that the operator vouches for.

    Somebody who can sign in already keeps their password.
    """
    actor.require(*Party, owner=True)
    email = email.strip().lower()
    try:
        validate_email(email)
    except ValidationError:
        raise Refusal(f"“{email}” is not an email address.") from None
    with locked(actor.registry, Area.PEOPLE):
        user = User.objects.filter(email=email).first() or _new_user(email, password)
        if Membership.objects.filter(organization_id=actor.organization_id, user=user).exists():
            raise Conflict(
                f"{email} is a member of {actor.organization_name} already.", code="already_member"
            )
        membership = Membership.objects.create(
            registry=actor.registry,
            organization_id=actor.organization_id,
            user=user,
            role=role,
            created_at=now,
        )
        audit(actor, now, "member.added", f"Added {email} as {role}", subject=membership)
    return membership


def _new_user(email: str, password: str | None) -> User:
    user = User(email=email)
    if password is not None:
        try:
            validate_password(password, user)
        except ValidationError as error:
            raise Refusal(" ".join(error.messages), code="weak_password") from None
    user.set_password(password)
    user.save()
    EmailAddress.objects.create(user=user, email=email, verified=True, primary=True)
    return user
