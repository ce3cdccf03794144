from django.db import models

from accounts.models.organizations import Organization
from accounts.models.units import Unit
from core.models import TenantModel


class Program(TenantModel):
    """A portfolio standard or voluntary label for which units can be eligible."""

    code = models.CharField(max_length=20)
    name = models.CharField(max_length=200)
    is_active = models.BooleanField(default=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry", "code"], name="program_code")]

    def __str__(self) -> str:
        return self.name


class Oversight(TenantModel):
    """A regulator's tie to a program. A program may have several."""

    program = models.ForeignKey(Program, on_delete=models.PROTECT, related_name="oversights")
    regulator = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["program", "regulator"], name="one_oversight")
        ]


class Eligibility(TenantModel):
    """From `start` to `end` inclusive. It counts once it is confirmed."""

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="eligibilities")
    program = models.ForeignKey(Program, on_delete=models.PROTECT, related_name="+")
    start = models.DateField()
    end = models.DateField(null=True, blank=True)
    confirmed_at = models.DateTimeField(null=True)
    certification_number = models.CharField(max_length=60, blank=True, default="", db_default="")
