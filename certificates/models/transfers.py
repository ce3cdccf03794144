from datetime import date
from functools import cached_property

from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from certificates.models.batches import Batch
from certificates.rules.agreements import RECEIVER, SENDER
from certificates.rules.forwarding import Terms
from certificates.rules.trades import (
    LONGEST_REFERENCE,
    NO_TRADE,
    PRICE_DIGITS,
    PRICE_PLACES,
    Trade,
    clean_reference,
)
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
    # The terms. Show them only through `trade_seen_by`, and keep them out of seals, the audit log,
    # events and mail.
    price = models.DecimalField(max_digits=PRICE_DIGITS, decimal_places=PRICE_PLACES, null=True)
    currency = models.CharField(max_length=3, blank=True, default="")
    trade_date = models.DateField(null=True)
    trade_id = models.CharField(max_length=LONGEST_REFERENCE, blank=True, default="")
    sender_reference = models.CharField(max_length=LONGEST_REFERENCE, blank=True, default="")
    receiver_reference = models.CharField(max_length=LONGEST_REFERENCE, blank=True, default="")

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(condition=~Q(sender=F("receiver")), name="%(class)s_two_parties")
        ]

    def side_of(self, organization_id: int) -> str | None:
        return {self.sender_id: SENDER, self.receiver_id: RECEIVER}.get(organization_id)

    def other_party(self, organization_id: int) -> int:
        return self.receiver_id if organization_id == self.sender_id else self.sender_id

    def trade_seen_by(self, organization_id: int) -> Trade:
        if not (side := self.side_of(organization_id)):
            return NO_TRADE
        reference = self.sender_reference if side == SENDER else self.receiver_reference
        return Trade(self.price, self.currency, self.trade_date, self.trade_id, reference)

    def counterparty_reference(self, organization_id: int) -> str:
        theirs = {self.sender_id: self.receiver_reference, self.receiver_id: self.sender_reference}
        return theirs.get(organization_id, "")

    def give_reference(self, organization_id: int, reference: str) -> None:
        """One that was given before stays, since a confirmation may have it already."""
        reference = clean_reference(reference)
        if not self.trade_seen_by(organization_id).reference:
            setattr(self, f"{self.side_of(organization_id)}_reference", reference)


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
    """A standing order on a unit's new certificates: a number per vintage, or a percentage.

    An order on many units has a row for each, alike in all but the unit. They change together.
    """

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
    # The first row of an order on many units, which gives the order its number. Empty on that row.
    lead = models.ForeignKey("self", on_delete=models.PROTECT, null=True, related_name="others")
    irrevocable = models.BooleanField(default=False)
    # The side that has asked to end an irrevocable order early.
    end_requested_by = models.ForeignKey(
        Organization, on_delete=models.PROTECT, null=True, related_name="+"
    )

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
        return f"Forward transfer {self.number}"

    @property
    def number(self) -> int:
        return self.lead_id or self.pk

    def parts(self) -> "models.QuerySet[ForwardTransfer]":
        """The order's row for each of its units."""
        return ForwardTransfer.objects.filter(Q(pk=self.number) | Q(lead=self.number))

    @cached_property
    def rows(self) -> list["ForwardTransfer"]:
        """`parts()` with their units, the first one first. A draft has them unsaved."""
        return list(self.parts().select_related("unit").order_by("pk"))

    @property
    def terms(self) -> Terms:
        return Terms(
            *(self.turn or 0, self.pk or 0, self.receiver_id, self.priority),
            *(self.first_vintage, self.last_vintage or date.max, self.quantity, self.percentage),
            self.irrevocable,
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
    # The parts of `issued` and `delivered` that were an old registry's work, before a takeover.
    opening_issued = models.BigIntegerField(default=0, db_default=0)
    opening_delivered = models.BigIntegerField(default=0, db_default=0)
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
