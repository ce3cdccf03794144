from django.db import models

from accounts.models import Organization, Unit
from core.models import TenantModel


class KeptAnswers(TenantModel):
    """What a sender said about one meter's files, so that the next one needs no question."""

    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    # See `IntervalFile.heading`.
    heading = models.CharField(max_length=32)
    # What those files call the meter. It may be empty.
    meter = models.CharField(max_length=100, blank=True)
    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    answers = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["organization", "heading", "meter", "unit"], name="one_set_of_answers"
            )
        ]
