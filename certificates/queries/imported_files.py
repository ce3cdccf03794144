"""The files that were used before this registry moved here.

Their imports stayed behind with the history. The takeover's audit entry keeps their references,
since a file whose serials have been exported since would otherwise reopen them.
"""

from uuid import UUID

from core.models import AuditEntry

FILES_TAKEN_OVER = "import.taken_over"


def used_before_takeover() -> dict[UUID, str]:
    """The registry that each came from, by its reference."""
    # The subject has an index, and the action has none.
    entries = AuditEntry.objects.filter(subject_type="core.registry", action=FILES_TAKEN_OVER)
    return {UUID(key): sender for each in entries for key, sender in (each.after or {}).items()}
