"""Offering and deciding on forward transfers. `deposits` applies them at issuance."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max
from django.utils import timezone

from accounts.events import emit, emit_each
from accounts.notifications import Topic, notify
from accounts.queries.group_checks import require_ungrouped
from certificates.models import ForwardTransfer
from certificates.operations.agreements import apply_transition
from certificates.operations.approval_rule import check_limit
from certificates.operations.forward_checks import check_amount, held_units, require_able_to_promise
from certificates.operations.parties import (
    active_receiver,
    notify_organizations,
    require_active_holder,
)
from certificates.queries.approvals import most_forwarded
from certificates.queries.forward_outlook import (
    outlook_of,
    worst_prospect,
)
from certificates.queries.forwards import rival_orders, units_label
from certificates.queries.irrevocable import needs_both_to_end
from certificates.queries.transfers import OPEN_FORWARDS, visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS
from certificates.rules.trades import NO_TRADE, Trade
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Refusal
from core.links import page_url
from core.mail.letters import Letter
from core.periods import month_start
from core.text import clean_text, counted

Status = ForwardTransfer.Status
# The columns that change after an offer, in all of an order's rows alike.
_CHANGING = (
    "status",
    "decided_at",
    "turn",
    "end_requested_by_id",
    "sender_reference",
    "receiver_reference",
)


def offer_forward_transfer(
    *,
    actor: Actor,
    now: datetime,
    unit_pk: int,
    receiver_id: int,
    first_vintage: date,
    last_vintage: date | None = None,
    quantity: int | None = None,
    percentage: Decimal | None = None,
    priority: int = 1,
    note: str = "",
    other_unit_pks: Sequence[int] = (),
    irrevocable: bool = False,
    trade: Trade = NO_TRADE,
) -> ForwardTransfer:
    """With other units, `quantity` or `percentage` applies to each unit by itself."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        forward = draft_forward_transfer(
            actor=actor,
            now=now,
            unit_pk=unit_pk,
            receiver_id=receiver_id,
            first_vintage=first_vintage,
            last_vintage=last_vintage,
            quantity=quantity,
            percentage=percentage,
            priority=priority,
            note=note,
            other_unit_pks=other_unit_pks,
            irrevocable=irrevocable,
            trade=trade,
        )
        check_limit(actor, most_forwarded(forward))
        forward.save()
        for row in forward.rows[1:]:
            row.lead = forward
        ForwardTransfer.objects.bulk_create(forward.rows[1:])
        summary = f"Offered {forward.receiver} {_terms(forward)}"
        audit(actor, now, "forward_transfer.offered", summary, subject=forward)
        emit_for_order(actor, now, "offered", forward)
        notify_organizations(
            actor.registry,
            [forward.receiver_id],
            f"{actor.organization_name} offers you a forward transfer",
            f"If you accept it, you receive at issuance {_terms(forward)}.",
            likely_delivery(forward),
            "It is irrevocable: it then ends early only if both sides agree."
            if irrevocable
            else "",
            forward.note and f"Their note: {forward.note}",
            page="forward",
            pk=forward.pk,
        )
    return forward


