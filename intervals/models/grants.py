from datetime import time
from zoneinfo import ZoneInfo

from django.db import models
from django.db.models import F, Q

from accounts.models import Unit
from accounts.rules.unit_answers import INTERVAL_MINUTES
from core import formats
from core.models import TenantModel
from core.periods import ONE_DAY
from intervals.series import format_instant, to_instant


class Grant(TenantModel):
    """An approval or an exception for one meter. It holds for every period that it touches."""

    class Kind(models.TextChoices):
        INTERVAL = "interval", "Another interval length"
        WEEKLY = "weekly", "Weekly reports"
        DEADLINE = "deadline", "Exception to the deadline"
        SUM = "sum", "Exception to the sum check"
        TEST_MODE = "test_mode", "Meter in test mode"

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    kind = models.CharField(max_length=12, choices=Kind)
    minutes = models.PositiveSmallIntegerField(null=True)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField(null=True)
    reason = models.TextField()
    granted_by = models.TextField()
    granted_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(ends_at__gt=F("starts_at")), name="grant_dates"),
            models.CheckConstraint(
                condition=Q(kind="interval", minutes__isnull=False, minutes__in=INTERVAL_MINUTES)
                | (~Q(kind="interval") & Q(minutes=None)),
                name="grant_minutes",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.what} for {self.unit}"

    @property
    def what(self) -> str:
        return f"{self.minutes}-minute intervals" if self.minutes else self.get_kind_display()

    @property
    def dates(self) -> str:
        """By the meter's clock, and with times only where it does not run for whole days."""
        zone = ZoneInfo(self.unit.time_zone)
        edges = [edge.astimezone(zone) for edge in (self.starts_at, self.ends_at) if edge]
        if any(edge.time() != time() for edge in edges):
            texts = [format_instant(to_instant(edge), zone) for edge in edges]
        else:
            days = [edges[0].date(), *(end.date() - ONE_DAY for end in edges[1:])]
            texts = [formats.day(day) for day in days]
        return "from " + " to ".join(texts)
