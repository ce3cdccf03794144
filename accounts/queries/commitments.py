"""Refusing a change that would let a holder out of what it has promised of a unit."""

from collections.abc import Callable, Collection
from datetime import date

from core.errors import Conflict
from core.extensions import ExtensionPoint

# Takes units' primary keys, a vintage, and whether former holders' promises count too. Returns, as
# a sentence's beginning, what promises these units' certificates of that vintage or a later one.
UNIT_COMMITMENTS: ExtensionPoint[Callable[[Collection[int], date, bool], str | None]] = (
    ExtensionPoint()
)


def require_uncommitted(
    unit_pks: Collection[int], doing: str, since: date = date.min, *, formers_too: bool = False
) -> None:
    """`doing` completes "…, so it cannot", as in "change hands". Lock `Area.GENERATION` first."""
    for commitment in UNIT_COMMITMENTS:
        if promise := commitment(unit_pks, since, formers_too):
            raise Conflict(
                f"{promise}, so it cannot {doing}. Both sides must first agree to end that order.",
                code="irrevocable_forward_transfer",
            )
