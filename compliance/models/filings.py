from decimal import Decimal

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models

from certificates.models import Retirement
from certificates.models.batches import SerialRange
from compliance.models.obligations import Obligation, Status
from compliance.rules.positions import Line
from core.models import AppendOnlyModel


class Filing(AppendOnlyModel):
    """An obligation's figures, frozen. Its serials are its `ranges`."""

    obligation = models.ForeignKey(Obligation, on_delete=models.PROTECT, related_name="filings")
    sales_wh = models.BigIntegerField()
    exempt_wh = models.BigIntegerField()
    figures = models.JSONField(encoder=DjangoJSONEncoder)
    filed_at = models.DateTimeField()
    filed_by = models.CharField(max_length=254)

    def __str__(self) -> str:
        return f"Filing {self.pk}"

    @property
    def lines(self) -> list[Line]:
        return [
            Line(**row | {name: Decimal(row[name]) for name in ("percent", "payment_rate")})
            for row in self.figures
        ]


class FiledRange(SerialRange, AppendOnlyModel):
    filing = models.ForeignKey(Filing, on_delete=models.PROTECT, related_name="ranges")
    retirement = models.ForeignKey(Retirement, on_delete=models.PROTECT, related_name="+")
    # The narrowest requirement that it counts toward. Empty if it fits none.
    requirement = models.CharField(max_length=100, blank=True)

    class Meta:
        constraints = SerialRange.Meta.constraints


class Decision(AppendOnlyModel):
    """A filing is accepted, returned, or accepted and later returned."""

    filing = models.ForeignKey(Filing, on_delete=models.PROTECT, related_name="decisions")
    status = models.CharField(max_length=8, choices=Status)
    reason = models.TextField(blank=True)
    decided_at = models.DateTimeField()
    decided_by = models.CharField(max_length=500)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["filing", "status"], name="one_decision")]
