from functools import cached_property

from django.db import models
from django.db.models import OuterRef, Q, Subquery
from django.db.models.functions import Coalesce

from accounts.models import Organization
from certificates.models.batches import SerialRange, last_amended, programs_as_amended
from certificates.models.holdings import SubAccount
from certificates.rules.states import State
from core.models import AppendOnlyModel, Registry, unchecked_reference


class Seal(AppendOnlyModel):
    """One ledger operation. Its hash covers the previous seal's, which forms a hash chain."""

    class Kind(models.TextChoices):
        ISSUE = "issue", "Issued"
        FORWARD = "forward", "Forward transfer"
        MOVE = "move", "Moved between sub-accounts"
        OFFER = "offer", "Transfer offered"
        ACCEPT = "accept", "Transfer accepted"
        REJECT = "reject", "Transfer rejected"
        WITHDRAW = "withdraw", "Transfer withdrawn"
        LAPSE = "lapse", "Transfer lapsed"
        RETIRE = "retire", "Retired"
        RESERVE = "reserve", "Reserved"
        HOLD = "hold", "Export requested"
        RELEASE = "release", "Export called off"
        EXPORT = "export", "Exported"
        IMPORT = "import", "Imported"
        VOID = "void", "Voided"
        AMEND = "amend", "Eligibilities amended"
        REVERSE = "reverse", "Retirement reversed"
        TAKEOVER = "takeover", "Taken over"
        AWAIT = "await", "Held for a second approval"
        UNHOLD = "unhold", "No longer held for approval"

    # Counts from 1 in each registry, without gaps.
    number = models.BigIntegerField()
    kind = models.CharField(max_length=10, choices=Kind)
    at = models.DateTimeField()
    actor_name = models.TextField()
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    transfer = models.ForeignKey(
        "certificates.Transfer", on_delete=models.PROTECT, null=True, related_name="seals"
    )
    retirement = models.OneToOneField(
        "certificates.Retirement", on_delete=models.PROTECT, null=True, related_name="seal"
    )
    # Private text that the hash also covers: a reason, a destination or a retirement's claim.
    note = models.TextField(blank=True)
    # Secret; see `SealHeader`.
    salt = models.CharField(max_length=32, blank=True, db_default="")
    quantity = models.BigIntegerField()
    previous = models.CharField(max_length=64)
    digest = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry", "number"], name="seal_number")]
        indexes = [models.Index(fields=["registry", "kind", "number"], name="seal_kind")]

    def __str__(self) -> str:
        return f"Seal {self.number}"


class Entry(SerialRange, AppendOnlyModel):
    """One movement of a serial range. For issued or newly imported serials, `from_*` are empty."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    seal = models.ForeignKey(Seal, **unchecked_reference(related_name="entries"))
    from_holder = models.ForeignKey(Organization, **unchecked_reference(null=True))
    from_account = models.ForeignKey(SubAccount, **unchecked_reference(null=True))
    from_state = models.CharField(max_length=12, choices=State, blank=True)
    to_holder = models.ForeignKey(Organization, **unchecked_reference())
    to_account = models.ForeignKey(SubAccount, **unchecked_reference())
    to_state = models.CharField(max_length=12, choices=State)

    class Meta:
        constraints = SerialRange.Meta.constraints
        indexes = [
            models.Index(fields=["batch"], name="entry_batch"),
            models.Index(fields=["seal"], name="entry_seal"),
            models.Index(fields=["to_holder", "seal"], name="entry_to"),
            models.Index(
                fields=["from_holder", "seal"],
                condition=Q(from_holder__isnull=False),
                name="entry_from",
            ),
        ]

    @cached_property
    def amended_programs(self) -> str | None:
        """For many entries, annotate this with `amended_by_then()`."""
        return programs_as_amended(batch=self.batch_id, seal__lt=self.seal_id)


def amended_by_then() -> Subquery:
    return last_amended(seal__lt=OuterRef("seal"))


def programs_then() -> Coalesce:
    """The eligibilities that an entry's serials had after it, packed."""
    return Coalesce(amended_by_then(), "batch__programs")
