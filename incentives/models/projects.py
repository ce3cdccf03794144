from datetime import date

from django.db import models
from django.db.models import Q

from accounts.models import Unit
from core.models import AppendOnlyModel, TenantModel
from core.periods import add_months, month_end
from incentives.rules.audits import FINAL_MONTHS


class IncentiveProgram(TenantModel):
    """A registry without this row, or with it switched off, shows nothing of the program."""

    name = models.CharField(max_length=200)
    is_on = models.BooleanField(default=True)
    # The day of the month on which the schedule prepares a run, and the month it last did.
    run_day = models.PositiveSmallIntegerField(default=7)
    scheduled_in = models.DateField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry"], name="one_incentive_program")]

    def __str__(self) -> str:
        return self.name


class Project(TenantModel):
    unit = models.OneToOneField(Unit, on_delete=models.PROTECT, related_name="+")
    # Dollars per kWh.
    rate = models.DecimalField(max_digits=9, decimal_places=6)
    first_month = models.DateField()
    term_months = models.PositiveSmallIntegerField()
    # One for each `Extension`.
    extra_months = models.PositiveSmallIntegerField(default=0)
    # Twelve integers, January's first.
    expected_wh = models.JSONField()
    tolerance_pct = models.DecimalField(max_digits=8, decimal_places=2)
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(rate__gt=0, term_months__gt=0, tolerance_pct__gte=0),
                name="project_terms",
            )
        ]

    def __str__(self) -> str:
        return str(self.unit)

    @property
    def last_month(self) -> date:
        return add_months(self.first_month, self.term_months + self.extra_months - 1)

    @property
    def final_months(self) -> list[date]:
        """Those in which the provider owes the difference that an audit finds."""
        return [add_months(self.last_month, -n) for n in range(FINAL_MONTHS)]

    def months_through(self, month: date) -> list[date]:
        count = self.term_months + self.extra_months
        elapsed = (month.year - self.first_month.year) * 12 + month.month - self.first_month.month
        return [add_months(self.first_month, n) for n in range(min(count, elapsed + 1))]

    def months_to_pay(self, through: date, issued_through: date | None) -> list[date]:
        """Without those before a takeover, which the old registry settled."""
        settled = issued_through or date.min
        return [month for month in self.months_through(through) if month_end(month) > settled]

    def expected_in(self, month: date) -> int:
        return self.expected_wh[month.month - 1]


class Extension(AppendOnlyModel):
    """A month whose data was lost, in place of which the term runs one month longer."""

    project = models.ForeignKey(Project, on_delete=models.PROTECT, related_name="extensions")
    month = models.DateField()
    reason = models.TextField()
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "month"], name="one_extension")]
