"""A receiver's answer to a later forward transfer that asks to be served before its own."""

from datetime import datetime

from certificates.models import ForwardConsent, ForwardTransfer
from certificates.operations.forwards import emit_for_order, likely_delivery, own_order
from certificates.operations.parties import (
    notify_organizations,
)
from certificates.queries.forward_outlook import (
    passing_pairs,
)
from certificates.queries.forwards import units_label
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden


def answer_passing(
    *, actor: Actor, now: datetime, forward_id: int, passing_id: int, consent: bool
) -> ForwardTransfer:
    """As an order's receiver, say once whether a later order may be served before it."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        pairs = _waiting_pairs(actor, forward_id, passing_id)
        ForwardConsent.objects.bulk_create(
            ForwardConsent(
                registry=actor.registry, forward=own, passing=later, given=consent, at=now
            )
            for own, later in pairs
        )
        own, later = own_order(actor, forward_id), ForwardTransfer.objects.get(pk=passing_id)
        own.save(update_fields=["updated_at"])
        later.save(update_fields=["updated_at"])
        may = "may" if consent else "may not"
        summary = f"{later} {may} be served before {str(own).lower()}"
        answer = "consented" if consent else "consent_refused"
        audit(actor, now, f"forward_transfer.{answer}", summary, subject=own)
        emit_for_order(actor, now, answer, later)
        notify_organizations(
            actor.registry,
            [later.sender_id, later.receiver_id],
            f"{later} {may} go ahead of an earlier order",
            "That is the answer of the receiver of an earlier order on "
            f"{units_label([row for _, row in pairs])}.",
            likely_delivery(later),
            page="forward",
            pk=later.pk,
        )
    return own


def passing_order(
    actor: Actor, forward_id: int, passing_id: int
) -> tuple[ForwardTransfer, ForwardTransfer]:
    """The actor's own order, and the later one that waits for its consent, on one unit."""
    return _waiting_pairs(actor, forward_id, passing_id)[0]


def _waiting_pairs(
    actor: Actor, forward_id: int, passing_id: int
) -> list[tuple[ForwardTransfer, ForwardTransfer]]:
    own = own_order(actor, forward_id)
    if own.receiver_id != actor.organization_id:
        raise Forbidden("Only an order's receiver may let another go before it.")
    if pairs := [pair for pair in passing_pairs(own) if pair[1].number == passing_id]:
        return pairs
    raise Conflict(
        f"No order {passing_id} waits for your consent. You have answered, or one of the two has "
        "ended.",
        code="no_consent_asked",
    )
