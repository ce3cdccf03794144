"""The columns that describe a generating unit, in any spreadsheet of units."""

import re
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from accounts.rules.classes import UNIT_CLASSES
from accounts.rules.fuels import Fuel
from accounts.rules.output import impossible_maximum
from accounts.rules.seasons import read_monthly_factors
from accounts.rules.unit_answers import INTERVAL_MINUTES, NUMBER_LIMITS, TEXT_LIMITS
from core.tables import Choice, Column, Context, Day, Identifier, Number, Table, Text, yes_or_no
from core.tables.layout import fold
from core.zones import time_zone_names

_FUEL = Choice({fuel.value: fuel.value for fuel in Fuel})


class _Commenced(NamedTuple):
    day: date
    century_given: bool
    month_first: bool


def description_columns(today: date) -> tuple[Column, ...]:
    """Each column's key is the name of a `Unit` field."""
    # Hydro plants of the 1890s are still running.
    read_day = Day(century_start=today.year - 94, first_year=1800, expects_iso=True)

    def commenced(cell: str, context: Context) -> _Commenced:
        day = read_day(cell, context)
        return _Commenced(day, str(day.year) in cell, bool(re.match(r"\d\d?[/-]\d", cell)))

    def optional(heading: str, parser: Any, **more: Any) -> Column:
        return Column(heading, parser, required=False, **more)

    def text(name: str, required: bool = False) -> Column:
        return Column(name, Text(TEXT_LIMITS[name]), required)

    def number(name: str, percent: Decimal | None = None, **more: Any) -> Column:
        parser = Number(*NUMBER_LIMITS[name], percent, rounds=True)
        return Column(name, parser, **{"required": False, **more})

    return (
        text("name", required=True),
        Column("state", _state),
        Column("fuel", _FUEL),
        text("technology", required=True),
        number("nameplate_mw", required=True, unit="MW"),
        Column("commenced", commenced),
        number("capacity_factor", percent=Decimal("0.01")),
        number("max_annual_mwh", unit="MWh"),
        optional("monthly_factors", lambda cell, context: read_monthly_factors(cell)),
        text("facility"),
        optional("class", Choice({name: name for name in UNIT_CLASSES}), key="unit_class"),
        optional("other_fuels", _fuels),
        text("fuel_source"),
        optional("repowered_on", read_day),
        optional("time_zone", _time_zone),
        optional("meter_number", Identifier(TEXT_LIMITS["meter_number"])),
        optional("interval_minutes", _interval),
        number("latitude"),
        number("longitude"),
        text("owner"),
        text("address"),
        optional("eia_number", _eia_number),
        optional("name_is_public", yes_or_no),
    )


def describe(table: Table, line: int, values: dict[str, Any], time_zone: str) -> dict[str, Any]:
    """A row's values with defaults filled in. Conflicting cells become errors on `table`."""
    commenced, century_given, _ = values["commenced"]
    if values["fuel"] == Fuel.HYDRO and commenced.year >= 2000 and not century_given:
        table.add_error(
            line,
            "commenced",
            f"The two-digit year is ambiguous: a hydro unit may date from {commenced.year - 100} "
            f"or {commenced.year}. Write all four digits.",
        )
    yearly = sum(values[name] is not None for name in ("capacity_factor", "max_annual_mwh"))
    if yearly == 2 or not (yearly or values["monthly_factors"]):
        table.add_error(
            line, "capacity_factor", "Give exactly one of capacity_factor and max_annual_mwh."
        )
    if cause := impossible_maximum(values["nameplate_mw"], values["max_annual_mwh"]):
        table.add_error(line, "max_annual_mwh", cause)
    if values["fuel"] in (values["other_fuels"] or ()):
        table.add_error(line, "other_fuels", "The main fuel is listed again. Remove it here.")
    if values["repowered_on"] and values["repowered_on"] < commenced:
        table.add_error(line, "repowered_on", "This is before the unit commenced. Check both.")
    defaults = {
        "facility": values["name"],
        "unit_class": "A",
        "other_fuels": [],
        "fuel_source": "",
        "time_zone": time_zone,
        **dict.fromkeys(("meter_number", "monthly_factors", "owner", "address", "eia_number"), ""),
        "name_is_public": False,
        "interval_minutes": 15,
    }
    filled = {name: default for name, default in defaults.items() if values[name] is None}
    return values | filled | {"commenced": commenced}


def check_date_order(table: Table) -> None:
    """Detect a file whose dates are written day first.

    Commencement is often the first of a month. Written day first, every such date is also a valid
    date in early January, so no single row would fail.
    """
    dates = zip(table.lines, table.columns.get("commenced", ()), strict=False)
    days = {line: read.day for line, read in dates if read and read.month_first}
    if len({day.day for day in days.values()}) > 1 and all(
        day.month == 1 and day.day <= 12 for day in days.values()
    ):
        table.add_error(
            next(line for line, day in days.items() if day.day > 1),
            "commenced",
            "Every date reads as early January, so they may have the day first. "
            "Write them as YYYY-MM-DD.",
        )


def _state(cell: str, context: Context) -> str:
    letters = fold(cell)
    if not re.fullmatch("[a-z]{2}", letters):
        raise ValueError("is not a state or province. Write its two letters, such as CA.")
    return letters.upper()


def _eia_number(cell: str, context: Context) -> str:
    """A spreadsheet may have formatted the plant code as a number: 57,001 or 57001.0."""
    if formatted := re.fullmatch(r"([0-9]{1,3})[,.'\s]?([0-9]{3})?(?:[.,]00?)?", cell):
        return "".join(formatted.groups(""))
    return Identifier(TEXT_LIMITS["eia_number"])(cell, context)


def _fuels(cell: str, context: Context) -> list[str]:
    words = filter(str.strip, re.split("[,;/+]", cell))
    return list(dict.fromkeys(_FUEL(word, context) for word in words))


def _interval(cell: str, context: Context) -> int:
    minutes = Number()(cell, context)
    if minutes not in INTERVAL_MINUTES:
        raise ValueError("is not an interval that meters use. Write 5, 15, 30 or 60.")
    return int(minutes)


@cache
def _zones_by_folded_name() -> dict[str, str]:
    return {name.casefold(): name for name in time_zone_names()}


def _time_zone(cell: str, context: Context) -> str:
    try:
        return _zones_by_folded_name()[cell.casefold().replace(" ", "_")]
    except KeyError:
        raise ValueError("is not a time zone. Give an IANA name, such as America/Denver.") from None
