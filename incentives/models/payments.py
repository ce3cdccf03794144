from decimal import Decimal

from django.db import models
from django.db.models import Q

from accounts.models import Organization
from core.energy import wh_to_kwh
from core.models import AppendOnlyModel, Registry, TenantModel, unchecked_reference
from incentives.models.projects import Project
from incentives.rules import money
from incentives.rules.payments import LineStatus, describe_holds
from intervals.models import IntervalReport


class PaymentRun(TenantModel):
    class Status(models.TextChoices):
        PREPARED = "prepared", "Awaiting approval"
        APPROVED = "approved", "Approved"
        PAID = "paid", "Paid"

    number = models.PositiveIntegerField()
    status = models.CharField(max_length=10, choices=Status)
    # The last month that had finished when the lines were made.
    through = models.DateField()
    # Rises whenever the lines change, so that an approval is of the lines that were shown.
    revision = models.PositiveIntegerField(default=0)
    payable_cents = models.BigIntegerField(default=0)
    payable_count = models.PositiveIntegerField(default=0)
    withheld_count = models.PositiveIntegerField(default=0)
    no_data_count = models.PositiveIntegerField(default=0)
    prepared_at = models.DateTimeField()
    approved_at = models.DateTimeField(null=True)
    approved_by = models.TextField(blank=True)
    paid_on = models.DateField(null=True)
    payment_reference = models.CharField(max_length=200, blank=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "number"], name="payment_run_number"),
            models.UniqueConstraint(
                fields=["registry"], condition=Q(status="prepared"), name="one_open_payment_run"
            ),
        ]

    def __str__(self) -> str:
        return f"Payment run {self.number}"

    @property
    def amount(self) -> Decimal:
        return money.dollars(self.payable_cents)

    @property
    def is_open(self) -> bool:
        return self.status == self.Status.PREPARED


STAGE_LABELS = dict([*PaymentRun.Status.choices, *LineStatus.choices])


class PaymentLine(TenantModel):
    """One project's month in one run. A correction's `wh` and `cents` are differences."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    run = models.ForeignKey(
        PaymentRun, on_delete=models.PROTECT, related_name="lines", db_index=False
    )
    project = models.ForeignKey(Project, **unchecked_reference())
    month = models.DateField()
    # The project ID: the unit ID under the unit's latest QRE.
    code = models.CharField(max_length=50)
    # Who held the unit in that month, or for a correction, who was paid for it.
    holder = models.ForeignKey(Organization, **unchecked_reference())
    report = models.ForeignKey(IntervalReport, **unchecked_reference(null=True))
    status = models.CharField(max_length=10, choices=LineStatus)
    # The month's whole energy, and how much of it no approved line has covered.
    total_wh = models.BigIntegerField(null=True)
    wh = models.BigIntegerField(null=True)
    cents = models.BigIntegerField()
    is_correction = models.BooleanField()
    # Space-separated `Hold` values. On a payable line, they are holds that were released.
    holds = models.TextField(blank=True)
    release_reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["run", "project", "month"], name="one_line_per_month"),
            models.CheckConstraint(
                condition=Q(report__isnull=False) | Q(cents__lte=0), name="no_pay_without_data"
            ),
        ]
        indexes = [
            models.Index(fields=["project", "month"], name="payment_line_project"),
            models.Index(fields=["holder", "month"], name="payment_line_holder"),
        ]

    @property
    def amount(self) -> Decimal:
        return money.dollars(self.cents)

    @property
    def kwh(self) -> Decimal | None:
        return None if self.wh is None else wh_to_kwh(self.wh)

    @property
    def stage(self) -> str:
        """The status to show: the run's status for a payable line, and otherwise the line's own."""
        return self.run.status if self.status == LineStatus.PAYABLE else self.status

    @property
    def remarks(self) -> str:
        has_data = self.report_id is not None
        remarks = [
            "No valid report from a qualified provider"
            if self.status == LineStatus.NO_DATA
            else "",
            f"Correction to {wh_to_kwh(self.total_wh or 0):,} kWh"
            if self.is_correction and has_data
            else "",
            describe_holds(self.holds),
            f"Released: {self.release_reason}" if self.release_reason else "",
        ]
        return ". ".join(filter(None, remarks))


class Release(AppendOnlyModel):
    """The administrator's release of a withheld line.

    Later runs reuse it as long as the month's energy is the same and there is no new hold.
    """

    project = models.ForeignKey(Project, on_delete=models.PROTECT, related_name="+")
    month = models.DateField()
    total_wh = models.BigIntegerField()
    holds = models.TextField()
    reason = models.TextField()
    at = models.DateTimeField()
