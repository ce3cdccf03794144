from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from certificates.models.batches import Batch
from core.models import AppendOnlyModel, Registry, TenantModel, unchecked_reference


class Agreement(TenantModel):
    """What one holder offers to another."""

    sender = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    receiver = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    note = models.TextField(blank=True)
    created_at = models.DateTimeField()
    decided_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(condition=~Q(sender=F("receiver")), name="%(class)s_two_parties")
        ]


class Transfer(Agreement):
    """Its serials are the entries of its `offer` seal."""

    class Status(models.TextChoices):
        PENDING = "pending", "Pending"
        ACCEPTED = "accepted", "Accepted"
        REJECTED = "rejected", "Rejected"
        WITHDRAWN = "withdrawn", "Withdrawn"
        LAPSED = "lapsed", "Lapsed"

    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    quantity = models.BigIntegerField()
    lapses_at = models.DateTimeField()
    # What was said on rejecting or withdrawing it.
    answer = models.TextField(blank=True)

    class Meta:
        constraints = [
            *Agreement.Meta.constraints,
            models.CheckConstraint(condition=Q(quantity__gte=1), name="transfer_not_empty"),
        ]
        indexes = [
            models.Index(fields=["lapses_at"], condition=Q(status="pending"), name="transfer_open")
        ]

    def __str__(self) -> str:
        return f"Transfer {self.pk}"


class ForwardTransfer(Agreement):
    """A standing order on a unit's new certificates: a number per vintage, or a percentage."""

    class Status(models.TextChoices):
        PENDING = "pending", "Pending"
        ACTIVE = "active", "Active"
        REJECTED = "rejected", "Rejected"
        ENDED = "ended", "Ended"

    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    first_vintage = models.DateField()
    last_vintage = models.DateField(null=True)
    quantity = models.BigIntegerField(null=True)
    percentage = models.DecimalField(max_digits=7, decimal_places=4, null=True)
    # The lowest is served first, and the older of two equals.
    priority = models.PositiveSmallIntegerField(default=1)

    class Meta:
        constraints = [
            *Agreement.Meta.constraints,
            models.CheckConstraint(
                condition=Q(quantity__isnull=False, quantity__gte=1, percentage=None)
                | Q(quantity=None, percentage__isnull=False, percentage__gt=0, percentage__lte=100),
                name="forward_amount",
            ),
            models.CheckConstraint(
                condition=Q(last_vintage=None) | Q(last_vintage__gte=F("first_vintage")),
                name="forward_vintages",
            ),
        ]

    def __str__(self) -> str:
        return f"Forward transfer {self.pk}"


class ForwardDelivery(AppendOnlyModel):
    """What a forward transfer took of one batch."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    forward = models.ForeignKey(
        ForwardTransfer, **unchecked_reference(db_index=True, related_name="deliveries")
    )
    batch = models.ForeignKey(Batch, **unchecked_reference())
    vintage = models.DateField()
    quantity = models.BigIntegerField()
