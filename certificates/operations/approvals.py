"""Requests that wait for a second member, with their certificates held meanwhile.

Approval lets the certificates go and runs the ordinary operation on them in one transaction, so
every rule is checked again and the other side sees nothing before.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import datetime

from django_scopes import scope

from accounts.actors import schedule_actor
from accounts.events import emit
from accounts.memberships import ORGANIZATION_PARAMETER
from accounts.notifications import mail_person
from certificates.models import Approval, Seal, State
from certificates.operations.movements import post, whole_holdings
from certificates.operations.selection import Range, select_parts
from certificates.operations.uses import arguments_of, as_one, locked_for, perform
from certificates.queries.approvals import (
    TOPICS,
    approvers,
    is_own,
    member_behind,
    visible_approvals,
)
from certificates.queries.holdings import held_by
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.steps import Step, total_quantity
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Busy, Conflict, Forbidden, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.models import Registry
from core.rights import Level, Need
from core.text import clean_text

Kind, Status = Approval.Kind, Approval.Status


def request_approval(actor: Actor, now: datetime, kind: str, steps: list[Step]) -> Approval:
    """For steps that were tried out under the same lock."""
    approval = Approval(
        registry=actor.registry,
        holder_id=actor.organization_id,
        kind=kind,
        steps=[step.as_json() for step in steps],
        quantity=total_quantity(steps),
        member_id=member_behind(actor),
        key_id=actor.key_id,
        requested_by=actor.name,
        created_at=now,
    )
    ranges = [Range(*one) for step in steps for one in step.ranges]
    if not ranges:
        _refuse_repeat(approval)
    approval.save()
    if ranges:
        moves = [part.into(State.IN_TRANSFER) for part in select_parts(actor, ranges)]
        approval.seal = post(actor, now, Seal.Kind.AWAIT, moves, note=approval.seal_note)
        approval.save()
    _record(actor, now, approval, "requested", "awaiting_approval")
    _ask_approvers(approval)
    return approval


def approve_request(*, actor: Actor, now: datetime, approval_id: int) -> Approval:
    """Of a request by a key that has no maker, the first approval only names who answers for it."""
    if actor.user_id is None:
        raise Forbidden(
            "Only a member who has signed in may approve, since anybody may hold a key.",
            code="member_needed",
        )
    with _pending(actor, approval_id) as approval:
        if is_own(actor, approval):
            raise Forbidden(
                "This is your own request, or that of a key of yours. Another member must "
                "approve it.",
                code="own_request",
            )
        if now >= approval.created_at + LAPSE_AFTER:
            raise Conflict(f"{approval} has lapsed. Decline it, and ask again.", code="lapsed")
        is_owner = _check_requester(approval, now)
        if approval.member_id is None:
            approval.member_id = actor.user_id
            approval.requested_by += f" for {actor.name}"
            approval.save()
            summary = f"Stood for {str(approval).lower()}: {approval.summary}"
            audit(actor, now, "approval.adopted", summary, subject=approval)
            _ask_approvers(approval)
            return approval
        _release(actor, now, approval)
        name = f"{approval.requested_by}, approved by {actor.name}"
        both = replace(actor, name=name, is_owner=is_owner)
        with as_one(actor, approval.kind) if len(approval.steps) > 1 else nullcontext():
            for step in map(Step.from_json, approval.steps):
                with _naming_line(step):
                    made, _ = perform(both, now, approval.kind, arguments_of(step))
                if approval.kind not in (Kind.RULE, Kind.RESERVATION):
                    approval.results.append(made.pk)
        _close(actor, now, approval, Status.APPROVED, "")
    return approval


def end_request(
    *, actor: Actor, now: datetime, approval_id: int, action: str, reason: str = ""
) -> Approval:
    """Withdraw one's own request, or decline any."""
    reason = clean_text(reason, "the reason", required=False)
    status = {"withdraw": Status.WITHDRAWN, "decline": Status.DECLINED}[action]
    with _pending(actor, approval_id) as approval:
        if status == Status.WITHDRAWN and not is_own(actor, approval):
            raise Forbidden("Only whoever made a request may withdraw it. Decline it instead.")
        cancel_request(actor, now, approval, status, reason)
    return approval


def cancel_request(
    actor: Actor, now: datetime, approval: Approval, status: str, reason: str
) -> None:
    """Call it with the ledger locked."""
    _release(actor, now, approval)
    _close(actor, now, approval, status, reason)


