"""Which loops of an EDI report a correction replaces."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from intervals.formats.contents import ADDED, LoopKey, MeterLoop

_MOST_NAMED = 5


class Match(NamedTuple):
    """What becomes of the loops on file, and which carried loops have no exact counterpart."""

    standing: list[MeterLoop]
    # Those on file that were replaced by a loop that is named otherwise.
    renamed: list[LoopKey]
    new: list[LoopKey]
    # Each could be any of several on file.
    unclear: list[LoopKey]


def match_loops(
    on_file: Sequence[MeterLoop], carried: Sequence[MeterLoop], meter_number: str
) -> Match:
    """A loop replaces those of the same meter, channel and role.

    One that matches none must not be added to its own earlier readings just because a meter number
    or channel is left out on one side, or because the unit's `meter_number` has changed.
    """
    stored, sent = (Counter(loop.key for loop in loops) for loops in (on_file, carried))
    others = [key for key in stored if key not in sent]
    alike = {
        key: {other for other in others if may_be(key, other, meter_number)}
        for key in sent
        if key not in stored
    }
    unclear = [key for key in sent if sent[key] < stored[key]]
    for key, found in alike.items():
        rivals = sum(sent[rival] for rival in alike if not found.isdisjoint(alike[rival]))
        if sum(stored[other] for other in found) > rivals:
            unclear.append(key)
    renamed = {other for found in alike.values() for other in found}
    return Match(
        [loop for loop in on_file if loop.key not in sent and loop.key not in renamed],
        sorted(renamed),
        [key for key, found in alike.items() if not found],
        unclear,
    )


def may_be(key: LoopKey, other: LoopKey, meter_number: str = "") -> bool:
    is_the_units = key.role == ADDED and key.meter == meter_number
    return (
        key.role == other.role
        and (key.channel == other.channel or not (key.channel and other.channel))
        and (key.meter == other.meter or not (key.meter and other.meter) or is_the_units)
    )


def named(keys: Iterable[LoopKey]) -> str:
    names = [str(key) for key in dict.fromkeys(keys)]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
