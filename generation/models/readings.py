from django.db import models
from django.db.models import Q

from accounts.models import Organization, Unit
from core.models import AppendOnlyModel, Registry, TenantModel, unchecked_reference
from generation.models.reports import Report
from generation.models.uploads import Upload
from generation.rules.register import DIGITS, PLACES, Event


class Reading(TenantModel):
    """A meter's register at the end of a day. A correction is a new row."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    # The meter's primary unit, and its parties on that day, who may see the reading.
    unit = models.ForeignKey(Unit, **unchecked_reference(db_index=True))
    holder = models.ForeignKey(Organization, **unchecked_reference(db_index=True))
    qre = models.ForeignKey(Organization, **unchecked_reference(null=True, db_index=True))

    day = models.DateField()
    # It starts the register afresh, after the day's other reading. Without an event, it is a first
    # reading that 0.1.0 took although it differed from the last.
    is_initial = models.BooleanField()
    kwh = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES)
    multiplier = models.DecimalField(max_digits=DIGITS, decimal_places=PLACES)
    event = models.CharField(max_length=8, choices=Event, blank=True)
    # False once it has been corrected, or its report withdrawn.
    is_current = models.BooleanField()

    upload = models.ForeignKey(Upload, **unchecked_reference())
    line = models.PositiveIntegerField()

    refused_changes = ("delete",)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["unit", "day", "is_initial"],
                condition=Q(is_current=True),
                name="one_reading_per_day",
            )
        ]


class ReadingPair(AppendOnlyModel):
    """The readings that give a revision of a report its total. Of several pairs, the last holds."""

    registry = models.ForeignKey(Registry, **unchecked_reference())
    report = models.ForeignKey(Report, **unchecked_reference(db_index=True))
    revision = models.PositiveIntegerField()
    first = models.ForeignKey(Reading, **unchecked_reference())
    second = models.ForeignKey(Reading, **unchecked_reference(db_index=True))
    upload = models.ForeignKey(Upload, **unchecked_reference())