def draft_forward_transfer(
    *,
    actor: Actor,
    now: datetime,
    unit_pk: int,
    receiver_id: int,
    first_vintage: date,
    last_vintage: date | None = None,
    quantity: int | None = None,
    percentage: Decimal | None = None,
    priority: int = 1,
    note: str = "",
    other_unit_pks: Sequence[int] = (),
    irrevocable: bool = False,
    trade: Trade = NO_TRADE,
) -> ForwardTransfer:
    """The order as it would be offered, unsaved. Refuses whatever the offer would."""
    actor.require_party(Party.HOLDER)
    note = clean_text(note, "the note", required=False)
    check_amount(quantity, percentage, priority)
    first_vintage = month_start(first_vintage)
    last_vintage = last_vintage and month_start(last_vintage)
    if last_vintage and last_vintage < first_vintage:
        raise Refusal("The last vintage comes before the first.", field="last_vintage")
    units = held_units(actor, [unit_pk, *other_unit_pks], first_vintage)
    pks = [unit.pk for unit in units]
    terms = {
        "sender_id": actor.organization_id,
        "receiver": active_receiver(actor, receiver_id),
        "first_vintage": first_vintage,
        "last_vintage": last_vintage,
        "quantity": quantity,
        "percentage": percentage,
        "priority": priority,
        "irrevocable": irrevocable,
        **trade.columns(),
    }
    require_ungrouped(pks, first_vintage, "has a forward transfer of its own", last_vintage)
    if irrevocable:
        require_able_to_promise(actor.organization_id, units)
    if duplicate := ForwardTransfer.objects.filter(OPEN_FORWARDS, unit__among=pks, **terms).first():
        raise Conflict(
            f"{duplicate} has these very terms for {duplicate.unit}. For a second order, give it "
            "another priority.",
            code="duplicate_forward_transfer",
        )
    rows = [
        ForwardTransfer(registry=actor.registry, unit=unit, note=note, created_at=now, **terms)
        for unit in units
    ]
    rows[0].rows = rows
    return rows[0]


def decide_forward_transfer(
    *,
    actor: Actor,
    now: datetime,
    forward_id: int,
    action: str,
    seen_turn: int | None = None,
    reference: str = "",
) -> ForwardTransfer:
    """Accept, reject, withdraw or end. What it has delivered stays delivered.

    To end an irrevocable order early is to ask for that, or to agree if the other side has asked.
    `seen_turn` is the `last_turn` of the outlook on which the receiver accepts.
    """
    actor.require(Party.HOLDER)
    # No unit may change hands or become inactive while an order on it is being accepted.
    areas = (Area.GENERATION, Area.LEDGER) if action == "accept" else (Area.LEDGER,)
    with locked(actor.registry, *areas):
        forward = check_decision(actor, now, forward_id, action)
        forward.give_reference(actor.organization_id, reference)
        if action == "end" and forward.status == Status.ACTIVE:
            asks = "asks to end an irrevocable forward transfer"
            return _record(
                actor, now, forward, "end_requested", asks, "It runs on unless you agree."
            )
        if accepted := action == "accept":
            rivals = list(rival_orders(forward, forward.rows))
            if seen_turn is not None and any(one.terms.turn > seen_turn for one in rivals):
                raise Conflict(
                    "Another order on this unit was accepted meanwhile, and would be served before "
                    "yours. Nothing was changed. Look at the new figures.",
                    code="outlook_changed",
                )
            forward.turn = (ForwardTransfer.objects.aggregate(last=Max("turn"))["last"] or 0) + 1
            _ask_consent(actor, now, forward, rivals)
        done = FORWARD_TRANSITIONS[action].past_tense
        return _record(
            actor,
            now,
            forward,
            "withdrawn" if action == "withdraw" else done,
            f"{done} a forward transfer",
            likely_delivery(forward) if accepted else "",
            audit_as=forward.status,
        )


def check_decision(actor: Actor, now: datetime, forward_id: int, action: str) -> ForwardTransfer:
    """The order with its next status, unsaved."""
    forward = apply_transition(actor, now, ForwardTransfer, forward_id, FORWARD_TRANSITIONS, action)
    if action == "accept":
        require_active_holder(forward.receiver)
        if forward.irrevocable:
            require_able_to_promise(forward.sender_id, [row.unit for row in forward.rows])
    elif action == "end":
        asking, forward.end_requested_by_id = forward.end_requested_by_id, None
        if asking != forward.other_party(actor.organization_id) and needs_both_to_end(forward):
            if asking:
                raise Conflict(
                    f"{forward} is irrevocable, and you have asked to end it already. It runs on "
                    "until the other side agrees.",
                    code="end_already_requested",
                )
            forward.refresh_from_db(fields=["status", "decided_at"])
            forward.end_requested_by_id = actor.organization_id
    return forward


