from decimal import Decimal

from django.db import models
from django.db.models import F, Q

from accounts.models import Organization
from compliance.models.periods import Period
from compliance.rules.requirements import Node, with_percentages
from core.models import TenantModel


class Status(models.TextChoices):
    OPEN = "open", "Not filed"
    FILED = "filed", "Filed"
    ACCEPTED = "accepted", "Accepted"
    RETURNED = "returned", "Returned"


# While a filing stands, nothing that it rests on may change.
STANDING = (Status.FILED, Status.ACCEPTED)


class Obligation(TenantModel):
    """A holder's sales in a period. Its figures are worked out when they are asked for."""

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    period = models.ForeignKey(Period, on_delete=models.PROTECT, related_name="obligations")
    sales_wh = models.BigIntegerField()
    exempt_wh = models.BigIntegerField()
    # Those that the regulator has set for this holder, as text, by requirement's name.
    percentages = models.JSONField(default=dict)
    # That of its latest filing. Every earlier one was returned.
    status = models.CharField(max_length=8, choices=Status, default=Status.OPEN)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["period", "holder"], name="one_obligation"),
            models.CheckConstraint(
                condition=Q(exempt_wh__gte=0, exempt_wh__lte=F("sales_wh")), name="exempt_in_sales"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.holder}: {self.period}"

    @property
    def obligated_wh(self) -> int:
        return self.sales_wh - self.exempt_wh

    @property
    def is_filed(self) -> bool:
        return self.status in STANDING

    @property
    def tree(self) -> list[Node]:
        own = {name: Decimal(percent) for name, percent in self.percentages.items()}
        return with_percentages(self.period.tree, own) if own else self.period.tree


class Reminder(TenantModel):
    """This holder has had its one reminder of the period's last day."""

    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    period = models.ForeignKey(Period, on_delete=models.CASCADE, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["period", "holder"], name="one_period_reminder")
        ]
