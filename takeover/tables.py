"""The tables of a registry's folder. Importing reads these layouts, and exporting writes them."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any
from uuid import UUID

from accounts.imports.description import description_columns
from accounts.imports.units_file import party_columns
from accounts.models import Organization, Role
from accounts.operations.regulators import KINDS
from accounts.rules.fuels import Fuel
from certificates.models import Retirement, State
from certificates.operations.forward_checks import LAST_PRIORITY
from certificates.rules.exchange_table import serial_cell
from certificates.rules.trades import LONGEST_REFERENCE, PRICE_DIGITS, PRICE_PLACES
from core.limits import MAX_TOTAL_MWH, YEARS
from core.rights import AccessTopic, Level
from core.tables import (
    Choice,
    Column,
    Context,
    Day,
    Identifier,
    Layout,
    Month,
    Number,
    NumberedId,
    Text,
    read_number,
    yes_or_no,
)
from core.tables.layout import Parser
from generation.meter_file import TOTAL_MWH
from generation.rules.register import LARGEST, PLACES
from generation.rules.review import Status


@dataclass(frozen=True)
class Reference:
    """Names a row of another table. An import looks it up, and gives the row."""

    table: str
    parser: Parser

    def __call__(self, cell: str, context: Context) -> Any:
        return self.parser(cell, context)


def _one_of(values: Any) -> Choice:
    return Choice({str(value): str(value) for value in values})


def _codes(cell: str, context: Context) -> tuple[str, ...]:
    codes = tuple(filter(None, re.split(r"[\s,;/|]+", Text()(cell, context))))
    return () if cell.casefold() == "none" else codes


def _uuid(cell: str, context: Context) -> UUID:
    try:
        return UUID(cell)
    except ValueError:
        raise ValueError("is not a UUID. Keep it as export_registry wrote it.") from None


def _fuel_percentages(cell: str, context: Context) -> dict[str, str]:
    pattern = r"([A-Za-z_][A-Za-z_ ]*)[:=]? *([0-9]{1,3}(?:[.,][0-9]{1,4})?) *(?:%|(?![0-9]))"
    shares = {
        FUEL(fuel, context): read_number(share.replace(",", "."), Context(","))
        for fuel, share in re.findall(pattern, cell)
    }
    if sum(shares.values()) != 100:
        raise ValueError("does not add up to 100. Write it as biomass 80%, natural gas 20%.")
    return {fuel: f"{share.normalize() + 0:f}" for fuel, share in shares.items()}


# What the users call the registry's own administration, whatever its name.
ADMINISTRATOR = "administrator"
EARNING_FUELS = "earning_fuels"
ORGANIZATION_STATUSES = ("active", "suspended", "closed")

DAY, MONTH = Day(first_year=1800, expects_iso=True), Month(first_year=1800, expects_iso=True)
FUEL = _one_of(Fuel)
UNIT = Reference("units", NumberedId())
ORGANIZATION = Reference("organizations", Text(200))
PROGRAM = Reference("programs", Identifier(20))
_ACTIVE = Choice({"active": True, "inactive": False})
_COUNT = Number(0, 10**15, 0)
_SHARE = Number(Decimal("0.0001"), 100, 4, percent=1)
_LABEL = Identifier(50)
# Only its parsers are used, and they read a year of four digits alike on any day.
_DESCRIPTION = {column.heading: column for column in description_columns(date(2050, 1, 1))}

SPECIFICATION = (
    *("state", "fuel", "other_fuels", "fuel_source", "technology", "nameplate_mw"),
    *("capacity_factor", "max_annual_mwh", "monthly_factors", "class", "repowered_on"),
)
TRADE: dict[str, Parser] = {
    "price": Number(0, 10 ** (PRICE_DIGITS - PRICE_PLACES) - 1, PRICE_PLACES),
    "currency": Text(3),
    "trade_date": DAY,
    **dict.fromkeys(
        ("trade_id", "sender_reference", "receiver_reference"), Text(LONGEST_REFERENCE)
    ),
}
# A batch's attributes, in the order of `BatchDetails`.
BATCH: dict[str, Parser] = {
    "unit_name": Text(200),
    "facility": Text(200),
    "unit_state": _DESCRIPTION["state"].parser,
    "fuel_source": Text(100),
    "technology": Text(100),
    "nameplate_mw": _DESCRIPTION["nameplate_mw"].parser,
    "commenced": DAY,
}
CLAIM: dict[str, Parser] = {
    "reason": _one_of(Retirement.Reason),
    "program": PROGRAM,
    "year": Number(YEARS[0], YEARS[-1], 0),
    "beneficiary": Text(200),
    "retired_on": DAY,
    "retirement": _LABEL,
    "note": Text(),
    "beneficiary_public": yes_or_no,
    "reversal": Text(),
}
_PERIOD: dict[str, Parser] = {
    "generator_id": UNIT,
    "vintage": MONTH,
    "begin": DAY,
    "end": DAY,
    "mwh": TOTAL_MWH,
}

TABLES: dict[str, Layout] = {}


def _table(name: str, required: dict[str, Parser], /, **optional: Parser) -> Layout:
    columns = (
        Column(heading, parser, heading in required, unit="MWh" if heading == "mwh" else "")
        for heading, parser in (required | optional).items()
    )
    return TABLES.setdefault(name, Layout(name, tuple(columns)))


POLICY = _table("policy", {"setting": Text(50), "value": Text()}, first_vintage=MONTH)
PROGRAMS = _table("programs", {"code": Identifier(20), "name": Text(200)}, status=_ACTIVE)
OUTSIDE_REGISTRIES = _table("outside_registries", {"short_name": Text(16), "listed_on": DAY})
ORGANIZATIONS = _table(
    "organizations",
    {
        "name": Text(200),
        "kind": Choice({kind: kind for kind in KINDS} | {"account holder": "holder"}),
    },
    status=_one_of(ORGANIZATION_STATUSES),
    address=Text(),
    phone=Text(40),
    programs=_codes,
    classification=_one_of(Organization.Classification),
    approval_above=_COUNT,
)
USERS = _table(
    "users",
    {"email": Text(254), "organization": ORGANIZATION},
    name=Text(200),
    role=_one_of(Role),
    **dict.fromkeys(AccessTopic.values, _one_of(Level)),
)
SUB_ACCOUNTS = _table(
    "sub_accounts", {"account_holder": ORGANIZATION, "name": Text(100)}, default=yes_or_no
)

UNIT_STATE = (Column("status", _ACTIVE, False), Column("issued_through", DAY, False))
UNITS = TABLES["units"] = Layout(
    "units", (*party_columns(needs_qre=False), *_DESCRIPTION.values(), *UNIT_STATE)
)
ELIGIBILITIES = _table(
    "eligibilities",
    {"generator_id": UNIT, "program": PROGRAM, "start": DAY},
    end=DAY,
    certification_number=Identifier(60),
)
DESIGNATIONS = _table(
    "designations",
    {"generator_id": UNIT, "reporting_entity": ORGANIZATION, "unit_id": Identifier(50)},
    start=DAY,
    end=DAY,
)
METERS = _table("meters", {"generator_id": UNIT, "primary": UNIT}, start=DAY, end=DAY)
SHARES = _table(
    "shares", {"primary": UNIT, "generator_id": UNIT}, first_vintage=MONTH, share_pct=_SHARE
)
SPECIFICATIONS = TABLES["specifications"] = Layout(
    "specifications",
    (Column("generator_id", UNIT), Column("until", DAY), *map(_DESCRIPTION.get, SPECIFICATION)),  # type: ignore[arg-type]
)
FORMER_HOLDERS = _table(
    "former_holders",
    {"generator_id": UNIT, "account_holder": ORGANIZATION, "last_vintage": MONTH},
    status=_ACTIVE,
    **{
        name: _DESCRIPTION[name].parser
        for name in ("name", "facility", "time_zone", "meter_number", "interval_minutes")
    },
)
GROUPS = _table(
    "groups",
    {
        "generator_id": NumberedId(),
        "name": Text(200),
        "account_holder": ORGANIZATION,
        "state": _DESCRIPTION["state"].parser,
        "fuel": FUEL,
    },
    issued_through=DAY,
)
GROUP_MEMBERS = _table(
    "group_members",
    {"generator_id": UNIT, "group": UNIT, "first_vintage": MONTH},
    last_vintage=MONTH,
)

GENERATION = _table("generation", _PERIOD, fuel_percentages=_fuel_percentages)
FUEL_CREDITS = _table(
    "fuel_credits",
    {"primary": UNIT, "begin": DAY, "generator_id": UNIT, "fuel": FUEL, "mwh": TOTAL_MWH},
)
WAITING_REPORTS = _table(
    "waiting_reports",
    {**_PERIOD, "status": _one_of(Status), "loaded_on": DAY},
    fuel_percentages=_fuel_percentages,
)
NO_DATA = _table("no_data", {"generator_id": UNIT, "begin": DAY, "end": DAY, "reason": Text()})
READINGS = _table(
    "readings",
    {"generator_id": UNIT, "day": DAY, "kwh": Number(0, LARGEST, PLACES)},
    multiplier=Number(Decimal(1).scaleb(-PLACES), LARGEST, PLACES),
)
RUNNING_TOTALS = _table(
    "running_totals",
    {"set": _LABEL, "generator_id": UNIT, "weight": _COUNT, "mwh": Number(-(10**12), 10**12)},
)

HOLDINGS = _table(
    "holdings",
    {
        "account_holder": ORGANIZATION,
        "serial": serial_cell,
        "generator_id": NumberedId(),
        "vintage": MONTH,
        "state": _one_of(State),
    },
    quantity=_COUNT,
    fuel=FUEL,
    sub_account=Text(100),
    programs=_codes,
    **CLAIM,
    offer=_LABEL,
    awaits=MONTH,
    issuer=Text(16),
    **BATCH,
)
OFFERS = _table(
    "offers", {"offer": _LABEL, "receiver": ORGANIZATION}, offered_on=DAY, note=Text(), **TRADE
)
IMPORTED_FILES = _table("imported_files", {"reference": _uuid, "from_registry": Text(16)})
CARRY = _table("carry", {"generator_id": UNIT, "mwh": TOTAL_MWH}, fuel=FUEL)
ADJUSTMENTS = _table(
    "adjustments", {"generator_id": UNIT, "vintage": MONTH, "fuel": FUEL, "mwh": TOTAL_MWH}
)
TOTALS = _table(
    "totals", {"account_holder": ORGANIZATION, "state": _one_of(State), "quantity": _COUNT}
)

FORWARDS = _table(
    "forwards",
    {"generator_id": UNIT, "receiver": ORGANIZATION, "first_vintage": MONTH},
    quantity=Number(1, MAX_TOTAL_MWH, 0),
    percentage=_SHARE,
    last_vintage=MONTH,
    priority=Number(1, LAST_PRIORITY, 0),
    irrevocable=yes_or_no,
    order=_LABEL,
    sender=ORGANIZATION,
    status=_one_of(("active", "pending")),
    turn=Number(1, 10**9, 0),
    end_requested_by=ORGANIZATION,
    note=Text(),
    **TRADE,
)
CONSENTS = _table(
    "consents", {"generator_id": UNIT, "order": _LABEL, "passing": _LABEL, "given": yes_or_no}
)
DELIVERIES = _table(
    "deliveries",
    {
        "generator_id": UNIT,
        "order": _LABEL,
        "vintage": MONTH,
        "issued": _COUNT,
        "delivered": _COUNT,
    },
)
