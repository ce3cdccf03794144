from django.db import models
from django.db.models import F, Q

from accounts.models.units import Unit
from core.models import TenantModel


class MeterMembership(TenantModel):
    """`unit` is on the meter of `primary` from `start` to `end` inclusive; an empty date is open.

    The primary unit has no row of its own.
    """

    primary = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="meter_members")
    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="meter_memberships")
    start = models.DateField(null=True)
    end = models.DateField(null=True)
    # Why the administrator allowed it although the characteristics differ.
    override_reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=~Q(unit=F("primary")), name="not_on_own_meter"),
            models.CheckConstraint(condition=Q(end__gte=F("start")), name="membership_dates"),
            models.UniqueConstraint(fields=["unit"], condition=Q(end=None), name="one_open_meter"),
        ]


class MeterShares(TenantModel):
    """How a shared meter is split from a vintage on. A meter without any is split equally."""

    primary = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="meter_shares")
    first_vintage = models.DateField(null=True)
    # {"<unit's primary key>": "33.3333"}, the primary unit included; empty for equal shares.
    percentages = models.JSONField(default=dict)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["primary", "first_vintage"], name="one_set_of_shares")
        ]
