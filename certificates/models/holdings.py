from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce

from accounts.models import Organization
from accounts.rules.fuels import Fuel
from certificates.models.batches import SerialRange
from certificates.rules.states import State
from core.db.indexes import RecentIndex
from core.models import Registry, TenantModel, unchecked_reference


class SubAccount(TenantModel):
    """An organization gets its default one when it becomes an account holder."""

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    name = models.CharField(max_length=100)
    is_default = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["holder", "name"], name="sub_account_name"),
            models.UniqueConstraint(
                fields=["holder"], condition=Q(is_default=True), name="one_default_sub_account"
            ),
        ]

    def __str__(self) -> str:
        return self.name


class Holding(SerialRange, TenantModel):
    """Where a range of serials is now. Only `operations.movements` writes this table."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    # Certificates in transfer stay with the sender, in the sub-account that they were in.
    holder = models.ForeignKey(Organization, **unchecked_reference())
    account = models.ForeignKey(SubAccount, **unchecked_reference())
    state = models.CharField(max_length=12, choices=State)
    # Copied from the batch, so that an index can sort holdings oldest first.
    vintage = models.DateField()
    # Set while a transfer is pending. Null for a pending export, although that is in transfer too.
    transfer = models.ForeignKey("certificates.Transfer", **unchecked_reference(null=True))
    retirement = models.ForeignKey("certificates.Retirement", **unchecked_reference(null=True))
    # Null while they are the batch's own. They stop following amendments on leaving circulation.
    amended_programs = models.TextField(null=True)  # noqa: DJ001
    updated_at = models.DateTimeField()

    class Meta:
        constraints = [
            *SerialRange.Meta.constraints,
            models.UniqueConstraint(fields=["batch", "first"], name="holding_start"),
            models.CheckConstraint(condition=Q(state__in=State.values), name="holding_state"),
            models.CheckConstraint(
                condition=Q(state=State.IN_TRANSFER) | Q(transfer=None),
                name="holding_transfer",
            ),
            models.CheckConstraint(
                condition=Q(state=State.RETIRED, retirement__isnull=False)
                | Q(~Q(state=State.RETIRED), retirement=None),
                name="holding_retirement",
            ),
        ]
        indexes = [
            models.Index(fields=["holder", "state", "vintage", "batch"], name="holding_portfolio"),
            models.Index(fields=["registry", "state", "vintage", "batch"], name="holding_oldest"),
            RecentIndex(fields=["updated_at"], name="holding_recent"),
            models.Index(
                fields=["transfer"], condition=Q(transfer__isnull=False), name="holding_offered"
            ),
            models.Index(
                fields=["retirement"], condition=Q(retirement__isnull=False), name="holding_retired"
            ),
        ]


# A holding's eligibilities, packed.
PROGRAMS = Coalesce("amended_programs", "batch__programs")


class HoldingSum(TenantModel):
    """Holdings summed, so that totals and charts need not read them. A sum may be zero."""

    state = models.CharField(max_length=12, choices=State)
    vintage = models.DateField()
    fuel = models.CharField(max_length=30, choices=Fuel)
    unit_state = models.CharField(max_length=2)
    programs = models.TextField(blank=True)
    imported = models.BooleanField()
    quantity = models.BigIntegerField()

    class Meta:
        abstract = True


class Balance(HoldingSum):
    """Certificate totals for one sub-account."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    holder = models.ForeignKey(Organization, **unchecked_reference())
    account = models.ForeignKey(SubAccount, **unchecked_reference())

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=(
                    *("holder", "state", "vintage", "account"),
                    *("fuel", "unit_state", "programs", "imported"),
                ),
                name="balance_key",
            )
        ]


class Supply(HoldingSum):
    """Certificate totals for the whole registry, in far fewer rows than `Balance` has."""

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=(
                    "registry",
                    "state",
                    "vintage",
                    "fuel",
                    "unit_state",
                    "programs",
                    "imported",
                ),
                name="supply_key",
            )
        ]
