from urllib.parse import urlsplit

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models

from accounts.models.organizations import Organization, User
from core.models import TenantModel


class PendingEvent(TenantModel):
    """An operation's events as its own transaction wrote them; see `accounts.events`."""

    type = models.CharField(max_length=60)
    at = models.DateTimeField()
    data_by_organization = models.JSONField(encoder=DjangoJSONEncoder)


class Event(TenantModel):
    """One entry in an organization's feed. In a registry, entries commit in the order of ID."""

    organization = models.ForeignKey(
        Organization, on_delete=models.PROTECT, related_name="+", db_index=False
    )
    type = models.CharField(max_length=60)
    # The right that a reader needs; see `accounts.events.TOPICS`.
    topic = models.CharField(max_length=20, blank=True)
    at = models.DateTimeField()
    data = models.JSONField()

    class Meta:
        indexes = [models.Index(fields=["organization", "id"], name="event_feed")]


class Webhook(TenantModel):
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    url = models.CharField(max_length=2000)
    secret = models.CharField(max_length=100)
    created_by = models.ForeignKey(User, null=True, on_delete=models.PROTECT, related_name="+")
    created_at = models.DateTimeField()
    removed_at = models.DateTimeField(null=True)
    # When the owners were last told that a delivery was given up.
    warned_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        """Only the host, for mail and the audit log: the rest of an address may hold a token."""
        return urlsplit(self.url).netloc


class WebhookDelivery(TenantModel):
    class State(models.TextChoices):
        WAITING = "waiting"
        DELIVERED = "delivered"
        FAILED = "failed"

    webhook = models.ForeignKey(Webhook, on_delete=models.PROTECT, related_name="deliveries")
    event = models.ForeignKey(Event, on_delete=models.PROTECT, related_name="+", db_index=False)
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    queued_at = models.DateTimeField()
    due_at = models.DateTimeField()
    tried_at = models.DateTimeField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    answer = models.CharField(max_length=200, blank=True)

    class Meta:
        indexes = [models.Index(fields=["state", "due_at"], name="webhook_delivery_due")]
