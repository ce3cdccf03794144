"""A fuel keeps its color in every chart, whatever the filter leaves beside it."""

from collections.abc import Sequence

from accounts.rules.fuels import Fuel
from core.charts import Series

_COLORS: dict[str, int] = {
    Fuel.WIND: 0,
    Fuel.SOLAR: 1,
    Fuel.HYDRO: 2,
    Fuel.GEOTHERMAL: 3,
    Fuel.BIOGAS: 4,
    Fuel.BIOMASS: 5,
    Fuel.OCEAN: 6,
    Fuel.LANDFILL_GAS: 7,
}


def fuel_series(fuel: str, values: Sequence[int | None]) -> Series:
    return Series(Fuel(fuel).label, values, _COLORS.get(fuel))
