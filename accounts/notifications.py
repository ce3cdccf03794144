"""Mailing the members of organizations."""

from collections.abc import Mapping
from dataclasses import replace

from django.db import models

from accounts.models import Membership, Organization, Role
from accounts.seats import SEAT_PARAMETER
from core.mail.letters import Letter
from core.mail.outbox import queue_mail
from core.models import Registry


class Topic(models.TextChoices):
    """A person can switch off every topic but the first."""

    ACCOUNT = "account", "Your account, and alerts"
    GENERATION = "generation", "Meter data that is posted or rejected"
    REVIEW = "review", "Disputes, decisions and comments"
    REMINDERS = "reminders", "Reminders before deadlines"
    UNITS = "units", "Units and designations"
    CERTIFICATES = "certificates", "Issuance, transfers and retirements"
    INCENTIVES = "incentives", "The incentive program"


OPTIONAL_TOPICS = [topic for topic in Topic if topic != Topic.ACCOUNT]


def mail_person(registry: Registry, address: str, letter: Letter) -> None:
    queue_mail(registry, [(address, _titled(letter, registry))])


def notify(
    registry: Registry, topic: Topic, letters: Mapping[int, Letter], *, owners_only: bool = False
) -> None:
    """Queue each organization's letter for its members. `letters` is keyed by organization ID."""
    members = (
        Membership.objects.filter(organization__among=letters, user__is_active=True)
        .filter(role__in=[Role.OWNER] if owners_only else Role.values)
        .exclude(organization__status=Organization.Status.CLOSED)
        .order_by("pk")
        .values_list("organization_id", "user__email", "muted_topics")
    )
    queue_mail(
        registry,
        [
            (address, _addressed(letters[organization_id], registry, organization_id))
            for organization_id, address, muted in members
            if topic == Topic.ACCOUNT or topic not in muted
        ],
    )


def _addressed(letter: Letter, registry: Registry, organization_id: int) -> Letter:
    link, hash_sign, fragment = letter.link.partition("#")
    if link:
        link += f"{'&' if '?' in link else '?'}{SEAT_PARAMETER}={organization_id}"
    return replace(_titled(letter, registry), link=link + hash_sign + fragment)


def _titled(letter: Letter, registry: Registry) -> Letter:
    return replace(letter, subject=f"[{registry.short_name}] {letter.subject}")
