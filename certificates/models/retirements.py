import secrets

from django.db import models
from django.db.models import Q

from accounts.models import Organization, Program
from core.models import TenantModel


def new_token() -> str:
    return secrets.token_urlsafe(18)


class Retirement(TenantModel):
    """A claim on certificates. Only `beneficiary_public` and `reversed_at` change afterwards."""

    class Reason(models.TextChoices):
        COMPLIANCE = "compliance", "Compliance"
        VOLUNTARY = "voluntary", "Voluntary"

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    reason = models.CharField(max_length=10, choices=Reason)
    program = models.ForeignKey(Program, on_delete=models.PROTECT, null=True, related_name="+")
    year = models.PositiveSmallIntegerField()
    beneficiary = models.CharField(max_length=200)
    beneficiary_public = models.BooleanField(default=False)
    note = models.TextField(blank=True)
    quantity = models.BigIntegerField()
    # The unguessable part of the public verification page's URL.
    token = models.CharField(max_length=32, unique=True, default=new_token)
    created_at = models.DateTimeField()
    reversed_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(quantity__gte=1), name="retirement_not_empty"),
            models.CheckConstraint(
                condition=Q(reason="compliance", program__isnull=False) | Q(reason="voluntary"),
                name="retirement_program",
            ),
        ]

    def __str__(self) -> str:
        return f"Retirement {self.pk}"

    @property
    def claim(self) -> str:
        """The text of its seal's note. Changing the wording would fail ledger verification."""
        purpose = self.describe(self.reason, self.program_id and f"program {self.program_id}")
        return f"{purpose}, {self.year}, for {self.beneficiary}"

    @property
    def purpose(self) -> str:
        return self.describe(self.reason, self.program)

    @classmethod
    def describe(cls, reason: str, program: object) -> str:
        if reason == cls.Reason.COMPLIANCE:
            return f"Compliance with {program}"
        return f"Voluntary under {program}" if program else "Voluntary"
