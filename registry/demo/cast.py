"""The demo's registries, organizations and units. All of them are made up."""

from typing import Any, NamedTuple

PASSWORD = "sample-data-only"

HOLDER = "Juniper Ridge Renewables"
SECOND_HOLDER = "Two Rivers Hydro Cooperative"
BUYER = "Harbor City Light"
REGULATOR = "Sierra Utilities Commission"
QRE = "Basin Metering Services"
SECOND_QRE = "Coastal Balancing Authority"

MAILBOXES = {
    QRE: "qre",
    HOLDER: "holder",
    BUYER: "buyer",
    SECOND_HOLDER: "hydro",
    SECOND_QRE: "coastal",
}

REGISTRIES: tuple[dict[str, Any], ...] = (
    {
        "slug": "sierra",
        "short_name": "SIERRA",
        "name": "Sierra Renewables Registry",
        "preset": "wregis",
        # So that a visitor can take the sample file all the way to certificates.
        "policy": {"issue_after_days": 0},
        "time_zone": "America/Los_Angeles",
    },
    {
        "slug": "prairie",
        "short_name": "PRAIRIE",
        "name": "Prairie Certificate Registry",
        "preset": "nar",
        "time_zone": "America/Chicago",
    },
)

LOGINS = (
    ("QRE", "qre@sierra.example"),
    ("Account holder", "holder@sierra.example"),
    ("Utility with an obligation", "buyer@sierra.example"),
    ("Regulator", "regulator@sierra.example"),
    ("Administrator", "admin@sierra.example"),
    ("Second registry's administrator", "admin@prairie.example"),
)


class SampleUnit(NamedTuple):
    generator_id: int
    unit_id: str
    name: str
    holder: str
    qre: str
    state: str
    fuel: str
    nameplate_mw: str
    primary: int | None = None
    share_pct: str = ""
    unit_class: str = "A"


UNITS = {
    "sierra": (
        SampleUnit(
            1001, "JR-W1", "Juniper Ridge Wind 1", HOLDER, QRE, "OR", "wind", "60", 1001, "60"
        ),
        SampleUnit(
            1002, "JR-W2", "Juniper Ridge Wind 2", HOLDER, QRE, "OR", "wind", "40", 1001, "40"
        ),
        SampleUnit(1003, "AF-S1", "Alkali Flat Solar", HOLDER, QRE, "NV", "solar", "45"),
        SampleUnit(1004, "MV-S1", "Mesa Verde Solar", HOLDER, QRE, "CA", "solar", "20"),
        SampleUnit(1005, "SV-G1", "Steam Valley Geothermal", HOLDER, QRE, "NV", "geothermal", "25"),
        SampleUnit(1006, "CP-W1", "Cinder Pass Wind", HOLDER, QRE, "CA", "wind", "32"),
        SampleUnit(1007, "OD-B1", "Oak Dairy Digester", HOLDER, QRE, "CA", "biogas", "1.2"),
        SampleUnit(
            1008, "BR-S1", "Barn Roof Solar", HOLDER, QRE, "CA", "solar", "0.12", unit_class="I"
        ),
        SampleUnit(1009, "NF-H1", "North Fork Hydro", SECOND_HOLDER, QRE, "CA", "hydro", "12"),
        SampleUnit(1010, "4410", "Granite Falls", SECOND_HOLDER, SECOND_QRE, "WA", "hydro", "28"),
        SampleUnit(1011, "4411", "Cedar Mill", SECOND_HOLDER, SECOND_QRE, "WA", "biomass", "9"),
    ),
    "prairie": (
        SampleUnit(2001, "101", "Long Grass Wind", HOLDER, QRE, "KS", "wind", "150"),
        SampleUnit(2002, "102", "Sunflower Solar", HOLDER, QRE, "KS", "solar", "30"),
        SampleUnit(2003, "7", "Lock Seven Hydro", SECOND_HOLDER, SECOND_QRE, "MO", "hydro", "8"),
    ),
}


class FuelProfile(NamedTuple):
    technology: str
    registered_factor: str
    # In thousandths of the nameplate: the yearly mean, and how far the seasons swing it.
    mean_output: int
    swing: int
    best_month: int


PROFILES = {
    "wind": FuelProfile("Onshore Wind Turbine", "0.5", 330, 80, 4),
    "solar": FuelProfile("Solar Photovoltaic", "0.38", 240, 90, 6),
    "hydro": FuelProfile("Conventional Hydroelectric", "0.9", 480, 260, 5),
    "geothermal": FuelProfile("Binary Cycle", "0.95", 790, 50, 1),
    "biogas": FuelProfile("Reciprocating Engine", "0.95", 760, 30, 8),
    "biomass": FuelProfile("Steam Turbine", "0.9", 680, 40, 11),
}
