"""Appeals against a strike, a notice, a suspension or a revocation. The callers hold the lock."""

from datetime import datetime

from core.actors import Actor
from core.errors import Conflict
from core.models import StoredFile
from incentives.models import Case, Provider
from incentives.operations.payments import refresh_open_run
from incentives.operations.workflow import advance
from incentives.queries.appeals import penalties_of, was_appealed
from incentives.rules.workflow import STRIKES_TO_REVOKE, STRUCK


def lodge_appeal(
    actor: Actor, now: datetime, matter: Provider | Case, note: str, file: StoredFile | None
) -> Case:
    if was_appealed(matter):
        raise Conflict("You have already appealed against this.", code="duplicate")
    against = matter if isinstance(matter, Case) else None
    return advance(actor, now, matter, "appeal", note, file, against=against)


def grant_appeal(
    actor: Actor, now: datetime, appeal: Case, note: str, file: StoredFile | None
) -> Case:
    """Undo the penalty that was appealed. Any other penalty stays in force."""
    provider, before = appeal.provider, penalties_of(appeal.provider)
    advance(actor, now, appeal, "grant_appeal", note, file)
    left = penalties_of(provider)
    if against := appeal.against:
        if _counts_as_strike(against):
            provider.strikes -= 1
            provider.next_audit_on = provider.next_audit_on if provider.strikes else None
            provider.save()
            if provider.strikes < STRIKES_TO_REVOKE:
                left = [penalty for penalty in left if not penalty.is_for_strikes]
        advance(actor, now, against, "overturn")
    if left != before and not any(penalty.is_revocation for penalty in left):
        advance(actor, now, provider, "resume_suspension" if left else "restore")
    refresh_open_run(actor, now)
    return appeal


def _counts_as_strike(case: Case) -> bool:
    """A strike stops counting once a new application from the provider has been accepted."""
    if case.state not in STRUCK:
        return False
    struck = case.events.get(step__in=["strike", "charge"])
    return not case.provider.events.filter(step="accept", pk__gt=struck.pk).exists()