def keep_forward_transfer(*, actor: Actor, now: datetime, forward_id: int) -> ForwardTransfer:
    """Decline the other side's request to end an irrevocable order, or withdraw one's own."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        forward = own_order(actor, forward_id)
        asking, forward.end_requested_by_id = forward.end_requested_by_id, None
        if not asking:
            raise Conflict(
                f"{forward} is {forward.status}, and nobody asks to end it.",
                code="no_end_requested",
            )
        event, done = "end_declined", "declined"
        if asking == actor.organization_id:
            event, done = "end_withdrawn", "no longer asks"
        return _record(
            actor, now, forward, event, f"{done} to end a forward transfer", "It runs on."
        )


def own_order(actor: Actor, forward_id: int) -> ForwardTransfer:
    return first_or_not_found(
        visible_agreements(actor, ForwardTransfer).filter(pk=forward_id),
        f"You have no forward transfer {forward_id}.",
    )


def _record(
    actor: Actor,
    now: datetime,
    forward: ForwardTransfer,
    event: str,
    done: str,
    more: str,
    audit_as: str = "",
) -> ForwardTransfer:
    """Store the change in all of the order's rows, and tell the other side."""
    forward.updated_at = timezone.now()
    forward.parts().update(**{name: getattr(forward, name) for name in (*_CHANGING, "updated_at")})
    subject = f"{actor.organization_name} {done}"
    summary = f"{subject} of {_terms(forward)}"
    audit(actor, now, f"forward_transfer.{audit_as or event}", summary, subject=forward)
    emit_for_order(actor, now, event, forward)
    other = forward.other_party(actor.organization_id)
    notify_organizations(
        actor.registry, [other], subject, f"{summary}.", more, page="forward", pk=forward.pk
    )
    return forward


def emit_for_order(actor: Actor, now: datetime, event: str, forward: ForwardTransfer) -> None:
    parties = [forward.sender_id, forward.receiver_id]
    emit(actor.registry, now, f"forward_transfer.{event}", parties, ids=[forward.number])


def _ask_consent(
    actor: Actor, now: datetime, forward: ForwardTransfer, rivals: list[ForwardTransfer]
) -> None:
    passed = [rival for rival in rivals if forward.terms.needs_consent_of(rival.terms)]
    # Each receiver is told only of the units that its own orders are on.
    rows_of = defaultdict(list)
    for rival in passed:
        rows_of[rival.receiver_id].append(rival)
    letters = {
        receiver_id: Letter(
            f"{forward.sender} asks to serve a later order before yours",
            [
                f"The later order is for {_terms(forward, rows)}.",
                "Yours keeps its place unless you consent.",
            ],
            page_url(actor.registry, "certificates:forward", rows[-1].number),
            "See what that would mean",
        )
        for receiver_id, rows in rows_of.items()
    }
    notify(actor.registry, Topic.CERTIFICATES, letters)
    asked = sorted({(rival.receiver_id, rival.number) for rival in passed})
    parts = [(receiver_id, {"ids": [number]}) for receiver_id, number in asked]
    emit_each(actor.registry, now, "forward_transfer.consent_requested", parts)


def _terms(forward: ForwardTransfer, rows: Sequence[ForwardTransfer] = ()) -> str:
    """For mail and the audit log, so never with the price."""
    units = units_label(rows or forward.rows)
    return f"{forward.amount} from {units}, vintages {forward.vintages}"


def likely_delivery(forward: ForwardTransfer) -> str:
    if len(forward.rows) > 1:
        return "Its page says what it is likely to get from each unit."
    outlook = outlook_of(forward)
    worst = worst_prospect(outlook)
    when = f" from {formats.vintage(worst.first_vintage)}" if len(outlook.prospects) > 1 else ""
    after = (
        f", after {counted(worst.orders_before, 'order')} before it" if worst.orders_before else ""
    )
    return (
        f"In a typical month of {counted(outlook.typical, 'certificate')}{when}, it is likely to "
        f"get {worst.likely:,} of the {worst.due:,} due{after}."
    )
