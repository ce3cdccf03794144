from django.db import models

from core.models.tenancy import TenantModel


class JobRun(TenantModel):
    """The latest run of one daily job in one registry."""

    job = models.CharField(max_length=60)
    day = models.DateField()
    finished_at = models.DateTimeField()
    succeeded = models.BooleanField()
    summary = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry", "job"], name="job_run_latest")]
