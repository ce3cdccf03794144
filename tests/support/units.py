from datetime import date
from decimal import Decimal

from accounts.rules.unit_answers import UnitAnswers

WINDMILL = UnitAnswers(
    name="Windmill",
    facility="Ridge",
    state="OR",
    time_zone="America/Los_Angeles",
    fuel="wind",
    technology="Onshore Wind Turbine",
    commenced=date(2006, 12, 15),
    nameplate_mw=Decimal("2.5"),
    capacity_factor=Decimal("0.4"),
    arrangement="wholesale",
)
