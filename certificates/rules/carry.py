"""From credits to whole certificates, and what is carried forward."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from accounts.rules.fuels import DEFAULT_FUEL_POLICY, FuelPolicy
from certificates.rules.crediting import Part
from core.energy import WH_PER_MWH

# A unit's primary key and a fuel.
Source = tuple[int, str]
SourceVintage = tuple[int, str, date]


class Yield(NamedTuple):
    """What one vintage's credits came to in one run. `carry_wh` is the balance afterwards."""

    unit: int
    fuel: str
    vintage: date
    credited_wh: int
    quantity: int
    carry_wh: int


def carry_forward(
    parts: Iterable[Part],
    carried: Mapping[Source, int],
    set_offs: Mapping[SourceVintage, int] | None = None,
    policy: FuelPolicy = DEFAULT_FUEL_POLICY,
) -> list[Yield]:
    """Sorted by unit, fuel and vintage. Fuels that earn nothing are left out.

    `set_offs` are the voided certificates that are set against each vintage's adjustment.
    """
    credits: dict[SourceVintage, int] = {}
    brought: dict[SourceVintage, int] = {}
    for part in parts:
        if part.fuel in policy.earning_in(part.vintage):
            key = part.unit, part.fuel, part.vintage
            credits[key] = credits.get(key, 0) + part.wh
            if part.member and part.brought_wh:
                brought[key] = brought.get(key, 0) + part.brought_wh
                brought[part.member, part.fuel, part.vintage] = -part.brought_wh

    balances = dict(carried)
    yields = []
    for key in sorted({*credits, *brought} if brought else credits):
        unit, fuel, vintage = key
        balance = balances.get((unit, fuel), 0) + brought.get(key, 0)
        if (wh := credits.get(key)) is None:
            # A member has handed its carry to its group.
            balances[unit, fuel] = balance
            continue
        balance += wh
        if set_offs:
            balance += set_offs.get(key, 0) * WH_PER_MWH
        quantity, carry_wh = divmod(balance, WH_PER_MWH) if balance > 0 else (0, balance)
        balances[unit, fuel] = carry_wh
        yields.append(Yield(unit, fuel, vintage, wh, quantity, carry_wh))
    return yields


def certificates_to_offset(carry_wh: int, voided: int) -> int:
    """How many voided certificates a negative carry can absorb while staying below 1 MWh."""
    return max(0, min(voided, -(carry_wh // WH_PER_MWH)))
