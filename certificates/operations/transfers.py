"""Two-step transfers: an offer sets certificates aside, and one later operation settles it."""

from collections import defaultdict
from datetime import datetime

from accounts.actors import schedule_actor
from accounts.events import emit_each
from accounts.notifications import Topic, notify
from certificates.models import Holding, Seal, State, Transfer
from certificates.operations.agreements import apply_transition
from certificates.operations.approval_rule import check_limit
from certificates.operations.movements import Place, post, whole_holdings
from certificates.operations.parties import (
    active_receiver,
    notify_organizations,
    require_active_holder,
    require_active_sender,
)
from certificates.operations.selection import Items, select_parts, total_of
from certificates.operations.sub_accounts import own_account
from certificates.rules.agreements import LAPSE_AFTER, TRANSFER_TRANSITIONS
from certificates.rules.trades import NO_TRADE, Trade
from core import formats
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict
from core.links import page_url
from core.mail.letters import Letter, first_rows
from core.models import Registry
from core.text import clean_text, counted


def offer_transfer(
    *,
    actor: Actor,
    now: datetime,
    receiver_id: int,
    items: Items,
    note: str = "",
    trade: Trade = NO_TRADE,
) -> Transfer:
    actor.require(Party.HOLDER)
    note = clean_text(note, "the note", required=False)
    with locked(actor.registry, Area.LEDGER):
        receiver = active_receiver(actor, receiver_id)
        parts = select_parts(actor, items)
        check_limit(actor, total_of(parts))
        transfer = Transfer.objects.create(
            registry=actor.registry,
            sender_id=actor.organization_id,
            receiver=receiver,
            quantity=total_of(parts),
            note=note,
            created_at=now,
            lapses_at=now + LAPSE_AFTER,
            **trade.columns(),
        )
        moves = [part.into(State.IN_TRANSFER) for part in parts]
        post(actor, now, Seal.Kind.OFFER, moves, transfer=transfer, note=transfer.address)
        amount = counted(transfer.quantity, "certificate")
        audit(actor, now, "transfer.offered", f"Offered {amount} to {receiver}", subject=transfer)
        _emit(actor, now, "transfer.offered", [transfer])
        notify_organizations(
            actor.registry,
            [receiver.pk],
            f"{actor.organization_name} offers you {amount}",
            f"Accept or reject the transfer before {_lapse_time(actor, transfer)}, when it lapses.",
            note and f"Their note: {note}",
            page="transfer",
            pk=transfer.pk,
        )
    return transfer


def decide_transfer(
    *,
    actor: Actor,
    now: datetime,
    transfer_id: int,
    action: str,
    account_id: int | None = None,
    reason: str = "",
    reference: str = "",
) -> Transfer:
    """Accept (into a sub-account, or the default one), reject or withdraw."""
    actor.require(Party.HOLDER)
    reason = clean_text(reason, "the reason", required=False)
    with locked(actor.registry, Area.LEDGER):
        transfer = check_transfer_decision(actor, now, transfer_id, action)
        destination = None
        if transfer.status == Transfer.Status.ACCEPTED:
            account = own_account(actor, account_id)
            destination = Place(transfer.receiver_id, account.pk, State.ACTIVE)
        transfer.answer = reason
        transfer.give_reference(actor.organization_id, reference)
        _settle(actor, now, transfer, Seal.Kind(action), destination)
        _emit(actor, now, f"transfer.{transfer.status}", [transfer])
        amount = counted(transfer.quantity, "certificate")
        notify_organizations(
            actor.registry,
            [transfer.other_party(actor.organization_id)],
            f"{actor.organization_name} {TRANSFER_TRANSITIONS[action].past_tense} the transfer of "
            f"{amount}",
            f"The certificates are active in the account of "
            f"{transfer.receiver if destination else transfer.sender}.",
            reason and f"Their reason: {reason}",
            page="transfer",
            pk=transfer.pk,
        )
    return transfer


