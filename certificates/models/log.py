"""The public log: what outsiders can check."""

from django.db import models

from certificates.models.entries import Seal
from certificates.rules.checkpoints import VerifierKey, verifier_key
from core.models import AppendOnlyModel, TenantModel, unchecked_reference


class PublicLog(TenantModel):
    """A log's key and its head. In the database, so that backups include them."""

    refused_changes = ("delete",)

    origin = models.TextField()
    private_key = models.CharField(max_length=64)
    # Signed when records are appended, and never from what is read back later.
    checkpoint = models.TextField()
    size = models.BigIntegerField(default=0)
    # The number of the newest seal that has its records.
    last_seal = models.BigIntegerField(default=0)
    started_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registry"], name="one_public_log")]

    @property
    def key(self) -> VerifierKey:
        return verifier_key(self.origin, self.private_key)


class LogRecord(AppendOnlyModel):
    """One leaf of the tree. `body`, which is ASCII, is what outsiders read."""

    # Counts from 0 in each registry, without gaps.
    index = models.BigIntegerField()
    seal = models.ForeignKey(Seal, **unchecked_reference(db_index=True))
    body = models.TextField()
    length = models.IntegerField()
    # The hashes of the full subtrees that end with this leaf, by height: the whole tree is here.
    hashes = models.BinaryField()
    # The lowest and highest ID of the batches that it names, to find a batch among a run's records.
    first_batch = models.BigIntegerField(null=True)
    last_batch = models.BigIntegerField(null=True)
    # Of a retirement's beneficiary. A receipt gives it away, so it is not the seal's own salt.
    salt = models.CharField(max_length=32, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registry", "index"], name="log_record_index")
        ]
