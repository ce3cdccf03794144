from django.db import models
from django.db.models import Q

from accounts.models.organizations import Organization
from core.models import StoredFile, TenantModel


class AssuranceReport(TenantModel):
    """A QRE's audit or calibration report. Without a document it is an outstanding request."""

    class Kind(models.TextChoices):
        METER_CALIBRATION = "meter_calibration", "Meter calibration"
        TOOL_CALIBRATION = "tool_calibration", "Calibration tools against national standards"
        PARALLEL_METERS = "parallel_meters", "Parallel meters"
        DATA_VALIDATION = "data_validation", "Internal meter data validation"
        SYSTEM_INTEGRITY = "system_integrity", "Meter data system integrity validation"
        INTERNAL_AUDIT = "internal_audit", "Internal audit"
        CONSULTANT = "consultant", "Third-party review of energy procurement"
        ANNUAL_AUDIT = "annual_audit", "Balancing authority's annual audit"
        OTHER = "other", "Other audit or verification"

    qre = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    kind = models.CharField(max_length=20, choices=Kind)

    requested_at = models.DateTimeField(null=True)
    due_on = models.DateField(null=True)
    request_note = models.TextField(blank=True)

    dated = models.DateField(null=True)
    document = models.ForeignKey(StoredFile, null=True, on_delete=models.PROTECT, related_name="+")
    note = models.TextField(blank=True)
    filed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(document__isnull=False, dated__isnull=False, filed_at__isnull=False)
                | Q(document=None, requested_at__isnull=False, due_on__isnull=False),
                name="assurance_filed_or_requested",
            )
        ]

    def __str__(self) -> str:
        return self.get_kind_display()