def lapse_requests(registry: Registry, now: datetime) -> int:
    with locked(registry, Area.LEDGER):
        due = Approval.objects.filter(status=Status.PENDING, created_at__lte=now - LAPSE_AFTER)
        overdue = list(due.order_by("pk"))
        for approval in overdue:
            reason = f"Nobody approved it within {LAPSE_AFTER.days} days."
            cancel_request(schedule_actor(registry), now, approval, Status.LAPSED, reason)
    return len(overdue)


@contextmanager
def _pending(actor: Actor, approval_id: int) -> Iterator[Approval]:
    actor.require(Party.HOLDER)
    with scope(registry=actor.registry):
        own = visible_approvals(actor).filter(pk=approval_id)
        approval = first_or_not_found(own, f"You have no request {approval_id}.")
    for topic in TOPICS[approval.kind]:
        actor.require_topic(topic)
    with locked_for(actor, approval.steps[0]["arguments"]):
        approval.refresh_from_db()
        if approval.status != Status.PENDING:
            raise Conflict(
                f"{approval} is {approval.status} already.",
                code="wrong_status",
                current=approval.status,
            )
        yield approval


@contextmanager
def _naming_line(step: Step) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        if step.line and not isinstance(refusal, Busy):
            refusal.message = f"Line {step.line}: {refusal.message}"
        raise


def _check_requester(approval: Approval, now: datetime) -> bool:
    """Refuses unless they could still ask for it. Returns whether they are an owner."""
    if (key := approval.key) is None:
        for member in approvers(approval.holder_id, approval.kind):
            if member.user_id == approval.member_id:
                return member.is_owner
    elif Need(tuple(TOPICS[approval.kind])).is_met(key.limits, Level.MANAGE) and not (
        key.revoked_at or key.has_expired(approval.registry.today(now))
    ):
        return False
    raise Conflict(
        f"{approval.requested_by} may no longer do this. Decline the request, and ask again.",
        code="requester_gone",
    )


def _refuse_repeat(approval: Approval) -> None:
    """Where nothing is held, nothing else would stop a form that is sent twice."""
    pending = Approval.objects.filter(
        holder=approval.holder_id, kind=approval.kind, status=Status.PENDING
    )
    for other in pending:
        if other.steps[0]["arguments"] == approval.steps[0]["arguments"]:
            raise Conflict(f"{other} asks for this already.", code="duplicate_request")


def _release(actor: Actor, now: datetime, approval: Approval) -> None:
    if approval.seal_id:
        moves = [part.into(State.ACTIVE) for part in whole_holdings(held_by(approval))]
        post(actor, now, Seal.Kind.UNHOLD, moves, note=approval.seal_note)


def _close(actor: Actor, now: datetime, approval: Approval, status: str, reason: str) -> None:
    approval.status, approval.answer = status, reason
    approval.decided_at = now
    own = actor.organization_id == approval.holder_id
    approval.decided_by = actor.name if own else "The registry"
    approval.save()
    approved = status == Status.APPROVED
    _record(actor, now, approval, status, "approval_given" if approved else "approval_ended")
    letter = _letter(
        approval,
        f"{approval.get_status_display()}: {approval.summary}",
        f"{approval.decided_by} closed {str(approval).lower()}. {reason}".strip(),
        "It was carried out." if approved else "Nothing is held for it any longer.",
    )
    for member in approvers(approval.holder_id, approval.kind):
        if member.user_id == approval.member_id != actor.user_id:
            mail_person(actor.registry, member.name, letter)


def _record(actor: Actor, now: datetime, approval: Approval, action: str, event: str) -> None:
    summary = f"{approval} {action}: {approval.summary}"
    audit(actor, now, f"approval.{action}", summary, subject=approval)
    if approval.kind != Kind.RULE:
        word = Kind.RETIREMENT if approval.kind == Kind.RESERVATION else approval.kind
        holder = [approval.holder_id]
        emit(actor.registry, now, f"{word}.{event}", holder, approval_ids=[approval.pk])


def _ask_approvers(approval: Approval) -> None:
    letter = _letter(
        approval,
        f"To approve: {approval.summary}",
        f"{approval.requested_by} asks for this on behalf of {approval.holder}.",
        f"Nothing happens until it is approved. It lapses after {LAPSE_AFTER.days} days.",
    )
    for member in approvers(approval.holder_id, approval.kind):
        if member.user_id != approval.member_id:
            mail_person(approval.registry, member.name, letter)


def _letter(approval: Approval, subject: str, *paragraphs: str) -> Letter:
    organization = {ORGANIZATION_PARAMETER: approval.holder_id}
    link = page_url(approval.registry, "certificates:approval", approval.pk, **organization)
    return Letter(subject, paragraphs, link, "See the request")
