from typing import Any

from django import forms


class GeneratorIdField(forms.IntegerField):
    def __init__(self, **options: Any) -> None:
        widget = forms.TextInput({"inputmode": "numeric"})
        super().__init__(
            label="Generator ID", min_value=1, max_value=10**15, widget=widget, **options
        )
