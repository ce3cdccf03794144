"""Setting voids against adjustments, so that the order of the two makes no difference."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from accounts.rules.fuels import DEFAULT_FUEL_POLICY, FuelPolicy
from certificates.rules.carry import Source, SourceVintage, carry_forward, certificates_to_offset
from certificates.rules.crediting import Part
from core.energy import WH_PER_MWH


class Claim(NamedTuple):
    """The voids that answer for one unit, fuel and vintage, and what adjustments took from it."""

    waiting: int = 0
    offset: int = 0
    lowered_wh: int = 0

    def usable(self, carry_wh: int) -> int:
        """How many of the waiting certificates the vintage's adjustments take up."""
        uncovered_wh = self.offset * WH_PER_MWH - self.lowered_wh
        return certificates_to_offset(max(carry_wh, uncovered_wh), self.waiting)

    def paid_off(self, carry_wh: int) -> int:
        """How many of the others stand for energy that later generation has paid back already."""
        usable = self.usable(carry_wh)
        uncovered = self.lowered_wh // WH_PER_MWH - self.offset
        return max(0, min(self.waiting, uncovered) - usable)


def run_set_offs(
    parts: Iterable[Part],
    carried: Mapping[Source, int],
    claims: Mapping[SourceVintage, Claim],
    policy: FuelPolicy = DEFAULT_FUEL_POLICY,
) -> dict[SourceVintage, int]:
    """The waiting certificates that a run takes up, before new energy can pay in their place."""
    if not claims:
        return {}
    sources = {key[:2] for key in claims}
    by_source = defaultdict(list)
    for part in parts:
        if (part.unit, part.fuel) in sources and part.fuel in policy.earning_in(part.vintage):
            by_source[part.unit, part.fuel].append(part)

    set_offs: dict[SourceVintage, int] = {}
    for (unit, fuel, vintage), claim in sorted(claims.items()):
        source = unit, fuel
        if lowering := [p for p in by_source[source] if p.vintage == vintage and p.wh < 0]:
            earlier = [part for part in by_source[source] if part.vintage < vintage]
            before = {source: carried.get(source, 0)}
            *_, last = carry_forward(earlier + lowering, before, set_offs, policy)
            lowered = claim._replace(lowered_wh=claim.lowered_wh - sum(p.wh for p in lowering))
            if quantity := lowered.usable(last.carry_wh):
                set_offs[unit, fuel, vintage] = quantity
    return set_offs
