from core.models.audit import AuditEntry
from core.models.files import StoredFile
from core.models.jobs import JobRun
from core.models.outbox import OutboxMessage
from core.models.stamps import WriteStamp
from core.models.tenancy import (
    AppendOnlyModel,
    Registry,
    TenantManager,
    TenantModel,
    unchecked_reference,
)

__all__ = [
    "AppendOnlyModel",
    "AuditEntry",
    "JobRun",
    "OutboxMessage",
    "Registry",
    "StoredFile",
    "TenantManager",
    "TenantModel",
    "WriteStamp",
    "unchecked_reference",
]
