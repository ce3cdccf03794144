"""Roles, removal and leaving. An organization that has members always has an owner."""

from collections.abc import Collection
from datetime import datetime

from accounts.hooks import LIMITS_TIGHTENED, WRITE_ACCESS_ENDED
from accounts.models import ApiKey, Invitation, Membership, Organization, Role
from accounts.notifications import OPTIONAL_TOPICS, mail_person
from accounts.operations.keys import revoke_keys
from accounts.operations.rights import owned_organization
from accounts.operations.users import clean_role, limits_for
from core.actors import Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.mail.letters import Letter
from core.rights import Limits, exceeds, with_limits


def change_role(
    *, actor: Actor, now: datetime, membership_pk: int, role: str, limits: Limits | None = None
) -> None:
    """Without `limits` the member keeps theirs, unless they become an owner."""
    with locked(actor.registry, Area.PEOPLE):
        owned_organization(actor)
        member = _member(actor, pk=membership_pk)
        if limits is None and role != Role.OWNER:
            limits = member.limits
        former_role, former_limits = member.role, member.limits
        limits = limits_for(clean_role(role), limits)
        if (role, limits) == (former_role, former_limits):
            return
        _give_up_ownership(member)
        member.role, member.limits = role, limits
        member.save(update_fields=["role", "limits"])
        # Whoever made a key knows its secret, so they keep none that may do more than they may.
        keys = ApiKey.made_by(member)
        revoke_keys(actor, now, keys.filter(pk__in=[k.pk for k in keys if k.exceeds(member)]))
        if role == Role.VIEWER:
            _end_write_access(actor, now, member)
        if exceeds(former_limits, limits):
            _withdraw_first_owner_invitations(member)
            for hook in LIMITS_TIGHTENED:
                hook(actor, now, member)
        former, new = with_limits(former_role, former_limits), with_limits(role, limits)
        audit(
            actor,
            now,
            "member.role_changed",
            f"Changed the role of {member} from {former} to {new}",
            subject=member,
            before={"role": former_role, **former_limits},
            after={"role": role, **limits},
        )
        letter = Letter(
            f"Your role at {actor.organization_name} is now {new}",
            [f"{actor.name} changed your role from {former} to {new}."],
        )
        mail_person(actor.registry, member.user.email, letter)


def remove_member(*, actor: Actor, now: datetime, membership_pk: int) -> None:
    with locked(actor.registry, Area.PEOPLE):
        owned_organization(actor, allow_inactive=True)
        member = _member(actor, pk=membership_pk)
        _end_membership(actor, now, member, "member.removed", f"Removed {member}")
        letter = Letter(
            f"You no longer have access to {actor.organization_name}",
            [f"{actor.name} removed you. The keys and webhooks that you made for it have ended."],
        )
        mail_person(actor.registry, member.user.email, letter)


def leave_organization(*, actor: Actor, now: datetime) -> None:
    with locked(actor.registry, Area.PEOPLE):
        member = _member(actor, user_id=actor.user_id)
        _end_membership(actor, now, member, "member.left", f"{member} left")


def choose_mail_topics(*, actor: Actor, now: datetime, wanted: Collection[str]) -> None:
    muted = [topic.value for topic in OPTIONAL_TOPICS if topic not in wanted]
    with locked(actor.registry, Area.PEOPLE):
        member = _member(actor, user_id=actor.user_id)
        if member.muted_topics != muted:
            audit(
                actor,
                now,
                "member.mail_changed",
                "Changed their mail preferences",
                subject=member,
                before={"muted": member.muted_topics},
                after={"muted": muted},
            )
            member.muted_topics = muted
            member.save(update_fields=["muted_topics"])


def is_needed_as_owner(member: Membership) -> bool:
    """Whether this is the last owner. A refused or closed organization's only member may go."""
    ended = (Organization.Status.REFUSED, Organization.Status.CLOSED)
    if member.role != Role.OWNER:
        return False
    others = Membership.objects.filter(organization=member.organization).exclude(pk=member.pk)
    if member.organization.status in ended and not others.exists():
        return False
    return not others.filter(role=Role.OWNER).exists()


def _member(actor: Actor, **which: int | None) -> Membership:
    return first_or_not_found(
        Membership.objects.filter(organization_id=actor.organization_id, **which),
        "There is no such member.",
    )


def _give_up_ownership(member: Membership) -> None:
    if is_needed_as_owner(member):
        raise Conflict(
            f"{member} is the last owner. Make somebody else an owner first.", code="last_owner"
        )
    # An open invitation would let a former owner back in under another address.
    Invitation.objects.filter(organization=member.organization, invited_by=member.user).delete()


def _withdraw_first_owner_invitations(member: Membership) -> None:
    """A departing administrator could otherwise use one to enter an imported organization."""
    if member.organization.is_administration:
        own = Membership.objects.filter(user=member.user).values("organization")
        Invitation.objects.filter(invited_by=member.user).exclude(organization__in=own).delete()


def _end_write_access(actor: Actor, now: datetime, member: Membership) -> None:
    _withdraw_first_owner_invitations(member)
    for hook in WRITE_ACCESS_ENDED:
        hook(actor, now, member)


def _end_membership(
    actor: Actor, now: datetime, member: Membership, action: str, summary: str
) -> None:
    _give_up_ownership(member)
    # Whoever created a key knows its secret, so their keys are revoked when they leave.
    revoke_keys(actor, now, ApiKey.made_by(member))
    _end_write_access(actor, now, member)
    audit(actor, now, action, summary, subject=member, before={"role": member.role})
    member.delete()
