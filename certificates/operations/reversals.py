"""Undoing a whole retirement: the holder asks, and the administrator approves.

Where `REVERSAL_REGULATORS` names any, one of those must approve too, before or after.
"""

from datetime import datetime

from accounts.actors import administration_of
from accounts.events import emit
from certificates.hooks import RETIREMENT_REVERSED
from certificates.models import Holding, Retirement, Reversal, Seal, State
from certificates.operations.movements import post, whole_holdings
from certificates.operations.parties import notify_organizations, require_active_holder
from certificates.queries.reversals import (
    awaited_regulators,
    awaits,
    last_day_to_ask,
    pending_reversals,
    regulators_to_approve,
    retirement_to_reverse,
)
from certificates.rules.seals import reversal_note
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound
from core.text import clean_text, counted

Status = Reversal.Status


def request_reversal(*, actor: Actor, now: datetime, retirement_id: int, reason: str) -> Reversal:
    actor.require(Party.HOLDER)
    reason = clean_text(reason, "the reason")
    with locked(actor.registry, Area.LEDGER):
        retirement = retirement_to_reverse(actor, retirement_id)
        check_may_ask(actor, now, retirement)
        reversal = Reversal.objects.create(
            registry=actor.registry, retirement=retirement, reason=reason, created_at=now
        )
        _record(
            actor,
            now,
            reversal,
            "requested",
            f"{retirement.holder} asks to reverse it. The reason given: {reason}",
            "The claim stands until the reversal is approved.",
        )
    return reversal


def check_may_ask(actor: Actor, now: datetime, retirement: Retirement) -> None:
    _require_standing(retirement)
    if pending_reversals().filter(retirement=retirement).exists():
        raise Conflict(
            f"The reversal of {_named(retirement)} already awaits approval.",
            code="already_requested",
        )
    last_day = last_day_to_ask(actor.registry, retirement)
    if last_day and actor.registry.today(now) > last_day:
        raise Conflict(
            f"The last day for asking to reverse {_named(retirement)} was "
            f"{formats.day(last_day)}, so it stands.",
            code="too_late",
        )


def approve_reversal(
    *, actor: Actor, now: datetime, retirement_id: int, reason: str = ""
) -> Reversal:
    """The last approval that is needed reverses it."""
    actor.require(Party.ADMINISTRATOR, Party.REGULATOR)
    reason = clean_text(reason, "the reason", required=False)
    with locked(actor.registry, Area.LEDGER):
        reversal = pending_for(actor, retirement_id)
        if not awaits(actor, reversal):
            other = "regulator" if actor.is_administrator else "administrator"
            raise Conflict(
                f"You have approved this reversal already. It awaits the {other}.",
                code="already_approved",
            )
        if actor.is_administrator:
            reversal.administrator_approved_at = now
        else:
            reversal.regulator_approved_at = now
        reversal.answer = reason or reversal.answer
        if reversal.administrator_approved_at and not awaited_regulators(reversal):
            _reverse(actor, now, reversal)
        else:
            reversal.save()
            other = "the program's regulator" if actor.is_administrator else "the administrator"
            text = f"{actor.organization_name} approved it. It now awaits {other}."
            _record(actor, now, reversal, "approved in part", text)
    return reversal


def refuse_reversal(*, actor: Actor, now: datetime, retirement_id: int, reason: str) -> Reversal:
    actor.require(Party.ADMINISTRATOR, Party.REGULATOR)
    return _call_off(actor, now, retirement_id, Status.REFUSED, clean_text(reason, "the reason"))


def withdraw_reversal(*, actor: Actor, now: datetime, retirement_id: int) -> Reversal:
    actor.require(Party.HOLDER)
    return _call_off(actor, now, retirement_id, Status.WITHDRAWN, "")


def _call_off(
    actor: Actor, now: datetime, retirement_id: int, status: Reversal.Status, reason: str
) -> Reversal:
    with locked(actor.registry, Area.LEDGER):
        reversal = pending_for(actor, retirement_id)
        reversal.status, reversal.answer, reversal.decided_at = status, reason, now
        reversal.save()
        text = f"The request was {status} by {actor.organization_name}, and the claim stands."
        _record(actor, now, reversal, status, text, reason and f"The reason given: {reason}")
    return reversal


def pending_for(actor: Actor, retirement_id: int) -> Reversal:
    retirement = retirement_to_reverse(actor, retirement_id)
    _require_standing(retirement)
    if actor.is_regulator and actor.organization_id not in regulators_to_approve(retirement):
        raise NotFound(f"{retirement} is in no filing, so the administrator alone decides.")
    reversal = pending_reversals().filter(retirement=retirement).first()
    if reversal is None:
        raise Conflict(
            f"No request to reverse {_named(retirement)} is waiting. Only its holder can make one.",
            code="not_requested",
        )
    reversal.retirement = retirement
    return reversal


def _require_standing(retirement: Retirement) -> None:
    if retirement.reversed_at:
        raise Conflict(
            f"{retirement} was reversed on {formats.day(retirement.reversed_at)}.",
            code="already_reversed",
        )


def _reverse(actor: Actor, now: datetime, reversal: Reversal) -> None:
    retirement = reversal.retirement
    require_active_holder(retirement.holder)
    parts = whole_holdings(Holding.objects.filter(retirement=retirement))
    moves = [part.into(State.ACTIVE) for part in parts]
    note = reversal_note(retirement.seal.number, reversal.reason)
    reversal.seal = post(actor, now, Seal.Kind.REVERSE, moves, note=note)
    reversal.status, reversal.decided_at, retirement.reversed_at = Status.APPROVED, now, now
    reversal.save()
    retirement.save(update_fields=["reversed_at", "updated_at"])
    _record(
        actor,
        now,
        reversal,
        "approved",
        "The certificates are active again, in the sub-accounts that they were retired from.",
        "The verification page now says that the claim was reversed. Tell anyone who relied on it.",
    )
    for hook in RETIREMENT_REVERSED:
        hook(actor, now, retirement)


def _record(actor: Actor, now: datetime, reversal: Reversal, outcome: str, *text: str) -> None:
    retirement = reversal.retirement
    summary = f"{reversal}, of {counted(retirement.quantity, 'certificate')}: {outcome}"
    action = f"reversal.{outcome.replace(' ', '_')}"
    audit(actor, now, action, summary, subject=retirement)
    parties = {
        retirement.holder_id,
        administration_of(actor.registry).pk,
        *regulators_to_approve(retirement),
    }
    type = "retirement.reversed" if retirement.reversed_at else action
    emit(actor.registry, now, type, parties, ids=[retirement.pk], quantity=retirement.quantity)
    notify_organizations(actor.registry, parties, summary, *text, page="reversal", pk=retirement.pk)


def _named(retirement: Retirement) -> str:
    return str(retirement).lower()
