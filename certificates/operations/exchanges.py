"""Steps that exports and imports share, including locking two registries' ledgers together."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from typing import TypeVar

from django_scopes import scope

from accounts.actors import actor_for, administration_of
from accounts.events import emit
from certificates.models import Export, Import, Seal, State
from certificates.operations.movements import post, whole_holdings
from certificates.operations.parties import notify_organizations
from certificates.queries.holdings import held_by
from core.actors import Actor
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict
from core.models import Registry
from core.text import counted

Status = Export.Status
AnyExchange = TypeVar("AnyExchange", Export, Import)

CLOSING = Seal.Kind.EXPORT, State.EXPORTED


@contextmanager
def ledgers_locked(here: Registry, other: Registry | None, *more: Registry) -> Iterator[None]:
    """Lock the ledgers in one transaction, in the scope of `here`.

    They are locked in ID order, so that exports in opposite directions cannot deadlock.
    """
    with ExitStack() as stack:
        for registry in sorted(filter(None, [here, other, *more]), key=lambda one: one.pk):
            stack.enter_context(locked(registry, Area.LEDGER))
        with scope(registry=here):
            yield


def actor_in_other_registry(actor: Actor, registry: Registry) -> Actor:
    """An actor for writing to the other registry. It names this registry, and not the user."""
    name = f"Registry {actor.registry.short_name}"
    return actor_for(administration_of(registry), name, actor.route)


def still_pending(exchange: AnyExchange) -> AnyExchange:
    if exchange.status != Status.PENDING:
        raise Conflict(f"{exchange} is {exchange.status} already.", code="wrong_status")
    return exchange


def settle_export(
    actor: Actor, now: datetime, export: Export, status: Export.Status, reason: str
) -> None:
    kind, state = CLOSING if status == Status.COMPLETED else (Seal.Kind.RELEASE, State.ACTIVE)
    moves = [part.into(state) for part in whole_holdings(held_by(export))]
    post(actor, now, kind, moves, note=export.seal.note)
    close_exchange(actor, now, export, status, reason)


def close_exchange(
    actor: Actor, now: datetime, exchange: Export | Import, status: Export.Status, reason: str
) -> None:
    exchange.status, exchange.answer, exchange.decided_at = status, reason, now
    exchange.save()
    noun = str(exchange._meta.model_name)
    summary = f"{exchange}, of {counted(exchange.quantity, 'certificate')}: {status}"
    answer = {"answer": reason} if reason else None
    audit(actor, now, f"{noun}.{status}", summary, subject=exchange, after=answer)
    data = {"ids": [exchange.pk], "quantity": exchange.quantity}
    emit(actor.registry, now, f"{noun}.{status}", [exchange.holder_id], **data)
    outcome = "The certificates have moved." if status == Status.COMPLETED else "Nothing moved."
    because = reason and f"The reason given: {reason}"
    if isinstance(exchange, Export) and exchange.outside and status == Status.COMPLETED:
        because = f"{exchange.to_registry} has them under the reference {reason}."
    told = [exchange.holder_id]
    if exchange.outside and not actor.is_administrator:
        told.append(administration_of(actor.registry).pk)
    notify_organizations(actor.registry, told, summary, outcome, because, page=noun, pk=exchange.pk)


def refuse_calling_off(export: Export) -> None:
    if export.outside:
        raise Conflict(
            f"{export} has given its CSV, so {export.to_registry} may have these certificates "
            "already. The administrator must confirm or return that export.",
            code="handed_over",
        )
