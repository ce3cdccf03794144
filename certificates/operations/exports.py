"""Sending certificates to another registry.

An export to another deployment is final at once, and produces a file to import there. Within this
deployment, the certificates stay in transfer until approval updates both ledgers together. So
they do for a registry with other software, until `outside_exchange` confirms or returns the export.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from uuid import uuid4

from django_scopes import scope

from accounts.actors import administration_of, schedule_actor
from accounts.events import emit
from certificates.models import Export, Import, OutsideRegistry, Seal, State, TrustedSigner
from certificates.operations.approval_rule import check_limit
from certificates.operations.exchanges import (
    CLOSING,
    Status,
    actor_in_other_registry,
    close_exchange,
    ledgers_locked,
    refuse_calling_off,
    settle_export,
    still_pending,
)
from certificates.operations.import_plan import lot_of, plan_import
from certificates.operations.imports import addressee, create_import
from certificates.operations.movements import Part, post
from certificates.operations.parties import notify_organizations
from certificates.operations.selection import Items, select_parts, total_of
from certificates.operations.signers import clean_short_name, require_trust, signing_key
from certificates.queries.holdings import batches_by_id, filter_by_holder
from certificates.rules.agreements import LAPSE_AFTER
from certificates.rules.export_file import Lot, Shipment, write_export_file
from core.actors import Actor, Party
from core.audit import audit
from core.errors import Conflict, NotFound, Refusal
from core.models import Registry
from core.text import clean_line, counted


def find_hosted_registry(short_name: str) -> Registry | None:
    """The registry of this deployment that has this short name."""
    return Registry.objects.filter(short_name__iexact=short_name).first()


def destinations(here: Registry) -> list[str]:
    """The short names that an export can be addressed to."""
    hosted = {registry.short_name.upper() for registry in Registry.objects.all()}
    listed = TrustedSigner.objects.values_list("short_name", flat=True)
    outside = {name.upper(): name for name in listed if name.upper() not in hosted}
    trusting = TrustedSigner._base_manager.filter(short_name__iexact=here.short_name)
    neighbors = trusting.values_list("registry__short_name", flat=True)
    by_csv = OutsideRegistry.objects.values_list("short_name", flat=True)
    return sorted({*outside.values(), *neighbors, *by_csv}, key=str.upper)


def outside_registry(here: Registry, short_name: str) -> OutsideRegistry | None:
    return OutsideRegistry._base_manager.filter(
        registry=here, short_name__iexact=short_name
    ).first()


def export_destination(here: Registry, to_registry: str) -> tuple[str, Registry | None]:
    """The short name as an export will carry it, and its registry if this deployment has it."""
    short_name = clean_short_name(to_registry, "to_registry")
    if other := outside_registry(here, short_name):
        return other.short_name, None
    neighbor = find_hosted_registry(short_name)
    if neighbor == here:
        raise Refusal("That is this registry. Use a transfer instead.", field="to_registry")
    if neighbor:
        return neighbor.short_name, neighbor
    # An export is final, so a mistyped name would lose the certificates.
    listed = TrustedSigner._base_manager.filter(registry=here, short_name__iexact=short_name)
    if not (signer := listed.first()):
        raise Conflict(
            f"{here.short_name} knows no registry {short_name}. Check the name, or ask the "
            "administrator to add it under Trusted registries or Outside registries.",
            code="unknown_registry",
            field="to_registry",
        )
    return signer.short_name, None


def check_neighbor_takes(
    actor: Actor, neighbor: Registry, to_account: str, parts: Sequence[Part]
) -> None:
    """Refuse what a registry of this deployment would refuse once the export is confirmed."""
    here, lots = actor.registry, _lots(parts)
    with scope(registry=neighbor):
        require_trust(neighbor, here.short_name, signing_key(here).public_key)
        addressee(actor_in_other_registry(actor, neighbor), to_account, None)
        plan_import(neighbor, lots)


def _lots(parts: Sequence[Part]) -> list[Lot]:
    batches = batches_by_id({part.held.batch_id for part in parts})
    return [lot_of(batches[part.held.batch_id], part.first, part.last) for part in parts]


def export_certificates(
    *, actor: Actor, now: datetime, items: Items, to_registry: str, to_account: str
) -> Export:
    actor.require(Party.HOLDER)
    here = actor.registry
    to_registry, neighbor = export_destination(here, to_registry)
    outside = outside_registry(here, to_registry) is not None
    waits = outside or neighbor is not None
    to_account = clean_line(to_account, "the receiving account's name", limit=200)
    with ledgers_locked(here, neighbor):
        parts = select_parts(actor, items)
        check_limit(actor, total_of(parts))
        shipment = Shipment(
            reference=uuid4(),
            from_registry=here.short_name,
            from_account=actor.organization_name,
            to_registry=to_registry,
            to_account=to_account,
            exported_on=here.today(now),
            lots=_lots(parts),
        )
        document = write_export_file(shipment, signing_key(here).private_key)
        kind, state = (Seal.Kind.HOLD, State.IN_TRANSFER) if waits else CLOSING
        address = f"To {to_account} in {shipment.to_registry}"
        seal = post(actor, now, kind, [part.into(state) for part in parts], note=address)
        export = Export.objects.create(
            registry=here,
            reference=shipment.reference,
            holder_id=actor.organization_id,
            status=Status.PENDING if waits else Status.COMPLETED,
            quantity=seal.quantity,
            document=document,
            to_registry=shipment.to_registry,
            to_account=to_account,
            seal=seal,
            created_at=now,
            decided_at=None if waits else now,
            outside=outside,
        )
        summary = f"{kind.label}: {counted(seal.quantity, 'certificate')}. {address}"
        audit(actor, now, f"export.{export.status}", summary, subject=export)
        type = "export.requested" if waits else "export.completed"
        emit(here, now, type, [export.holder_id], ids=[export.pk], quantity=export.quantity)
        if outside:
            notify_organizations(
                here,
                [administration_of(here).pk],
                f"{export} to {to_registry} awaits your confirmation",
                f"{actor.organization_name} exports {counted(seal.quantity, 'certificate')}.",
                f"Confirm it once {to_registry} has taken them, or return it.",
                page="export",
                pk=export.pk,
            )
        if neighbor:
            with scope(registry=neighbor):
                create_import(
                    actor_in_other_registry(actor, neighbor), now, document, counterpart=export
                )
    return export


def withdraw_export(*, actor: Actor, now: datetime, export_id: int) -> Export:
    """Call off an export that still awaits another registry's approval."""
    actor.require(Party.HOLDER)
    with scope(registry=actor.registry):
        export = (
            filter_by_holder(actor, Export.objects.defer("document")).filter(pk=export_id).first()
        )
    if export is None:
        raise NotFound(f"You have no export {export_id}.")
    return call_off_export(actor, now, still_pending(export), Status.WITHDRAWN)


def lapse_exports(registry: Registry, now: datetime) -> int:
    due = Export.objects.filter(
        status=Status.PENDING, outside=False, created_at__lte=now - LAPSE_AFTER
    )
    lapsed = 0
    for export in list(due.defer("document")):
        # It may have been withdrawn or refused since it was read.
        with suppress(Conflict):
            call_off_export(schedule_actor(registry), now, export, Status.LAPSED)
            lapsed += 1
    return lapsed


def call_off_export(
    actor: Actor, now: datetime, export: Export, status: Export.Status, reason: str = ""
) -> Export:
    refuse_calling_off(export)
    request = Import._base_manager.defer("document").get(counterpart=export)
    with ledgers_locked(actor.registry, request.registry):
        export = still_pending(Export.objects.get(pk=export.pk))
        settle_export(actor, now, export, status, reason)
        with scope(registry=request.registry):
            close_exchange(
                actor_in_other_registry(actor, request.registry), now, request, status, reason
            )
    return export
