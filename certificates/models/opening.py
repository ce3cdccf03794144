from django.db import models

from accounts.models import Unit
from core.models import AppendOnlyModel, unchecked_reference


class OpeningCarry(AppendOnlyModel):
    """What a unit carried when the registry was taken over. The takeover's first seal covers it."""

    unit = models.ForeignKey(Unit, **unchecked_reference())
    fuel = models.CharField(max_length=30)
    wh = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["unit", "fuel"], name="one_opening_carry")]
