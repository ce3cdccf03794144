"""The end of a takeover's rehearsal."""

from collections import defaultdict
from datetime import datetime

from django.urls import reverse

from accounts.models import Invitation, Membership, Organization, User
from accounts.notifications import mail_person
from accounts.operations import secret_links
from accounts.operations.invitations import INVITATION_DAYS, invitation_letter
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
                link = secret_links.renew_link(invitation, now)
                letters.append((invitation.email, invitation_letter(invitation, link)))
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
    how = (
        f"Your old password did not move with it. The link works once, for {INVITATION_DAYS} days. "
        f"After that, ask for a new one at {absolute_url(reverse('account_reset_password'))}"
    )
    link = secret_links.password_link(user, is_first=True)
    return Letter(
        subject, [moved, how], link, secret_links.CHOOSE_FIRST_PASSWORD, link_is_secret=True
    )
