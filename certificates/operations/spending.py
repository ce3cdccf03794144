"""What pages and the API call to use certificates: at once, after approval, or as a dry run."""

from datetime import datetime
from typing import Any, NamedTuple

from certificates.models import Approval
from certificates.operations.approval_rule import ApprovalNeeded
from certificates.operations.approvals import request_approval
from certificates.operations.uses import USES, locked_for, perform, undone
from certificates.queries.approvals import needs_approval
from certificates.rules.steps import Step
from core.actors import Actor


class Preview(NamedTuple):
    step: Step
    needs_approval: bool


def spend(*, actor: Actor, now: datetime, kind: str, **arguments: Any) -> Any:
    """Returns what the kind's operation does, or the `Approval` that it now waits for."""
    with locked_for(actor, arguments):
        try:
            return USES[kind].operation(actor=actor, now=now, **arguments)
        except ApprovalNeeded:
            step = preview(actor=actor, now=now, kind=kind, **arguments).step
            return request_approval(actor, now, kind, [step])


def preview(*, actor: Actor, now: datetime, kind: str, **arguments: Any) -> Preview:
    with locked_for(actor, arguments), undone():
        _, step = perform(actor, now, kind, arguments)
        waits = kind in Approval.Kind.values and needs_approval(
            actor.organization_id, step.quantity
        )
    return Preview(step, waits)
