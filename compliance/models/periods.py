from functools import cached_property

from django.db import models
from django.db.models import F, Q

from accounts.models import Program
from compliance.rules.requirements import Limits, Node, Rule, build_tree
from core.models import TenantModel


class Period(TenantModel):
    """A program's compliance year. Retirements name it by its `year`."""

    program = models.ForeignKey(Program, on_delete=models.PROTECT, related_name="+")
    year = models.PositiveSmallIntegerField()
    start = models.DateField()
    end = models.DateField()
    # The last day for retiring.
    closes_on = models.DateField()
    first_vintage = models.DateField()
    last_vintage = models.DateField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["program", "year"], name="period_year"),
            models.CheckConstraint(
                condition=Q(
                    start__lte=F("end"),
                    end__lte=F("closes_on"),
                    first_vintage__lte=F("last_vintage"),
                ),
                name="period_in_order",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.program}, {self.year}"

    @cached_property
    def tree(self) -> list[Node]:
        return build_tree(requirement.rule for requirement in self.requirements.all())


class Requirement(TenantModel):
    period = models.ForeignKey(Period, on_delete=models.CASCADE, related_name="requirements")
    name = models.CharField(max_length=100)
    percent = models.DecimalField(max_digits=9, decimal_places=6)
    # Dollars for each certificate short.
    payment_rate = models.DecimalField(max_digits=8, decimal_places=2)
    # The name of the requirement that this is a carve-out of. Empty for the main one.
    within = models.CharField(max_length=100, blank=True)
    fuels = models.JSONField(default=list)
    states = models.JSONField(default=list)
    max_nameplate_mw = models.DecimalField(max_digits=12, decimal_places=6, null=True)
    commenced_from = models.DateField(null=True)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["period", "name"], name="requirement_name"),
            models.UniqueConstraint(
                fields=["period"], condition=Q(within=""), name="one_main_requirement"
            ),
            models.CheckConstraint(
                condition=Q(percent__range=(0, 100), payment_rate__gte=0),
                name="requirement_figures",
            ),
        ]

    @property
    def rule(self) -> Rule:
        sets = frozenset(self.fuels), frozenset(self.states)
        limits = Limits(*sets, self.max_nameplate_mw, self.commenced_from)
        return Rule(self.name, self.percent, self.payment_rate, self.within, limits)
