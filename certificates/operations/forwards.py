"""Offering and deciding on forward transfers. `deposits` applies them at issuance."""

from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max

from accounts.models import FormerHolder, Unit
from accounts.notifications import Topic, notify
from accounts.queries.group_checks import require_ungrouped
from certificates.models import ForwardConsent, ForwardTransfer
from certificates.operations.agreements import apply_transition
from certificates.operations.parties import (
    active_receiver,
    notify_organizations,
    require_active_holder,
)
from certificates.queries.forward_outlook import outlook_of, passing_orders
from certificates.queries.forwards import rival_orders, unit_label
from certificates.queries.transfers import OPEN_FORWARDS, forwardable_units, visible_agreements
from certificates.rules.agreements import FORWARD_TRANSITIONS
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.db.lookups import first_or_not_found
from core.errors import Conflict, Forbidden, Refusal
from core.limits import MAX_TOTAL_MWH
from core.links import page_url
from core.mail.letters import Letter
from core.periods import format_vintage, month_start
from core.text import clean_text, counted

LAST_PRIORITY = 999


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
) -> ForwardTransfer:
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
        )
        forward.save()
        summary = f"Offered {forward.receiver} {_terms(forward)}"
        audit(actor, now, "forward_transfer.offered", summary, subject=forward)
        notify_organizations(
            actor.registry,
            [forward.receiver_id],
            f"{actor.organization_name} offers you a forward transfer",
            f"If you accept it, you receive at issuance {_terms(forward)}.",
            _likely(forward),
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
) -> ForwardTransfer:
    """The order as it would be offered, unsaved. Refuses whatever the offer would."""
    actor.require_party(Party.HOLDER)
    note = clean_text(note, "the note", required=False)
    _check_amount(quantity, percentage, priority)
    first_vintage = month_start(first_vintage)
    last_vintage = last_vintage and month_start(last_vintage)
    if last_vintage and last_vintage < first_vintage:
        raise Refusal("The last vintage comes before the first.", field="last_vintage")
    terms = {
        "sender_id": actor.organization_id,
        "unit": _held_unit(actor, unit_pk, first_vintage),
        "receiver": active_receiver(actor, receiver_id),
        "first_vintage": first_vintage,
        "last_vintage": last_vintage,
        "quantity": quantity,
        "percentage": percentage,
        "priority": priority,
    }
    require_ungrouped([unit_pk], first_vintage, "has a forward transfer of its own", last_vintage)
    if duplicate := ForwardTransfer.objects.filter(OPEN_FORWARDS, **terms).first():
        raise Conflict(
            f"{duplicate} has these very terms. For a second order, give it another priority.",
            code="duplicate_forward_transfer",
        )
    return ForwardTransfer(registry=actor.registry, note=note, created_at=now, **terms)


def decide_forward_transfer(
    *, actor: Actor, now: datetime, forward_id: int, action: str, seen_turn: int | None = None
) -> ForwardTransfer:
    """Accept, reject, withdraw or end. What it has delivered stays delivered.

    `seen_turn` is the `last_turn` of the outlook on which the receiver accepts.
    """
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        forward = check_decision(actor, now, forward_id, action)
        if accepted := forward.status == ForwardTransfer.Status.ACTIVE:
            rivals = list(rival_orders(forward))
            if seen_turn is not None and any(one.terms.turn > seen_turn for one in rivals):
                raise Conflict(
                    "Another order on this unit was accepted meanwhile, and would be served before "
                    "yours. Nothing was changed. Look at the new figures.",
                    code="outlook_changed",
                )
            forward.turn = (ForwardTransfer.objects.aggregate(last=Max("turn"))["last"] or 0) + 1
            _ask_consent(actor, forward, rivals)
        forward.save()
        done = (
            f"{actor.organization_name} {FORWARD_TRANSITIONS[action].past_tense} a forward transfer"
        )
        summary = f"{done} of {_terms(forward)}"
        audit(actor, now, f"forward_transfer.{forward.status}", summary, subject=forward)
        other = forward.other_party(actor.organization_id)
        paragraphs = f"{summary}.", _likely(forward) if accepted else ""
        notify_organizations(
            actor.registry, [other], done, *paragraphs, page="forward", pk=forward.pk
        )
    return forward


def check_decision(actor: Actor, now: datetime, forward_id: int, action: str) -> ForwardTransfer:
    """The order with its next status, unsaved."""
    forward = apply_transition(actor, now, ForwardTransfer, forward_id, FORWARD_TRANSITIONS, action)
    if forward.status == ForwardTransfer.Status.ACTIVE:
        require_active_holder(forward.receiver)
    return forward


