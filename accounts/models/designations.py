from django.db import models
from django.db.models import F, Q

from accounts.models.organizations import Organization
from accounts.models.units import Unit
from core.models import TenantModel


class Designation(TenantModel):
    """A QRE reports for a unit from `start` to `end` inclusive; an empty date is open."""

    class Status(models.TextChoices):
        REQUESTED = "requested"
        ACCEPTED = "accepted"
        DECLINED = "declined"
        CANCELLED = "cancelled"

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="designations")
    qre = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    # The QRE's own name for the unit: the "unit ID" of meter files.
    qre_unit_id = models.CharField(max_length=50, blank=True)
    start = models.DateField(null=True)
    end = models.DateField(null=True)
    status = models.CharField(max_length=10, choices=Status)
    # The holder that asked; empty where the designation was imported.
    asked_by = models.ForeignKey(
        Organization, on_delete=models.PROTECT, null=True, related_name="+"
    )
    decline_reason = models.TextField(blank=True, default="", db_default="")
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        indexes = [models.Index(fields=["registry", "qre_unit_id"], name="designation_unit_id")]
        constraints = [
            models.CheckConstraint(condition=Q(end__gte=F("start")), name="designation_dates"),
            models.UniqueConstraint(
                fields=["unit"], condition=Q(status="accepted", end=None), name="one_open_qre"
            ),
            models.UniqueConstraint(
                fields=["unit"], condition=Q(status="requested", end=None), name="one_requested_qre"
            ),
            # A former holder's request ends with its last vintage.
            models.UniqueConstraint(
                fields=["unit", "end"], condition=Q(status="requested"), name="one_late_request"
            ),
            models.UniqueConstraint(
                fields=["qre", "qre_unit_id"],
                condition=Q(status="accepted", end=None),
                name="unit_id_unique_in_qre",
            ),
        ]
