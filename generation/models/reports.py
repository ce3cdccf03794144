from typing import ClassVar, Self

from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from core import formats
from core.db.indexes import RecentIndex
from core.models import Registry, TenantManager, TenantModel, unchecked_reference
from core.periods import Period
from generation.models.uploads import Upload
from generation.rules.review import Status

UNISSUED = Q(issued_revision__lt=F("revision"))
_NOT_WITHDRAWN = Q(withdrawn=False)


class ReportManager(TenantManager["Report"]):
    def get_queryset(self) -> models.QuerySet["Report"]:
        return super().get_queryset().filter(_NOT_WITHDRAWN)


class Report(TenantModel):
    """One meter's energy for one period, at its current revision. `Activity` has every revision."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    # The meter's primary unit.
    unit = models.ForeignKey(Unit, **unchecked_reference())
    # Who held the unit in this vintage and who was its QRE on the end date. They decide who sees
    # the report, and follow a backdated change; see `generation.operations.parties`.
    holder = models.ForeignKey(Organization, **unchecked_reference())
    qre = models.ForeignKey(Organization, **unchecked_reference(null=True))
    qre_unit_id = models.CharField(max_length=50, blank=True)

    vintage = models.DateField()
    begin_date = models.DateField()
    end_date = models.DateField()
    wh = models.BigIntegerField()
    limit_wh = models.BigIntegerField()
    status = models.CharField(max_length=20, choices=Status)
    withdrawn = models.BooleanField(default=False)
    # {"biomass": "80.5", "natural_gas": "19.5"}, once a multi-fuel unit's holder has given them.
    fuel_percentages = models.JSONField(null=True)
    # This revision replaced a disputed one, and with what total that one stood.
    disputed_wh = models.BigIntegerField(null=True)

    revision = models.PositiveIntegerField()
    upload = models.ForeignKey(Upload, **unchecked_reference())
    line = models.PositiveIntegerField()
    # The registry's date when this revision was loaded, from which the review days count.
    loaded_on = models.DateField()
    updated_at = models.DateTimeField()

    # Set by issuance: the last revision that went through it (0 for none), and that one's total.
    issued_revision = models.PositiveIntegerField(default=0)
    credited_wh = models.BigIntegerField(default=0)
    # After a takeover: revision 1, which the old registry issued. It has no credits here.
    imported_wh = models.BigIntegerField(null=True)
    # How it was divided among several fuels, where that is known: [[unit's key, fuel, Wh], …]
    imported_parts = models.JSONField(null=True)

    objects: ClassVar[ReportManager] = ReportManager()
    with_withdrawn: ClassVar[TenantManager[Self]] = TenantManager()
    # The activity log and the credits refer to a report for good. It can only be withdrawn.
    refused_changes = ("delete",)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["unit", "begin_date"], condition=_NOT_WITHDRAWN, name="one_report_per_begin"
            ),
            models.CheckConstraint(condition=Q(end_date__gte=F("begin_date")), name="report_dates"),
            models.CheckConstraint(
                condition=Q(issued_revision__lte=F("revision"))
                & (_NOT_WITHDRAWN | Q(issued_revision=0)),
                name="report_issuance",
            ),
        ]
        indexes = [
            models.Index(fields=["registry", "vintage", "id"], name="report_vintage"),
            models.Index(fields=["holder", "vintage"], name="report_holder"),
            models.Index(fields=["unit"], condition=Q(withdrawn=True), name="report_withdrawn"),
            models.Index(fields=["qre", "vintage"], name="report_qre"),
            models.Index(fields=["registry", "status"], condition=UNISSUED, name="report_unissued"),
            models.Index(
                fields=["registry", "status", "vintage"],
                condition=Q(status__in=["admin_accepted", "admin_adjusted"]),
                name="report_rare_status",
            ),
            RecentIndex(fields=["updated_at"], name="report_recent"),
        ]

    def __str__(self) -> str:
        return f"{self.unit}, {formats.period(*self.period)}"

    @property
    def period(self) -> Period:
        return Period(self.begin_date, self.end_date)

    @property
    def is_issued(self) -> bool:
        """Whether the current revision has been through issuance."""
        return self.issued_revision == self.revision