def check_transfer_decision(actor: Actor, now: datetime, transfer_id: int, action: str) -> Transfer:
    """The transfer with its next status, unsaved."""
    transfer = apply_transition(actor, now, Transfer, transfer_id, TRANSFER_TRANSITIONS, action)
    if transfer.status == Transfer.Status.ACCEPTED:
        if now >= transfer.lapses_at:
            raise Conflict(
                f"{transfer} lapsed on {_lapse_time(actor, transfer)}. Ask {transfer.sender} to "
                "offer the certificates again.",
                code="lapsed",
            )
        require_active_holder(transfer.receiver)
        require_active_sender(transfer.sender)
    return transfer


def lapse_transfers(registry: Registry, now: datetime) -> int:
    """Give back to their senders the certificates of every offer that is overdue."""
    actor = schedule_actor(registry)
    with locked(registry, Area.LEDGER):
        due = Transfer.objects.filter(status=Transfer.Status.PENDING, lapses_at__lte=now)
        overdue = list(due.select_related("sender", "receiver").order_by("pk"))
        by_party = _give_back(actor, now, overdue, Transfer.Status.LAPSED, Seal.Kind.LAPSE)
        cause = (
            f"No answer came within {LAPSE_AFTER.days} days, so the certificates are active in the "
            "sender's account again."
        )
        letters = {pk: _digest(registry, own, "lapsed", cause) for pk, own in by_party.items()}
        notify(registry, Topic.CERTIFICATES, letters)
    return len(overdue)


def cancel_transfers(actor: Actor, now: datetime, transfers: list[Transfer], reason: str) -> None:
    """Withdraw open offers in their senders' place. Call it with the ledger locked."""
    for transfer in transfers:
        transfer.answer = reason
    by_party = _give_back(actor, now, transfers, Transfer.Status.WITHDRAWN, Seal.Kind.WITHDRAW)
    rest = "Those that were not voided are active in the sender's account, to be offered again."
    letters = {
        pk: _digest(actor.registry, own, "cancelled", reason, rest) for pk, own in by_party.items()
    }
    notify(actor.registry, Topic.CERTIFICATES, letters)


def _give_back(
    actor: Actor, now: datetime, transfers: list[Transfer], status: str, kind: Seal.Kind
) -> dict[int, list[Transfer]]:
    """Returns the transfers by party."""
    by_party = defaultdict(list)
    for transfer in transfers:
        transfer.status, transfer.decided_at = status, now
        _settle(actor, now, transfer, kind, None)
        by_party[transfer.sender_id].append(transfer)
        by_party[transfer.receiver_id].append(transfer)
    _emit(actor, now, f"transfer.{status}", transfers)
    return by_party


def _settle(
    actor: Actor, now: datetime, transfer: Transfer, kind: Seal.Kind, destination: Place | None
) -> None:
    """Without a destination, the certificates become active again in the sender's account."""
    parts = whole_holdings(Holding.objects.filter(transfer=transfer))
    moves = [part.to(destination) if destination else part.into(State.ACTIVE) for part in parts]
    post(actor, now, kind, moves, transfer=transfer)
    transfer.save()
    summary = (
        f"{kind.label}: {counted(transfer.quantity, 'certificate')} from {transfer.sender} to "
        f"{transfer.receiver}"
    )
    audit(actor, now, f"transfer.{transfer.status}", summary, subject=transfer)


def _emit(actor: Actor, now: datetime, type: str, transfers: list[Transfer]) -> None:
    parts = (
        (party, {"ids": [transfer.pk], "quantity": transfer.quantity})
        for transfer in transfers
        for party in (transfer.sender_id, transfer.receiver_id)
    )
    emit_each(actor.registry, now, type, parts)


def _lapse_time(actor: Actor, transfer: Transfer) -> str:
    local = transfer.lapses_at.astimezone(actor.registry.zone)
    return f"{formats.day(local.date())} at {local:%H:%M %Z}"


def _digest(registry: Registry, transfers: list[Transfer], what: str, *paragraphs: str) -> Letter:
    return Letter(
        subject=f"{counted(len(transfers), 'transfer')} {what}",
        paragraphs=list(paragraphs),
        link=page_url(registry, "certificates:transfers", box="all", status=transfers[0].status),
        link_label="See the transfers",
        columns=["Transfer", "From", "To", "Certificates"],
        **first_rows(
            transfers,
            lambda one: [str(one.pk), one.sender.name, one.receiver.name, f"{one.quantity:,}"],
        ),
    )
