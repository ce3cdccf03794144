"""The confirmation of an accepted transfer, or of a forward transfer's deliveries."""

from collections.abc import Sequence
from datetime import date, datetime

from certificates.documents.common import MOST_PRINTED_LINES, new_document, print_ranges
from certificates.models import Batch, ForwardTransfer, Seal, Transfer
from certificates.models.transfers import Agreement
from certificates.queries.forward_deliveries import delivered_ranges
from certificates.queries.forwards import units_label
from certificates.queries.trades import trade_facts
from certificates.queries.transfers import transfer_serials
from core import formats
from core.actors import Actor
from core.errors import Conflict, Forbidden
from core.pdf import Document


def transfer_confirmation(actor: Actor, now: datetime, transfer: Transfer) -> bytes:
    _require_party(actor, transfer)
    if transfer.status != Transfer.Status.ACCEPTED:
        raise Conflict(
            f"{transfer} is {transfer.status}. Only an accepted transfer has a confirmation.",
            code="wrong_status",
            current=transfer.status,
        )
    seal = transfer.seals.get(kind=Seal.Kind.ACCEPT)
    document = new_document(actor.registry, now, "Transfer confirmation", str(transfer))
    facts = [
        ("Offered", formats.moment(transfer.created_at)),
        ("Accepted", formats.moment(seal.at)),
        (f"Ledger seal {seal.number:,}", seal.digest),
    ]
    _describe(document, transfer, transfer.quantity, ("Accepted on", formats.day(seal.at)), facts)
    entries = transfer_serials(transfer).select_related("batch").order_by("pk")
    ranges = [(one.batch, one.first, one.last) for one in entries[: MOST_PRINTED_LINES + 1]]
    return _with_serials(document, ranges, transfer.quantity)


def delivery_confirmation(
    actor: Actor, now: datetime, order: ForwardTransfer, vintage: date | None = None
) -> bytes:
    """What the order has delivered from all its units: of one vintage, or so far."""
    _require_party(actor, order)
    if not (ranges := delivered_ranges(order, vintage)):
        when = f"of {formats.vintage(vintage)}" if vintage else "yet"
        raise Conflict(f"{order} has delivered no certificates {when}.", code="nothing_delivered")
    months = sorted({batch.vintage for batch, _, _ in ranges})
    vintages = " to ".join(dict.fromkeys(formats.vintage(months[end]) for end in (0, -1)))
    latest = Seal.objects.filter(pk=max(batch.seal_id for batch, _, _ in ranges)).get().at
    quantity = sum(last - first + 1 for _, first, last in ranges)
    document = new_document(actor.registry, now, "Delivery confirmation", f"{order}, {vintages}")
    kind = "Irrevocable: " if order.irrevocable else ""
    terms = f"{kind}{order.amount} from {units_label(order.rows)}, vintages {order.vintages}"
    _describe(document, order, quantity, ("Last delivery", formats.day(latest)), [("Order", terms)])
    return _with_serials(document, ranges, quantity)


def _require_party(actor: Actor, agreement: Agreement) -> None:
    if not agreement.side_of(actor.organization_id):
        raise Forbidden("Only the two parties may see a confirmation, since it has their terms.")


def _describe(
    document: Document,
    agreement: Agreement,
    quantity: int,
    day: tuple[str, str],
    more: Sequence[tuple[str, str]],
) -> None:
    """Both sides get the same document."""
    trade = agreement.trade_seen_by(agreement.sender_id)._replace(reference="")
    terms = dict(trade_facts(trade, quantity))
    total = [("Total", terms.pop("Total"))] if "Total" in terms else []
    document.figures([("Certificates", formats.integer(quantity)), *total, day])
    document.paragraph(
        "The certificates below passed from the sender to the receiver. Each stands for one "
        "megawatt-hour. This does not say who holds them now. The terms are as the parties gave "
        "them: the registry neither checks nor settles payment."
    )
    facts = [
        ("From", agreement.sender.name),
        ("To", agreement.receiver.name),
        *terms.items(),
        ("Sender's reference", agreement.sender_reference),
        ("Receiver's reference", agreement.receiver_reference),
        ("Note", agreement.note),
        *more,
    ]
    document.facts([(label, value) for label, value in facts if value])


def _with_serials(document: Document, ranges: list[tuple[Batch, int, int]], total: int) -> bytes:
    document.heading("Certificates")
    if len(ranges) > MOST_PRINTED_LINES:
        document.paragraph(
            f"There are more than {MOST_PRINTED_LINES:,} ranges of serial numbers, which is too "
            "many to print. The download on its page in the registry lists them."
        )
    else:
        print_ranges(document, ranges, total)
    return document.render()
