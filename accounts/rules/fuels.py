from collections.abc import Collection, Mapping
from datetime import date

from django.db import models

from core import formats
from core.errors import Refusal


class Fuel(models.TextChoices):
    SOLAR = "solar"
    WIND = "wind"
    HYDRO = "hydro"
    GEOTHERMAL = "geothermal"
    BIOMASS = "biomass"
    BIOGAS = "biogas"
    BIODIESEL = "biodiesel"
    LANDFILL_GAS = "landfill_gas", "Landfill gas"
    OCEAN = "ocean"
    STORAGE = "storage"
    NUCLEAR = "nuclear"
    MUNICIPAL_SOLID_WASTE = "municipal_solid_waste", "Municipal solid waste"
    WASTE_HEAT = "waste_heat", "Waste heat"
    FUEL_CELL = "fuel_cell", "Fuel cell"
    NATURAL_GAS = "natural_gas", "Natural gas"
    COAL = "coal"
    OIL = "oil"
    OTHER_NONRENEWABLE = "other_nonrenewable", "Other, not renewable"


# These earn certificates unless the registry's policy says otherwise.
RENEWABLE_FUELS = frozenset(
    {
        Fuel.SOLAR,
        Fuel.WIND,
        Fuel.HYDRO,
        Fuel.GEOTHERMAL,
        Fuel.BIOMASS,
        Fuel.BIOGAS,
        Fuel.BIODIESEL,
        Fuel.LANDFILL_GAS,
        Fuel.OCEAN,
    }
)


class FuelPolicy:
    """Which fuels earn certificates, by vintage.

    It is dated so that an adjustment always follows the rule under which its month was issued.
    `stored` is `Registry.fuel_policy`: the fuels, by the ISO day from which they earn.
    """

    def __init__(self, stored: Mapping[str, Collection[str]]) -> None:
        changes = {date.fromisoformat(first): frozenset(own) for first, own in stored.items()}
        self.spans = sorted({date.min: RENEWABLE_FUELS, **changes}.items())

    @property
    def latest(self) -> frozenset[str]:
        return self.spans[-1][1]

    def earning_in(self, vintage: date) -> frozenset[str]:
        for first, fuels in reversed(self.spans):
            if first <= vintage:
                return fuels
        return RENEWABLE_FUELS

    def described(self) -> list[str]:
        """A sentence for each span, oldest first."""
        sentences = []
        for first, fuels in self.spans:
            names = ", ".join(fuel.label.lower() for fuel in Fuel if fuel in fuels)
            since = f"From the vintage {formats.vintage(first)}: " if first > date.min else ""
            sentences.append(since + names if since else names.capitalize())
        return sentences

    def changed(self, first_vintage: date, fuels: Collection[str]) -> dict[str, list[str]]:
        """What to store so that `fuels` earn from this vintage on."""
        if not fuels or not set(fuels) <= set(Fuel.values):
            unknown = sorted(set(fuels) - set(Fuel.values))
            fault = f"“{unknown[0]}” is not a fuel" if unknown else "Some fuel must earn"
            raise Refusal(f"{fault}. Choose among {', '.join(Fuel.values)}.", field="earning_fuels")
        spans = [span for span in self.spans if span[0] < first_vintage]
        if not spans or spans[-1][1] != set(fuels):
            spans.append((first_vintage, frozenset(fuels)))
        return {first.isoformat(): sorted(map(str, own)) for first, own in spans}


DEFAULT_FUEL_POLICY = FuelPolicy({})
