"""What a seal's entries add to the balances and to the supply, or take from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from certificates.rules.seals import EntryRow

# What certificates are summed by: vintage, fuel, the unit's state, programs, whether imported.
Kind = tuple[date, str, str, str, bool]


class Changes(NamedTuple):
    """`balances` are by holder, sub-account, state and kind, and `supply` by state and kind."""

    balances: dict[tuple[int | None, int | None, str, Kind], int]
    supply: dict[tuple[str, Kind], int]

    @classmethod
    def none(cls) -> "Changes":
        return cls(defaultdict(int), defaultdict(int))

    def add(self, more: "Changes") -> None:
        for place, quantity in more.balances.items():
            self.balances[place] += quantity
        for kind, quantity in more.supply.items():
            self.supply[kind] += quantity


def sum_entries(
    entries: Iterable[EntryRow],
    kinds: Mapping[int, Kind],
    had: Mapping[tuple[int, int], str] | None = None,
) -> Changes:
    """`kinds` maps each batch ID to its `Kind`, as amended.

    `had` gives the programs that serials had before their entry, by batch ID and first serial,
    where those may differ.
    """
    changes = Changes.none()

    def add(kind: Kind, quantity: int, holder: int | None, account: int | None, state: str) -> None:
        changes.balances[holder, account, state, kind] += quantity
        changes.supply[state, kind] += quantity

    for entry in entries:
        quantity = entry.last - entry.first + 1
        kind = kinds[entry.batch_id]
        add(kind, quantity, entry.to_holder_id, entry.to_account_id, entry.to_state)
        if entry.from_state:
            origin = entry.from_holder_id, entry.from_account_id, entry.from_state
            if had:
                kind = (*kind[:3], had.get(entry[:2], kind[3]), kind[4])
            add(kind, -quantity, *origin)
    return changes
