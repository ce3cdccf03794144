from typing import Any

from django import forms

from core.limits import MAX_TOTAL_MWH
from core.web.fields import DayField, GeneratorIdField, MonthField, MWhField, NoteField
from generation.rules.register import DIGITS, PLACES, Event


def _reading(label: str, **options: Any) -> forms.DecimalField:
    return forms.DecimalField(
        label=label,
        required=False,
        min_value=0,
        max_digits=DIGITS,
        decimal_places=PLACES,
        **options,
    )


class NewTotalForm(forms.Form):
    wh = MWhField(
        label="New total, MWh",
        min_value=-MAX_TOTAL_MWH,
        help_text="The whole period's total, not the difference.",
    )


class PeriodForm(forms.Form):
    begin = DayField(label="First day")
    end = DayField(label="Last day")
    vintage = MonthField(
        label="Vintage",
        required=False,
        help_text="The month of the last day, unless you give another.",
    )


class UnitForm(forms.Form):
    unit_id = forms.CharField(label="Unit ID", required=False, max_length=50)
    generator_id = GeneratorIdField(required=False)

    def clean(self) -> None:
        data = self.cleaned_data
        if not self.errors and not data["unit_id"] and data["generator_id"] is None:
            self.add_error("unit_id", "Give the unit ID or the generator ID.")


_UNIT = ("Unit", ["unit_id", "generator_id"], "Give either ID.")


class AdjustmentForm(UnitForm, PeriodForm, NewTotalForm):
    fieldsets = [
        _UNIT,
        (
            "Period",
            ["begin", "end", "vintage"],
            "An issued period must keep its dates and vintage.",
        ),
        ("Energy", ["wh"]),
    ]


class ReasonForm(forms.Form):
    reason = NoteField(help_text="The account holder and the QRE are sent this.")


class OverrideForm(ReasonForm, NewTotalForm):
    pass


class AdministratorsAdjustmentForm(ReasonForm, AdjustmentForm):
    fieldsets = [*AdjustmentForm.fieldsets[:-1], ("Energy", ["wh", "reason"])]


class NoDataForm(ReasonForm, UnitForm, PeriodForm):
    vintage = None  # type: ignore[assignment]

    fieldsets = [_UNIT, ("Period", ["begin", "end", "reason"], "It may span several months.")]


class SelfReportForm(PeriodForm):
    """Either `wh` is given, or `first` and `second`."""

    wh = MWhField(label="Generation, MWh", required=False, min_value=-MAX_TOTAL_MWH)
    first = _reading("Reading at the start, kWh")
    second = _reading("Reading at the end, kWh")
    multiplier = _reading(
        "Meter multiplier", help_text="Left empty, it is the last one, or else 1."
    )
    event = forms.ChoiceField(
        label="What happened to the meter",
        required=False,
        choices=[
            ("", "Nothing"),
            (Event.ROLLOVER, "It rolled over to zero"),
            (Event.INITIAL, "Replaced before the first day"),
        ],
        help_text="If it was replaced, report the old meter's days first, and then the new one's.",
    )
    adjustment = forms.BooleanField(
        label="This is a prior-period adjustment",
        required=False,
        help_text="For a period that is closed or already issued.",
    )

    fieldsets = [
        ("Period", ["begin", "end", "vintage"]),
        ("Either the total", ["wh"], "1 MWh is 1,000 kWh."),
        ("Or two readings of the meter", ["first", "second", "multiplier", "event"]),
    ]

    def clean(self) -> None:
        if self.errors:
            return
        data = self.cleaned_data
        # The first reading may be prefilled, so only the second shows that readings were entered.
        if (data["wh"] is None) == (data["second"] is None):
            self.add_error("wh", "Give either the total or two readings, but not both.")
        elif data["wh"] is not None:
            return
        elif data["first"] is None:
            self.add_error("first", "Give the reading at the start as well.")
        elif data["multiplier"] == 0:
            self.add_error("multiplier", "A multiplier cannot be 0. Give the one on the meter.")
        elif data["second"] < data["first"] and data["event"] != Event.ROLLOVER:
            self.add_error(
                "second",
                "This is below the reading at the start. If the meter rolled over, say so below. "
                "If it ran backward, give the total instead.",
            )
