from django.db import models

from core.models.tenancy import Registry


class OutboxMessage(models.Model):
    """One mail to one person. It is not scoped: sign-in mail belongs to no registry."""

    class State(models.TextChoices):
        WAITING = "waiting"
        SENT = "sent"
        REFUSED = "refused"

    registry = models.ForeignKey(Registry, null=True, on_delete=models.PROTECT, related_name="+")
    recipient = models.EmailField()
    letter = models.JSONField()
    state = models.CharField(max_length=8, choices=State, default=State.WAITING)
    queued_at = models.DateTimeField()
    due_at = models.DateTimeField()
    sent_at = models.DateTimeField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    last_error = models.TextField(blank=True)

    class Meta:
        indexes = [models.Index(fields=["state", "due_at"], name="outbox_due")]
