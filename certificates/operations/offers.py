"""The open transfers, exports and requests for approval that stand in the way of a void."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef

from certificates.models import Approval, Entry, Export, Holding, State, Transfer
from certificates.operations.approvals import cancel_request
from certificates.operations.exports import call_off_export
from certificates.operations.movements import Part
from certificates.operations.transfers import cancel_transfers
from core.actors import Actor
from core.models import Registry


class Offers(NamedTuple):
    transfers: list[Transfer]
    exports: list[Export]
    approvals: Sequence[Approval] = ()

    @property
    def registries(self) -> set[Registry]:
        """Those whose ledgers must be locked too, to call the exports off."""
        return {export.counterpart.registry for export in self.exports}


def offers_of(parts: Sequence[Part]) -> Offers:
    ids = [part.held.id for part in parts if part.held.state == State.IN_TRANSFER]
    if not ids:
        return Offers([], [])
    offered = Holding.objects.filter(pk__among=ids)
    transfers = Transfer.objects.filter(pk__in=offered.values("transfer"))
    waiting = offered.filter(transfer=None, batch=OuterRef("batch"), first=OuterRef("first"))
    holds_them = Exists(Entry.objects.filter(Exists(waiting), seal=OuterRef("seal")))
    exports = Export.objects.filter(holds_them, status=Export.Status.PENDING)
    exports = exports.select_related("counterpart__registry")
    return Offers(
        list(transfers.select_related("sender", "receiver").order_by("pk")),
        list(exports.defer("document", "counterpart__document").order_by("pk")),
        list(Approval.objects.filter(holds_them, status=Approval.Status.PENDING).order_by("pk")),
    )


def cancel_offers(actor: Actor, now: datetime, offers: Offers, reason: str) -> None:
    """An offer is cancelled whole, since its receiver was never offered a part of it."""
    because = f"Cancelled by the administrator, who voided certificates in it: {reason}"
    cancel_transfers(actor, now, offers.transfers, because)
    for export in offers.exports:
        call_off_export(actor, now, export, Export.Status.WITHDRAWN, because)
    for approval in offers.approvals:
        cancel_request(actor, now, approval, Approval.Status.WITHDRAWN, because)
