"""Crediting members' energy to their groups, with the carry that they bring in."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date

from accounts.rules.fuels import DEFAULT_FUEL_POLICY, FuelPolicy
from certificates.rules.carry import Source, SourceVintage, carry_forward
from certificates.rules.crediting import Part


def pooled(parts: Sequence[Part], groups: Mapping[tuple[int, date], int]) -> list[Part]:
    """A member's part goes to the group that it was in at that vintage, on an adjustment too."""
    return [
        part._replace(unit=group, member=part.unit)
        if (group := groups.get((part.unit, part.vintage)))
        else part
        for part in parts
    ]


def bring_in(
    parts: Sequence[Part],
    carried: Mapping[Source, int],
    set_offs: Mapping[SourceVintage, int],
    outlived: Collection[tuple[int, date]],
    policy: FuelPolicy = DEFAULT_FUEL_POLICY,
) -> list[Part]:
    """Each member's credit takes along all that the member carries from its earlier vintages.

    `outlived` are the members and vintages after which the unit has left and been credited again.
    What it carries now is from that later time, and is its own.
    """
    alone: dict[Source, list[Part]] = defaultdict(list)
    earning = [(i, p) for i, p in enumerate(parts) if p.fuel in policy.earning_in(p.vintage)]
    for _, part in earning:
        if not part.member:
            alone[part.unit, part.fuel].append(part)

    balances, result = dict(carried), list(parts)
    for index, part in sorted(earning, key=lambda each: each[1].vintage):
        if not part.member or (part.member, part.vintage) in outlived:
            continue
        source = part.member, part.fuel
        wh = balances.pop(source, 0)
        if earlier := [own for own in alone.get(source, ()) if own.vintage < part.vintage]:
            wh = carry_forward(earlier, {source: wh}, set_offs, policy)[-1].carry_wh
            alone[source] = [own for own in alone[source] if own.vintage > part.vintage]
        if wh:
            result[index] = part._replace(brought_wh=wh)
    return result
