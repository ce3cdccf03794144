"""Checks that are made again under the lock, because an actor may be a moment out of date."""

from accounts.models import Membership, Organization, Role
from accounts.standing import require_active
from core.actors import Actor, Party
from core.errors import Forbidden


def owned_organization(actor: Actor, *, allow_inactive: bool = False) -> Organization:
    """The actor's organization, if the actor is still one of its owners."""
    actor.require(*Party, owner=True)
    owners = Membership.objects.filter(organization_id=actor.organization_id, role=Role.OWNER)
    if actor.user_id and not owners.filter(user_id=actor.user_id).exists():
        raise Forbidden("You are no longer an owner of this organization.", code="not_owner")
    organization = Organization.objects.get(pk=actor.organization_id)
    if not allow_inactive:
        require_active(organization)
    return organization
