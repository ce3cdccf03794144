"""The values on a unit's registration form, their validation, and the class derived from them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

from accounts.rules.classes import Arrangement, derive_class
from accounts.rules.fuels import Fuel
from accounts.rules.output import HOURS_PER_YEAR, impossible_maximum, limit_wh
from accounts.rules.seasons import annual_factor, read_monthly_factors
from core.zones import time_zone_names

INTERVAL_MINUTES = (5, 15, 30, 60)
EARLIEST_COMMENCEMENT = date(1800, 1, 1)
YEARS_AHEAD = 5

LABELS = {
    "name": "Unit name",
    "facility": "Facility name",
    "name_is_public": "Show these names publicly",
    "owner": "Owner",
    "address": "Address",
    "eia_number": "EIA number",
    "state": "State or province",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "time_zone": "Time zone",
    "fuel": "Fuel",
    "other_fuels": "Further fuels",
    "fuel_source": "Fuel source",
    "technology": "Technology",
    "commenced": "Commenced operation",
    "repowered_on": "Repowered on",
    "nameplate_mw": "Nameplate capacity (MW)",
    "capacity_factor": "Capacity factor",
    "max_annual_mwh": "Maximum annual output (MWh)",
    "monthly_factors": "Monthly factors",
    "arrangement": "How the output is delivered",
    "infrequent_reading": "Read less often than monthly",
    "balancing_authority_id": "Balancing authority",
    "meter_number": "Meter number",
    "interval_minutes": "Interval length (minutes)",
    "programs": "Program eligibilities",
}
REQUIRED = (
    *("name", "facility", "state", "time_zone", "fuel", "technology"),
    *("commenced", "nameplate_mw", "arrangement"),
)
# Neither feasibility nor certificates depend on these, so they change without approval.
FREE_TO_CHANGE = frozenset(
    {"name", "name_is_public", "owner", "address", "eia_number", "latitude", "longitude"}
)
TEXT_LIMITS = {
    "name": 200,
    "facility": 200,
    "fuel_source": 100,
    "technology": 100,
    "meter_number": 50,
    "owner": 200,
    "address": 300,
    "eia_number": 50,
}
# Least, most, and decimal places.
NUMBER_LIMITS = {
    "latitude": (Decimal(-90), Decimal(90), 6),
    "longitude": (Decimal(-180), Decimal(180), 6),
    "nameplate_mw": (Decimal("0.000001"), Decimal(100_000), 6),
    "capacity_factor": (Decimal("0.00000001"), Decimal(1), 8),
    "max_annual_mwh": (Decimal("0.000001"), Decimal(876_000_000), 6),
}
# Django builds these lists anew on each use, which a sheet of 20,000 rows would notice.
_FUELS, _ARRANGEMENTS = Fuel.values, Arrangement.values
_DATES = ("commenced", "repowered_on")


@dataclass(frozen=True)
class UnitAnswers:
    """A draft may leave any of them empty."""

    name: str = ""
    facility: str = ""
    state: str = ""
    latitude: Decimal | None = None
    longitude: Decimal | None = None
    time_zone: str = ""
    fuel: str = ""
    other_fuels: tuple[str, ...] = ()
    fuel_source: str = ""
    technology: str = ""
    commenced: date | None = None
    repowered_on: date | None = None
    nameplate_mw: Decimal | None = None
    capacity_factor: Decimal | None = None
    max_annual_mwh: Decimal | None = None
    arrangement: str = ""
    infrequent_reading: bool = False
    balancing_authority_id: int | None = None
    meter_number: str = ""
    interval_minutes: int = 15
    # The primary keys of the programs claimed.
    programs: tuple[int, ...] = ()
    # As `read_monthly_factors` gives them. They take the place of the two yearly figures.
    monthly_factors: str = ""
    owner: str = ""
    address: str = ""
    eia_number: str = ""
    name_is_public: bool = False

    @classmethod
    def of(cls, values: dict[str, Any]) -> Self:
        """Build from a form's or a row's values, ignoring empty values and unknown keys."""
        given = {f.name: values.get(f.name) for f in fields(cls)}
        kept: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in given.items()
            if value not in (None, "")
        }
        return cls(**kept)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        numbers = {name: Decimal(stored[name]) for name in NUMBER_LIMITS if stored.get(name)}
        dates = {name: date.fromisoformat(stored[name]) for name in _DATES if stored.get(name)}
        return cls.of(stored | numbers | dates)

    def as_json(self) -> dict[str, Any]:
        return {
            name: str(value) if isinstance(value, Decimal | date) else value
            for name, value in vars(self).items()
        }

    @property
    def annual_mwh(self) -> Fraction | None:
        """The most that the unit can make in a year."""
        if self.monthly_factors and self.nameplate_mw:
            factor = annual_factor(self.monthly_factors)
            return Fraction(self.nameplate_mw) * factor * HOURS_PER_YEAR
        if self.capacity_factor and self.nameplate_mw:
            return Fraction(self.nameplate_mw) * Fraction(self.capacity_factor) * HOURS_PER_YEAR
        return Fraction(self.max_annual_mwh) if self.max_annual_mwh else None

    @property
    def unit_class(self) -> str:
        """Empty until the answers that decide it are given."""
        annual_mwh = self.annual_mwh
        if not (self.arrangement in _ARRANGEMENTS and self.nameplate_mw and annual_mwh):
            return ""
        return derive_class(
            self.arrangement, self.nameplate_mw, annual_mwh, self.infrequent_reading
        )

    def limit_wh(self, days: int) -> int | None:
        """The largest total for so many days that draws no feasibility warning.

        With monthly factors it is that of average days.
        """
        return limit_wh(self.annual_mwh / HOURS_PER_YEAR, days) if self.annual_mwh else None

    def changes_from(self, other: "UnitAnswers") -> list[str]:
        return [name for name, value in vars(self).items() if value != getattr(other, name)]

    def faults(self, today: date, *, complete: bool = True) -> dict[str, str]:
        """An error message for each invalid field. Pass `complete=False` for a draft."""
        found = dict(self._faults_alone(today))
        if complete:
            for name in REQUIRED:
                if getattr(self, name) in (None, ""):
                    found[name] = "Give this answer."
        return found or dict(self._faults_together(complete))

    def _faults_alone(self, today: date) -> Iterator[tuple[str, str]]:
        for name, limit in TEXT_LIMITS.items():
            if len(text := getattr(self, name)) > limit or not text.isprintable():
                yield name, f"Give at most {limit} characters, and no control characters."
        for name, (least, most, places) in NUMBER_LIMITS.items():
            number = getattr(self, name)
            if number is not None and not (
                number.is_finite() and least <= number <= most and number == round(number, places)
            ):
                yield name, f"Give a number from {least:f} to {most:,}, to {places} decimals."
        try:
            if self.monthly_factors and self.monthly_factors != read_monthly_factors(
                self.monthly_factors
            ):
                yield "monthly_factors", "Write them as plain fractions, with one space between."
        except ValueError as fault:
            yield "monthly_factors", f"This {fault}"
        last_year = today.year + YEARS_AHEAD
        for name in _DATES:
            day = getattr(self, name)
            if day and not (day >= EARLIEST_COMMENCEMENT and day.year <= last_year):
                yield name, f"Give a date from {EARLIEST_COMMENCEMENT.year} to {last_year}."
        if self.state and not re.fullmatch("[A-Z]{2}", self.state):
            yield "state", "Give the two-letter postal code, such as CA or BC."
        if self.time_zone and self.time_zone not in time_zone_names():
            yield "time_zone", "Give an IANA time zone, such as America/Denver."
        for name, values, known in (
            ("fuel", [self.fuel], _FUELS),
            ("other_fuels", self.other_fuels, _FUELS),
            ("arrangement", [self.arrangement], _ARRANGEMENTS),
            ("interval_minutes", [self.interval_minutes], INTERVAL_MINUTES),
        ):
            if set(values) - {"", *known}:
                yield name, f"Give one of: {', '.join(map(str, known))}."

    def _faults_together(self, complete: bool) -> Iterator[tuple[str, str]]:
        given = [self.capacity_factor, self.max_annual_mwh]
        if all(given) or (complete and not any(given) and not self.monthly_factors):
            either = "Give either a capacity factor or a maximum annual output"
            yield "capacity_factor", either + ("." if all(given) else ", or monthly factors.")
        nameplate_mw = self.nameplate_mw
        if nameplate_mw and (cause := impossible_maximum(nameplate_mw, self.max_annual_mwh)):
            yield "max_annual_mwh", cause
        if self.repowered_on and self.commenced and self.repowered_on < self.commenced:
            yield "repowered_on", "Give a date after the unit commenced operation."
        if len({self.fuel, *self.other_fuels}) <= len(self.other_fuels):
            yield "other_fuels", "Name each fuel once, and leave the main fuel out here."
        if complete and self.balancing_authority_id and self.arrangement != Arrangement.BALANCING:
            yield "balancing_authority_id", "Name one only if the unit is reported to it by itself."
        if complete and (self.latitude is None) != (self.longitude is None):
            yield "longitude", "Give both the latitude and the longitude, or neither."
