from collections.abc import Collection
from datetime import datetime

from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.text import counted
from generation.models import ExceptionReport


def mark_exceptions_read(*, actor: Actor, now: datetime, pks: Collection[int]) -> int:
    """Take exception reports off the administrator's queue. Returns how many were unread."""
    actor.require(Party.ADMINISTRATOR)
    with locked(actor.registry, Area.GENERATION):
        count = ExceptionReport.objects.filter(pk__among=pks, reviewed_at=None).update(
            reviewed_at=now
        )
        if count:
            summary = f"Marked {counted(count, 'exception report')} as read"
            audit(actor, now, "generation.exceptions_read", summary)
    return count
