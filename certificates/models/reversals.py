from django.db import models
from django.db.models import Q

from certificates.models.entries import Seal
from certificates.models.retirements import Retirement
from core.models import TenantModel


class Reversal(TenantModel):
    """A holder's request to undo a whole retirement, and what became of it."""

    class Status(models.TextChoices):
        PENDING = "pending", "Awaiting approval"
        APPROVED = "approved", "Approved"
        REFUSED = "refused", "Refused"
        WITHDRAWN = "withdrawn", "Withdrawn"

    retirement = models.ForeignKey(Retirement, models.PROTECT, related_name="reversals")
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    reason = models.TextField()
    # What was said in approving or refusing it.
    answer = models.TextField(blank=True)
    created_at = models.DateTimeField()
    administrator_approved_at = models.DateTimeField(null=True)
    regulator_approved_at = models.DateTimeField(null=True)
    decided_at = models.DateTimeField(null=True)
    seal = models.OneToOneField(Seal, models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["retirement"],
                condition=Q(status__in=["pending", "approved"]),
                name="reversed_once",
            )
        ]

    def __str__(self) -> str:
        return f"Reversal of retirement {self.retirement_id}"
