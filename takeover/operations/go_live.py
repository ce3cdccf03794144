"""The end of a takeover's rehearsal."""

from collections import defaultdict
from datetime import datetime

from django.conf import settings
from django.urls import reverse

from accounts.models import Invitation, Membership, Organization, User
from accounts.notifications import mail_person
from accounts.operations import secret_links
from accounts.operations.invitations import INVITATION_DAYS
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.links import absolute_url, page_url
from core.mail.letters import Letter
from core.models import Registry
from core.text import counted


def go_live(*, actor: Actor, now: datetime) -> int | None:
    """Returns how many invitations were queued, or None if the registry was live already."""
    actor.require(Party.ADMINISTRATOR, owner=True)
    registry = actor.registry
    with locked(registry, Area.PEOPLE):
        if not Registry.objects.filter(pk=registry.pk, in_rehearsal=True).update(
            in_rehearsal=False
        ):
            return None
        registry.in_rehearsal = False
        letters = [(user.email, _welcome(registry, user, own)) for user, own in _members().items()]
        # These were made during the rehearsal, when their mail was dropped.
        for invitation in Invitation.objects.select_related("organization", "registry"):
            if invitation.organization.is_active:
                letters.append((invitation.email, _invitation(invitation, now)))
        for address, letter in letters:
            mail_person(registry, address, letter)
        summary = f"Went live, with {counted(len(letters), 'invitation')}"
        audit(actor, now, "registry.went_live", summary, subject=registry)
    return len(letters)


def _members() -> dict[User, list[str]]:
    """Each person's organizations. Administrators who can sign in need no invitation."""
    memberships = Membership.objects.filter(user__is_active=True).exclude(
        organization__status=Organization.Status.CLOSED
    )
    names = defaultdict(list)
    for each in memberships.select_related("user", "organization").order_by("pk"):
        if not (each.organization.is_administration and each.user.has_usable_password()):
            names[each.user].append(each.organization.name)
    return names


def _welcome(registry: Registry, user: User, organizations: list[str]) -> Letter:
    subject = f"You are invited to {registry.name}"
    moved = f"{registry.name} has moved, and you are a member of {', '.join(organizations)} there."
    if user.has_usable_password():
        how = "Sign in with the password that you already have for this address."
        return Letter(subject, [moved, how], page_url(registry, "home"), "Sign in")
    hours = counted(settings.PASSWORD_RESET_TIMEOUT // 3600, "hour")
    how = (
        f"Your old password did not move with it. The link works once, for {hours}. After that, "
        f"ask for a new one at {absolute_url(reverse('account_reset_password'))}"
    )
    link = secret_links.password_link(user)
    return Letter(subject, [moved, how], link, secret_links.CHOOSE_PASSWORD, link_is_secret=True)


def _invitation(invitation: Invitation, now: datetime) -> Letter:
    return Letter(
        secret_links.invitation_subject(invitation),
        [
            f"You are invited to work for {invitation.organization.name} in "
            f"{invitation.registry.name}, with the role of {invitation.role}.",
            f"The link works once, for {INVITATION_DAYS} days.",
        ],
        secret_links.renew_link(invitation, now),
        secret_links.ACCEPT_INVITATION,
        link_is_secret=True,
    )
