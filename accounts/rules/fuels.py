from django.db import models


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


# Only these earn certificates.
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
