from django.db import models

from accounts.models.organizations import Organization
from accounts.models.units import Unit
from core.models import StoredFile, TenantModel


class UnitDocument(TenantModel):
    """A paper about a unit, such as its interconnection agreement."""

    unit = models.ForeignKey(Unit, on_delete=models.PROTECT, related_name="documents")
    # Who held the unit when it was attached. A contract does not pass to a later holder.
    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    attached_by = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    file = models.ForeignKey(StoredFile, on_delete=models.PROTECT, related_name="+")
    note = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return self.file.name
