"""The form for loading a file again: its unit, and the answers to whatever it leaves open."""

from collections.abc import Sequence
from typing import Any

from django import forms

from core.web.fields import GeneratorIdField
from intervals.formats import ANSWERABLE
from intervals.formats.answers import OPTIONS, Answers, Option, Question
from intervals.formats.contents import Format

_UNSAID = ("", "As the file has it")
# An answer that often goes with another, or stands in its place.
_COMPANIONS = {"column": "inflow_column", "forward_is_generation": "reverse_sign"}
_NOT_PRODUCTION = (
    "If it is from a net meter, say below that generation is negative. If it only measures "
    "consumption, it holds no generation to load: send the production meter's file instead."
)


class AnswerForm(forms.Form):
    generator_id = GeneratorIdField(
        required=False, help_text="The unit that the readings are for, if the file names none."
    )
    adjustment = forms.BooleanField(
        label="This is a prior-period adjustment",
        required=False,
        help_text="It may revise an issued month, or fill one whose window has closed.",
    )

    use_required_attribute = False

    def __init__(self, file_format: str, **options: Any) -> None:
        super().__init__(**options)
        self.asked: list[str] = []
        self.options = ANSWERABLE.get(Format(file_format), ()) if file_format else ()
        if not self.options:
            del self.fields["generator_id"]
        for name in self.options:
            self.fields[name] = _field(OPTIONS[name], ())

    def answers(self) -> Answers:
        """What was typed so far, even if another field is wrong."""
        if not self.is_bound:
            return Answers.of(self.initial)
        self.is_valid()
        return Answers.of(self.cleaned_data)

    def ask(self, questions: Sequence[Question], offered: dict[str, Sequence[str]]) -> None:
        """Put these first, with whatever has been answered. Call it after `answers`."""
        said = self.answers().as_json()
        messages = {question.option: question.message for question in questions}
        if "forward_is_generation" in messages and said.get("forward_is_generation") is False:
            messages["forward_is_generation"] = _NOT_PRODUCTION
        for name in self.options:
            choices = offered.get("column" if name == "inflow_column" else name, ())
            if choices and not OPTIONS[name].choices:
                given = said.get(name, [])
                known = [*choices, *([given] if isinstance(given, str) else given)]
                self.fields[name] = _field(OPTIONS[name], list(dict.fromkeys(known)))
            # Validation has bound the fields already, each with a copy of its help text.
            self[name].field = self.fields[name]
            self[name].help_text = messages.get(name, self.fields[name].help_text)
            if name in messages:
                _show_as_open(self.fields[name])
        first = [*messages, *filter(None, map(_COMPANIONS.get, messages)), *said]
        self.asked = [name for name in dict.fromkeys(first) if name in self.options]

    def main_fields(self) -> list[forms.BoundField]:
        return [
            self[name]
            for name in (*self.asked, "generator_id", "adjustment")
            if name in self.fields
        ]

    def other_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.options if name not in self.asked]


def _show_as_open(field: forms.Field) -> None:
    """The form is validated by now, so this changes only how the field is drawn."""
    field.required = True
    if isinstance(field.widget, forms.Select):
        field.widget.choices = [("", "Choose an answer"), *list(field.widget.choices)[1:]]


class _Names(forms.Field):
    """One name or several. They come from checkboxes, or from a line that may be typed."""

    def to_python(self, value: Any) -> list[str]:
        return [name.strip()[:200] for name in value or () if name.strip()][:20]


class _NameLine(forms.TextInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        given = data.getlist(name)
        return given[0].split(";") if len(given) == 1 else given

    def format_value(self, value: Any) -> str:
        return "; ".join(value or ())


def _field(option: Option, offered: Sequence[str]) -> forms.Field:
    common: dict[str, Any] = {"label": option.label, "help_text": option.help, "required": False}
    names = [(name, name) for name in offered]
    if option.is_switch:
        choices = [_UNSAID, *((str(value), text) for value, text in option.choices.items())]
        return forms.NullBooleanField(widget=_Switch(choices=choices), **common)
    if option.choices:
        return forms.ChoiceField(choices=[_UNSAID, *option.choices.items()], **common)
    if option.repeats:
        widget = forms.CheckboxSelectMultiple(choices=names) if names else _NameLine()
        return _Names(widget=widget, **common)
    select = forms.Select(choices=[_UNSAID, *names]) if names else None
    return forms.CharField(max_length=200, widget=select, **common)


class _Switch(forms.Select):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        # Release 0.1.0 had a checkbox here.
        return "True" if data.get(name) == "on" else data.get(name)
