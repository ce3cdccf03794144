"""Making an `Actor`. Only an active organization can act."""

from accounts.models import Membership, Organization, Role
from accounts.organization_status import require_active
from core.actors import Actor, Route
from core.models import Registry
from core.rights import Limits


def actor_for(
    organization: Organization,
    name: str,
    route: Route,
    *,
    role: str = Role.OWNER,
    user_id: int | None = None,
    allow_inactive: bool = False,
    limits: Limits | None = None,
) -> Actor:
    if not allow_inactive:
        require_active(organization)
    return Actor(
        registry=organization.registry,
        organization_id=organization.pk,
        organization_name=organization.name,
        parties=organization.parties,
        name=name,
        route=route,
        user_id=user_id,
        can_write=role != Role.VIEWER,
        is_owner=role == Role.OWNER,
        limits=limits or {},
    )


def member_actor(membership: Membership, *, allow_inactive: bool = False) -> Actor:
    return actor_for(
        membership.organization,
        membership.user.email,
        Route.PAGE,
        role=membership.role,
        user_id=membership.user_id,
        allow_inactive=allow_inactive,
        limits=membership.limits,
    )


def administration_of(registry: Registry) -> Organization:
    administration = Organization._base_manager.get(registry=registry, is_administration=True)
    administration.registry = registry
    return administration


def schedule_actor(registry: Registry) -> Actor:
    """The actor for scheduled work, which acts as the registry's administration."""
    return actor_for(administration_of(registry), "Schedule", Route.SCHEDULE)
