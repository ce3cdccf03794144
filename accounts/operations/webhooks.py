"""Adding and removing webhooks, sending again, and telling owners of failures."""

from collections.abc import Collection
from datetime import datetime, timedelta

from django.db.models import Count, F, Q, QuerySet
from django.utils import timezone

from accounts.models import Membership, Organization, Webhook, WebhookDelivery
from accounts.notifications import Topic, notify
from accounts.operations.rights import owned_organization
from accounts.webhooks.addresses import clean_url
from accounts.webhooks.courier import GIVE_UP_AFTER
from accounts.webhooks.process import wake_courier
from accounts.webhooks.sending import new_secret
from core.actors import Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict
from core.links import page_url
from core.mail.letters import Letter
from core.rights import EVERY_TOPIC
from core.text import counted

State = WebhookDelivery.State

MOST_WEBHOOKS = 10
DELIVERIES_KEPT = timedelta(days=30)
_BETWEEN_WARNINGS = timedelta(days=1)


def own_webhooks(actor: Actor) -> QuerySet[Webhook]:
    return Webhook.objects.filter(organization=actor.organization_id, removed_at=None)


def own_webhook(actor: Actor, webhook_pk: int) -> Webhook:
    found = own_webhooks(actor).filter(pk=webhook_pk)
    return first_or_not_found(found, "There is no such webhook. It may have been removed.")


def add_webhook(*, actor: Actor, now: datetime, url: str) -> Webhook:
    """It gets the organization's events from now on."""
    url = clean_url(url)
    with locked(actor.registry, Area.PEOPLE):
        organization = owned_organization(actor)
        urls = list(own_webhooks(actor).values_list("url", flat=True))
        if url in urls:
            raise Conflict(
                "A webhook has this address already. For a new secret, remove that one first.",
                code="duplicate_webhook",
                field="url",
            )
        if len(urls) >= MOST_WEBHOOKS:
            raise Conflict(
                f"An organization may have {MOST_WEBHOOKS} webhooks. Remove one first.",
                code="too_many_webhooks",
            )
        webhook = Webhook.objects.create(
            registry=actor.registry,
            organization=organization,
            url=url,
            secret=new_secret(),
            created_by_id=actor.user_id,
            created_at=now,
        )
        audit(actor, now, "webhook.added", f"Added a webhook at {webhook}", subject=webhook)
        text = f"{actor.name} added a webhook at {webhook}, which will get all of your events."
        subject = f"A new webhook for {actor.organization_name}"
        _tell_owners(webhook, subject, text, "If this is unexpected, an owner should remove it.")
        wake_courier()
    return webhook


def remove_webhook(*, actor: Actor, now: datetime, webhook_pk: int) -> None:
    with locked(actor.registry, Area.PEOPLE):
        owned_organization(actor, allow_inactive=True)
        _remove(actor, now, own_webhook(actor, webhook_pk))


def remove_webhooks_added_by(actor: Actor, now: datetime, member: Membership) -> None:
    """Somebody who has left could otherwise go on reading the events."""
    added = Webhook.objects.filter(organization=member.organization_id, created_by=member.user_id)
    for webhook in added.filter(removed_at=None):
        _remove(actor, now, webhook)
        text = f"{member.user.email} added it, and no longer has the rights that it takes."
        cure = "If the address is your organization's, add it again; it then has a new secret."
        _tell_owners(webhook, f"The webhook at {webhook} was removed", text, cure)


def remove_webhooks_beyond_limits(actor: Actor, now: datetime, member: Membership) -> None:
    """A webhook gets the events of every topic."""
    if not EVERY_TOPIC.is_met(member.limits):
        remove_webhooks_added_by(actor, now, member)


def send_again(*, actor: Actor, now: datetime, webhook_pk: int, pks: Collection[int]) -> int:
    """Each of these deliveries is due at once, and has its three days anew."""
    with locked(actor.registry, Area.PEOPLE):
        owned_organization(actor)
        webhook = own_webhook(actor, webhook_pk)
        if count := _queue_anew(webhook.deliveries.filter(pk__among=pks)):
            summary = f"Sent {counted(count, 'event')} again to {webhook}"
            audit(actor, now, "webhook.sent_again", summary, subject=webhook)
    return count


def resume_deliveries(organization: Organization) -> None:
    """They were not tried while it was not active, so that time is not counted against them."""
    own = WebhookDelivery.objects.filter(webhook__organization=organization)
    _queue_anew(own.filter(state=State.WAITING))


def _queue_anew(deliveries: QuerySet[WebhookDelivery]) -> int:
    moment = timezone.now()
    if count := deliveries.update(state=State.WAITING, queued_at=moment, due_at=moment, attempts=0):
        wake_courier()
    return count


def warn_of_failures(now: datetime) -> None:
    """Mail the owners about deliveries that were given up: once a day at most for each webhook."""
    may_warn = Q(webhook__warned_at=None) | Q(
        webhook__warned_at__lt=now - _BETWEEN_WARNINGS, tried_at__gt=F("webhook__warned_at")
    )
    failed = WebhookDelivery._base_manager.filter(may_warn, state=State.FAILED, tried_at__lte=now)
    counts = dict(failed.values_list("webhook").annotate(Count("pk")))
    for webhook in Webhook._base_manager.filter(pk__in=counts).select_related("registry"):
        with locked(webhook.registry):
            unwarned = Webhook.objects.filter(pk=webhook.pk, warned_at=webhook.warned_at)
            if unwarned.update(warned_at=now):
                last = webhook.deliveries.filter(state=State.FAILED).order_by("tried_at").last()
                _tell_owners(
                    webhook,
                    f"The webhook at {webhook} is failing",
                    f"The registry tried for {GIVE_UP_AFTER.days} days to deliver "
                    f"{counted(counts[webhook.pk], 'event')} to it, and has given up. The last "
                    f"result: {last and last.answer}.",
                    "Once it works, send them again from its page. New events are still sent.",
                )


def forget_old_deliveries(now: datetime) -> None:
    """Their events stay in the feed."""
    old = WebhookDelivery._base_manager.filter(
        state__in=[State.DELIVERED, State.FAILED], due_at__lt=now - DELIVERIES_KEPT
    )
    if old.exists():
        old.delete()


def _remove(actor: Actor, now: datetime, webhook: Webhook) -> None:
    webhook.removed_at, webhook.secret = now, ""
    webhook.save(update_fields=["removed_at", "secret"])
    webhook.deliveries.all().delete()
    audit(actor, now, "webhook.removed", f"Removed the webhook at {webhook}", subject=webhook)


def _tell_owners(webhook: Webhook, subject: str, *paragraphs: str) -> None:
    link = page_url(webhook.registry, "accounts:webhooks")
    letter = Letter(subject, list(paragraphs), link, "See the webhooks")
    notify(webhook.registry, Topic.ACCOUNT, {webhook.organization_id: letter}, owners_only=True)
