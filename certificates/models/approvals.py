from django.db import models
from django.db.models import Q

from accounts.models import ApiKey, Organization, User
from certificates.models.entries import Seal
from core.models import TenantModel
from core.text import counted


class ApprovalRule(TenantModel):
    """A holder that has one needs a second member to spend more than `above` certificates."""

    holder = models.OneToOneField(Organization, on_delete=models.PROTECT, related_name="+")
    above = models.BigIntegerField()


class Approval(TenantModel):
    """A request that waits for a second member. Only its own organization sees it."""

    class Kind(models.TextChoices):
        TRANSFER = "transfer", "Transfer"
        RETIREMENT = "retirement", "Retirement"
        EXPORT = "export", "Export"
        RESERVATION = "reservation", "Reservation"
        FORWARD = "forward_transfer", "Forward transfer"
        RULE = "rule", "Change of the rule"

    class Status(models.TextChoices):
        PENDING = "pending", "Pending"
        APPROVED = "approved", "Approved"
        DECLINED = "declined", "Declined"
        WITHDRAWN = "withdrawn", "Withdrawn"
        LAPSED = "lapsed", "Lapsed"

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    kind = models.CharField(max_length=16, choices=Kind)
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    # What approval carries out: one `Step`, or one for each row of a spreadsheet.
    steps = models.JSONField()
    # Null where there is no telling, as for a forward transfer of a percentage.
    quantity = models.BigIntegerField(null=True)
    # Its entries are the certificates that are held. They are in transfer, with no `transfer`.
    seal = models.OneToOneField(Seal, on_delete=models.PROTECT, null=True, related_name="+")
    # The member who answers for it, and so cannot approve it: for a key, its maker.
    member = models.ForeignKey(User, on_delete=models.PROTECT, null=True, related_name="+")
    key = models.ForeignKey(ApiKey, on_delete=models.PROTECT, null=True, related_name="+")
    requested_by = models.TextField()
    decided_by = models.TextField(blank=True)
    answer = models.TextField(blank=True)
    # The IDs of what its steps made.
    results = models.JSONField(default=list)
    created_at = models.DateTimeField()
    decided_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        indexes = [
            models.Index(fields=["holder"], condition=Q(status="pending"), name="approval_open")
        ]

    def __str__(self) -> str:
        return f"Request {self.pk}"

    @property
    def summary(self) -> str:
        """ "transfer of 500 certificates". It names no price, so it may go into any mail or log."""
        noun = self.get_kind_display().lower()
        what = counted(len(self.steps), noun) if len(self.steps) > 1 else noun
        if self.quantity is None:
            return what
        most = "up to " if self.kind == self.Kind.FORWARD else ""
        in_all = " in all" if len(self.steps) > 1 else ""
        return f"{what} of {most}{counted(self.quantity, 'certificate')}{in_all}"

    @property
    def seal_note(self) -> str:
        """Changing the wording would fail ledger verification."""
        return f"Request {self.pk}"


class Sheet(TenantModel):
    """A spreadsheet of transfers or retirements that was sent, so that a repeat is recognized."""

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    # Of its rows as they were read, so the same however the file was saved.
    digest = models.CharField(max_length=64, db_index=True)
    approval = models.OneToOneField(Approval, on_delete=models.PROTECT, null=True, related_name="+")
    sent_by = models.TextField()
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Spreadsheet {self.pk}"
