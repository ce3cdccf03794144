from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import OuterRef, Q, Subquery

from accounts.models import Organization, Unit
from accounts.rules.fuels import Fuel
from certificates.models.public_names import PublicNameField
from certificates.rules.old_serials import MAX_PREFIX
from certificates.rules.serials import describe_change, serial_prefix, serial_range, unpack_programs
from core.models import AppendOnlyModel, Registry, unchecked_reference


class Batch(AppendOnlyModel):
    """Serials 1 to `quantity` of one unit, fuel and vintage, with the unit's details at issuance.

    An imported batch has no `unit`, and this registry may hold only some of its serials. So it
    may of any batch with an `old_prefix`, whose `quantity` is only the highest serial first seen.
    """

    registry = models.ForeignKey(Registry, **unchecked_reference())
    number = models.BigIntegerField()
    seal = models.ForeignKey("certificates.Seal", **unchecked_reference())
    # The short name of the registry that issued it, and its number there.
    issuer = models.CharField(max_length=16)
    serial_number = models.BigIntegerField()
    unit = models.ForeignKey(Unit, **unchecked_reference(null=True))
    # The holder that it was first issued or imported to.
    holder = models.ForeignKey(Organization, **unchecked_reference())

    generator_id = models.BigIntegerField()
    unit_name = PublicNameField(max_length=200)
    facility = PublicNameField(max_length=200)
    unit_state = models.CharField(max_length=2)
    fuel = models.CharField(max_length=30, choices=Fuel)
    fuel_source = models.CharField(max_length=100, blank=True)
    technology = models.CharField(max_length=100)
    nameplate_mw = models.DecimalField(max_digits=12, decimal_places=6)
    commenced = models.DateField()
    # Its eligibilities when it was issued; see `pack_programs`.
    programs = models.TextField(blank=True)
    vintage = models.DateField()
    quantity = models.BigIntegerField()
    # The name that it came with, by a takeover or from other software, and that name's `batch_key`.
    old_prefix = models.CharField(max_length=MAX_PREFIX, null=True)  # noqa: DJ001
    old_key = models.CharField(max_length=MAX_PREFIX, null=True)  # noqa: DJ001

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "number"], name="batch_number"),
            models.UniqueConstraint(
                fields=["registry", "issuer", "serial_number"],
                condition=Q(unit=None, old_key=None),
                name="imported_batch_serial",
            ),
            models.UniqueConstraint(
                fields=["registry", "old_key"],
                condition=Q(old_key__isnull=False),
                name="old_batch_name",
            ),
            models.CheckConstraint(condition=Q(quantity__gte=1), name="batch_not_empty"),
        ]
        indexes = [models.Index(fields=["unit", "vintage"], name="batch_unit")]

    def __str__(self) -> str:
        return self.serial

    @property
    def is_imported(self) -> bool:
        return self.unit_id is None

    @property
    def is_taken_over(self) -> bool:
        return self.unit_id is not None and self.old_prefix is not None

    @property
    def prefix(self) -> str:
        return self.old_prefix or serial_prefix(
            self.issuer, self.generator_id, self.unit_state, self.vintage, self.serial_number
        )

    @property
    def serial(self) -> str:
        return serial_range(self.prefix, 1, self.quantity)

    @cached_property
    def amended_programs(self) -> str | None:
        """For many batches, annotate this with `last_amended("pk")`."""
        return programs_as_amended(batch=self.pk)

    @property
    def program_codes(self) -> list[str]:
        """As amended, which is what its serials in circulation have."""
        amended = self.amended_programs
        return unpack_programs(self.programs if amended is None else amended)


# A filter for the batches that this registry's own runs made.
ISSUED_HERE = Q(unit__isnull=False, old_key=None)


class Amendment(AppendOnlyModel):
    """A batch's eligibilities from one seal on. Serials out of circulation keep theirs."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    seal = models.ForeignKey(
        "certificates.Seal", **unchecked_reference(db_index=True, related_name="amendments")
    )
    batch = models.ForeignKey(Batch, **unchecked_reference())
    before = models.TextField(blank=True)
    programs = models.TextField(blank=True)
    # The certificates that were in circulation, and so changed at once.
    quantity = models.BigIntegerField()
    # Their first and last serials, for the public log. If there were none, those of all the others.
    ranges = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["batch", "seal"], name="amended_once")]

    @property
    def change(self) -> str:
        return describe_change(self.before, self.programs)


def _newest_first(**conditions: object) -> "models.QuerySet[Amendment, str]":
    amendments = Amendment._base_manager.filter(**conditions).order_by("-seal_id")
    return amendments.values_list("programs", flat=True)


def programs_as_amended(**conditions: object) -> str | None:
    return _newest_first(**conditions).first()


def last_amended(batch: str = "batch", **conditions: object) -> Subquery:
    """The eligibilities of each row's batch as last amended. Null if they never were."""
    return Subquery(_newest_first(batch=OuterRef(batch), **conditions)[:1])


class SerialRange(models.Model):
    """The serials of one batch from `first` to `last` inclusive."""

    batch = models.ForeignKey(Batch, **unchecked_reference())
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    # Their eligibilities, where an amendment has reached them.
    amended_programs: Any

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(
                condition=Q(first__gte=1, last__gte=models.F("first")), name="%(class)s_range"
            )
        ]

    def __str__(self) -> str:
        return self.serial

    @property
    def quantity(self) -> int:
        return self.last - self.first + 1

    @property
    def serial(self) -> str:
        return serial_range(self.batch.prefix, self.first, self.last)

    @property
    def program_codes(self) -> list[str]:
        amended = self.amended_programs
        return unpack_programs(self.batch.programs if amended is None else amended)


# The number of certificates in a `SerialRange`, for sums and sorting.
QUANTITY = models.F("last") - models.F("first") + 1
