"""Submitting another registry's export file, and the administrator's decision on it."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django_scopes import scope

from accounts.actors import administration_of
from accounts.events import emit
from accounts.models import Organization
from accounts.rules.names import name_key
from certificates.models import Export, Import
from certificates.operations.exchanges import (
    Status,
    actor_in_other_registry,
    close_exchange,
    ledgers_locked,
    settle_export,
    still_pending,
)
from certificates.operations.import_plan import follow_issuer, plan_import, post_import
from certificates.operations.parties import (
    notify_organizations,
    require_active_holder,
    require_active_sender,
)
from certificates.operations.signers import require_trust
from certificates.queries.double_counting import double_counting_warning
from certificates.queries.holdings import filter_by_holder
from certificates.queries.imported_files import used_before_takeover
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.export_file import (
    NOT_AN_EXPORT_FILE,
    BadExportFile,
    Shipment,
    read_export_file,
)
from core.actors import Actor, Party
from core.audit import audit
from core.db.locks import Area, locked
from core.errors import Conflict, Forbidden, NotFound
from core.files import check_size
from core.tables.decoding import decode
from core.tables.findings import Unreadable
from core.text import clean_text, counted


def request_import(
    *, actor: Actor, now: datetime, data: bytes, holder_id: int | None = None
) -> Import:
    """Submit an export file, as the holder that it is addressed to or as the administrator.

    The administrator may pass `holder_id` if the account name in the file matches no holder.
    """
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    if holder_id is not None:
        actor.require(Party.ADMINISTRATOR)
    check_size(len(data))
    try:
        document = decode(data)
    except Unreadable:
        raise BadExportFile(NOT_AN_EXPORT_FILE) from None
    with locked(actor.registry, Area.LEDGER):
        return create_import(actor, now, document, holder_id=holder_id)


def decide_import(
    *, actor: Actor, now: datetime, import_id: int, approve: bool, reason: str = ""
) -> Import:
    """The administrator approves a signed file, and the holder accepts an outside registry's."""
    actor.require(Party.HOLDER, Party.ADMINISTRATOR)
    with scope(registry=actor.registry):
        found = Import.objects.filter(pk=import_id).select_related("counterpart__registry")
        request = filter_by_holder(actor, found).defer("document", "counterpart__document").first()
    if request is None:
        raise NotFound(f"There is no import {import_id}.")
    require_decider(actor, request, approve)
    reason = clean_text(reason, "the reason", required=not approve)
    source = request.counterpart.registry if request.counterpart else None
    status = Status.COMPLETED if approve else Status.REFUSED
    with ledgers_locked(actor.registry, source):
        request = still_pending(Import.objects.get(pk=import_id))
        if approve:
            shipment = approvable_shipment(request, now)
            origin = f"From {request.from_account} in {request.from_registry}"
            if not request.outside:
                follow_issuer(actor, now, shipment)
            request.seal = post_import(actor, now, shipment.lots, request.holder_id, origin)
        close_exchange(actor, now, request, status, reason)
        if source:
            with scope(registry=source):
                export = Export.objects.get(counterpart=request)
                settle_export(actor_in_other_registry(actor, source), now, export, status, reason)
    return request


def may_decide(actor: Actor, request: Import, approve: bool) -> bool:
    """Of an import that the actor may see. The administrator can always refuse."""
    if actor.is_administrator:
        return not (approve and request.outside)
    return request.outside


def require_decider(actor: Actor, request: Import, approve: bool) -> None:
    if not may_decide(actor, request, approve):
        who = "its account holder can accept" if request.outside else "the administrator decides"
        raise Forbidden(f"Only {who} {str(request).lower()}.")


def approvable_shipment(request: Import, now: datetime) -> Shipment:
    """Refuses a pending import that has lapsed, or whose signer or parties no longer qualify."""
    if export := request.counterpart:
        if now >= request.created_at + LAPSE_AFTER:
            raise Conflict(f"{request} has lapsed. It must be sent again.", code="lapsed")
        require_active_sender(export.holder)
    require_unused_before_takeover(request.reference)
    shipment, public_key = read_export_file(request.document)
    if not request.outside:
        require_trust(request.registry, shipment.from_registry, public_key)
    require_active_holder(request.holder)
    return shipment


