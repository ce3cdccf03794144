"""The events of reports, which give counts alone: a load may post 500,000."""

from collections.abc import Mapping
from datetime import datetime

from accounts.actors import administration_of
from accounts.events import emit_each
from core.actors import Actor


def emit_for_reports(
    actor: Actor,
    now: datetime,
    type: str,
    counts: Mapping[tuple[int | None, int | None], int],
    except_for: int | None = None,
) -> None:
    """`counts` has the number of reports for each pair of holder and QRE."""
    # A dispute is the administrator's to settle.
    others = [administration_of(actor.registry).pk] if type == "reports.disputed" else []
    parts = (
        (party, {"count": count})
        for pair, count in counts.items()
        for party in {*pair, *others}
        if party and party != except_for
    )
    emit_each(actor.registry, now, type, parts)
