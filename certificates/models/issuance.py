from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce

from accounts.models import Organization, Unit
from accounts.rules.fuels import Fuel
from certificates.models.batches import Batch
from certificates.rules.splitting import Shares
from core.actors import Route
from core.energy import WH_PER_MWH
from core.models import AppendOnlyModel, Registry, TenantModel, unchecked_reference
from generation.models import Report


class IssuanceRun(AppendOnlyModel):
    """A run's batches are numbered consecutively from `first_batch`."""

    # Counts from 1 in each registry.
    number = models.PositiveIntegerField()
    at = models.DateTimeField()
    day = models.DateField()
    # The day on which the monthly cycle fell, for a run that the schedule started.
    cycle = models.DateField(null=True)
    actor_name = models.TextField()
    route = models.CharField(max_length=12, choices=Route)

    reports = models.PositiveIntegerField()
    first_batch = models.BigIntegerField(null=True)
    batches = models.PositiveIntegerField()
    certificates = models.BigIntegerField()
    # [["2025-06", "wind", batches, certificates], …]
    by_vintage = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "number"], name="run_number"),
            models.UniqueConstraint(fields=["registry", "cycle"], name="one_run_per_cycle"),
        ]

    def __str__(self) -> str:
        return f"Run {self.number}"


class RunDeposit(AppendOnlyModel):
    """What one run issued for one holder's units, before any forward transfer."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    run = models.ForeignKey(IssuanceRun, **unchecked_reference())
    holder = models.ForeignKey(Organization, **unchecked_reference())
    batches = models.PositiveIntegerField()
    certificates = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["holder", "run"], name="one_run_deposit")]


class ShareTotal(TenantModel):
    """The running total of the Wh credited under one set of a meter's shares."""

    primary = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    units = models.JSONField()
    weights = models.JSONField()
    wh = models.BigIntegerField()
    # The part of it that a takeover brought along.
    opening_wh = models.BigIntegerField(default=0, db_default=0)

    @property
    def shares(self) -> Shares:
        return Shares(tuple(self.units), tuple(self.weights))


class Credit(AppendOnlyModel):
    """The energy that one revision of a report adds for one unit and fuel.

    Every issued revision has a part 0, so the primary key prevents crediting a revision twice.
    """

    pk = models.CompositePrimaryKey("report", "revision", "part")
    registry = models.ForeignKey(Registry, **unchecked_reference())
    report = models.ForeignKey(Report, **unchecked_reference(related_name="credits"))
    revision = models.PositiveIntegerField()
    part = models.PositiveIntegerField()
    run = models.ForeignKey(IssuanceRun, **unchecked_reference())

    unit = models.ForeignKey(Unit, **unchecked_reference())
    fuel = models.CharField(max_length=30, choices=Fuel)
    vintage = models.DateField()
    wh = models.BigIntegerField()
    share_total = models.ForeignKey(ShareTotal, **unchecked_reference(null=True))
    # Where `unit` stands for a group: whose energy it is, and the carry that it brought along.
    member = models.ForeignKey(Unit, **unchecked_reference(null=True))
    brought_wh = models.BigIntegerField(default=0, db_default=0)

    # The result of all this run's credits to this unit, fuel and vintage: the batch, if they
    # reached a whole MWh, and the remaining carry. Both are null for a fuel that earns no
    # certificates.
    batch = models.ForeignKey(Batch, **unchecked_reference(null=True))
    carry_wh = models.BigIntegerField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["unit", "vintage"], name="credit_unit"),
            models.Index(
                fields=["member", "vintage"],
                condition=Q(member__isnull=False),
                name="credit_member",
            ),
        ]

    @property
    def maker_id(self) -> int:
        return self.member_id or self.unit_id


# The unit that made a credit's energy, whether it is in a group or not.
MAKER = Coalesce("member", "unit", output_field=models.BigIntegerField())


class LargestMember(AppendOnlyModel):
    """What a group's batch is measured by, since its own nameplate is the members' total."""

    batch = models.OneToOneField(
        Batch, **unchecked_reference(primary_key=True, related_name="largest_member")
    )
    registry = models.ForeignKey(Registry, **unchecked_reference())
    nameplate_mw = models.DecimalField(max_digits=12, decimal_places=6)


def size_mw(path: str = "") -> Coalesce:
    """What a program's size limit applies to. `path` leads to the batch, as "batch__" does."""
    return Coalesce(f"{path}largest_member__nameplate_mw", f"{path}nameplate_mw")


class Carry(TenantModel):
    """Energy that is credited but not certified; negative while a unit owes energy."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    unit = models.ForeignKey(Unit, **unchecked_reference())
    fuel = models.CharField(max_length=30, choices=Fuel)
    wh = models.BigIntegerField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["unit", "fuel"], name="one_carry"),
            models.CheckConstraint(condition=Q(wh__lt=WH_PER_MWH), name="carry_below_one_mwh"),
        ]


class CarryOffset(AppendOnlyModel):
    """Voided certificates that were set against their unit's negative carry."""

    batch = models.ForeignKey(Batch, on_delete=models.PROTECT, related_name="+")
    quantity = models.PositiveBigIntegerField()
    at = models.DateTimeField()
    # The void. Release 0.1.0 recorded none, but gave the offset the void's time.
    seal = models.ForeignKey("certificates.Seal", models.PROTECT, null=True, related_name="+")
    # The run whose adjustment it was waiting for. Null if the adjustment came first.
    run = models.ForeignKey(IssuanceRun, models.PROTECT, null=True, related_name="+")


class AwaitedAdjustment(AppendOnlyModel):
    """Says that what a void took of a batch is to be set against a vintage's adjustments."""

    seal = models.ForeignKey("certificates.Seal", models.PROTECT, related_name="+")
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="+")
    vintage = models.DateField()
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["seal", "batch"], name="void_waits_once")]


class OpeningAdjustment(AppendOnlyModel):
    """What an old registry's adjustments took from a vintage, less the voids set against them."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    fuel = models.CharField(max_length=30, choices=Fuel)
    vintage = models.DateField()
    lowered_wh = models.BigIntegerField()
