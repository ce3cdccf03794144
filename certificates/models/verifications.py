from django.db import models

from core.models import TenantModel


class Verification(TenantModel):
    """What one nightly check of the ledger found. `differences` may list fewer than it counts."""

    at = models.DateTimeField()
    seals = models.BigIntegerField()
    newest_digest = models.CharField(max_length=64, blank=True)
    difference_count = models.BigIntegerField()
    differences = models.JSONField(default=list)
