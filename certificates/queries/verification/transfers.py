"""Transfers against their seals."""

from collections.abc import Iterator

from certificates.models import Seal, Transfer
from certificates.queries.verification.streams import Children, stream
from certificates.rules.agreements import LAPSE_AFTER


def transfer_differences() -> Iterator[str]:
    outcomes = {
        Seal.Kind.OFFER: Transfer.Status.PENDING,
        Seal.Kind.ACCEPT: Transfer.Status.ACCEPTED,
        Seal.Kind.REJECT: Transfer.Status.REJECTED,
        Seal.Kind.WITHDRAW: Transfer.Status.WITHDRAWN,
        Seal.Kind.LAPSE: Transfer.Status.LAPSED,
    }
    seals = Children(
        stream(
            Seal.objects.exclude(transfer=None),
            ("transfer_id", "number"),
            *("transfer_id", "kind", "quantity", "organization_id", "note", "at"),
        )
    )
    for transfer in Transfer.objects.order_by("pk").iterator():
        steps = list(seals.of(transfer.pk))
        offered = (Seal.Kind.OFFER, transfer.quantity, transfer.sender_id, transfer.address)
        if not steps or steps[0][:4] != offered or outcomes.get(steps[-1][0]) != transfer.status:
            yield f"{transfer} differs from its seals in its parties, quantity or status."
        elif (transfer.created_at, transfer.lapses_at, transfer.decided_at) != (
            steps[0][4],
            steps[0][4] + LAPSE_AFTER,
            steps[-1][4] if len(steps) > 1 else None,
        ):
            yield f"{transfer} differs from its seals in its dates."
    for pk in seals.missing_parents():
        yield f"Transfer {pk} has seals, but is missing."
