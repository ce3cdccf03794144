from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts.models import Organization, Unit
from core.actors import Route
from core.models import Registry, StoredFile, TenantModel, unchecked_reference
from generation.rules.outcomes import Code, Outcome


class Upload(TenantModel):
    """One file or entry that was sent, of whichever kind and by whichever route, and its result."""

    class State(models.TextChoices):
        QUEUED = "queued", "In progress"
        AWAITING_CHOICE = "awaiting_choice", "Awaiting your choice"
        CHECKED = "checked", "Checked only"
        DONE = "done", "Loaded"
        FATAL = "fatal", "Not loaded"

    class Kind(models.TextChoices):
        FILE = "file", "Meter file"
        TYPED = "typed", "Typed"
        INTERVALS = "intervals", "Interval data"
        TEST = "test", "Data transfer test"
        IMPORTED = "imported", "Old registry’s reports"

    class Acceptance(models.TextChoices):
        """How much of a finished upload passed its checks."""

        ALL = "all"
        SOME = "some"
        NONE = "none"

    class Infeasible(models.TextChoices):
        """What to do with rows above the feasibility limit."""

        ASK = "ask"
        CONTINUE = "continue"
        CANCEL = "cancel"

    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    sender_name = models.TextField()
    sender_user_id = models.BigIntegerField(null=True)
    route = models.CharField(max_length=12, choices=Route)
    # Empty for a queued file that is yet to be recognized.
    kind = models.CharField(max_length=12, choices=Kind, default=Kind.FILE, blank=True)
    name = models.CharField(max_length=255)
    file = models.ForeignKey(StoredFile, null=True, on_delete=models.PROTECT, related_name="+")

    adjustment = models.BooleanField(default=False)
    dry_run = models.BooleanField(default=False)
    infeasible = models.CharField(max_length=8, choices=Infeasible)
    # With CANCEL: the primary keys of the units whose infeasible rows continue all the same.
    continued_units = models.JSONField(default=list)
    # Where the sender is asked before a row repeats a disputed figure: by the report's primary
    # key, whether to end that dispute. None for a route that cannot ask.
    dispute_answers = models.JSONField(null=True)
    # Why the administrator loads it.
    reason = models.TextField(blank=True, default="", db_default="")
    # For interval data; see `LoadOptions`.
    generator_id = models.BigIntegerField(null=True)
    forward_is_generation = models.BooleanField(default=False)
    answers = models.JSONField(default=dict, db_default={})

    state = models.CharField(max_length=16, choices=State)
    received_at = models.DateTimeField()
    # The real moment of receipt, which decides whose figure stands. Nothing changes it afterwards.
    arrived_at = models.DateTimeField(default=timezone.now)
    # When it was sent, or the choice was made. Deadlines are judged by this, however long it waits.
    queued_at = models.DateTimeField()
    # When a process last took it from the queue, and how many have without finishing it.
    started_at = models.DateTimeField(null=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    finished_at = models.DateTimeField(null=True)

    acceptance = models.CharField(max_length=4, choices=Acceptance, blank=True)
    summary = models.TextField(blank=True)
    counts = models.JSONField(default=dict)
    errors = models.JSONField(default=list)
    error_count = models.PositiveIntegerField(default=0)
    notes = models.JSONField(default=list)
    has_readings = models.BooleanField(default=False, db_default=False)

    class Meta:
        indexes = [
            models.Index(fields=["state", "queued_at"], name="upload_state"),
            models.Index(fields=["registry", "arrived_at"], name="upload_arrival"),
            models.Index(fields=["registry", "received_at", "id"], name="upload_newest"),
            models.Index(fields=["organization", "received_at", "id"], name="upload_own_newest"),
        ]

    def __str__(self) -> str:
        return self.name


class UploadRow(TenantModel):
    """What became of one row; or, until the upload is DONE, what would."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    upload = models.ForeignKey(Upload, **unchecked_reference(related_name="rows"))
    line = models.PositiveIntegerField()
    outcome = models.CharField(max_length=10, choices=Outcome)
    code = models.CharField(max_length=24, choices=Code, blank=True)
    message = models.TextField(blank=True)

    # The row as it was read.
    given_generator_id = models.BigIntegerField(null=True)
    given_unit_id = models.TextField()
    vintage = models.DateField()
    begin_date = models.DateField()
    end_date = models.DateField()
    wh = models.BigIntegerField()

    # Empty unless the sender is entitled to the unit, so these may be shown to them.
    unit = models.ForeignKey(Unit, **unchecked_reference(null=True))
    holder = models.ForeignKey(Organization, **unchecked_reference(null=True))
    qre = models.ForeignKey(Organization, **unchecked_reference(null=True))
    qre_unit_id = models.CharField(max_length=50, blank=True)
    limit_wh = models.BigIntegerField(null=True)

    report = models.ForeignKey("Report", **unchecked_reference(null=True))
    revision = models.PositiveIntegerField(null=True)
    status = models.CharField(max_length=20, blank=True)
    # What a reload replaces.
    old_wh = models.BigIntegerField(null=True)
    old_status = models.CharField(max_length=20, blank=True)
    # It has the dates, vintage and total that the report had.
    is_repeat = models.BooleanField(default=False, db_default=False)
    # A corrected reading makes two rows. The other one gives the line its result.
    is_extra = models.BooleanField(default=False, db_default=False)

    # A posted row is the only record of its report's unit and begin date.
    refused_changes = ("update",)

    class Meta:
        indexes = [
            models.Index(fields=["upload", "outcome", "line"], name="upload_row_outcome"),
            models.Index(
                fields=["unit", "vintage"],
                condition=Q(outcome__in=["rejected", "cancelled"]),
                name="upload_row_failed",
            ),
            # Finds what was loaded for a unit's days, whatever has become of the report since.
            models.Index(
                fields=["unit", "end_date"],
                condition=Q(report__isnull=False),
                name="upload_row_days",
            ),
        ]


class ExceptionReport(TenantModel):
    """A row sent by a QRE that was not designated for the unit, for the administrator to read."""

    upload = models.ForeignKey(Upload, on_delete=models.PROTECT, related_name="+")
    line = models.PositiveIntegerField()
    organization = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    given_unit_id = models.TextField()
    # Empty where several other QREs use that unit ID.
    unit = models.ForeignKey(Unit, null=True, on_delete=models.PROTECT, related_name="+")
    begin_date = models.DateField()
    end_date = models.DateField()
    wh = models.BigIntegerField()
    code = models.CharField(max_length=24, choices=Code)
    filed_at = models.DateTimeField()
    reviewed_at = models.DateTimeField(null=True)
