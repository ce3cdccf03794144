from django.db import models
from django.db.models import F, Q

from accounts.models import Organization, Unit
from core.actors import Route
from core.models import TenantModel
from core.periods import Period


class NoDataPeriod(TenantModel):
    """A meter's days, within one month, whose data the administrator has recorded as lost.

    It is no report, so nothing can issue it, pay on it or add it up as zero. An adjustment fills
    it, wholly or in part, with an ordinary report that overlaps it.
    """

    # The meter's primary unit, and its parties as on a report.
    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="+")
    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    qre = models.ForeignKey(Organization, null=True, on_delete=models.PROTECT, related_name="+")
    qre_unit_id = models.CharField(max_length=50, blank=True)

    vintage = models.DateField()
    begin_date = models.DateField()
    end_date = models.DateField()

    reason = models.TextField()
    at = models.DateTimeField()
    actor_name = models.TextField()
    route = models.CharField(max_length=12, choices=Route)

    refused_changes = ("delete",)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["unit", "begin_date"], name="one_no_data_per_begin"),
            models.CheckConstraint(
                condition=Q(end_date__gte=F("begin_date")), name="no_data_dates"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.unit}, {self.period}"

    @property
    def period(self) -> Period:
        return Period(self.begin_date, self.end_date)
