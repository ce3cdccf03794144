"""What a late change of eligibility does to a batch."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from certificates.rules.serials import pack_programs, unpack_programs
from core.periods import month_end


class EligibilityChange(NamedTuple):
    """A unit gains or loses a program for the days from `start` to `end`, which may be open."""

    unit_pk: int
    code: str
    start: date
    end: date | None
    gained: bool

    def concerns(self, vintage: date) -> bool:
        """As at issuance, the vintage's last day decides."""
        return self.start <= month_end(vintage) <= (self.end or date.max)


def after_changes(packed: str, vintage: date, changes: Iterable[EligibilityChange]) -> str:
    """A gain outweighs a loss, so that new dates can be given as the loss of the old ones."""
    concerned = [change for change in changes if change.concerns(vintage)]
    lost = {change.code for change in concerned if not change.gained}
    gained = {change.code for change in concerned if change.gained}
    return pack_programs(set(unpack_programs(packed)) - lost | gained)


def after_members_change(
    packed: str, vintage: date, members: Sequence[tuple[str, Sequence[EligibilityChange]]]
) -> str:
    """A group's batch gains what every credited member has, and loses what any of them loses.

    Each member comes with its own confirmed programs for the vintage, and its changes.
    """
    having = (unpack_programs(after_changes(own, vintage, changes)) for own, changes in members)
    shared = set.intersection(*map(set, having))
    concerned = [change for _, changes in members for change in changes if change.concerns(vintage)]
    lost = {change.code for change in concerned if not change.gained} - shared
    gained = {change.code for change in concerned if change.gained} & shared
    return pack_programs(set(unpack_programs(packed)) - lost | gained)


def joined_ranges(ranges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Adjacent ranges as one, which hides how a batch was split and sold."""
    joined: list[list[int]] = []
    for first, last in sorted(ranges):
        if joined and joined[-1][1] + 1 == first:
            joined[-1][1] = last
        else:
            joined.append([first, last])
    return joined
