from django.db import models

from accounts.models import Organization
from core.actors import Route
from core.models import AppendOnlyModel, Registry, unchecked_reference
from generation.models.reports import Report
from generation.models.uploads import Upload


class Activity(AppendOnlyModel):
    """The Generation Activity Log. Its LOAD, IMPORT and RELOAD rows are a report's revisions."""

    class Action(models.TextChoices):
        LOAD = "load", "Loaded"
        IMPORT = "import", "Taken over"
        RELOAD = "reload", "Reloaded"
        ACCEPT = "accept", "Accepted"
        DISPUTE = "dispute", "Disputed"
        WITHDRAW = "withdraw", "Withdrawn"
        FUELS = "fuels", "Fuel percentages given"

    registry = models.ForeignKey(Registry, **unchecked_reference(db_index=True))
    report = models.ForeignKey(
        Report, **unchecked_reference(related_name="activity", db_index=True)
    )
    revision = models.PositiveIntegerField()
    action = models.CharField(max_length=10, choices=Action)
    at = models.DateTimeField()
    # On a withdrawal: the real moment, to compare with an upload's `arrived_at`.
    recorded_at = models.DateTimeField(null=True)
    actor_name = models.TextField()
    organization = models.ForeignKey(Organization, **unchecked_reference())
    route = models.CharField(max_length=12, choices=Route)
    reason = models.TextField(blank=True)

    # On a load or reload: where the revision came from, and what a reload can change.
    upload = models.ForeignKey(Upload, **unchecked_reference(null=True))
    line = models.PositiveIntegerField(null=True)
    vintage = models.DateField(null=True)
    end_date = models.DateField(null=True)

    wh_before = models.BigIntegerField(null=True)
    wh_after = models.BigIntegerField(null=True)
    status_before = models.CharField(max_length=20, blank=True)
    status_after = models.CharField(max_length=20, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["registry", "action", "id"],
                condition=models.Q(action__in=["dispute", "withdraw", "fuels"]),
                name="activity_rare",
            )
        ]
