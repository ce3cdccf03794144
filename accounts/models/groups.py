from datetime import date

from django.db import models
from django.db.models import F, Q

from accounts.models.organizations import Organization
from accounts.models.units import Unit
from accounts.rules.fuels import Fuel
from core.models import Registry, TenantModel, unchecked_reference


class Group(TenantModel):
    """Small units that earn certificates together, from the holder's proposal on."""

    class Status(models.TextChoices):
        PROPOSED = "proposed", "Awaiting approval"
        APPROVED = "approved"
        REFUSED = "refused"
        WITHDRAWN = "withdrawn"

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    status = models.CharField(max_length=10, choices=Status, default=Status.PROPOSED)
    state = models.CharField(max_length=2)
    fuel = models.CharField(max_length=30, choices=Fuel)
    # Made on approval. It has the generator ID, the carry, the batches and the forward transfers.
    unit = models.OneToOneField(Unit, on_delete=models.PROTECT, null=True, related_name="+")
    refusal_reason = models.TextField(blank=True)
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(status="approved", unit__isnull=False)
                | Q(~Q(status="approved"), unit=None),
                name="approved_group_has_unit",
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.unit.generator_id})" if self.unit else self.name

    @property
    def stands(self) -> bool:
        return self.status in (self.Status.PROPOSED, self.Status.APPROVED)


class GroupMembership(TenantModel):
    """`unit` is in `group` for these vintages, inclusive. It counts once the group is approved."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    group = models.ForeignKey(
        Group, **unchecked_reference(db_index=True, related_name="memberships")
    )
    unit = models.ForeignKey(
        Unit, **unchecked_reference(db_index=True, related_name="group_memberships")
    )
    first_vintage = models.DateField()
    last_vintage = models.DateField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(last_vintage__gte=F("first_vintage")), name="group_vintages"
            ),
            models.UniqueConstraint(
                fields=["unit"], condition=Q(last_vintage=None), name="one_open_group"
            ),
        ]

    @property
    def until(self) -> date:
        return self.last_vintage or date.max
