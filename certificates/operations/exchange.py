"""Export and import.

To another deployment, an export is final at once and its file travels. Between two registries of
this one, the certificates wait in transfer, and the approval changes both ledgers together.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from typing import TypeVar
from uuid import uuid4

from django.db.models import Exists, OuterRef
from django_scopes import scope

from accounts.actors import actor_for, administration_of, schedule_actor
from accounts.models import Organization
from certificates.models import Entry, Export, Holding, Import, Seal, State
from certificates.operations.landing import land, lot_of, plan_landing
from certificates.operations.movements import post, whole
from certificates.operations.parties import require_active_holder, require_active_sender, tell
from certificates.operations.selection import Item, take
from certificates.operations.signers import clean_short_name, require_trust, signing_key
from certificates.queries.holdings import batches_by_id, owned
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.export_file import Shipment, read_export_file, write_export_file
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, NotFound, Refusal
from core.files import check_size
from core.models import Registry
from core.text import clean_line, clean_text, counted

Status = Export.Status
Crossed = TypeVar("Crossed", Export, Import)

_CLOSING = Seal.Kind.EXPORT, State.EXPORTED


def neighbor_named(short_name: str) -> Registry | None:
    """The registry of this deployment that has this short name."""
    return Registry.objects.filter(short_name__iexact=short_name).first()


def export_destination(here: Registry, to_registry: str) -> tuple[str, Registry | None]:
    """The short name as an export will carry it, and its registry if this deployment has it."""
    short_name = clean_short_name(to_registry, "to_registry")
    neighbor = neighbor_named(short_name)
    if neighbor == here:
        raise Refusal("That is this registry. Use a transfer instead.", field="to_registry")
    return (neighbor.short_name if neighbor else short_name), neighbor


def export_certificates(
    *, actor: Actor, now: datetime, items: Sequence[Item], to_registry: str, to_account: str
) -> Export:
    actor.require(Party.HOLDER)
    here = actor.registry
    to_registry, neighbor = export_destination(here, to_registry)
    to_account = clean_line(to_account, "the receiving account's name", limit=200)
    with _ledgers_locked(here, neighbor):
        parts = take(actor, items)
        batches = batches_by_id({part.held.batch_id for part in parts})
        shipment = Shipment(
            reference=uuid4(),
            from_registry=here.short_name,
            from_account=actor.organization_name,
            to_registry=to_registry,
            to_account=to_account,
            exported_on=here.today(now),
            lots=[lot_of(batches[part.held.batch_id], part.first, part.last) for part in parts],
        )
        document = write_export_file(shipment, signing_key(here).private_key)
        kind, state = (Seal.Kind.HOLD, State.IN_TRANSFER) if neighbor else _CLOSING
        address = f"To {to_account} in {shipment.to_registry}"
        seal = post(actor, now, kind, [part.into(state) for part in parts], note=address)
        export = Export.objects.create(
            registry=here,
            reference=shipment.reference,
            holder_id=actor.organization_id,
            status=Status.PENDING if neighbor else Status.COMPLETED,
            quantity=seal.quantity,
            document=document,
            to_registry=shipment.to_registry,
            to_account=to_account,
            seal=seal,
            created_at=now,
            decided_at=None if neighbor else now,
        )
        summary = f"{kind.label}: {counted(seal.quantity, 'certificate')}. {address}"
        audit(actor, now, f"export.{export.status}", summary, subject=export)
        if neighbor:
            with scope(registry=neighbor):
                _lodge(_envoy(actor, neighbor), now, document, counterpart=export)
    return export


def request_import(*, actor: Actor, now: datetime, data: bytes) -> Import:
    """Hand in an export file: the holder that it is addressed to, or the administrator for them."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    check_size(len(data))
    with locked(actor.registry, Area.LEDGER):
        return _lodge(actor, now, data.decode("utf-8-sig", errors="replace"))


def decide_import(
    *, actor: Actor, now: datetime, import_id: int, approve: bool, reason: str = ""
) -> Import:
    actor.require(Party.ADMINISTRATOR)
    reason = clean_text(reason, "the reason", required=not approve)
    with scope(registry=actor.registry):
        found = Import.objects.filter(pk=import_id).select_related("counterpart__registry")
        request = found.defer("document", "counterpart__document").first()
    if request is None:
        raise NotFound(f"There is no import {import_id}.")
    source = request.counterpart.registry if request.counterpart else None
    status = Status.COMPLETED if approve else Status.REFUSED
    with _ledgers_locked(actor.registry, source):
        request = _pending(Import.objects.get(pk=import_id))
        if approve:
            if source and now >= request.created_at + LAPSE_AFTER:
                raise Conflict(f"{request} has lapsed. It must be sent again.", code="lapsed")
            shipment, public_key = read_export_file(request.document)
            require_trust(actor.registry, shipment.from_registry, public_key)
            require_active_holder(request.holder)
            origin = f"From {request.from_account} in {request.from_registry}"
            request.seal = land(actor, now, shipment.lots, request.holder_id, origin)
        _close(actor, now, request, status, reason)
        if source:
            with scope(registry=source):
                export = Export.objects.get(counterpart=request)
                if approve:
                    require_active_sender(export.holder)
                _settle_export(_envoy(actor, source), now, export, status, reason)
    return request


