from datetime import date
from typing import Any, ClassVar, Self

from django.db import models
from django.db.models import Q

from accounts.models.organizations import Organization
from accounts.rules.classes import UNIT_CLASSES
from accounts.rules.fuels import Fuel
from accounts.rules.public_names import CUSTOMER_SITED_CLASSES
from core.models import TenantManager, TenantModel
from core.periods import ONE_DAY, month_end


class Specification(TenantModel):
    """The unit fields that feasibility checks and certificates depend on, whose history is kept."""

    state = models.CharField(max_length=2)
    fuel = models.CharField(max_length=30, choices=Fuel)
    # A multi-fuel unit's further fuels, in order.
    other_fuels = models.JSONField(default=list, blank=True)
    fuel_source = models.CharField(max_length=100, blank=True)
    technology = models.CharField(max_length=100)
    nameplate_mw = models.DecimalField(max_digits=12, decimal_places=6)
    capacity_factor = models.DecimalField(max_digits=9, decimal_places=8, null=True, blank=True)
    max_annual_mwh = models.DecimalField(max_digits=15, decimal_places=6, null=True, blank=True)
    # See `accounts.rules.seasons`. Where they are given, the two figures above are not used.
    monthly_factors = models.CharField(max_length=150, blank=True, default="", db_default="")
    unit_class = models.CharField(max_length=1, choices=[(name, name) for name in UNIT_CLASSES])
    repowered_on = models.DateField(null=True, blank=True)

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(condition=Q(nameplate_mw__gt=0), name="%(class)s_nameplate"),
            models.CheckConstraint(
                condition=Q(capacity_factor__isnull=False, max_annual_mwh__isnull=True)
                | Q(capacity_factor__isnull=True, max_annual_mwh__isnull=False)
                | (Q(capacity_factor__isnull=True) & ~Q(monthly_factors="")),
                name="%(class)s_factor_or_maximum",
            ),
        ]


class UnitManager(TenantManager["Unit"]):
    def get_queryset(self) -> models.QuerySet["Unit"]:
        return super().get_queryset().filter(is_group=False)


class Unit(Specification):
    """An approved generating unit, with its latest specification and its latest holder.

    There is no meter model: a meter is identified by its unit, and a shared one by its primary
    unit.
    """

    generator_id = models.BigIntegerField()
    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="units")
    name = models.CharField(max_length=200)
    facility = models.CharField(max_length=200)
    # The holder's choice for a customer-sited unit; see `accounts.queries.public_names`.
    name_is_public = models.BooleanField(default=False, db_default=False)
    owner = models.CharField(max_length=200, blank=True, default="", db_default="")
    address = models.CharField(max_length=300, blank=True, default="", db_default="")
    eia_number = models.CharField(max_length=50, blank=True, default="", db_default="")
    is_active = models.BooleanField(default=True)
    commenced = models.DateField()
    # After a takeover: the last day that the old registry dealt with.
    issued_through = models.DateField(null=True, blank=True)
    time_zone = models.CharField(max_length=64)
    latitude = models.DecimalField(max_digits=8, decimal_places=6, null=True, blank=True)
    longitude = models.DecimalField(max_digits=9, decimal_places=6, null=True, blank=True)
    meter_number = models.CharField(max_length=50, blank=True)
    interval_minutes = models.PositiveSmallIntegerField(default=15)
    # The balancing authority that the unit reports to, where that is a QRE of this registry.
    balancing_authority = models.ForeignKey(
        Organization, on_delete=models.PROTECT, null=True, blank=True, related_name="+"
    )
    inactive_reason = models.TextField(blank=True, default="", db_default="")
    # If set, only the administrator can reactivate the unit.
    deactivated_by_administrator = models.BooleanField(default=False, db_default=False)
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField(auto_now=True)
    # The row that stands for a `Group` in the ledger. It takes no reports, so `objects` hides it.
    is_group = models.BooleanField(default=False, db_default=False)

    objects: ClassVar[UnitManager] = UnitManager()
    with_groups: ClassVar[TenantManager[Self]] = TenantManager()
    # Reports, credits and batches refer to units permanently, so a unit can only be deactivated.
    refused_changes = ("delete",)

    class Meta:
        indexes = [
            models.Index(fields=["registry", "name"], name="unit_name"),
            models.Index(
                fields=["registry", "holder"],
                condition=Q(unit_class__in=CUSTOMER_SITED_CLASSES),
                name="unit_customer_sited",
            ),
        ]
        constraints = [
            *Specification.Meta.constraints,
            models.UniqueConstraint(fields=["registry", "generator_id"], name="unit_generator_id"),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.generator_id})"


class FormerSpecification(Specification):
    """The specification that held up to and including `until`."""

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="former_specifications")
    until = models.DateField()

    class Meta:
        constraints = [
            *Specification.Meta.constraints,
            models.UniqueConstraint(fields=["unit", "until"], name="one_former_specification"),
        ]


class FormerHolder(TenantModel):
    """Who held the unit up to and including `last_vintage`, and the unit as they passed it on.

    Their vintages keep these values, whatever a later holder does.
    """

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="former_holders")
    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    last_vintage = models.DateField()
    # The days of their vintages. The first holder's begin on `date.min`.
    start = models.DateField()
    end = models.DateField()
    is_active = models.BooleanField(default=True)
    name = models.CharField(max_length=200)
    facility = models.CharField(max_length=200)
    time_zone = models.CharField(max_length=64)
    meter_number = models.CharField(max_length=50, blank=True)
    interval_minutes = models.PositiveSmallIntegerField(default=15)

    # The fields of `Unit` that describe it, and have no dates of their own.
    DESCRIPTION = ("name", "facility", "time_zone", "meter_number", "interval_minutes")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["unit", "last_vintage"], name="one_former_holder")
        ]

    def save(self, *arguments: Any, **options: Any) -> None:
        """Given only the unit, the holder and the vintage, it works out the rest."""
        if self.end is None:
            earlier = FormerHolder._base_manager.filter(unit=self.unit, end__lt=self.last_vintage)
            before = earlier.order_by("end").last()
            self.start = before.end + ONE_DAY if before else date.min
            self.end = month_end(self.last_vintage)
            vars(self).update({name: getattr(self.unit, name) for name in self.DESCRIPTION})
        super().save(*arguments, **options)
