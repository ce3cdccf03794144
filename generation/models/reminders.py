from django.db import models

from accounts.models import Organization
from core.models import TenantModel


class Reminder(TenantModel):
    """Proof that an organization was reminded, so that it is reminded only once."""

    class Kind(models.TextChoices):
        WINDOW = "window"  # `about` is the month whose reporting window closes
        REVIEW = "review"  # `about` is the day on which the data was loaded

    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    kind = models.CharField(max_length=8, choices=Kind)
    about = models.DateField()
    sent_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["kind", "about", "organization"], name="remind_once")
        ]