def withdraw_export(*, actor: Actor, now: datetime, export_id: int) -> Export:
    """Call off an export that still awaits another registry's approval."""
    actor.require(Party.HOLDER)
    with scope(registry=actor.registry):
        export = owned(actor, Export.objects.defer("document")).filter(pk=export_id).first()
    if export is None:
        raise NotFound(f"You have no export {export_id}.")
    return _call_off(actor, now, _pending(export), Status.WITHDRAWN)


def lapse_exports(registry: Registry, now: datetime) -> int:
    due = Export.objects.filter(status=Status.PENDING, created_at__lte=now - LAPSE_AFTER)
    overdue = list(due.defer("document"))
    for export in overdue:
        _call_off(schedule_actor(registry), now, export, Status.LAPSED)
    return len(overdue)


@contextmanager
def _ledgers_locked(here: Registry, other: Registry | None) -> Iterator[None]:
    """One transaction, in the scope of `here`. The order keeps opposite moves from deadlocking."""
    with ExitStack() as stack:
        for registry in sorted(filter(None, [here, other]), key=lambda registry: registry.pk):
            stack.enter_context(locked(registry, Area.LEDGER))
        with scope(registry=here):
            yield


def _envoy(actor: Actor, registry: Registry) -> Actor:
    """Acts for one registry in the other's books, without naming any person to it."""
    name = f"Registry {actor.registry.short_name}"
    return actor_for(administration_of(registry), name, actor.route)


def _pending(crossing: Crossed) -> Crossed:
    if crossing.status != Status.PENDING:
        raise Conflict(f"{crossing} is {crossing.status} already.", code="wrong_status")
    return crossing


def _lodge(actor: Actor, now: datetime, document: str, counterpart: Export | None = None) -> Import:
    registry = actor.registry
    shipment, public_key = read_export_file(document)
    if shipment.to_registry.upper() != registry.short_name.upper():
        raise Conflict(
            f"The file is addressed to the registry {shipment.to_registry}. Import it there.",
            code="wrong_address",
        )
    require_trust(registry, shipment.from_registry, public_key)
    holder = _addressee(actor, shipment.to_account)
    earlier = Import.objects.filter(reference=shipment.reference).defer("document")
    if twin := earlier.filter(status__in=[Status.PENDING, Status.COMPLETED]).first():
        raise Conflict(
            f"This file was handed in before, as import {twin.pk}. A file works once.",
            code="already_imported",
        )
    if counterpart is None and earlier.exclude(counterpart=None).exists():
        raise Conflict("That export was called off, so its file is void.", code="called_off")
    plan_landing(registry, shipment.lots)
    request = Import.objects.create(
        registry=registry,
        reference=shipment.reference,
        holder=holder,
        quantity=sum(lot.quantity for lot in shipment.lots),
        document=document,
        from_registry=shipment.from_registry,
        from_account=shipment.from_account,
        counterpart=counterpart,
        created_at=now,
    )
    amount = counted(request.quantity, "certificate")
    summary = f"{amount} from {request.from_account} in {request.from_registry}, for {holder}"
    audit(actor, now, "import.requested", summary, subject=request)
    tell(
        registry,
        {administration_of(registry).pk, holder.pk},
        f"An import of {amount} awaits the administrator's approval",
        f"{summary}.",
        page="import",
        pk=request.pk,
    )
    return request


def _addressee(actor: Actor, name: str) -> Organization:
    holders = Organization.objects.filter(is_holder=True)
    holder = holders.filter(name=name).first() or holders.filter(name__iexact=name).first()
    if holder is None or not (actor.is_administrator or holder.pk == actor.organization_id):
        whose = "no account holder's name" if actor.is_administrator else "not your name"
        raise Conflict(
            f"The export is addressed to “{name}”, which is {whose} in "
            f"{actor.registry.short_name}.",
            code="wrong_address",
            field="to_account",
        )
    require_active_holder(holder)
    return holder


def _call_off(actor: Actor, now: datetime, export: Export, status: Export.Status) -> Export:
    request = Import._base_manager.defer("document").get(counterpart=export)
    with _ledgers_locked(actor.registry, request.registry):
        export = _pending(Export.objects.get(pk=export.pk))
        _settle_export(actor, now, export, status, "")
        with scope(registry=request.registry):
            _close(_envoy(actor, request.registry), now, request, status, "")
    return export


def _settle_export(
    actor: Actor, now: datetime, export: Export, status: Export.Status, reason: str
) -> None:
    named = Entry.objects.filter(
        seal=export.seal_id, batch=OuterRef("batch"), first=OuterRef("first")
    )
    waiting = Holding.objects.filter(
        Exists(named), holder=export.holder_id, state=State.IN_TRANSFER
    )
    kind, state = _CLOSING if status == Status.COMPLETED else (Seal.Kind.RELEASE, State.ACTIVE)
    post(actor, now, kind, [part.into(state) for part in whole(waiting)], note=export.seal.note)
    _close(actor, now, export, status, reason)


def _close(
    actor: Actor, now: datetime, crossing: Export | Import, status: Export.Status, reason: str
) -> None:
    crossing.status, crossing.answer, crossing.decided_at = status, reason, now
    crossing.save()
    noun = str(crossing._meta.model_name)
    summary = f"{crossing}, of {counted(crossing.quantity, 'certificate')}: {status}"
    audit(actor, now, f"{noun}.{status}", summary, subject=crossing)
    outcome = "The certificates have moved." if status == Status.COMPLETED else "Nothing moved."
    because = reason and f"The reason given: {reason}"
    tell(actor.registry, [crossing.holder_id], summary, outcome, because, page=noun, pk=crossing.pk)
