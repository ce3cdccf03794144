from datetime import datetime, timedelta

from accounts.actors import actor_for
from accounts.models import Invitation, Membership, Organization, Role, User
from accounts.notifications import Topic, mail_person, notify
from accounts.operations.rights import member_organization, owned_organization
from accounts.operations.users import (
    Newcomer,
    add_member,
    clean_email,
    clean_role,
    limits_for,
    refuse_existing_member,
    user_for_mailed_link,
)
from accounts.organization_status import require_active
from accounts.tokens import DeadLink, digest, new_token
from core.actors import Actor, Party, Route
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.rights import Limits, with_limits

INVITATION_DAYS = 14
ACCEPT_INVITATION = "Accept the invitation"


def invite_member(
    *, actor: Actor, now: datetime, email: str, role: str, limits: Limits | None = None
) -> Invitation:
    """Inviting an address again replaces its earlier link."""
    with locked(actor.registry, Area.PEOPLE):
        return _invite(
            actor, now, owned_organization(actor), clean_email(email), clean_role(role), limits
        )


def invite_first_owner(
    *, actor: Actor, now: datetime, organization_pk: int, email: str
) -> Invitation:
    """For an imported organization. The administrator cannot add to one that has members."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.PEOPLE):
        organization = member_organization(actor, organization_pk)
        if organization.memberships.exists() or not organization.is_active:
            raise Conflict("Only an active organization with no members can get a first owner.")
        # So that inviting the right address also withdraws a mistyped one.
        Invitation.objects.filter(organization=organization).delete()
        return _invite(actor, now, organization, clean_email(email), Role.OWNER)


def withdraw_invitation(*, actor: Actor, now: datetime, invitation_pk: int) -> None:
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor, allow_inactive=True)
        invitation = first_or_not_found(
            Invitation.objects.filter(organization=organization, pk=invitation_pk),
            "There is no such invitation.",
        )
        summary = f"Withdrew the invitation to {invitation.email}"
        audit(actor, now, "invitation.withdrawn", summary, subject=organization)
        invitation.delete()


def find_invitation(token: str, now: datetime) -> Invitation:
    invitation = Invitation.objects.filter(digest=digest(token), expires_at__gt=now).first()
    if invitation is None:
        raise DeadLink(
            "This invitation was used, withdrawn or replaced, or it has expired. If you have "
            "joined already, sign in. Otherwise ask for a new one."
        )
    require_active(invitation.organization)
    return invitation


def accept_invitation(
    *, registry: Registry, now: datetime, token: str, person: User | Newcomer
) -> Membership:
    with locked(registry, Area.PEOPLE):
        invitation = find_invitation(token, now)
        organization, role = invitation.organization, invitation.role
        user = user_for_mailed_link(invitation.email, person)
        described = with_limits(role, invitation.limits)
        letter = Letter(
            f"{user.email} has joined {organization.name}",
            [f"They accepted their invitation, and have the role of {described}."],
            page_url(registry, "accounts:members"),
            "See the members",
        )
        notify(registry, Topic.ACCOUNT, {organization.pk: letter}, owners_only=True)
        actor = actor_for(organization, user.email, Route.PAGE, role=role, user_id=user.pk)
        return add_member(actor, now, user, role, invitation.limits)


def _invite(
    actor: Actor,
    now: datetime,
    organization: Organization,
    email: str,
    role: str,
    limits: Limits | None = None,
) -> Invitation:
    refuse_existing_member(organization.pk, email)
    token, limits = new_token(), limits_for(role, limits)
    invitation, _ = Invitation.objects.update_or_create(
        registry=actor.registry,
        organization=organization,
        email=email,
        defaults={
            "role": role,
            "limits": limits,
            "digest": digest(token),
            "invited_by_id": actor.user_id,
            "expires_at": now + timedelta(days=INVITATION_DAYS),
        },
    )
    summary = f"Invited {email} to {organization.name} as {with_limits(role, limits)}"
    audit(actor, now, "invitation.sent", summary, subject=organization)
    link = page_url(actor.registry, "accounts:join", token)
    mail_person(actor.registry, email, invitation_letter(invitation, link, actor.name))
    return invitation


def invitation_letter(invitation: Invitation, link: str, inviter: str = "") -> Letter:
    organization, role = invitation.organization, with_limits(invitation.role, invitation.limits)
    opening = f"{inviter} invites you" if inviter else "You are invited"
    paragraphs = [
        f"{opening} to work for {organization.name} in {invitation.registry.name}, "
        f"with the role of {role}.",
        f"The link works once, for {INVITATION_DAYS} days. If you did not expect it, "
        "ignore this mail.",
    ]
    subject = invitation_subject(invitation)
    return Letter(subject, paragraphs, link, ACCEPT_INVITATION, link_is_secret=True)


def invitation_subject(invitation: Invitation) -> str:
    return f"You are invited to join {invitation.organization.name}"
