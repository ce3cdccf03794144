import re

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
    # What a mail provider calls it, which is how a bounce names it.
    provider_id = models.TextField(blank=True, default="", db_default="")

    class Meta:
        indexes = [
            models.Index(fields=["state", "due_at"], name="outbox_due"),
            models.Index(
                fields=["provider_id"], condition=~models.Q(provider_id=""), name="outbox_provider"
            ),
        ]

    def note_error(self, text: str) -> None:
        """Administrators read this, and a spam filter may quote the link that it objects to."""
        if self.letter.get("link_is_secret"):
            text = re.sub(r"\S*/\S*", "[link]", text)
        self.last_error = " ".join(text.replace("\0", "").split())[:1_000]
