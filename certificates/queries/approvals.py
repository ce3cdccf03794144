"""Who must approve what, and who may see a request."""

from collections.abc import Sequence

from django.db.models import QuerySet

from accounts.actors import member_actor
from accounts.models import ApiKey, Membership, Program
from certificates.models import (
    Approval,
    ApprovalRule,
    Entry,
    ForwardTransfer,
    Retirement,
)
from certificates.models.batches import last_amended
from certificates.queries.holdings import batches_by_id
from certificates.rules.steps import Step
from core.actors import Actor
from core.limits import LARGEST_INTEGER
from core.rights import AccessTopic
from core.text import counted

Kind = Approval.Kind
_TRANSFERS, _RETIREMENTS = AccessTopic.TRANSFERS, AccessTopic.RETIREMENTS
TOPICS: dict[str, Sequence[AccessTopic]] = {
    Kind.TRANSFER: [_TRANSFERS],
    Kind.FORWARD: [_TRANSFERS],
    Kind.EXPORT: [_TRANSFERS],
    Kind.RETIREMENT: [_RETIREMENTS],
    Kind.RESERVATION: [_RETIREMENTS],
    Kind.RULE: [_TRANSFERS, _RETIREMENTS],
}


def limit_of(holder_id: int) -> int | None:
    """The most that one member may spend alone. None where there is no rule."""
    return ApprovalRule.objects.filter(holder=holder_id).values_list("above", flat=True).first()


def needs_approval(holder_id: int, quantity: int | None) -> bool:
    limit = limit_of(holder_id)
    return limit is not None and (quantity is None or quantity > limit)


def most_forwarded(order: ForwardTransfer) -> int | None:
    """None for a percentage, or an order without an end."""
    first, last = order.first_vintage, order.last_vintage
    if not (order.quantity and last):
        return None
    vintages = (last.year - first.year) * 12 + last.month - first.month + 1
    most = order.quantity * vintages * len(order.rows)
    return most if most <= LARGEST_INTEGER else None


def describe_limit(above: int | None) -> str:
    if above is None:
        return "Not required"
    return f"Required above {counted(above, 'certificate')}" if above else "Always required"


def visible_approvals(actor: Actor) -> QuerySet[Approval]:
    """Not the administrator's to see, since a request holds its price."""
    kinds = [kind for kind, topics in TOPICS.items() if all(map(actor.may_read, topics))]
    return Approval.objects.filter(holder=actor.organization_id, kind__in=kinds)


def may_decide(actor: Actor, kind: str) -> bool:
    return all(map(actor.may_manage, TOPICS[kind]))


def awaiting(actor: Actor) -> QuerySet[Approval]:
    """The requests that this member could approve."""
    kinds = [kind for kind in TOPICS if may_decide(actor, kind)]
    pending = visible_approvals(actor).filter(status=Approval.Status.PENDING, kind__in=kinds)
    return pending.exclude(member=actor.user_id)


def approvers(holder_id: int, kind: str = Kind.RULE) -> list[Actor]:
    """The members who may decide on this kind of request."""
    members = Membership.objects.filter(organization=holder_id, user__is_active=True)
    members = members.select_related("user", "organization__registry").order_by("pk")
    actors = (member_actor(member, allow_inactive=True) for member in members)
    return [actor for actor in actors if may_decide(actor, kind)]


def lacks_approvers(approval: Approval) -> bool:
    """Whether too few members are left who may approve it."""
    members = approvers(approval.holder_id, approval.kind)
    others = [member for member in members if member.user_id != approval.member_id]
    return len(others) < (1 if approval.member_id else 2)


def member_behind(actor: Actor) -> int | None:
    """The user who answers for an actor. A key that a command made has none."""
    if actor.key_id:
        return ApiKey.objects.values_list("created_by", flat=True).get(pk=actor.key_id)
    return actor.user_id


def is_own(actor: Actor, approval: Approval) -> bool:
    if actor.key_id and actor.key_id == approval.key_id:
        return True
    return approval.member_id == member_behind(actor)


def serials_of(steps: Sequence[Step]) -> list[list[Entry]]:
    """Each step's ranges as unsaved entries, which know their serials and eligibilities."""
    batches = batches_by_id({batch_id for step in steps for batch_id, *_ in step.ranges})

    def entry(batch_id: int, first: int, last: int) -> Entry:
        shown = Entry(batch=batches[batch_id], first=first, last=last)
        shown.amended_programs = shown.batch.amended_programs
        return shown

    return [[entry(*one) for one in step.ranges] for step in steps]


def awaiting_retirement(holder_id: int, program: Program, year: int) -> str:
    """A warning, since what is held counts toward no obligation yet."""
    pending = Approval.objects.filter(
        holder=holder_id, kind=Kind.RETIREMENT, status=Approval.Status.PENDING
    )
    claim = {"reason": Retirement.Reason.COMPLIANCE, "program_code": program.code, "year": year}
    held = sum(
        step["quantity"]
        for steps in pending.values_list("steps", flat=True)
        for step in steps
        if step["arguments"].items() >= claim.items()
    )
    if not held:
        return ""
    return f"The retirement of {held:,} more for this program and year awaits approval already."


def requested_serials(approval: Approval) -> QuerySet[Entry]:
    entries = Entry.objects.filter(seal=approval.seal_id)
    return entries.annotate(amended_programs=last_amended())  # type: ignore[no-redef]