def create_import(
    actor: Actor,
    now: datetime,
    document: str,
    counterpart: Export | None = None,
    holder_id: int | None = None,
) -> Import:
    registry = actor.registry
    shipment, public_key = read_export_file(document)
    if shipment.to_registry.upper() != registry.short_name.upper():
        raise Conflict(
            f"The file is addressed to the registry {shipment.to_registry}. Import it there.",
            code="wrong_address",
        )
    require_trust(registry, shipment.from_registry, public_key)
    holder = addressee(actor, shipment.to_account, holder_id)
    earlier = Import.objects.filter(reference=shipment.reference).defer("document")
    if duplicate := earlier.filter(status__in=[Status.PENDING, Status.COMPLETED]).first():
        raise Conflict(
            f"This file was handed in before, as import {duplicate.pk}. A file works once.",
            code="already_imported",
        )
    require_unused_before_takeover(shipment.reference)
    if counterpart is None and earlier.exclude(counterpart=None).exists():
        raise Conflict("That export was called off, so its file is void.", code="called_off")
    plan_import(registry, shipment.lots)
    return record_import(actor, now, shipment, document, holder, counterpart=counterpart)


def require_unused_before_takeover(reference: UUID, **facts: str) -> None:
    if sender := used_before_takeover().get(reference):
        raise Conflict(
            f"This came from {sender} before the registry moved here. It works once.",
            code="already_imported",
            **facts,
        )


def record_import(
    actor: Actor,
    now: datetime,
    shipment: Shipment,
    document: str,
    holder: Organization,
    audited: dict[str, Any] | None = None,
    **fields: Any,
) -> Import:
    registry = actor.registry
    request = Import.objects.create(
        registry=registry,
        reference=shipment.reference,
        holder=holder,
        quantity=sum(lot.quantity for lot in shipment.lots),
        document=document,
        from_registry=shipment.from_registry,
        from_account=shipment.from_account,
        created_at=now,
        **fields,
    )
    amount = counted(request.quantity, "certificate")
    summary = f"{amount} from {request.from_account} in {request.from_registry}, for {holder}"
    if name_key(holder.name) != name_key(shipment.to_account):
        summary += f", though addressed to “{shipment.to_account}”"
    audit(actor, now, "import.requested", summary, subject=request, after=audited)
    parties = {administration_of(registry).pk, holder.pk}
    emit(registry, now, "import.requested", parties, ids=[request.pk], quantity=request.quantity)
    awaited = f"acceptance by {holder}" if request.outside else "the administrator's approval"
    notify_organizations(
        registry,
        parties,
        f"An import of {amount} awaits {awaited}",
        f"{summary}.",
        double_counting_warning(shipment.lots),
        page="import",
        pk=request.pk,
    )
    return request


def addressee(actor: Actor, name: str, chosen_id: int | None) -> Organization:
    statuses = [Organization.Status.ACTIVE, Organization.Status.SUSPENDED]
    holders = Organization.objects.filter(is_holder=True, status__in=statuses)
    names = holders.values_list("pk", "name")
    named_id = next((pk for pk, known in names if name_key(known) == name_key(name)), None)
    address = f"The export is addressed to “{name}”"
    if chosen_id is not None and named_id not in (None, chosen_id):
        raise Conflict(
            f"{address}, which is an account holder here, so it can go to no other.",
            code="wrong_address",
            field="holder",
        )
    holder_id = named_id or chosen_id
    holder = holders.filter(pk=holder_id).first() if holder_id else None
    if holder is None or not (actor.is_administrator or holder.pk == actor.organization_id):
        fault = (
            f"no account holder's name in {actor.registry.short_name}. Ask the other party."
            if actor.is_administrator
            else "not your name here. If it is meant for you, give it to the administrator."
        )
        raise Conflict(f"{address}, which is {fault}", code="wrong_address", field="to_account")
    require_active_holder(holder)
    return holder
