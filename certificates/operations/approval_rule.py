"""An organization's limit on what one member may spend, and the check that every route meets."""

from dataclasses import dataclass
from datetime import datetime

from accounts.notifications import Topic, notify
from accounts.operations.rights import owned_organization
from certificates.models import ApprovalRule
from certificates.queries.approvals import approvers, describe_limit, limit_of, needs_approval
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Refusal
from core.limits import MAX_TOTAL_MWH
from core.links import page_url
from core.mail.letters import Letter


@dataclass(frozen=True)
class Cleared(Actor):
    """An actor whose request was approved, or is checked against the limit as a whole."""


class ApprovalNeeded(Conflict):
    """`spending.spend` turns it into a request for approval."""

    code = "approval_needed"


def check_limit(actor: Actor, quantity: int | None) -> None:
    """Each operation that spends calls this, with the ledger locked. None has no bound."""
    if not isinstance(actor, Cleared) and needs_approval(actor.organization_id, quantity):
        raise ApprovalNeeded(f"{actor.organization_name} requires a second approval for this.")


def set_limit(*, actor: Actor, now: datetime, above: int | None) -> ApprovalRule:
    """None switches the rule off. That, or a higher limit, needs approval itself."""
    actor.require(Party.HOLDER, owner=True)
    if above is not None and not 0 <= above <= MAX_TOTAL_MWH:
        raise Refusal(f"Give a number from 0 to {MAX_TOTAL_MWH:,}.", field="above")
    holder = actor.organization_id
    with locked(actor.registry, Area.LEDGER):
        if not isinstance(actor, Cleared):
            owned_organization(actor)
        if (before := limit_of(holder)) == above:
            raise Conflict("That is the rule already.", code="unchanged", field="above")
        check_limit(actor, above)
        if before is None and len(approvers(holder)) < 2:
            raise Conflict(
                "Nobody could approve. First invite a second member who may manage transfers and "
                "retirements.",
                code="no_second_member",
            )
        ApprovalRule.objects.filter(holder=holder).delete()
        rule = ApprovalRule(registry=actor.registry, holder_id=holder)
        if above is not None:
            rule.above = above
            rule.save()
        summary = f"Second approval: {describe_limit(above).lower()}"
        change = {"before": {"above": before}, "after": {"above": above}}
        audit(actor, now, "approval_rule.changed", summary, subject=None, **change)
        link = page_url(actor.registry, "certificates:approvals")
        letter = Letter(summary, [f"Changed by {actor.name}."], link, "See the rule")
        notify(actor.registry, Topic.ACCOUNT, {holder: letter})
    return rule
