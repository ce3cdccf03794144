from django.db import models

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


class Eligibility(TenantModel):
    """From `start` to `end` inclusive. It counts once the administrator has confirmed it."""

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="eligibilities")
    program = models.ForeignKey(Program, on_delete=models.PROTECT, related_name="+")
    start = models.DateField()
    end = models.DateField(null=True, blank=True)
    confirmed_at = models.DateTimeField(null=True)
