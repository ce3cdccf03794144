from django.db import models

from core.models.tenancy import TenantModel


class WriteStamp(TenantModel):
    """Changes with each transaction that held an area's lock. Only that lock's holder writes it."""

    area = models.PositiveSmallIntegerField()
    # Random, since a counter would repeat itself after a rollback or a restore.
    value = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry", "area"], name="one_write_stamp")]
