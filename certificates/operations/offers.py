"""The open transfers, exports and requests for approval that stand in the way of a void."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef

from certificates.models import Approval, Entry, Export, Holding, State, Transfer
from certificates.operations.approvals import cancel_request
from certificates.operations.exchanges import refuse_calling_off
from certificates.operations.exports import call_off_export
from certificates.operations.movements import Part
from certificates.operations.transfers import cancel_transfers
from core.actors import Actor
from core.models import Registry


class Offers(NamedTuple):
    transfers: list[Transfer]
    exports: list[Export]

    @property
    def registries(self) -> set[Registry]:
        """Those whose ledgers must be locked too, to call the exports off."""
        return {export.counterpart.registry for export in self.exports}


def offers_of(parts: Sequence[Part]) -> Offers:
    ids = _in_transfer(parts)
    if not ids:
        return Offers([], [])
    offered = Holding.objects.filter(pk__among=ids)
    transfers = Transfer.objects.filter(pk__in=offered.values("transfer"))
    exports = Export.objects.filter(_holds_any(ids), status=Export.Status.PENDING)
    if handed_over := exports.filter(outside=True).defer("document").first():
        refuse_calling_off(handed_over)
    exports = exports.select_related("counterpart__registry")
    return Offers(
        list(transfers.select_related("sender", "receiver").order_by("pk")),
        list(exports.defer("document", "counterpart__document").order_by("pk")),
    )


def cancel_offers(actor: Actor, now: datetime, offers: Offers, reason: str) -> None:
    """An offer is cancelled whole, since its receiver was never offered a part of it."""
    because = _because(reason)
    cancel_transfers(actor, now, offers.transfers, because)
    for export in offers.exports:
        call_off_export(actor, now, export, Export.Status.WITHDRAWN, because)


def requests_holding(parts: Sequence[Part]) -> list[Approval]:
    pending = Approval.objects.filter(status=Approval.Status.PENDING).order_by("pk")
    return list(pending.filter(_holds_any(ids))) if (ids := _in_transfer(parts)) else []


def cancel_requests(actor: Actor, now: datetime, parts: Sequence[Part], reason: str) -> None:
    for approval in requests_holding(parts):
        cancel_request(actor, now, approval, Approval.Status.WITHDRAWN, _because(reason))


def _in_transfer(parts: Sequence[Part]) -> list[int]:
    return [part.held.id for part in parts if part.held.state == State.IN_TRANSFER]


def _holds_any(holding_ids: list[int]) -> Exists:
    """A condition on exports or requests, whose seal's entries are what they hold."""
    waiting = Holding.objects.filter(
        pk__among=holding_ids, transfer=None, batch=OuterRef("batch"), first=OuterRef("first")
    )
    return Exists(Entry.objects.filter(Exists(waiting), seal=OuterRef("seal")))


def _because(reason: str) -> str:
    return f"Cancelled by the administrator, who voided certificates in it: {reason}"
