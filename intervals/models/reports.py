from functools import cached_property

from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from core.actors import Route
from core.models import StoredFile, TenantModel
from core.periods import Period
from generation.models import Report, Upload
from intervals.formats.contents import Format
from intervals.series import DAY, MINUTE, Series, to_instant, unpack

DAILY_MINUTES = DAY // MINUTE
FORMATS = [(file_format.value, file_format.label) for file_format in Format]


class IntervalUpload(TenantModel):
    """What an upload of interval data has beyond any other: its format, reports and 997."""

    upload = models.OneToOneField(Upload, null=True, on_delete=models.PROTECT, related_name="+")
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    sender_name = models.TextField()
    route = models.CharField(max_length=12, choices=Route)
    file = models.ForeignKey(StoredFile, on_delete=models.PROTECT, related_name="+")
    format = models.CharField(max_length=12, choices=FORMATS, blank=True)
    received_at = models.DateTimeField()
    accepted_count = models.PositiveIntegerField(default=0)
    failed_count = models.PositiveIntegerField(default=0)
    errors = models.JSONField(default=list)
    notes = models.JSONField(default=list)
    # The 997 that answers an enveloped EDI file.
    acknowledgment = models.TextField(blank=True)
    # What the file left open, and each set of answers that it was read with.
    questions = models.JSONField(default=list, db_default=[])
    answers = models.JSONField(default=list, db_default=[])

    def __str__(self) -> str:
        return self.file.name


class IntervalReport(TenantModel):
    """One meter's readings for one period, and their checks. A correction is a new row."""

    class Status(models.TextChoices):
        CURRENT = "current", "Accepted"
        SUPERSEDED = "superseded", "Superseded"
        UNCHANGED = "unchanged", "Already on file"
        FAILED = "failed", "Failed"

    class Standing(models.TextChoices):
        """The status, unless something has since happened to the generation report."""

        CURRENT = "current", "Accepted"
        DISPUTED = "disputed", "Disputed"
        REPLACED = "replaced", "Replaced by a total"
        WITHDRAWN = "withdrawn", "Withdrawn"
        SUPERSEDED = "superseded", "Superseded"
        UNCHANGED = "unchanged", "Already on file"
        FAILED = "failed", "Failed"

    upload = models.ForeignKey(IntervalUpload, on_delete=models.PROTECT, related_name="reports")
    # Its place among its file's reports, from 1.
    position = models.PositiveIntegerField(null=True)
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    received_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status)
    # The meter's primary unit. It is empty unless the sender is entitled to the unit.
    unit = models.ForeignKey(Unit, null=True, on_delete=models.PROTECT, related_name="+")
    # The unit's name, or else what the file calls it.
    meter = models.TextField()
    # EDI's BPT02, and the REF 59 of a correction.
    reference = models.TextField(blank=True)
    corrects = models.TextField(blank=True)

    # These are empty only on a failed report with no readable timestamp.
    vintage = models.DateField(null=True)
    begin_date = models.DateField(null=True)
    end_date = models.DateField(null=True)
    starts_at = models.DateTimeField(null=True)
    ends_at = models.DateTimeField(null=True)
    # A week waits to be rolled up into a report for its month, which is then a row of its own.
    is_week = models.BooleanField(default=False)

    interval_minutes = models.BigIntegerField()
    readings = models.PositiveIntegerField()
    wh = models.BigIntegerField()
    register_milli_wh = models.BigIntegerField(null=True)
    checks = models.JSONField()
    failed_checks = models.TextField(blank=True)
    # Packed mWh, one for each interval of the period. Only a report that passed has them.
    values = models.BinaryField(null=True)
    # In their place a failed report has what its charts need; see `intervals.chart_data`.
    picture = models.BinaryField(null=True)

    # The EDI loops that it adds up, for corrections to build on; see `intervals.sources`.
    loops = models.JSONField(null=True)
    loop_values = models.BinaryField(null=True)
    # Of the loops that its own file carried, to know them if they are sent again.
    digest = models.CharField(max_length=64, blank=True, default="", db_default="")
    # Whether its file stated a monthly total.
    has_total = models.BooleanField(default=False, db_default=False)
    # A Green Button file's ID, name and quality codes.
    reading_type = models.JSONField(null=True)

    # The generation report that this one was posted as, and a month's revision of it.
    report = models.ForeignKey(Report, null=True, on_delete=models.PROTECT, related_name="+")
    revision = models.PositiveIntegerField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["unit", "begin_date", "is_week"],
                condition=Q(status="current"),
                name="one_current_interval_report",
            ),
            models.CheckConstraint(
                condition=Q(
                    status__in=["current", "superseded"],
                    values__isnull=False,
                    unit__isnull=False,
                    starts_at__isnull=False,
                    ends_at__isnull=False,
                    ends_at__gt=F("starts_at"),
                )
                | Q(status__in=["failed", "unchanged"], values=None),
                name="only_passed_reports_have_data",
            ),
        ]
        indexes = [
            models.Index(fields=["registry", "received_at", "id"], name="interval_report_newest"),
            models.Index(fields=["registry", "vintage"], name="interval_report_vintage"),
        ]

    def __str__(self) -> str:
        return f"{self.meter}, {self.period}" if self.period else self.meter

    @property
    def period(self) -> Period | None:
        return Period(self.begin_date, self.end_date) if self.begin_date and self.end_date else None

    @property
    def accepted(self) -> bool:
        return self.status != self.Status.FAILED

    @property
    def is_daily(self) -> bool:
        """Its readings are daily totals, so it has no hours."""
        return self.interval_minutes == DAILY_MINUTES

    @cached_property
    def standing(self) -> str:
        """Of a report that was just loaded. `with_standing` sets it for a stored one."""
        return self.status

    @property
    def standing_label(self) -> str:
        return self.Standing(self.standing).label

    @property
    def series(self) -> Series:
        assert self.starts_at and self.values is not None, "Only a report that passed has data."
        start, seconds = to_instant(self.starts_at), self.interval_minutes * MINUTE
        return Series.regular(start, seconds, unpack(self.values))
