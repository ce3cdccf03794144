from django.db import models

from accounts.models import Organization
from certificates.models import State
from core.models import AppendOnlyModel


class Takeover(AppendOnlyModel):
    """A folder that was imported."""

    at = models.DateTimeField()
    # Of all its tables together, so that the same folder is known again.
    digest = models.CharField(max_length=64)
    # [[file's name, rows, SHA-256], …]
    files = models.JSONField()
    notes = models.JSONField()
    # How many of the old operator's control totals the holdings were held against.
    control_totals = models.PositiveIntegerField()


class ReconciliationLine(AppendOnlyModel):
    """Certificates as the folder listed them, and as the ledger had them just afterwards."""

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    vintage = models.DateField()
    state = models.CharField(max_length=12, choices=State)
    in_folder = models.BigIntegerField()
    in_ledger = models.BigIntegerField()