def answer_passing(
    *, actor: Actor, now: datetime, forward_id: int, passing_id: int, consent: bool
) -> ForwardTransfer:
    """As an order's receiver, say once whether a later order may be served before it."""
    actor.require(Party.HOLDER)
    with locked(actor.registry, Area.LEDGER):
        own, later = passing_order(actor, forward_id, passing_id)
        ForwardConsent.objects.create(
            registry=actor.registry, forward=own, passing=later, given=consent, at=now
        )
        own.save(update_fields=["updated_at"])
        later.save(update_fields=["updated_at"])
        may = "may" if consent else "may not"
        summary = f"{later} {may} be served before {str(own).lower()}"
        action = "forward_transfer.consented" if consent else "forward_transfer.consent_refused"
        audit(actor, now, action, summary, subject=own)
        notify_organizations(
            actor.registry,
            [later.sender_id, later.receiver_id],
            f"{later} {may} go ahead of an earlier order",
            f"That is the answer of the receiver of an earlier order on {unit_label(later)}.",
            _likely(later),
            page="forward",
            pk=later.pk,
        )
    return own


def passing_order(
    actor: Actor, forward_id: int, passing_id: int
) -> tuple[ForwardTransfer, ForwardTransfer]:
    """The actor's own order, and the later one that waits for its consent."""
    own = first_or_not_found(
        visible_agreements(actor, ForwardTransfer).filter(pk=forward_id),
        f"You have no forward transfer {forward_id}.",
    )
    if own.receiver_id != actor.organization_id:
        raise Forbidden("Only an order's receiver may let another go before it.")
    for later in passing_orders(own):
        if later.pk == passing_id:
            return own, later
    raise Conflict(
        f"No order {passing_id} waits for your consent. You have answered, or one of the two has "
        "ended.",
        code="no_consent_asked",
    )


def _ask_consent(actor: Actor, forward: ForwardTransfer, rivals: list[ForwardTransfer]) -> None:
    passed = [rival for rival in rivals if forward.terms.needs_consent_of(rival.terms)]
    letters = {
        rival.receiver_id: Letter(
            f"{forward.sender} asks to serve a later order before yours",
            [
                f"The later order is for {_terms(forward)}.",
                "Yours keeps its place unless you consent.",
            ],
            page_url(actor.registry, "certificates:forward", rival.pk),
            "See what that would mean",
        )
        for rival in passed
    }
    notify(actor.registry, Topic.CERTIFICATES, letters)


def _terms(forward: ForwardTransfer) -> str:
    return f"{forward.amount} from {unit_label(forward)}, vintages {forward.vintages}"


def _likely(forward: ForwardTransfer) -> str:
    outlook = outlook_of(forward)
    worst = min(outlook.prospects, key=lambda prospect: prospect.likely)
    when = f" from {formats.vintage(worst.first_vintage)}" if len(outlook.prospects) > 1 else ""
    after = (
        f", after {counted(worst.orders_before, 'order')} before it" if worst.orders_before else ""
    )
    return (
        f"In a typical month of {counted(outlook.typical, 'certificate')}{when}, it is likely to "
        f"get {worst.likely:,} of the {worst.due:,} due{after}."
    )


def _check_amount(quantity: int | None, percentage: Decimal | None, priority: int) -> None:
    if (quantity is None) == (percentage is None):
        raise Refusal("Give either a number for each vintage or a percentage.", field="quantity")
    if quantity is not None and not (type(quantity) is int and 1 <= quantity <= MAX_TOTAL_MWH):
        raise Refusal(
            f"The number must be a whole one, from 1 to {MAX_TOTAL_MWH:,}.",
            code="invalid_quantity",
            field="quantity",
        )
    if percentage is not None and not (
        percentage.is_finite() and 0 < percentage <= 100 and percentage == round(percentage, 4)
    ):
        raise Refusal(
            "The percentage must be above 0 and at most 100, with at most four decimals.",
            field="percentage",
        )
    if not 1 <= priority <= LAST_PRIORITY:
        raise Refusal(f"The priority must be from 1 to {LAST_PRIORITY}.", field="priority")


def _held_unit(actor: Actor, unit_pk: int, first_vintage: date) -> Unit:
    unit = first_or_not_found(
        forwardable_units(actor).filter(pk=unit_pk), "You hold no such unit.", field="unit"
    )
    others = FormerHolder.objects.filter(unit=unit, last_vintage__gte=first_vintage)
    if former := others.exclude(holder=actor.organization_id).order_by("-last_vintage").first():
        raise Conflict(
            f"{unit} had another holder up to {format_vintage(former.last_vintage)}. Begin with a "
            "later vintage.",
            code="not_holder_in_vintage",
            field="first_vintage",
        )
    return unit
