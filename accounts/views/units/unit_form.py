"""The registration form, which also amends a unit."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms

from accounts.models import Program
from accounts.queries.units import balancing_authorities
from accounts.rules.classes import Arrangement
from accounts.rules.fuels import Fuel
from accounts.rules.seasons import read_monthly_factors
from accounts.rules.unit_answers import (
    INTERVAL_MINUTES,
    LABELS,
    NUMBER_LIMITS,
    REQUIRED,
    TEXT_LIMITS,
    UnitAnswers,
)
from core.web.fields import DayField
from core.zones import time_zone_names

_HELP = {
    "name": "What you call this unit, such as Ridge Wind 2.",
    "name_is_public": "For a customer-sited unit (classes H to J). Otherwise the public, and those "
    "who buy its certificates, see a neutral name. Other units' names are always public.",
    "owner": "Who owns the equipment, if not your organization.",
    "address": "Of the site, on one line.",
    "eia_number": "The plant code from the U.S. Energy Information Administration, if it has one.",
    "monthly_factors": "For output that follows the seasons: twelve fractions from January on, "
    "separated by spaces. You can paste a row of a spreadsheet. They replace the two above.",
    "facility": "The site. Units that share a meter must have the same facility name.",
    "state": "The two-letter postal code. It becomes part of every serial number.",
    "latitude": "In decimal degrees, such as 45.6387.",
    "longitude": "Negative in the west, such as -120.9131.",
    "time_zone": "Where the meter is. Interval data is divided into days by this clock.",
    "fuel": "The main one, if there are several.",
    "other_fuels": "Only for a multi-fuel unit. You will give each report's fuel percentages.",
    "fuel_source": "Where the fuel comes from, such as Wood waste or Dairy digester.",
    "technology": "Such as Solar Photovoltaic, Onshore Wind Turbine or Conventional Hydroelectric.",
    "commenced": "The day it first generated. No period that ends before it can be reported.",
    "repowered_on": "Leave it empty unless the unit has been repowered.",
    "nameplate_mw": "The maker's rating. 1 MW is 1,000 kW, so 7.5 kW is 0.0075.",
    "capacity_factor": "The fraction of full power it averages in its best month, such as 0.35. "
    "Too low a factor holds up good data; too high a one lets a typing error through.",
    "max_annual_mwh": "In place of a capacity factor: the most that it can make in a year.",
    "arrangement": "With the capacity, this decides the class. Choose the first that is true.",
    "infrequent_reading": "An earlier contract with the interconnecting utility allows it. This "
    "matters only for wholesale units of 125 kW or less, which may then report quarterly.",
    "balancing_authority_id": "If the unit is reported to one of these, it should be your QRE.",
    "meter_number": "As the meter's interval files give it.",
    "interval_minutes": "How often the meter records, if interval data will be sent.",
    "programs": "Those that you claim. Each counts once it has been confirmed.",
}
_CHOOSE = [("", "Choose…")]


def _fields(authority: int | None) -> dict[str, forms.Field]:
    boxes = forms.CheckboxSelectMultiple
    authorities = list(balancing_authorities(authority).values_list("pk", "name"))
    programs = list(
        Program.objects.filter(is_active=True).order_by("name").values_list("pk", "name")
    )
    zones = [(name, name.replace("_", " ")) for name in sorted(time_zone_names())]
    fields: dict[str, forms.Field] = {
        **{name: forms.CharField(max_length=limit) for name, limit in TEXT_LIMITS.items()},
        **{
            name: forms.DecimalField(min_value=least, max_value=most, decimal_places=places)
            for name, (least, most, places) in NUMBER_LIMITS.items()
        },
        "state": forms.CharField(max_length=2),
        "name_is_public": forms.BooleanField(),
        "monthly_factors": forms.CharField(max_length=400),
        "time_zone": forms.ChoiceField(choices=zones),
        "fuel": forms.ChoiceField(choices=_CHOOSE + Fuel.choices),
        "other_fuels": forms.MultipleChoiceField(
            choices=Fuel.choices, widget=boxes({"class": "choice-grid"})
        ),
        "commenced": forms.DateField(),
        "repowered_on": forms.DateField(),
        "arrangement": forms.ChoiceField(choices=Arrangement.choices, widget=forms.RadioSelect),
        "infrequent_reading": forms.BooleanField(),
        "interval_minutes": forms.TypedChoiceField(
            choices=[(minutes, minutes) for minutes in INTERVAL_MINUTES], coerce=int
        ),
    }
    if authorities:
        fields["balancing_authority_id"] = forms.TypedChoiceField(
            choices=[("", "None of these"), *authorities], coerce=int
        )
    if programs:
        fields["programs"] = forms.TypedMultipleChoiceField(
            choices=programs, coerce=int, widget=boxes
        )
    for name, field in fields.items():
        field.label, field.help_text, field.required = LABELS[name], _HELP[name], name in REQUIRED
    return fields


class UnitForm(forms.Form):
    """With `complete=False`, as for a draft, fields may be empty but must not be invalid."""

    fieldsets = [
        ("Name and place", ["name", "facility", "name_is_public", "state", "time_zone"]),
        (
            "Private details",
            ["owner", "address", "eia_number", "latitude", "longitude"],
            "Only you, your QRE and the administrator see these.",
        ),
        (
            "Fuel and technology",
            ["fuel", "other_fuels", "fuel_source", "technology", "commenced", "repowered_on"],
        ),
        (
            "Capacity",
            ["nameplate_mw", "capacity_factor", "max_annual_mwh", "monthly_factors"],
            "Give the nameplate, and one of the other three.",
        ),
        ("Delivery", ["arrangement", "infrequent_reading", "balancing_authority_id"]),
        ("Meter", ["meter_number", "interval_minutes"]),
        ("Programs", ["programs"]),
        ("When", ["effective"]),
    ]

    def __init__(self, present: UnitAnswers, today: date, complete: bool, **options: Any) -> None:
        initial = {
            name: f"{value.normalize():f}" if isinstance(value, Decimal) else value
            for name, value in vars(present).items()
        }
        super().__init__(initial=initial, **options)
        self.fields.update(_fields(present.balancing_authority_id))
        self.today, self.complete = today, complete
        self.answers = present

    def make_amendment(self, earliest: date, effective: date) -> None:
        self.fields.pop("programs", None)
        self.fields["effective"] = DayField(
            label="First day of the change",
            initial=max(earliest, effective),
            help_text="It applies to periods that end on or after this day, which must come after "
            "every day already reported.",
        )

    def clean_monthly_factors(self) -> str:
        text = self.cleaned_data["monthly_factors"]
        try:
            return text and read_monthly_factors(text)
        except ValueError as fault:
            raise forms.ValidationError(f"This {fault}") from None

    def clean(self) -> None:
        if not self.complete:
            for name in [name for name in self.errors if self.has_error(name, "required")]:
                del self.errors[name]
        state = self.cleaned_data.get("state", "").upper()
        self.answers = UnitAnswers.of(self.cleaned_data | {"state": state})
        is_whole = self.complete and not self.errors
        for name, message in self.answers.faults(self.today, complete=is_whole).items():
            self.add_error(name, message)
