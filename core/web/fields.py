"""Form fields for the registry's own kinds of value."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, cast

from django import forms

from core.energy import mwh_to_wh, wh_to_mwh
from core.limits import MAX_NOTE_CHARACTERS, MAX_TOTAL_MWH, YEARS


def require_usual_year(value: date) -> None:
    if value.year not in YEARS:
        raise forms.ValidationError(f"Enter a year from {YEARS[0]} to {YEARS[-1]}.")


class DayField(forms.DateField):
    default_validators = [require_usual_year]


class GeneratorIdField(forms.IntegerField):
    def __init__(self, **options: Any) -> None:
        # An ID is not a quantity, so it gets no spinner.
        widget = forms.TextInput({"inputmode": "numeric"})
        super().__init__(
            label="Generator ID", min_value=0, max_value=10**15, widget=widget, **options
        )


class MonthInput(forms.DateInput):
    input_type = "month"
    template_name = "django/forms/widgets/input.html"

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"placeholder": "YYYY-MM", **(attrs or {})}, format="%Y-%m")


class MonthField(DayField):
    """Cleans to the first day of the month."""

    widget = MonthInput
    input_formats = ["%Y-%m", "%m/%Y"]
    default_error_messages = {"invalid": "Enter a month as YYYY-MM, such as 2025-06."}


class MWhField(forms.DecimalField):
    """Typed in MWh. Its initial and cleaned values are integer Wh."""

    default_error_messages = {"invalid": "Enter a number, such as 1,250.5."}
    # A number input would not let "1,000" through, which is how the pages write it.
    widget = forms.TextInput

    def __init__(self, **options: Any) -> None:
        defaults: dict[str, Any] = {"min_value": 0, "max_value": MAX_TOTAL_MWH, "decimal_places": 6}
        super().__init__(**defaults | options)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        # A phone's keypad for decimals has no minus sign.
        return {"inputmode": "decimal"} if self.min_value == 0 else {}

    def to_python(self, value: Any) -> Any:
        if re.fullmatch(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", str(value).strip()):
            value = value.replace(",", "")
        return super().to_python(value)

    def prepare_value(self, value: Any) -> Any:
        return f"{wh_to_mwh(value):f}" if isinstance(value, int) else value

    def clean(self, value: Any) -> int | None:
        mwh: Decimal | None = super().clean(value)
        return None if mwh is None else mwh_to_wh(mwh)


class NoteField(forms.CharField):
    """A reason, a note or other free text."""

    def __init__(self, *, max_length: int = MAX_NOTE_CHARACTERS, **options: Any) -> None:
        super().__init__(max_length=max_length, widget=forms.Textarea, **options)


def set_choices(form: forms.BaseForm, name: str, choices: Iterable[tuple[Any, str]]) -> None:
    """For a field whose choices come from the database."""
    cast(forms.ChoiceField, form.fields[name]).choices = list(choices)


class DropZone(forms.FileInput):
    """The browser's own file input, made large: it takes dropped files without any script."""

    template_name = "components/drop_zone.html"
