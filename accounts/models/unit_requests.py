"""Requests about units that wait for another party's decision."""

from functools import cached_property

from django.db import models
from django.db.models import Q

from accounts.models.organizations import Organization
from accounts.models.units import Unit
from accounts.rules.fuels import Fuel
from accounts.rules.unit_answers import UnitAnswers
from core.models import TenantModel


class UnitApplication(TenantModel):
    """A registration form, from draft to decision; or the same form as an amendment of `unit`."""

    class Kind(models.TextChoices):
        REGISTRATION = "registration"
        AMENDMENT = "amendment"

    class Status(models.TextChoices):
        DRAFT = "draft"
        SUBMITTED = "submitted", "Awaiting approval"
        APPROVED = "approved"
        REFUSED = "refused"

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    kind = models.CharField(max_length=12, choices=Kind)
    status = models.CharField(max_length=10, choices=Status)
    # A registration has its unit once it is approved.
    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, null=True, related_name="applications")
    stored_answers = models.JSONField()
    # Copied from `stored_answers`, so that lists can sort and filter on them.
    name = models.CharField(max_length=200)
    facility = models.CharField(max_length=200, blank=True)
    fuel = models.CharField(max_length=30, choices=Fuel, blank=True)
    nameplate_mw = models.DecimalField(max_digits=12, decimal_places=6, null=True)
    unit_class = models.CharField(max_length=1, blank=True)
    # The first day of an amendment.
    effective = models.DateField(null=True)
    refusal_reason = models.TextField(blank=True)
    updated_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["registry", "status", "updated_at"], name="unit_queue")]
        constraints = [
            models.UniqueConstraint(
                fields=["unit"], condition=~Q(status="approved"), name="one_open_amendment"
            )
        ]

    def __str__(self) -> str:
        return self.name

    @cached_property
    def answers(self) -> UnitAnswers:
        return UnitAnswers.from_json(self.stored_answers)


class UnitRequest(TenantModel):
    class Status(models.TextChoices):
        REQUESTED = "requested", "Awaiting an answer"
        ACCEPTED = "accepted"
        DECLINED = "declined"
        CANCELLED = "cancelled"

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.REQUESTED)
    note = models.TextField(blank=True)
    answer = models.TextField(blank=True)
    created_at = models.DateTimeField()

    class Meta:
        abstract = True


class HolderChange(UnitRequest):
    """`holder` offers units to `receiver`, from a vintage on."""

    units = models.ManyToManyField(Unit, related_name="holder_changes")
    receiver = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    first_vintage = models.DateField()
    # The units' names when they were offered.
    label = models.TextField()

    def __str__(self) -> str:
        return self.label


class MeterRequest(UnitRequest):
    """`holder` asks the administrator to let units share a meter although they differ."""

    primary = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    units = models.ManyToManyField(Unit, related_name="meter_requests")
    start = models.DateField()
    # As in `MeterShares`.
    percentages = models.JSONField(default=dict)
