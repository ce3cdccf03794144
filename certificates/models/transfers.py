from datetime import date

from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from certificates.models.batches import Batch
from certificates.rules.agreements import RECEIVER, SENDER
from certificates.rules.forwarding import Terms
from core.models import AppendOnlyModel, Registry, TenantModel, unchecked_reference
from core.periods import format_vintage
from core.text import counted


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

    def side_of(self, organization_id: int) -> str | None:
        return {self.sender_id: SENDER, self.receiver_id: RECEIVER}.get(organization_id)

    def other_party(self, organization_id: int) -> int:
        return self.receiver_id if organization_id == self.sender_id else self.sender_id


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
    # The reason given for rejecting or withdrawing it.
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

    @property
    def address(self) -> str:
        """The note on its offer's seal. Changing the wording would fail ledger verification."""
        return f"To organization {self.receiver_id}"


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
    # A lower number asks to be served before orders that were accepted earlier.
    priority = models.PositiveSmallIntegerField(default=1)
    # Counts up in the order of acceptance.
    turn = models.PositiveIntegerField(null=True)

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

    @property
    def terms(self) -> Terms:
        return Terms(
            *(self.turn or 0, self.pk or 0, self.receiver_id, self.priority),
            *(self.first_vintage, self.last_vintage or date.max, self.quantity, self.percentage),
        )

    @property
    def amount(self) -> str:
        if self.percentage is None:
            return f"{self.quantity:,} of each vintage"
        return f"{self.percentage.normalize():f}%"

    @property
    def vintages(self) -> str:
        end = f"to {format_vintage(self.last_vintage)}" if self.last_vintage else "onward"
        return f"{format_vintage(self.first_vintage)} {end}"


class ForwardDelivery(AppendOnlyModel):
    """How many certificates of one batch a forward transfer delivered."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    forward = models.ForeignKey(
        ForwardTransfer, **unchecked_reference(db_index=True, related_name="deliveries")
    )
    batch = models.ForeignKey(Batch, **unchecked_reference())
    vintage = models.DateField()
    quantity = models.BigIntegerField()


class ForwardConsent(AppendOnlyModel):
    """The answer of an order's receiver to whether a later order may be served before it."""

    forward = models.ForeignKey(ForwardTransfer, models.PROTECT, related_name="consents")
    passing = models.ForeignKey(ForwardTransfer, models.PROTECT, related_name="+")
    given = models.BooleanField()
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["forward", "passing"], name="one_consent")]


class ForwardTally(TenantModel):
    """How a forward transfer has fared in one vintage, over all the batches issued meanwhile."""

    class Cause(models.TextChoices):
        TOO_FEW = "too_few", "Too few certificates were left for it."
        CARRY = "negative_carry", "The month's energy first paid off a negative carry."
        INACTIVE = "inactive", "One of the two parties was not active."
        NOT_HELD = "not_held", "The sender did not hold the unit in this vintage."
        TOO_LATE = "issued_earlier", "This vintage was first issued before the order took effect."

    registry = models.ForeignKey(Registry, **unchecked_reference())
    forward = models.ForeignKey(ForwardTransfer, **unchecked_reference(related_name="tallies"))
    vintage = models.DateField()
    issued = models.BigIntegerField(default=0)
    # By the orders that were served before it.
    taken_before = models.BigIntegerField(default=0)
    due = models.BigIntegerField(default=0)
    delivered = models.BigIntegerField(default=0)
    # Empty unless the delivery is short.
    cause = models.CharField(max_length=16, choices=Cause, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["forward", "vintage"], name="one_tally")]

    @property
    def explanation(self) -> str:
        if self.cause not in (self.Cause.TOO_FEW, self.Cause.CARRY):
            return self.get_cause_display()
        carry = f"{self.get_cause_display()} " if self.cause == self.Cause.CARRY else ""
        taken = f", and orders before it took {self.taken_before:,}" if self.taken_before else ""
        return f"{carry}The unit earned {counted(self.issued, 'certificate')}{taken}."
