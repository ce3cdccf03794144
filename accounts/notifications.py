"""Mailing the members of organizations."""

from collections.abc import Mapping
from dataclasses import replace

from django.db import models
from django.db.models import Exists, OuterRef

from accounts.memberships import ORGANIZATION_PARAMETER
from accounts.models import Membership, Organization, Role
from core.mail.letters import Letter
from core.mail.outbox import queue_mail
from core.models import Registry
from core.rights import Limits, need_of


class Topic(models.TextChoices):
    """A person can switch off every topic but the first."""

    ACCOUNT = "account", "Your account, and alerts"
    GENERATION = "generation", "Meter data that is posted or rejected"
    REVIEW = "review", "Disputes, decisions and comments"
    REMINDERS = "reminders", "Reminders before deadlines"
    UNITS = "units", "Units and designations"
    CERTIFICATES = "certificates", "Issuance, transfers and retirements"
    COMPLIANCE = "compliance", "Obligations and filings"
    INCENTIVES = "incentives", "Incentives"


OPTIONAL_TOPICS = [topic for topic in Topic if topic != Topic.ACCOUNT]


def mail_person(registry: Registry, address: str, letter: Letter) -> None:
    queue_mail(registry, [(address, _titled(letter, registry))])


def notify(
    registry: Registry,
    topic: Topic,
    letters: Mapping[int, Letter],
    *,
    owners_only: bool = False,
    or_topic: Topic | None = None,
) -> None:
    """Queue each organization's letter for its members who subscribe to `topic` or `or_topic`.

    `letters` is keyed by organization ID. A member gets none whose link their limits close.
    """
    if not letters:
        return
    other_memberships = Membership.objects.filter(user=OuterRef("user")).exclude(pk=OuterRef("pk"))
    members = (
        Membership.objects.filter(organization__among=letters, user__is_active=True)
        .filter(role__in=[Role.OWNER] if owners_only else Role.values)
        .exclude(organization__status=Organization.Status.CLOSED)
        .order_by("pk")
        .values_list(
            "organization_id",
            "organization__name",
            "user__email",
            "muted_topics",
            "limits",
            Exists(other_memberships),
        )
    )
    mails = []
    for organization_id, name, address, muted, limits, has_other_memberships in members:
        if limits and not _may_read(limits, topic, letters[organization_id]):
            continue
        if topic == Topic.ACCOUNT or {topic, or_topic or topic}.difference(muted):
            letter = _addressed(letters[organization_id], registry, organization_id)
            if has_other_memberships:  # Say which of their organizations is meant.
                letter = replace(letter, paragraphs=[f"For {name}:", *letter.paragraphs])
            mails.append((address, letter))
    queue_mail(registry, mails)


def _may_read(limits: Limits, topic: Topic, letter: Letter) -> bool:
    return (topic == Topic.ACCOUNT and not letter.link) or need_of(letter.link).is_met(limits)


def _addressed(letter: Letter, registry: Registry, organization_id: int) -> Letter:
    link, hash_sign, fragment = letter.link.partition("#")
    if link:
        link += f"{'&' if '?' in link else '?'}{ORGANIZATION_PARAMETER}={organization_id}"
    return replace(_titled(letter, registry), link=link + hash_sign + fragment)


def _titled(letter: Letter, registry: Registry) -> Letter:
    return replace(letter, subject=f"[{registry.short_name}] {letter.subject}")
