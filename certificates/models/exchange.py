"""Certificates that leave for another registry, or come from one."""

import uuid

from django.db import models
from django.db.models import Q
from django.db.models.functions import Upper

from accounts.models import Organization
from certificates.models.entries import Seal
from core.models import StoredFile, TenantModel


class SigningKey(TenantModel):
    """The Ed25519 key that signs a registry's exports. In the database, so backups include it."""

    private_key = models.CharField(max_length=64)
    public_key = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry"], name="one_signing_key")]


class TrustedSigner(TenantModel):
    """The public key of another registry whose export files may be submitted for import."""

    short_name = models.CharField(max_length=16)
    public_key = models.CharField(max_length=64)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "public_key"], name="trusted_signer_key")
        ]

    def __str__(self) -> str:
        return self.short_name


class OutsideRegistry(TenantModel):
    """A registry that runs other software, and exchanges certificates by CSV."""

    short_name = models.CharField(max_length=16)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint("registry", Upper("short_name"), name="outside_registry_name")
        ]

    def __str__(self) -> str:
        return self.short_name


class Exchange(TenantModel):
    """One registry's record of an export file."""

    class Status(models.TextChoices):
        PENDING = "pending", "Awaiting approval"
        COMPLETED = "completed", "Completed"
        REFUSED = "refused", "Refused"
        WITHDRAWN = "withdrawn", "Withdrawn"
        LAPSED = "lapsed", "Lapsed"
        RETURNED = "returned", "Returned"

    reference = models.UUIDField(default=uuid.uuid4)
    holder = models.ForeignKey(Organization, on_delete=models.PROTECT, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    quantity = models.BigIntegerField()
    # The signed file. It may be several megabytes: defer it in lists.
    document = models.TextField()
    # With other software, which has a CSV of the same lots. This registry signs the document.
    outside = models.BooleanField(default=False, db_default=False)
    answer = models.TextField(blank=True)
    created_at = models.DateTimeField()
    decided_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    def _status_label(self, pending_outside: str) -> str:
        waits_outside = self.outside and self.status == self.Status.PENDING
        return pending_outside if waits_outside else self.Status(self.status).label


class Export(Exchange):
    """Completed at once, unless it goes to a registry of this deployment or to other software."""

    to_registry = models.CharField(max_length=16)
    to_account = models.CharField(max_length=200)
    # The export's first ledger operation. Its entries list the exported serials.
    seal = models.OneToOneField(Seal, on_delete=models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"Export {self.pk}"

    def get_status_display(self) -> str:  # type: ignore[no-redef]
        return self._status_label("Awaiting confirmation")

    @property
    def has_file(self) -> bool:
        """Whether there is a file to download. An export within this deployment has none."""
        if self.outside:
            return self.status != self.Status.RETURNED
        return self.seal.kind == Seal.Kind.EXPORT


class Import(Exchange):
    from_registry = models.CharField(max_length=16)
    from_account = models.CharField(max_length=200)
    # The matching export, if the sending registry is in this deployment.
    counterpart = models.OneToOneField(
        Export, on_delete=models.PROTECT, null=True, related_name="counterpart"
    )
    seal = models.OneToOneField(Seal, on_delete=models.PROTECT, null=True, related_name="+")
    # An outside registry's CSV, as it was handed in.
    file = models.ForeignKey(StoredFile, on_delete=models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["registry", "reference"],
                condition=Q(status__in=["pending", "completed"]),
                name="import_works_once",
            )
        ]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    def get_status_display(self) -> str:  # type: ignore[no-redef]
        return self._status_label("Awaiting acceptance")
