"""Which vintages the old registry issued, as far as its folder showed."""

from datetime import date

from django.db.models import Q

from accounts.models import GroupMembership, MeterMembership, Unit
from certificates.models import Batch
from core.periods import month_end
from generation.models import Report


def was_issued_there(unit_pk: int, vintage: date) -> bool:
    """For a unit or a group: the whole month is closed, or it has old certificates or a report."""
    members = GroupMembership.objects.filter(group__unit=unit_pk).values("unit")
    units = Unit.objects.filter(Q(pk=unit_pk) | Q(pk__in=members))
    primaries = MeterMembership.objects.filter(unit=unit_pk).values("primary")
    reports = Report.objects.filter(Q(unit__in=units) | Q(unit__in=primaries), vintage=vintage)
    return (
        units.filter(issued_through__gte=month_end(vintage)).exists()
        or reports.exclude(imported_wh=None).exists()
        or Batch.objects.filter(unit=unit_pk, vintage=vintage, old_key__isnull=False).exists()
    )
