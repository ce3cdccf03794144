from datetime import date, datetime, time
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar
from zoneinfo import ZoneInfo

from django.db import models
from django.db.models.functions import Upper
from django_scopes import ScopedManager


class Registry(models.Model):
    """A tenant, with its policy. An empty number of days switches that limit off."""

    slug = models.SlugField(max_length=40, unique=True)
    name = models.CharField(max_length=200)
    short_name = models.CharField(max_length=16)
    time_zone = models.CharField(max_length=64, default="UTC")
    require_two_factor = models.BooleanField(default=False)
    # Whether anyone may read the public log's records. Its checkpoints are always public.
    public_records = models.BooleanField(default=True)
    # From a takeover until `go_live`: it sends no mail and runs no scheduled job.
    in_rehearsal = models.BooleanField(default=False, db_default=False)
    # Which fuels earn certificates, from which vintage; see `accounts.rules.fuels`.
    fuel_policy = models.JSONField(default=dict, db_default={}, blank=True)

    reporting_window_days = models.PositiveIntegerField(null=True, blank=True)
    issue_after_days = models.PositiveIntegerField()
    review_days = models.PositiveIntegerField()
    adjustment_limit_days = models.PositiveIntegerField(null=True, blank=True)
    period_grace_days = models.PositiveIntegerField()
    interval_deadline_days = models.PositiveIntegerField(null=True, blank=True)
    reversal_days = models.PositiveIntegerField(null=True, blank=True, default=60, db_default=60)
    group_limit_mw = models.DecimalField(
        max_digits=12, decimal_places=6, default=Decimal(1), db_default=Decimal(1)
    )

    created_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(Upper("short_name"), name="registry_short_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def today(self, now: datetime) -> date:
        return now.astimezone(self.zone).date()

    def noon(self, day: date) -> datetime:
        return datetime.combine(day, time(12), self.zone)


Row = TypeVar("Row", bound=models.Model)

# django-scopes builds its manager class inside a function, where a type checker cannot follow.
if TYPE_CHECKING:
    _ScopedManager = models.Manager
else:
    _ScopedManager = type(ScopedManager(registry="registry"))


class TenantManager(_ScopedManager[Row]):
    """Gives the rows of the registry in scope."""


class TenantModel(models.Model):
    """A row of one registry. A query outside `scope(registry=…)` raises."""

    registry = models.ForeignKey(Registry, on_delete=models.PROTECT, related_name="+")

    objects: ClassVar[TenantManager[Self]] = TenantManager()
    # The statements that the database refuses on this table; see `core.db.guards`.
    refused_changes: ClassVar[tuple[str, ...]] = ()

    class Meta:
        abstract = True


class AppendOnlyModel(TenantModel):
    """A row that is never changed once it is written."""

    refused_changes = ("update", "delete")

    class Meta:
        abstract = True


def unchecked_reference(**options: Any) -> dict[str, Any]:
    """Options for a ForeignKey with no database constraint and, by default, no index.

    For tables that are written in bulk: PostgreSQL checks a constraint row by row, which costs
    about as much as the insert itself. Nothing in the database then stops a dangling reference, so
    point it only at rows that are never deleted.
    """
    return {
        "on_delete": models.PROTECT,
        "related_name": "+",
        "db_constraint": False,
        "db_index": False,
        **options,
    }
