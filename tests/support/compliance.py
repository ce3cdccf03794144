"""A program with Minnesota's percentages of 2020, and short ways to act under it."""

from datetime import date
from decimal import Decimal

from accounts.operations.administration import add_program
from accounts.operations.regulators import create_organization
from compliance.operations.obligations import state_sales
from compliance.operations.periods import add_period
from compliance.rules.requirements import Limits, Rule

SOLAR = Limits(fuels=frozenset({"solar"}))
MINNESOTA = (
    Rule("Standard", Decimal(20), Decimal(10)),
    Rule("Solar", Decimal("1.5"), Decimal(100), "Standard", SOLAR),
    Rule(
        "Small",
        Decimal("0.15"),
        Decimal("200.5"),
        "Solar",
        Limits(max_nameplate_mw=Decimal("0.04")),
    ),
)


def regulated_program(world, code="RPS", regulator="Regulator"):
    """Returns the program, and its new regulator as an actor."""
    acting = {"actor": world.admin, "now": world.at("2024-01-01")}
    program = add_program(**acting, code=code, name=f"{code} standard")
    made = create_organization(**acting, name=regulator, kind="regulator", program_codes=[code])
    return program, world.person(made, regulator.lower().replace(" ", ""))


def period_of(world, program, year=2024, requirements=MINNESOTA, **dates):
    """It takes the vintages of its year and the one before, and closes in the June after."""
    usual = {
        "start": date(year, 1, 1),
        "end": date(year, 12, 31),
        "closes_on": date(year + 1, 6, 1),
        "first_vintage": date(year - 1, 1, 1),
        "last_vintage": date(year, 12, 1),
    }
    return add_period(
        actor=world.admin,
        now=world.at("2024-01-01"),
        program_code=program.code,
        year=year,
        requirements=requirements,
        **usual | dates,
    )


def obligation_of(world, period, mwh, by=None):
    return state_sales(
        actor=by or world.holder,
        now=world.at("2024-06-01"),
        program_code=period.program.code,
        year=period.year,
        sales_wh=mwh * 1_000_000,
    )
